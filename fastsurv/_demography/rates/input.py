"""Reads and validates deaths, the exposure or number at risk, and a standard table's rates."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import Array, BoolArray, FloatArray
from fastsurv._base.members import Axis, Members
from fastsurv._base.warnings import warn_of
from fastsurv._demography.ages.axes import AxisLabels, in_one_order, transposed_like, with_axes
from fastsurv._input.columns import Column, read_requested, reject_rows
from fastsurv._input.numbers import (
    YEAR,
    require_non_negative,
    require_summable,
    to_numbers,
    to_times,
)

# A sum that has wrapped round lands anywhere in the range, so 1 in 300 of them goes unnoticed.
_SAFE_TICKS = 2**63 // 300
_OVERFLOW = (
    "A sum of durations overflows in silence, at 292 years in nanoseconds and 292,000 in "
    'microseconds. Sum floats in years instead, as from follow_up(..., time_unit="years").'
)


def _ticks(duration: Any) -> int:
    """Return a duration as a whole number of its own time unit, or 0 if it is not a duration."""
    if hasattr(duration, "to_timedelta64"):  # pandas's
        duration = duration.to_timedelta64()
    if isinstance(duration, datetime.timedelta):  # as Polars and Arrow give their sums
        return duration // datetime.timedelta(microseconds=1)
    return int(duration.astype(np.int64)) if isinstance(duration, np.timedelta64) else 0


def _read_exposure(column: Column) -> FloatArray:
    """Read exposure in years from numbers or durations, checking durations for overflow."""
    years = to_times(column, "exposure", YEAR)
    if column.values.dtype.kind == "m":
        ticks = column.values.astype(np.int64)
    elif column.values.dtype.kind == "O":
        ticks = np.array([*map(_ticks, column.values.flat)], float).reshape(years.shape)
    else:
        return years
    reject_rows("exposure", (ticks < 0) & (years < 0.0), years, "is negative", _OVERFLOW)
    doubt = "exposure is a duration so long, in {}, that it may have overflowed."
    warn_of((ticks > _SAFE_TICKS) & (years > 0.0), "row", f"{doubt} {_OVERFLOW}")
    return years


def read_amounts(values: Any, name: str) -> FloatArray:
    """Read finite, non-negative numbers into a new array. An exposure may be a duration."""
    column = read_requested(values, name)
    amounts = _read_exposure(column) if name == "exposure" else to_numbers(column, name)
    if not amounts.size:
        raise ValueError(f"{name} is empty")
    return require_non_negative(np.array(amounts), name)


def read_together(**given: Any) -> tuple[list[FloatArray], list[AxisLabels]]:
    """Read arguments as arrays of one shape, aligned by label, and return them with the labels.

    The first argument with labels sets the order.

    One with fewer axes is shared along the leading axes of the others.
    """
    read = {name: with_axes(x, read_amounts(x, name), name) for name, x in given.items()}
    fullest = max(read, key=lambda name: read[name][0].ndim)
    shape, model = read[fullest][0].shape, read[fullest][1]
    read = {name: transposed_like(*read[name], model) for name in read}
    for name, (array, _) in read.items():
        if array.shape != shape[len(shape) - array.ndim :]:
            raise ValueError(
                f"{fullest} and {name} have unequal lengths or shapes, {shape} and {array.shape}. "
                "Each needs one value for every age, with age as the last axis."
            )
    arrays, axes = in_one_order(read, ("index", "columns", "shuffled"), ("qx", "mx"))
    return [np.broadcast_to(array, shape) for array in arrays], axes


def age_group_axes(shape: tuple[int, ...]) -> tuple[Axis, ...]:
    """Return result axes that number the tables and age groups of an array of this shape."""
    return (*Members("table", shape[:-1]).axes, {"band": np.arange(shape[-1])}) if shape else ()


def _as_text(labels: Any) -> Array:
    return np.array([*map(str, labels)])


def shown_labels(axis: AxisLabels, name: str | None = None) -> Axis:
    """Return the result columns that show an axis's labels, with one for each MultiIndex level."""
    given = axis.labels
    whole = np.array(given.tolist()) if given.dtype.kind in "iuf" else _as_text(given)
    levels: Axis = {}
    for place, own in enumerate(given.names if hasattr(given, "levels") else ()):
        level, key = given.get_level_values(place), f"level_{place}" if own is None else str(own)
        while key in levels:
            key += "_"
        levels[key] = np.array(level)
        if levels[key].dtype.kind not in "biufmM":
            text = _as_text(level)
            levels[key] = np.where(level.isna(), np.array(None), text) if level.hasnans else text
    if name is not None:
        return levels or {name: whole}
    name = "age" if axis.is_age else "label"
    return levels if name in levels else {name: whole} | levels


def labelled_axes(
    shape: tuple[int, ...], given: list[AxisLabels]
) -> tuple[tuple[Axis, ...], Axis | None]:
    """Return the labels for a result of this shape, whose last axis is age.

    The first value has a dict of label columns for each axis: positions, followed on the axes
    before age by any labels from the input. The second holds the input's age labels, or is None.
    """
    axes = [dict(axis) for axis in age_group_axes(shape)]
    shown = shown_labels(given[-1]) if given and not given[-1].is_numbering else None
    used = {name for axis in (*axes, shown or {}) for name in axis}
    for axis, own in zip(axes[:-1], given, strict=False):
        name = f"{next(iter(axis))}_label" if own.name is None else str(own.name)
        for key, labels in ({} if own.is_numbering else shown_labels(own, name)).items():
            while key in used:
                key += "_"
            used.add(key)
            axis[key] = labels
    return tuple(axes), shown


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
        """Return the variance of the deaths for each life (binomial) or person-year (Poisson)."""
        return rates * (1.0 - rates) if self.is_binomial else rates


def read_experience(deaths: Any, at_risk: Any, qx: Any, exposure: Any, mx: Any) -> Experience:
    offered = {"at_risk": at_risk, "qx": qx, "exposure": exposure, "mx": mx}
    given = {name: values for name, values in offered.items() if values is not None}
    if list(given) not in (["at_risk", "qx"], ["exposure", "mx"]):
        raise TypeError(
            "pass at_risk (lives at the start) with qx, or exposure (years lived) with mx; "
            f"got {', '.join(given) or 'neither'}"
        )
    dead, size, standard = map(np.atleast_1d, read_together(deaths=deaths, **given)[0])
    require_summable(dead, "deaths")
    if "qx" in given:
        reject_rows("qx", standard > 1.0, standard, "is above 1", "For 25 per 1,000, write 0.025.")
        fix = (
            "at_risk counts the lives at the start. For years lived, pass exposure, and as mx "
            "the standard's central rates, which are not its qx."
        )
        reject_rows("deaths", dead > size, dead, "is more than at_risk", fix)
    stranded = (dead > 0.0) & (size == 0.0)
    fix = "supply that exposure, or pool such an age with its neighbour."
    warn_of(stranded, "age", f"The deaths at {{}} with no exposure are not counted; {fix}")
    return Experience(np.where(size > 0.0, dead, 0.0), size, standard, "qx" in given)
