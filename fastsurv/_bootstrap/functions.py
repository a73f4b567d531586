"""Statistics given as Python functions, which are called on each resample in turn."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.members import Axis
from fastsurv._base.text import brief
from fastsurv._base.warnings import silenced
from fastsurv._core.fitted import PointEstimate
from fastsurv._core.influence import InfluenceSums
from fastsurv._core.resampling.method import ResamplingMethod
from fastsurv._core.resampling.resampler import Resampler
from fastsurv._results.estimate import Estimate, Traits, heading_of
from fastsurv._risk_sets.sampling_units import SamplingUnits
from fastsurv.kernels._random.streams import Key

Function = Callable[[Any], Any]
Output = tuple[int, tuple[Any, ...]]  # a function's place, and the key if it returns a dict


def _numbers(returned: Any) -> FloatArray:
    try:
        values = np.asanyarray(returned.value if isinstance(returned, Estimate) else returned)
    except ValueError:  # parts of unequal lengths
        values = np.array(None)
    if values.dtype.kind not in "biuf":
        raise TypeError(
            "statistic must return a number, an array, an Estimate or a dict of those, not "
            f"{brief(returned)}"
        )
    return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))


def _pandas_axes(returned: Any) -> list[Any]:
    return list(returned.axes) if hasattr(returned, "iloc") else []


def _labels(returned: Any) -> list[list[str]]:
    """Return the labels along each axis of an Estimate or a pandas result, as text."""
    if isinstance(returned, Estimate):
        columns = [column for axis in heading_of(returned).axes for column in axis.values()]
    else:
        columns = _pandas_axes(returned)
    return [list(map(str, column.tolist())) for column in columns if len(column) > 1]


def _point_estimate(returned: Any, shows_labels: bool) -> PointEstimate:
    value = _numbers(returned)
    # Nothing is known of it. It may be a quantile, for which inf is the ordinary "not reached".
    name, traits = "Statistic", Traits(may_be_infinite=True)
    axes: tuple[Axis, ...] = ()
    if isinstance(returned, Estimate):
        heading = heading_of(returned)
        name, traits, axes = heading.name, heading.traits, heading.axes
    elif shows_labels:
        axes = tuple(
            {str(x.name or "label"): x.to_numpy(copy=True)} for x in _pandas_axes(returned)
        )
    return PointEstimate(name, traits, axes, value.shape, value.reshape(1, -1), (-np.inf, np.inf))


def _jackknife_influence(units: SamplingUnits, values: FloatArray) -> FloatArray:
    """Return influence values from leave-one-out estimates. They sum to 0 in each stratum."""
    influence: FloatArray = values - values[0]  # so that equal values have exactly no influence
    for first, stop in itertools.pairwise(units.offsets):
        copies, own = units.copies[first:stop], influence[first:stop]
        own[:] = copies @ own / copies.sum() - own
        if len(units.offsets) > 2:  # a factor common to all would cancel
            own *= 1.0 - 1.0 / copies.sum()
    return influence


class FunctionResampler(Resampler):
    """Bootstraps the user's Python functions, by refitting each resample and calling them on it.

    With `follows_rows`, the bootstrap is of `Rows`. Each function then gets a copy of how often
    each row was drawn, and a labelled result must have the same labels in every resample.
    """

    is_compiled = False
    members = 1
    outputs: list[Output]  # one for each point estimate
    _functions: list[Function]
    _refit: Callable[[Any], Any]
    _follows_rows: bool
    _labels: list[list[Any]]  # of each output's axes, if they must stay as they are
    _left_out: tuple[SamplingUnits, list[FloatArray]] | None = None  # the jackknife, once run

    def __init__(
        self,
        functions: list[Function],
        *,
        original: Any,
        refit: Callable[[Any], Any],
        resampling: ResamplingMethod,
        nanoseconds: float,
        follows_rows: bool = False,
    ) -> None:
        self.__dict__.update(_functions=functions, _refit=refit, _follows_rows=follows_rows)
        returned = self._call(original)
        self.__dict__.update(
            resampling=resampling,
            nanoseconds=nanoseconds,
            outputs=list(returned),
            point_estimates=[_point_estimate(x, follows_rows) for x in returned.values()],
            _labels=[_labels(x) if follows_rows else [] for x in returned.values()],
        )

    def _call(self, fit: Any) -> dict[Output, Any]:
        found: dict[Output, Any] = {}
        for place, function in enumerate(self._functions):
            is_shared = self._follows_rows and place < len(self._functions) - 1
            returned = function(fit.copy() if is_shared else fit)
            if not isinstance(returned, Mapping):
                found[place, ()] = returned
            elif not returned:
                raise ValueError("statistic returned an empty dict")
            else:
                found.update(((place, (key,)), value) for key, value in returned.items())
        return found

    def _checked(self, index: int, returned: Any) -> FloatArray:
        values, shape = _numbers(returned), self.point_estimates[index].shape
        if values.shape != shape:
            raise ValueError(
                f"statistic returned shape {shape} for the original data but {values.shape} for a "
                "resample. A resample has its own times and groups, so evaluate at fixed ones, as "
                "with survival_at."
            )
        if self._labels[index] and self._labels[index] != _labels(returned):
            raise ValueError(
                "statistic returned other labels, or another order, for a resample than for the "
                "original data. Fix them, as with pandas's reindex(); or, if entries are meant to "
                "be matched by position, return a plain array."
            )
        return values.ravel()

    def _evaluate(self, resample: Any) -> list[FloatArray]:
        """Refit one resample and return every function's output, or NaN if it cannot be fitted."""
        with silenced():
            fit = self._refit(resample)
            if fit is None:
                return [np.full(x.value.size, np.nan) for x in self.point_estimates]
            returned = self._call(fit)
        if unlike := returned.keys() ^ set(self.outputs):
            keys = sorted(brief(key[0]) for _, key in unlike if key)
            raise ValueError(
                "statistic must return the same keys for every resample as for the original data, "
                f"but these differ: {', '.join(keys)}"
            )
        return [self._checked(index, returned[x]) for index, x in enumerate(self.outputs)]

    def replicates(self, key: Key, members: range, numbers: range) -> list[FloatArray]:
        found = [np.empty((len(numbers), *x.value.shape)) for x in self.point_estimates]
        for place, number in enumerate(numbers):
            try:
                outputs = self._evaluate(self.resampling.resample(key, number))
            except Exception as error:
                error.add_note(f"This was in replicate {number} of the bootstrap, counting from 0.")
                raise
            for replicates, values in zip(found, outputs, strict=True):
                replicates[place] = values
        return found

    def cannot_vary(self) -> bool:
        return bool(np.all(self.resampling.cannot_vary()))

    def _jackknife(self) -> tuple[SamplingUnits, list[FloatArray]] | None:
        """Return the records or clusters, and the leave-one-out values of every output."""
        if self._left_out is None and (jackknife := self.resampling.without_one()):
            try:
                outputs = list(map(self._evaluate, jackknife[1]))
            except Exception as error:
                error.add_note("This was in the jackknife that BCa confidence intervals need.")
                raise
            by_output = [np.array(values) for values in zip(*outputs, strict=True)]
            self.__dict__["_left_out"] = jackknife[0], by_output
        return self._left_out

    def moments(self, index: int) -> InfluenceSums:
        """Estimate the influence sums by the jackknife, since a function has no formula."""
        if (jackknife := self._jackknife()) is None:
            undefined = np.full_like(self.point_estimates[index].value, np.nan)
            return InfluenceSums(undefined, undefined)
        units, influence = jackknife[0], _jackknife_influence(jackknife[0], jackknife[1][index])
        clusters = None if units.of_cell is None else (0 * units.cluster, units.cluster, influence)
        squares, cubes = (units.copies @ influence**power for power in (2, 3))
        return InfluenceSums(squares[None], cubes[None], 1.0, clusters)
