"""Fitted Kaplan-Meier curves, alone and in a batch."""

from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, FloatArray
from fastsurv._base.confidence_intervals import SurvivalMethod, survival_limits
from fastsurv._base.text import number
from fastsurv._base.warnings import public_call, warn
from fastsurv._core.curves.beta_product import band_quantile, check_plain
from fastsurv._core.curves.conventions import Tail
from fastsurv._core.curves.values import OriginalValues
from fastsurv._core.influence import combined
from fastsurv._core.statistics.survival import SurvivalAt
from fastsurv._input.columns import read_column
from fastsurv._input.numbers import require_non_negative, to_numbers
from fastsurv._input.options import check_confidence, check_level
from fastsurv._nonparametric.curve_results import CurveBatch, SingleCurve
from fastsurv._nonparametric.survival_plot import SurvivalPlot
from fastsurv._results.base import tidy
from fastsurv._results.estimate import Estimate, Traits, new_estimate


class KaplanMeier(SurvivalPlot, SingleCurve):
    """A Kaplan-Meier curve, as `kaplan_meier` returns it.

    Attributes
    ----------
    time, at_risk, events, censored : ndarray
        The columns of the risk table.
    survival : ndarray
        The probability of living past each time.
    std_error : ndarray
        Greenwood's, or the infinitesimal jackknife's with sampling weights or clusters. NaN where
        survival is 0.

    Examples
    --------
    >>> fs.kaplan_meier([2, 4, 7, 11], [1, 1, 0, 1]).survival
    array([0.75, 0.5 , 0.5 , 0.  ])
    """

    @property
    def survival(self) -> FloatArray:
        """The probability of living past each time."""
        return self._curves.value

    @public_call
    def confidence_band(
        self, *, confidence_level: float = 0.95, start: Any = None, end: Any = None
    ) -> Estimate:
        """Return the curve with a simultaneous confidence band from `start` to `end`.

        The band is made of beta-product confidence limits at the level of Nair's (1984)
        equal-precision band, and holds in small samples too. Each pair of limits applies from its
        row's time to the next, so the first is the row in force at `start`. Outside the range they
        are NaN. Entry times, sampling weights and clusters are refused.

        Parameters
        ----------
        confidence_level : float
            The least probability that the true curve stays within the band.
        start, end : float or timedelta, optional
            By default the first event time and the last. A shorter range gives a narrower band.

        Examples
        --------
        >>> band = fs.kaplan_meier(range(1, 101)).confidence_band(end=75)
        >>> band.low[[49, 74, 75]].round(2)
        array([0.34, 0.13,  nan])
        """
        curves, level, sample = self._curves, check_level(confidence_level), self._fitted.sample
        check_plain(curves.counts, "confidence_band")
        first = sample.time_scale.start(start, sample.times, "start")
        last = sample.time_scale.start(end, sample.times, "end")
        if first is not None and last is not None and first > last:
            raise ValueError(f"start, {number(first)}, is after end, {number(last)}")
        event_times = self.time[self.events > 0.0]
        first = event_times.min(initial=np.inf) if first is None else first
        last = event_times.max(initial=-1.0) if last is None else last
        in_force, stop = np.searchsorted(self.time, [first, last], "right")
        is_inside = first <= min(last, self.time.max(initial=-1.0))
        rows = slice(max(in_force - 1, 0), stop if is_inside else 0)
        limits = np.full((2, len(self.time)), np.nan)
        if rows.start < rows.stop:
            z = band_quantile(curves.counts, rows, level)
            limits[:, rows] = np.concatenate(
                curves.beta_product(z, np.arange(len(self.time))[None, rows])
            )
        else:
            warn(
                "The band is NaN: no time of the curve lies from start to end, which are by "
                "default its first event and its last."
            )
        name, axes = "Survival (simultaneous band)", (self._row_labels(),)
        fields = curves.value, curves.std_error, *limits
        return new_estimate(name, axes, *fields, level=level, basis=self._fitted.basis)

    def _title(self) -> str:
        return f"{super()._title()}, median {number(self._medians().item())}"


class KaplanMeierBatch(SurvivalPlot, CurveBatch[KaplanMeier]):
    """Kaplan-Meier curves, as `kaplan_meier` returns them for groups or for 2-D records.

    Its methods are those of `KaplanMeier`, for every curve at once, with the batch's axes first:
    labels, rows, or rows by labels. ``batch[label]`` is one group's `KaplanMeier`, or that label's
    batch of rows; ``batch[[a, b]]`` is a smaller batch, in that order. Iteration follows `labels`,
    and `to_dict` gives all the curves in long form.

    Attributes
    ----------
    labels : ndarray
        Sorted: the values of `by` (tuples, for several columns), or the row numbers.
    sizes : ndarray
        Each group's number of records, or their total weight.
    last_time : ndarray
        Each group's last event or censoring time. NaN if it has no records.

    Examples
    --------
    >>> trial = fs.datasets.leukaemia()
    >>> fs.kaplan_meier(trial["time"], trial["event"], by={"arm": trial["treatment"]})
    KaplanMeierBatch: 2 curves, records 42, events 30
        arm  size  events  median
       6-MP    21       9      23
    placebo    21      21       8
    """

    _single = KaplanMeier

    def _proportions(self, weights: Any) -> FloatArray:
        """Return each group's share of the average curve, with shape (data sets, 1, groups)."""
        if weights is None:
            sizes = self.sizes.reshape(-1, 1, len(self))
            return np.asarray(sizes / sizes.sum(axis=-1, keepdims=True))
        if hasattr(weights, "keys") and not hasattr(weights, "columns"):
            if absent := [label for label in self.labels if label not in weights]:
                raise ValueError(f"weights has no entry for the label {absent[0]!r}")
            weights = [weights[label] for label in self.labels]
        proportions = to_numbers(read_column(weights, "weights"), "weights")
        if len(require_non_negative(proportions, "weights")) != len(self) or not proportions.any():
            raise ValueError(f"weights needs a value for each of the {len(self)} curves, not all 0")
        proportions = proportions / proportions.max()  # so that the sum cannot overflow
        return np.tile(
            proportions / proportions.sum(), (self._fitted.members.size // len(self), 1, 1)
        )

    def _cluster_variance(
        self,
        statistic: SurvivalAt,
        own: OriginalValues,
        proportions: FloatArray,
        survival: FloatArray,
    ) -> FloatArray:
        """Return the variance of the average survival, where clusters may span several groups.

        A cluster's influences on the groups' curves are added before they are squared.
        """
        value = survival.reshape(proportions.size, -1)
        slope = np.where(value == 0.0, 0.0, statistic._slope(own, own.times, value))
        moments = statistic._moments(own, self._fitted.cells(), value)
        joint = combined([moments], [slope * proportions.reshape(-1, 1)], len(self))
        return joint.squares[:, None, :]

    @public_call
    def average_survival_at(
        self,
        times: Any,
        *,
        weights: Any = None,
        confidence_level: float = 0.95,
        method: SurvivalMethod = "log-log",
        tail: Tail = None,
    ) -> Estimate:
        """Average the curves at each time, as in Kaplan and Meier's section 3.2.

        The standard error takes the weights as fixed, and the groups as independent but for any
        clusters that they share. With 2-D records and `by`, each data set has its own average.

        Parameters
        ----------
        weights : array_like, dict or Series, optional
            In the order of `labels`, or looked up by label. By default, `sizes`.

        Examples
        --------
        >>> fs.kaplan_meier_batch([1, 3, 1, 1], by=list("aabb")).average_survival_at(2).value
        0.25
        """
        confidence, proportions = (
            check_confidence(confidence_level, method),
            self._proportions(weights),
        )
        used = proportions.swapaxes(1, 2) > 0.0
        layout, curve_values, *fields = self._survival(times, tail, used.reshape(-1, 1))
        survival, error = (np.where(used, x.reshape(*used.shape[:2], -1), 0.0) for x in fields)
        is_ended = (survival == 0.0).all(axis=1, keepdims=True) & used.any(axis=1, keepdims=True)
        value = np.where(is_ended, 0.0, np.maximum(1.0 - proportions @ (1.0 - survival), 0.0))
        # A curve that has reached 0 adds no variance.
        variance = proportions**2 @ np.where(survival == 0.0, 0.0, error**2)
        if self._fitted.sample.encoding.clusters is not None:
            joint = self._cluster_variance(
                SurvivalAt._unchecked(times, tail=tail), curve_values, proportions, survival
            )
            variance = np.where(np.isnan(variance), np.nan, joint)
        error, own = np.where(value > 0.0, np.sqrt(variance), np.nan), len(layout.axes) - 2
        axes = layout.axes[:own] + layout.axes[-1:]
        shape = layout.shape[:own] + layout.shape[own + 1 :]
        fields = [
            x.reshape(shape) for x in (value, error, *survival_limits(value, error, confidence))
        ]
        name, basis = "Average survival", self._fitted.basis
        return new_estimate(
            name,
            axes,
            *fields,
            level=confidence.level,
            basis=basis,
            traits=Traits(is_survival=True),
        )

    def _shown(self) -> dict[str, Array]:
        return super()._shown() | tidy((), {"median": self._medians()})
