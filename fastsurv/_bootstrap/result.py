"""The result of a bootstrap."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fastsurv._base.arrays import FloatArray, frozen
from fastsurv._base.confidence_intervals import ConfidenceLimits
from fastsurv._base.text import Count, counted, number
from fastsurv._base.types import CountOrArray, FloatOrArray
from fastsurv._base.warnings import public_call, warn
from fastsurv._bootstrap import intervals
from fastsurv._bootstrap.contrasts import Target
from fastsurv._bootstrap.intervals import INTERVAL_METHODS, IntervalMethod
from fastsurv._core.fitted import PointEstimate
from fastsurv._core.resampling.method import FEWEST_FOR_BAND, SampleSize
from fastsurv._input.options import check_choice, check_level
from fastsurv._plots.lines import plot_replicates
from fastsurv._results.base import tidy
from fastsurv._results.display import cell
from fastsurv._results.estimate import Basis, Estimate, Heading, new_estimate, public

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _warn_of_narrow_band(smallest: SampleSize) -> None:
    if smallest.size < FEWEST_FOR_BAND:
        warn(
            f"With only {counted(round(smallest.size), smallest.noun)} in a sample, the "
            "bootstrap's confidence band is likely to be too narrow: a 95% band for a curve covers "
            f"about 75% with 25 records, and 90% with {FEWEST_FOR_BAND}. The curve's own band, "
            "KaplanMeier.confidence_band(), holds its level in small samples, for records "
            "without entry, sampling_weights or cluster."
        )


class BootstrapResult(Estimate):
    """An `Estimate` with a bootstrap standard error and confidence interval.

    Attributes
    ----------
    value, std_error, low, high, confidence_level
        The original fit's value, with its bootstrap standard error and confidence limits.
    replicates : ndarray
        Of shape ``(n_resamples, *value.shape)``. A replicate with no value is NaN.
    bias : float or ndarray
        The replicates' mean less `value`.
    n_undefined : int or ndarray
        The number of replicates that are NaN, for each entry of `value`.
    seed : int
        Passed as `rng` to the same release, it repeats the run.
    method : str
        The kind of confidence interval.

    Examples
    --------
    >>> result = fs.bootstrap(fs.kaplan_meier(range(1, 51)), fs.Mean(), n_resamples=999, rng=1)
    >>> round(result.value, 6), result.replicates.shape, result.seed
    (25.5, (999,), 1)
    """

    replicates: FloatArray
    bias: FloatOrArray
    n_undefined: CountOrArray
    seed: int
    method: str
    _names = ("value", "std_error", "low", "high", "bias", "n_undefined")
    _original: PointEstimate
    _smallest: SampleSize = SampleSize()
    _skew: Target | FloatArray  # BCa's acceleration, or how to find it when first needed

    def __init__(self) -> None:
        raise TypeError("a BootstrapResult comes from bootstrap()")

    def _summarise(
        self,
        target: Target,
        replicates: FloatArray,
        seed: int,
        method: str,
        level: float,
        basis: Basis,
        smallest: SampleSize,
    ) -> Self:
        original = target.point_estimate()
        shape, value = original.shape, original.value.ravel()
        replicates = frozen(frozen(replicates).reshape(len(replicates), *shape))
        self.__dict__.update(
            replicates=replicates, _original=original, _skew=target, _smallest=smallest
        )
        by_entry = self._by_entry()
        undefined = intervals.count_undefined(by_entry)
        if unexplained := int(undefined[~np.isnan(value)].sum()):
            warn(
                f"{original.name}: NaN in {{}} of "
                f"{replicates.size:,}, which the standard error and confidence interval leave out.",
                Count(unexplained, "replicate"),
            )
        std_error, bias = intervals.error_and_bias(value, by_entry)
        is_suspect = np.isnan(std_error).any() and not original.traits.may_be_infinite
        if is_suspect and (infinite := int(np.isinf(by_entry).sum())):
            warn(
                f"{original.name}: inf in {{}}, so the standard error and "
                "the bias are NaN. Percentile confidence intervals still hold.",
                Count(infinite, "replicate"),
            )
        limits = intervals.interval(
            original, std_error, by_entry, method, level, self._acceleration
        )
        fields = (field.reshape(shape) for field in (value, std_error, *limits))
        heading = Heading(original.name, original.axes, basis, traits=original.traits)
        self._fill(heading, *fields, level=level)
        self.__dict__.update(
            bias=public(bias.reshape(shape)),
            n_undefined=public(undefined.reshape(shape)),
            seed=seed,
            method=method,
        )
        return self

    def _by_entry(self) -> FloatArray:
        return np.ascontiguousarray(self.replicates.reshape(len(self.replicates), -1).T)

    def _acceleration(self) -> FloatArray:
        skew = self._skew
        if isinstance(skew, Target):
            with np.errstate(all="ignore"):
                skew = self.__dict__["_skew"] = skew.acceleration()
        return skew

    def __getstate__(self) -> dict[str, Any]:
        # The fit may be huge, and a Python statistic may not pickle: neither is needed after this.
        self._acceleration()
        return self.__dict__

    def _with_limits(self, name: str, limits: ConfidenceLimits, level: float) -> Estimate:
        low, high = (limit.reshape(self._original.shape) for limit in limits)
        (_, axes, basis, *_), fields = self._heading, (self.value, self.std_error, low, high)
        return new_estimate(name, axes, *fields, level=level, basis=basis)

    def _level(self, confidence_level: float | None) -> float:
        return self.confidence_level if confidence_level is None else check_level(confidence_level)

    @public_call
    def interval(
        self, *, method: IntervalMethod | None = None, confidence_level: float | None = None
    ) -> Estimate:
        """Return another confidence interval from the same replicates.

        An option that is left out stays as it was.

        Parameters
        ----------
        method : {"percentile", "basic", "normal", "bca"}, optional
            The kind of confidence interval.
        confidence_level : float, optional
            The confidence level, between 0 and 1.

        Examples
        --------
        >>> result = fs.bootstrap(fs.kaplan_meier(range(1, 51)), fs.Mean(), rng=1)
        >>> result.interval(method="bca", confidence_level=0.9).low > result.low
        True
        """
        chosen = self.method if method is None else check_choice(method, "method", INTERVAL_METHODS)
        level = self._level(confidence_level)
        std_error = np.ravel(self.std_error)
        limits = intervals.interval(
            self._original, std_error, self._by_entry(), chosen, level, self._acceleration
        )
        return self._with_limits(f"{self._heading.name} (bootstrap, {chosen})", limits, level)

    @public_call
    def confidence_band(self, *, confidence_level: float | None = None) -> Estimate:
        """Return a simultaneous confidence band for all the entries of an array statistic.

        It is ``value ± c * std_error``, where c is a quantile of the replicates' largest
        standardised deviation, clipped to the statistic's range. Each group of a batch has
        its own band.

        Parameters
        ----------
        confidence_level : float, optional
            The probability that the band covers every entry. By default, the level of the result.

        Notes
        -----
        This band is far too narrow in small samples: a 95% band for a curve of 25 records covers
        about 75%. `KaplanMeier.confidence_band` holds its level there; see docs/validation.md.
        It warns where a fit, or any group of one, has fewer than 100 records or clusters.

        Examples
        --------
        >>> curve = fs.kaplan_meier(range(1, 501))
        >>> result = fs.bootstrap(curve, fs.SurvivalAt([100, 250, 400]), rng=1)
        >>> band = result.confidence_band()
        >>> bool((band.high > result.interval(method="normal").high).all())
        True
        """
        level, value = self._level(confidence_level), self._original.value
        _warn_of_narrow_band(self._smallest)
        std_error = np.reshape(self.std_error, value.shape)
        replicates = self.replicates.reshape(len(self.replicates), *value.shape)
        margin = intervals.band_widths(self._original, std_error, replicates, level) * std_error
        low, high = (np.clip(x, *self._original.bounds) for x in (value - margin, value + margin))
        return self._with_limits(f"{self._heading.name} (simultaneous band)", (low, high), level)

    @public_call
    def plot(self, ax: "Axes | None" = None, *, entry: Any = None, **style: Any) -> "Axes":
        """Plot a histogram of the replicates, the value and its confidence interval.

        It returns the Axes.

        Parameters
        ----------
        entry : int or tuple of int, optional
            For an array statistic: the position in `value` to show.
        **style
            Passed to Matplotlib's `hist`.

        Examples
        --------
        >>> fs.bootstrap(fs.kaplan_meier(range(1, 51)), fs.Mean(), rng=1).plot().get_xlabel()
        'Mean'
        """
        places = np.arange(np.size(self.value)).reshape(np.shape(self.value))
        try:
            place = int((places if entry is None else places[entry]).item())
        except (IndexError, ValueError):
            raise ValueError(
                f"entry must pick one position in value, of shape {places.shape}: "
                f"entry={(0,) * places.ndim if places.ndim != 1 else 0} is the first"
            ) from None
        marks = [np.ravel(field)[place] for field in (self.value, self.low, self.high)]
        where = [
            f"{key} = {cell(values[place])}".removeprefix("parameter = ")
            for key, values in tidy(self._heading.axes, {}).items()
        ]
        name = f"{self._heading.name} ({', '.join(where)})" if where else self._heading.name
        replicates = self.replicates.reshape(len(self.replicates), -1)[:, place]
        return plot_replicates(ax, name, replicates, marks, self.confidence_level, style)

    def _title(self) -> str:
        return (
            f"{self._heading.name}, with {number(100 * self.confidence_level)}% {self.method} "
            f"confidence intervals from {counted(len(self.replicates), 'resample')}"
        )
