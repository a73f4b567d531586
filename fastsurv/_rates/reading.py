"""The one place that checks deaths, the lives or years behind them, and a standard table."""

from typing import Any, NamedTuple

import numpy as np

from fastsurv._arrays import BoolArray, FloatArray
from fastsurv._input.columns import check_same_index, library_of, reject_rows
from fastsurv._input.numbers import (
    YEAR,
    read_asked,
    require_non_negative,
    require_summable,
    to_numbers,
    to_times,
)
from fastsurv._results.base import Axis
from fastsurv._results.members import Members
from fastsurv._warnings import counted, warn


def read_amounts(values: Any, name: str) -> FloatArray:
    """Finite numbers, 0 or more, in an array of our own. An exposure may be a duration."""
    column = read_asked(values, name)
    amounts = to_times(column, name, YEAR) if name == "exposure" else to_numbers(column, name)
    if not amounts.size:
        raise ValueError(f"{name} is empty")
    return require_non_negative(np.array(amounts), name)


def _check_pairing(given: dict[str, Any], arrays: dict[str, FloatArray]) -> None:
    columns, frames = ({n: x for n, x in given.items() if arrays[n].ndim == k} for k in (1, 2))
    check_same_index(columns)
    check_same_index(frames)
    headings = {
        name: tuple(frame.column_names if library_of(frame) == "pyarrow" else frame.columns)
        for name, frame in frames.items()
        if hasattr(frame, "columns")
    }
    if len(set(headings.values())) > 1:
        raise ValueError(f"{' and '.join(headings)} have different columns, so ages may not match")
    for frame, ages in headings.items():
        for name, column in columns.items():
            labels = tuple(column.index) if hasattr(column, "iloc") else ages
            if labels != ages and set(labels) == set(ages):
                raise ValueError(
                    f"{name} is indexed by the columns of {frame}, but in another order. "
                    "Reorder it, or pass .to_numpy() to pair them by position."
                )


def read_together(**given: Any) -> list[FloatArray]:
    """Arrays of one shape. One with fewer axes is shared along the leading axes of the others."""
    arrays = {name: read_amounts(values, name) for name, values in given.items()}
    fullest = max(arrays, key=lambda name: arrays[name].ndim)
    shape = arrays[fullest].shape
    for name, array in arrays.items():
        if array.shape != shape[len(shape) - array.ndim :]:
            raise ValueError(
                f"{fullest} and {name} have unequal lengths or shapes, {shape} and {array.shape}. "
                "Each needs one value for every age, with age as the last axis."
            )
    _check_pairing(given, arrays)
    return [np.broadcast_to(array, shape) for array in arrays.values()]


def band_axes(shape: tuple[int, ...]) -> tuple[Axis, ...]:
    """Positions that label tables by ages."""
    return (*Members("table", shape[:-1]).axes, {"band": np.arange(shape[-1])}) if shape else ()


class Experience(NamedTuple):
    """Observed deaths beside a standard table, in arrays of one shape with age last."""

    deaths: FloatArray
    size: FloatArray  # lives at the start if binomial, else years lived
    standard: FloatArray
    is_binomial: bool

    @property
    def tables(self) -> Members:
        return Members("table", self.deaths.shape[:-1])

    @property
    def observed(self) -> BoolArray:
        return self.size > 0.0

    @property
    def model(self) -> str:
        return "binomial" if self.is_binomial else "Poisson"

    def unit_variance(self, rates: FloatArray) -> FloatArray:
        """The variance of the deaths from one life, or from one year lived."""
        return rates * (1.0 - rates) if self.is_binomial else rates


def read_experience(deaths: Any, at_risk: Any, qx: Any, exposure: Any, mx: Any) -> Experience:
    offered = {"at_risk": at_risk, "qx": qx, "exposure": exposure, "mx": mx}
    given = {name: values for name, values in offered.items() if values is not None}
    if list(given) not in (["at_risk", "qx"], ["exposure", "mx"]):
        raise TypeError(
            "pass at_risk (lives at the start) with qx, or exposure (years lived) with mx; "
            f"got {', '.join(given) or 'neither'}"
        )
    dead, size, standard = map(np.atleast_1d, read_together(deaths=deaths, **given))
    require_summable(dead, "deaths")
    if "qx" in given:
        if (bad := standard > 1.0).any():
            reject_rows("qx", bad, standard, "is above 1", "For 25 per 1,000, write 0.025.")
        if (bad := dead > size).any():
            fix = "at_risk counts the lives at the start; for years lived, pass exposure and mx."
            reject_rows("deaths", bad, dead, "is more than at_risk", fix)
    if stranded := int(np.count_nonzero((dead > 0.0) & (size == 0.0))):
        warn(
            f"The deaths at {counted(stranded, 'age')} with no exposure are not counted; "
            "pool such an age with its neighbour to keep them."
        )
    return Experience(np.where(size > 0.0, dead, 0.0), size, standard, "qx" in given)
