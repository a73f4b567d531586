"""Statistics given as Python functions of a fit."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.text import brief
from fastsurv._base.warnings import silenced
from fastsurv._bootstrap.resampler import Resampler
from fastsurv._core.fitted import Fit, PointEstimate, like
from fastsurv._core.influence import InfluenceSums
from fastsurv._results.estimate import Estimate, Heading, Traits, heading_of
from fastsurv.kernels._random.streams import Key

Function = Callable[[Any], Any]

_UNNAMED = Heading("Statistic", traits=Traits(may_be_infinite=True))  # it could be a quantile


def _numbers(returned: Any) -> FloatArray:
    values = np.array(returned.value if isinstance(returned, Estimate) else returned)
    if values.dtype.kind not in "biuf":
        raise TypeError(
            f"statistic must return a number, an array or an Estimate, not {brief(returned)}"
        )
    return values.astype(np.float64)


class FunctionResampler(Resampler):
    """The general path: it refits each whole resample, and calls the functions on the fit."""

    is_compiled = False
    _fit: Fit
    _functions: list[Function]

    def __init__(self, fit: Any, source: Resampler, functions: list[Function]) -> None:
        point_estimates = []
        for function in functions:
            returned = function(fit)
            value = _numbers(returned)
            heading = heading_of(returned) if isinstance(returned, Estimate) else _UNNAMED
            point_estimates.append(
                PointEstimate(
                    heading.name,
                    heading.traits,
                    heading.axes,
                    value.shape,
                    value.reshape(1, -1),
                    (-np.inf, np.inf),
                )
            )
        nanoseconds = 1e5 + 50.0 * source.members * source.nanoseconds
        self.__dict__.update(vars(source), point_estimates=point_estimates, members=1, grain=1)
        self.__dict__.update(nanoseconds=nanoseconds, _fit=fit, _functions=functions)

    def _evaluate(self, index: int, fit: Any) -> FloatArray:
        shape = self.point_estimates[index].shape
        if fit is None:
            return np.full(shape, np.nan).ravel()
        with silenced():
            values = _numbers(self._functions[index](fit))
        if values.shape != shape:
            raise ValueError(
                f"statistic returned shape {shape} for the fit but {values.shape} for a resample. "
                "A resample has its own times, so ask at fixed ones, as with survival_at."
            )
        return values.ravel()

    def _refit(self, resample: Any) -> Fit | None:
        with silenced():
            return None if resample is None else like(self._fit, self.fitted.refit(resample))

    def replicates(self, key: Key, members: range, numbers: range) -> list[FloatArray]:
        found = [
            np.empty((len(numbers), *original.value.shape)) for original in self.point_estimates
        ]
        for place, number in enumerate(numbers):
            fit = self._refit(self.resampling.resample(key, number))
            for index, values in enumerate(found):
                values[place] = self._evaluate(index, fit)
        return found

    def moments(self, index: int) -> InfluenceSums:
        """A function has no influence values to hand, so the jackknife stands in."""
        if (jackknife := self.resampling.without_one()) is None:
            undefined = np.full_like(self.point_estimates[index].value, np.nan)
            return InfluenceSums(undefined, undefined)
        units, counts = jackknife[0], jackknife[0].copies
        values = np.array([self._evaluate(index, self._refit(sample)) for sample in jackknife[1]])
        values -= values[0].copy()  # so that equal values have exactly no influence
        influence = counts @ values / counts.sum() - values
        clusters = None if units.of_cell is None else (0 * units.cluster, units.cluster, influence)
        return InfluenceSums(
            (counts @ influence**2)[None], (counts @ influence**3)[None], 1.0, clusters
        )
