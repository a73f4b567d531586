"""Base classes of the public fits, and the interface through which the bootstrap uses them."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar, overload

import numpy as np

from fastsurv._base.arrays import Array, FloatArray, Immutable, built
from fastsurv._base.confidence_intervals import SURVIVAL_METHODS, Bounds, Confidence
from fastsurv._base.members import Axis, Members
from fastsurv._base.types import FloatOrArray
from fastsurv._base.warnings import public_call, warn
from fastsurv._core.curves.values import NO_POINTS, EvaluationPoints
from fastsurv._core.influence import InfluenceSums
from fastsurv._core.resampling.method import ResamplingMethod, SampleSize
from fastsurv._core.statistics.statistic import Statistic
from fastsurv._input.columns import read_requested
from fastsurv._input.options import (
    check_flag,
    check_level,
    check_method,
    check_result_size,
)
from fastsurv._input.time_scale import Requested
from fastsurv._results.base import Result, axes_of
from fastsurv._results.estimate import UNKNOWN_BASIS, Basis, Estimate, Traits, new_estimate, public
from fastsurv._risk_sets.sample import Sample
from fastsurv._risk_sets.sampling_units import units_in
from fastsurv._risk_sets.stacked import Stack
from fastsurv.kernels._random.multinomial import ResamplingPools

if TYPE_CHECKING:
    from fastsurv._core.resampling.resampler import Resampler

Fields = tuple[FloatArray, ...]

_ARRAYS_PER_ESTIMATE = 4
_FEWEST_MATCHING = 20
NO_LEVEL = float("nan")  # for an estimate with no confidence interval; a user's own NaN is refused
ON_A_GRID: Any = object()  # as `per_member`, from a method that does not offer that option


class PointEstimate(NamedTuple):
    """A statistic's value for the original data, with its labels and its possible range."""

    name: str
    traits: Traits
    axes: tuple[Axis, ...]
    shape: tuple[int, ...]  # as the user sees it, batch axes first
    value: FloatArray  # groups by entries
    bounds: Bounds
    statistic: Any = None
    at: Any = None
    points: EvaluationPoints = NO_POINTS
    cancelled: Any = 0.0  # the size of what was subtracted to give `value`

    def magnitude(self) -> FloatArray:
        """Return the scale of round-off in `value`, or 0 where that is not finite."""
        size = np.abs(self.value) + self.cancelled
        return np.where(np.isfinite(size), size, 0.0)


def basis_of(sample: Sample, origin: float) -> Basis:
    if sample.encoding.clusters is None:
        return Basis(sample.time_scale.unit, origin)
    used = np.zeros(sample.encoding.clusters.size, bool)
    used[units_in(sample.counts).cluster] = True
    return Basis(
        sample.time_scale.unit, origin, (sample.encoding.token, np.packbits(used).tobytes())
    )


class EstimateLayout(NamedTuple):
    """The points at which a statistic is evaluated, and the axes and shape of the estimate."""

    at: FloatArray  # flat for all the groups, or a column with a value for each
    axes: tuple[Axis, ...]
    shape: tuple[int, ...]
    each: Axis | None = None  # that column, as it was given
    unrequested: Any = None  # a mask of the groups whose value is NaN, if there are any

    def shaped(self, field: FloatArray) -> FloatArray:
        """Reshape a field of the estimate for the user, with NaN for groups not evaluated."""
        if self.unrequested is not None:
            field = np.where(
                self.unrequested[:, None], np.nan, field.reshape(len(self.unrequested), -1)
            )
        return field.reshape(self.shape)


class Fitted(Immutable, ABC):
    """The internal state of a fit: a curve, distribution or life table for each group."""

    noun: ClassVar[str]
    members: Members
    basis: Basis = UNKNOWN_BASIS
    takes_given: ClassVar[bool] = False  # whether a statistic may have that option
    takes_tail: ClassVar[bool] = False

    @abstractmethod
    def member(self, key: Any) -> "Fitted": ...

    @abstractmethod
    def read(self, statistic: Statistic) -> Requested: ...

    @abstractmethod
    def evaluate(
        self, statistic: Statistic, at: FloatArray, confidence: Confidence | None
    ) -> Fields:
        """Return the estimate and, given `confidence`, its standard error and confidence limits.

        It warns of the reason for any NaN.
        """

    @abstractmethod
    def bounds(self, statistic: Statistic, at: FloatArray) -> Bounds: ...

    @abstractmethod
    def resampling(self, shared: ResamplingPools | None) -> ResamplingMethod:
        """Return this fit's resampling method. With clusters, it draws from the pools `shared`."""

    @abstractmethod
    def of_replicates(self, original: PointEstimate, drawn: Any, members: range) -> FloatArray:
        """Return the statistic for the resamples `drawn`, with rows by replicate, then group."""

    @abstractmethod
    def refit(self, resample: Any) -> "Fitted | None":
        """Fit the same model to a resample. Return None if that cannot be done."""

    @abstractmethod
    def moments(self, original: PointEstimate) -> InfluenceSums: ...

    def for_bootstrap(self) -> "Fitted":
        """Return this fit with everything that the bootstrap needs to resample it."""
        return self

    def check_resampling(self, statistics: list[Statistic]) -> None:
        """Refuse a bootstrap of statistics whose options mean nothing for this kind of fit."""
        for statistic in statistics:
            if statistic._given is not None and not self.takes_given:
                raise TypeError("given applies to life tables; fit a curve with start_time instead")
            if statistic._tail is not None and not self.takes_tail:
                raise ValueError(f"tail does not apply to {self.noun}, as in {statistic!r}")

    def parametric_resampling(self) -> ResamplingMethod:
        raise ValueError(
            "parametric=True needs a fitted distribution, such as Gompertz.fit(time, event)"
        )

    def binned_resampler(self, statistics: list[Statistic], bins: int) -> "Resampler":
        raise ValueError(f"bins applies to curves, not to {self.noun}; leave it out")

    def clustered_sample(self) -> Sample | None:
        """Return the records if they have clusters, which the other fit of a pair may share."""
        return None

    def smallest_sample(self) -> SampleSize:
        return SampleSize()

    def label(self, statistic: Statistic) -> str | None:
        return statistic._label

    def states(self, statistic: Statistic) -> tuple[tuple[Axis, ...], tuple[int, ...]]:
        """Return the labels and shape of an estimate's axis of competing causes, if it has one.

        That axis comes after the axes of the groups and before those of the times.
        """
        return (), ()

    def layout(
        self, statistic: Statistic, requested: Requested
    ) -> tuple[tuple[Axis, ...], tuple[int, ...]]:
        """Return the axes and the shape of a statistic's estimate."""
        axes, shape = self.states(statistic)
        shape = self.members.shape + shape + requested.shown.shape
        check_result_size(_ARRAYS_PER_ESTIMATE * math.prod(shape), "The result")
        own = axes_of(label, requested.shown) if (label := self.label(statistic)) else ()
        return self.members.axes + axes + own, shape

    def point_estimate(self, statistic: Statistic) -> PointEstimate:
        requested = self.read(statistic)
        layout = self.layout(statistic, requested)
        (value,) = self.evaluate(statistic, requested.at, None)
        bounds = self.bounds(statistic, requested.at)
        return PointEstimate(
            statistic._name, statistic._traits, *layout, value, bounds, statistic, requested.at
        )


class Fit(Result):
    """A fitted model that estimates statistics, and that `bootstrap` accepts."""

    _fitted: Fitted
    _methods: ClassVar[tuple[str, ...]] = SURVIVAL_METHODS

    def _with(self, fitted: Any) -> Self:
        return built(type(self), _fitted=fitted)

    @public_call
    def _evaluate(
        self,
        statistic: Statistic,
        confidence_level: float,
        method: str = "log-log",
        per_member: bool = False,
    ) -> Estimate:
        level = math.nan if confidence_level is NO_LEVEL else check_level(confidence_level)
        fitted, layout = self._fitted, self._lay_out(statistic, per_member)
        confidence = Confidence(level, check_method(method, self._methods))
        fields = map(layout.shaped, fitted.evaluate(statistic, layout.at, confidence))
        return new_estimate(
            statistic._name,
            layout.axes,
            *fields,
            level=level,
            basis=fitted.basis,
            each=layout.each,
            traits=statistic._traits,
        )

    def _lay_out(self, statistic: Statistic, per_member: bool) -> EstimateLayout:
        fitted, members, name = self._fitted, self._fitted.members, statistic._argument
        if per_member is ON_A_GRID or not check_flag(per_member, "per_member"):
            requested = fitted.read(statistic)
            if statistic._requested is not None and per_member is not ON_A_GRID:
                _warn_if_one_each(requested.shown.shape, members, name)
            return EstimateLayout(requested.at, *fitted.layout(statistic, requested))
        arranged = members.arrange(statistic._requested, name)
        shown, at = fitted.read(statistic._with_requested(arranged))
        axes, shape = fitted.states(statistic)
        each = {
            str(fitted.label(statistic)): members.one_each(shown, name).repeat(math.prod(shape))
        }
        at = members.one_each(at.reshape(shown.shape), name)[:, None]
        return EstimateLayout(at, members.axes + axes, members.shape + shape, each)


def _warn_if_one_each(shape: tuple[int, ...], members: Members, name: str) -> None:
    """Warn if the user seems to want one evaluation point for each group of a batch.

    The sign is a large array of points with the batch's shape, without `per_member=True`.
    """
    if math.prod(shape) >= _FEWEST_MATCHING and shape == members.shape[: len(shape)]:
        warn(
            f"{name} has the shape of the batch, {shape}, but every {members.noun} was evaluated "
            f"at all {math.prod(shape):,} values. To evaluate each at its own value, pass "
            f"per_member=True. If they are a common grid, pass [{name}], which adds an axis of "
            "length 1."
        )


Label = TypeVar("Label")
Member = TypeVar("Member", covariant=True)


class Batch(Fit, Generic[Member]):
    """A fit that may hold several groups, which are indexed by label."""

    @property
    def labels(self) -> Array:
        return self._fitted.members.labels  # type: ignore[return-value]  # None for a single fit

    def _member(self, fitted: Any) -> Any:
        return self._with(fitted)

    @overload
    def __getitem__(self, label: list[Label]) -> Self: ...

    @overload
    def __getitem__(self, label: object) -> Member: ...

    def __getitem__(self, label: Any) -> Any:
        return self._member(self._fitted.member(label))

    def __len__(self) -> int:
        if self.labels is None:
            raise TypeError(f"a single {self._fitted.members.noun} has no len()")
        return len(self.labels)

    def __bool__(self) -> bool:
        return True

    def __reversed__(self) -> Iterator[Member]:
        return iter([*self.__iter__()][::-1])

    def __contains__(self, label: Any) -> bool:
        return self._fitted.members.find(label) is not None

    def __iter__(self) -> Iterator[Member]:
        if self.labels is None:
            noun = self._fitted.members.noun
            raise TypeError(f"a single {noun} has no groups; see to_dict() for its rows")
        return map(self.__getitem__, self.labels)


class BatchOfRecords(Batch[Member]):
    """A batch whose groups were fitted to individual records."""

    def _stack(self) -> Stack:
        raise NotImplementedError

    def _lay_out(self, statistic: Statistic, per_member: bool) -> EstimateLayout:
        """Lay out an estimate, allowing NaN evaluation points with `per_member=True`.

        An empty group's `last_time` is NaN, and evaluating there must not stop the other groups.
        """
        if per_member is ON_A_GRID or not check_flag(per_member, "per_member"):
            return super()._lay_out(statistic, per_member)
        members, name = self._fitted.members, statistic._argument
        values = read_requested(members.arrange(statistic._requested, name), name).values
        if values.dtype.kind != "f" or not (missing := np.isnan(values)).any():
            return super()._lay_out(statistic, True)
        if missing.all() and np.any(self.sizes):
            return super()._lay_out(statistic, True)
        filled = np.where(missing, 1.0 if missing.all() else np.nanmin(values), values)
        layout = super()._lay_out(statistic._with_requested(filled), True)
        unrequested = members.one_each(missing, name)
        warn(f"{name} is NaN for {{}}, whose estimates are NaN.", members.count(unrequested))
        # Those groups are evaluated inside their follow-up, where there is nothing else to warn of.
        inside = np.fmin(layout.at, np.reshape(self.last_time, (-1, 1)))
        layout = layout._replace(
            at=np.where(unrequested[:, None], inside, layout.at), unrequested=unrequested
        )
        each = {label: layout.shaped(x).ravel() for label, x in (layout.each or {}).items()}
        return layout._replace(each=each)

    def _of_members(self, values: Array) -> FloatOrArray:
        return public(values.reshape(self._fitted.members.shape + values.shape[1:]))

    @functools.cached_property
    def sizes(self) -> FloatOrArray:
        return self._of_members(self._stack().sizes())

    @functools.cached_property
    def last_time(self) -> FloatOrArray:
        return self._of_members(self._stack().last_times())


def fitted_of(fit: Fit) -> Fitted:
    return fit._fitted


def refit_like(fit: Fit, fitted: Fitted, resample: Any) -> Fit | None:
    """Return a result of `fit`'s class, fitted to a resample, or None if that cannot be done."""
    refitted = None if resample is None else fitted.refit(resample)
    return None if refitted is None else fit._with(refitted)
