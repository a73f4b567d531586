"""The result of a parametric fit, with delta-method standard errors and confidence intervals."""

import functools
import typing
from typing import TYPE_CHECKING, Any, Generic, Literal

import numpy as np

from fastsurv._base.arrays import Array, FloatArray, built
from fastsurv._base.confidence_intervals import SurvivalMethod
from fastsurv._base.text import counted, number
from fastsurv._base.types import FlagOrArray, FloatOrArray
from fastsurv._base.warnings import public_call, silenced
from fastsurv._core.curves.step_curves import CurveOptions
from fastsurv._core.fitted import ON_A_GRID, BatchOfRecords
from fastsurv._core.statistics.hazard import CumulativeHazardAt, HazardAt
from fastsurv._core.statistics.means import LifeExpectancy, Mean, RestrictedMean
from fastsurv._core.statistics.quantile import Quantile
from fastsurv._core.statistics.survival import SurvivalAt
from fastsurv._input.options import check_choice, check_level
from fastsurv._nonparametric.estimators.single_event import KaplanMeierEstimator
from fastsurv._parametric.distribution import Distribution
from fastsurv._parametric.fitted_distributions import FittedDistributions
from fastsurv._parametric.parameters import Parameters
from fastsurv._plots.curves import Trace, plot_backdrop
from fastsurv._plots.lines import plot_lines, with_band
from fastsurv._plots.probability import draw_probability_plot, event_points
from fastsurv._plots.styles import MOST_IN_LEGEND, member_styles
from fastsurv._results.estimate import Estimate
from fastsurv._risk_sets.stacked import Stack
from fastsurv.kernels._parametric.model import AT_BOUNDARY, LOG_LIKELIHOOD, STATUS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from typing_extensions import TypeVar

    DistributionType = TypeVar(
        "DistributionType", bound=Distribution, covariant=True, default=Distribution
    )
else:  # `default` needs Python 3.13
    DistributionType = typing.TypeVar("DistributionType", bound=Distribution, covariant=True)


class ParametricFit(BatchOfRecords["ParametricFit[DistributionType]"], Generic[DistributionType]):
    """A distribution fitted by maximum likelihood, as `Gompertz.fit` and its siblings return it.

    Its estimates have large-sample standard errors, by the delta method. For a batch, every
    attribute and estimate has the groups' axes first. Groups are selected as from a
    `KaplanMeierBatch`.

    Attributes
    ----------
    law : Weibull, or whichever distribution was fitted
    covariance : ndarray
        The parameters' covariance: the inverse observed information, or with sampling weights or
        clusters the infinitesimal jackknife's. NaN for the rate and constant of a Makeham fit
        whose hazard is constant.
    log_likelihood, aic : float
        `aic` is NaN with sampling weights, whose scale it would depend on.
    at_boundary : bool
        Whether Gompertz's shape, Makeham's constant or an interval's rate is held at 0.
        Confidence intervals are then unreliable.
    labels, sizes, last_time
        The groups' sorted labels (None for a single fit), their numbers of records or total
        weights, and their last times.

    Examples
    --------
    >>> fs.Gompertz.fit(fs.datasets.albertosaurus()["age"])
    Gompertz fit: records 22, events 22, log-likelihood -70.909
    parameter    value  std_error        low      high
        shape  0.14543   0.031664    0.08337   0.20749
         rate  0.01297  0.0065995  0.0047845  0.035161
    """

    law: DistributionType
    _fitted: FittedDistributions

    def __init__(self) -> None:
        raise TypeError(
            "a ParametricFit comes from a distribution's fit(), as in Gompertz.fit(time, event)"
        )

    @staticmethod
    def _of(law: type[Distribution], fitted: FittedDistributions) -> "ParametricFit[Any]":
        return built(ParametricFit, _fitted=fitted, law=law._of(fitted.fits))

    def _with(self, fitted: FittedDistributions) -> Any:
        return self._of(type(self.law), fitted)

    def _stack(self) -> Stack:
        return self._fitted.fits.sample.stack

    @property
    def log_likelihood(self) -> FloatOrArray:
        return self._of_members(self._fitted.fits.rows[:, LOG_LIKELIHOOD])

    @property
    def aic(self) -> FloatOrArray:
        fits = self._fitted.fits
        estimated = np.count_nonzero(~np.isnan(fits.terms), axis=1)
        penalty = np.nan if fits.sample.counts.has_sampling_weights else 2.0 * estimated
        return self._of_members(penalty - 2.0 * fits.rows[:, LOG_LIKELIHOOD])

    @property
    def at_boundary(self) -> FlagOrArray:
        is_held = self._fitted.fits.rows[:, STATUS] == AT_BOUNDARY
        return typing.cast(FlagOrArray, self._of_members(is_held))

    @functools.cached_property
    @public_call
    def covariance(self) -> FloatArray:
        fits = self._fitted.fits
        derivatives = fits.gradients(fits.family.parameters)
        matrix = derivatives @ fits.spread @ derivatives.swapaxes(1, 2)
        missing = np.where(fits.family.inseparable(fits.terms), np.nan, np.zeros(fits.terms.shape))
        matrix = matrix + missing[:, None]
        return self._of_members((matrix + matrix.swapaxes(1, 2)) / 2.0)

    def parameters(self, *, confidence_level: float = 0.95) -> Estimate:
        """Estimate the parameters, in the constructor's order.

        Confidence intervals are on the log scale. They are linear, and kept within range, for `mu`,
        for Gompertz's and Makeham's shape, and for Makeham's constant.

        Examples
        --------
        >>> fs.Exponential.fit([1, 2, 5, 8]).parameters().std_error.round(6)
        array([0.125])
        """
        return self._evaluate(Parameters._unchecked(), confidence_level)

    def survival_at(
        self,
        times: Any,
        *,
        confidence_level: float = 0.95,
        method: SurvivalMethod = "log-log",
        per_member: bool = False,
    ) -> Estimate:
        """Estimate the probability of living past each time.

        Examples
        --------
        >>> round(fs.Exponential.fit([1, 2, 5, 8]).survival_at(4).value, 4)
        0.3679
        """
        return self._evaluate(
            SurvivalAt._unchecked(times), confidence_level, method, per_member=per_member
        )

    def hazard_at(
        self, times: Any, *, confidence_level: float = 0.95, per_member: bool = False
    ) -> Estimate:
        """Estimate the hazard at each time, with a log-scale confidence interval.

        Examples
        --------
        >>> round(fs.Gompertz.fit(fs.datasets.albertosaurus()["age"]).hazard_at(20).std_error, 6)
        0.06502
        """
        return self._evaluate(HazardAt._unchecked(times), confidence_level, per_member=per_member)

    def cumulative_hazard_at(
        self, times: Any, *, confidence_level: float = 0.95, per_member: bool = False
    ) -> Estimate:
        """Estimate the cumulative hazard at each time, with a log-scale confidence interval.

        Examples
        --------
        >>> fs.Exponential.fit([1, 2, 5, 8]).cumulative_hazard_at(2).value
        0.5
        """
        return self._evaluate(
            CumulativeHazardAt._unchecked(times), confidence_level, per_member=per_member
        )

    def quantile(
        self, p: Any, *, confidence_level: float = 0.95, per_member: bool = False
    ) -> Estimate:
        """Estimate the time by which a proportion `p` has had the event.

        The confidence interval is computed on the log scale.

        Examples
        --------
        >>> round(fs.Exponential.fit([1, 2, 5, 8]).quantile(0.75).value, 3)
        5.545
        """
        return self._evaluate(Quantile._unchecked(p), confidence_level, per_member=per_member)

    def median(self, *, confidence_level: float = 0.95) -> Estimate:
        """Estimate the median lifetime: `quantile` at 0.5.

        Examples
        --------
        >>> round(fs.Exponential.fit([1, 2, 5, 8]).median().value, 3)
        2.773
        """
        return self._evaluate(Quantile._unchecked(0.5), confidence_level)

    def restricted_mean(
        self, tau: Any, *, confidence_level: float = 0.95, per_member: bool = False
    ) -> Estimate:
        """Estimate the restricted mean survival time to `tau`, with a linear confidence interval.

        Notes
        -----
        The confidence interval is too narrow in small samples; see docs/validation.md.

        Examples
        --------
        >>> round(fs.Exponential.fit([1, 2, 5, 8]).restricted_mean(4).value, 3)
        2.528
        """
        return self._evaluate(
            RestrictedMean._unchecked(tau), confidence_level, per_member=per_member
        )

    def mean(self, *, confidence_level: float = 0.95) -> Estimate:
        """Estimate the mean lifetime, with a linear confidence interval.

        Notes
        -----
        The confidence interval is too narrow in small samples; see docs/validation.md.

        Examples
        --------
        >>> round(fs.Weibull.fit([1, 2, 3, 5, 8]).mean().value, 6)
        3.818609
        """
        return self._evaluate(Mean._unchecked(), confidence_level)

    def life_expectancy(
        self, age: Any, *, confidence_level: float = 0.95, per_member: bool = False
    ) -> Estimate:
        """Estimate the mean residual life at each age, with a linear confidence interval.

        Notes
        -----
        In small samples the confidence interval is too narrow, most of all late in life; see
        docs/validation.md.

        Examples
        --------
        >>> fs.Exponential.fit([1, 2, 5, 8]).life_expectancy([0, 10]).value
        array([4., 4.])
        """
        return self._evaluate(
            LifeExpectancy._unchecked(age), confidence_level, per_member=per_member
        )

    @public_call
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: Literal["survival", "probability"] = "survival",
        label: Any = None,
        confidence_level: float | None = 0.95,
        **style: Any,
    ) -> "Axes":
        """Plot the fitted survival and its confidence band over the Kaplan-Meier curve.

        With delayed entry both start at each group's first entry, with no confidence band.
        The Matplotlib Axes is returned.

        Parameters
        ----------
        kind : {"survival", "probability"}
            "probability" draws the curve's points and the fit on the axes that make the fit a
            straight line: for the exponential, Weibull, log-normal and log-logistic distributions.
            On Axes that hold such a plot already, it keeps their scale.

        Examples
        --------
        >>> fs.Gompertz.fit(fs.datasets.albertosaurus()["age"]).plot().get_ylabel()
        'Survival'
        """
        fits, members = self._fitted.fits, self._fitted.members
        styles = member_styles(members, label, style)  # refuses bad ones before anything is drawn
        counts, level = fits.sample.counts, confidence_level
        level = None if level is None else check_level(level)
        traces = CurveOptions(KaplanMeierEstimator()).fit(counts, fits.workers).traces(counts)
        if check_choice(kind, "kind", ("survival", "probability")) == "probability":
            return self._plot_on_paper(ax, traces, styles, level)
        colours = None
        if (
            1 < members.size <= MOST_IN_LEGEND
        ):  # a group's curve and its distribution share a colour
            colours = [own.get("color", f"C{place}") for place, own in enumerate(styles)]
            style = {key: x for key, x in style.items() if key != "c"} | {"color": colours}
        name = "Kaplan-Meier" if members.size == 1 and label is None else None
        ax, last = plot_backdrop(ax, traces, name, colours), counts.time.max(initial=0.0)
        starts = np.fmin(counts.first_entries(), last)
        times, since = np.union1d(np.linspace(starts.min(), last, 400), starts), starts[:, None]
        fitted: Estimate | FloatArray
        if starts.any():
            survival = np.exp(-fits.family.hazard_since(fits.terms, since, times))
            self._fitted.explain(SurvivalAt._unchecked(), np.where(times < since, 1.0, survival))
            fitted = np.where(times < since, np.nan, survival)
        else:
            fitted = with_band(
                functools.partial(self.survival_at, per_member=ON_A_GRID), level, times
            )
        label = type(self.law).__name__ if label is None else label
        return plot_lines(ax, ("Time", "Survival"), times, fitted, members, label, style)

    def _plot_on_paper(
        self, ax: Any, traces: list[Trace], styles: list[dict[str, Any]], level: float | None
    ) -> "Axes":
        fits, name = self._fitted.fits, type(self.law).__name__
        if (paper := fits.family.paper) is None:
            raise ValueError(
                f'no axes make the {name} distribution straight, so kind must be "survival"'
            )
        # With delayed entry, the curve lacks the hazard before the first entry: use the fit's.
        since = np.nan_to_num(fits.sample.counts.first_entries())[:, None]
        lent = fits.family.cumulative_hazard(fits.terms, since)[:, 0]
        delay = 0.5 * fits.curtate  # a unit's events are all in only at its end
        points = [event_points(trace, own, delay) for trace, own in zip(traces, lent, strict=True)]
        deaths = fits.sample.counts.time[fits.sample.counts.events > 0.0]
        if not (deaths > 0.0).any():
            raise ValueError("a probability plot needs an event after time 0")
        times = np.geomspace(deaths[deaths > 0.0].min(), deaths.max(), 200)
        with silenced():
            hazards = with_band(self.cumulative_hazard_at, level, times)
        return draw_probability_plot(ax, name, paper, points, times, hazards, styles)

    def _columns(self) -> dict[str, Array]:
        with silenced():
            return self.parameters().to_dict()

    def _table_level(self) -> float:
        with silenced():
            return self.parameters().confidence_level

    def _title(self) -> str:
        name, sample = type(self.law).__name__, self._fitted.fits.sample
        if sample.members.shape:
            return f"{name} fits: {counted(sample.members.size, sample.members.noun)}"
        likelihood = f"{number(self.log_likelihood)}{', at the boundary' * self.at_boundary}"
        return f"{name} fit: {sample.counts.totals()}, log-likelihood {likelihood}"
