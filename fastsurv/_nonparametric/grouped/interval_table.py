"""Follow-up counted in intervals of time."""

from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from fastsurv._base.arrays import Array, FloatArray, freeze_all
from fastsurv._base.text import counted, number
from fastsurv._base.warnings import public_call
from fastsurv._input.columns import check_same_index, read_column, reject_rows
from fastsurv._input.numbers import (
    DAY,
    check_time_unit,
    requested_times,
    require_non_negative,
    require_summable,
    to_floats,
    to_numbers,
    to_times,
)
from fastsurv._input.options import Closed, check_choice, check_number
from fastsurv._plots.lines import plot_lines
from fastsurv._results.base import Result
from fastsurv._results.estimate import Basis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROUND_OFF = 1e-12  # relative


class Intervals(NamedTuple):
    """The columns of an interval table. What is not known is NaN."""

    breaks: FloatArray
    at_risk: FloatArray
    entered: FloatArray
    events: FloatArray
    censored: FloatArray
    survivors: FloatArray
    exposure: FloatArray
    mean_death_age: FloatArray
    mean_loss_age: FloatArray
    mean_entry_age: FloatArray


class IntervalColumns(Result):
    """The columns that an interval table shares with the estimates made from it."""

    breaks: FloatArray
    start: FloatArray
    end: FloatArray
    at_risk: FloatArray
    entered: FloatArray
    events: FloatArray
    censored: FloatArray
    _intervals: Intervals
    _basis: Basis
    _names: ClassVar[tuple[str, ...]] = "start", "end", "at_risk", "entered", "events", "censored"

    def _take(self, intervals: Intervals, unit: float | None, **others: Any) -> None:
        shared = {name: getattr(intervals, name) for name in Intervals._fields[:5]}
        self.__dict__.update(
            shared | others, _intervals=intervals, _basis=Basis(unit, float(intervals.breaks[0]))
        )
        freeze_all(self.__dict__)
        self.__dict__.update(start=intervals.breaks[:-1], end=intervals.breaks[1:])

    def _columns(self) -> dict[str, Array]:
        return {name: x for name, x in self._fields().items() if name != "entered" or x.any()}


class IntervalTable(IntervalColumns):
    """Numbers at risk, events, censored observations and person-time, by interval of time.

    Make one with `interval_table` or `IntervalTable.from_counts`, and pass it to `actuarial`.
    The tidy table leaves out `entered` if it is all 0, and any column that is wholly unknown.

    Attributes
    ----------
    breaks, start, end : ndarray
        The edges of the intervals, and each interval's lower and upper edge.
    at_risk, entered, events, censored, survivors : ndarray
        The numbers under observation as each interval starts, entering strictly inside it, having
        the event in it, censored in it, and outlasting it under observation.
    exposure : ndarray
        The time lived under observation in each interval.
    mean_death_age, mean_loss_age, mean_entry_age : ndarray
        From the origin of time, not the interval's start. NaN in an interval with no such record.
    closed : {"left", "right"}

    Examples
    --------
    >>> fs.interval_table([1, 3, 4, 7], [1, 0, 1, 1], breaks=[0, 2, 5]).exposure
    array([7., 6.])
    """

    survivors: FloatArray
    exposure: FloatArray
    mean_death_age: FloatArray
    mean_loss_age: FloatArray
    mean_entry_age: FloatArray
    closed: Closed
    _names = (
        *IntervalColumns._names,
        "exposure",
        "mean_death_age",
        "mean_loss_age",
        "mean_entry_age",
    )

    def __init__(self, intervals: Intervals, closed: Closed, unit: float | None) -> None:
        if not isinstance(intervals, Intervals):
            raise TypeError(
                "make an IntervalTable with interval_table() or IntervalTable.from_counts()"
            )
        self._take(intervals, unit, closed=closed, **intervals._asdict())

    @staticmethod
    @public_call
    def from_counts(
        breaks: Any,
        events: Any,
        censored: Any,
        *,
        size: float | None = None,
        entered: Any = None,
        exposure: Any = None,
        mean_death_age: Any = None,
        mean_loss_age: Any = None,
        mean_entry_age: Any = None,
        closed: Closed = "left",
        time_unit: Any = None,
    ) -> "IntervalTable":
        """Make the table of records that have already been counted by interval.

        Parameters
        ----------
        events, censored : array_like
            The numbers of events and of censored observations in each interval.
        size : float, optional
            The number at risk at the first break. By default nobody outlasts the last interval.
        entered : array_like, optional
            The number who enter during each interval.
        exposure : array_like, optional
            The time lived in each interval. By default it follows from the mean ages, if given.
        mean_death_age, mean_loss_age, mean_entry_age : array_like, optional
            From the origin of time. They may be missing in an interval with no such record.
        closed : {"left", "right"}
            How the records were counted. It labels the table and changes no number.

        Examples
        --------
        >>> fs.IntervalTable.from_counts([0, 1, 2], [820, 15], [250, 0], size=1100)
        IntervalTable: events 835, in 2 intervals [a, b); 15 outlast the last
        start  end  at_risk  events  censored
            0    1     1100     820       250
            1    2       30      15         0
        """
        check_choice(closed, "closed", ("left", "right"))
        unit = check_time_unit(time_unit)
        if unit is None and to_floats(read_column(breaks, "breaks"), "breaks")[1]:
            unit = DAY
        edges = check_breaks(breaks, unit)
        given = {"events": events, "censored": censored, "entered": entered, "exposure": exposure}
        ages = {
            "mean_death_age": mean_death_age,
            "mean_loss_age": mean_loss_age,
            "mean_entry_age": mean_entry_age,
        }
        check_same_index(given | ages)
        event_counts, censored_counts = (
            _counts(events, "events", edges),
            _counts(censored, "censored", edges),
        )
        entries = (
            np.zeros_like(event_counts) if entered is None else _counts(entered, "entered", edges)
        )
        at_risk, survivors = _numbers_at_risk(edges, event_counts + censored_counts, entries, size)
        means = [
            _mean_ages(values, name, counts, edges, unit)
            for (name, values), counts in zip(
                ages.items(), (event_counts, censored_counts, entries), strict=True
            )
        ]
        if exposure is None:
            lived = total_of(survivors, np.diff(edges))
            for counts, mean in zip((event_counts, censored_counts, -entries), means, strict=True):
                lived += total_of(counts, mean - edges[:-1])
            negative = lived < -ROUND_OFF * total_of(entries, means[2])
            fix = "Check the mean ages: records cannot leave before they enter."
            reject_rows("the exposure", negative, lived, "is negative", fix)
            lived = np.maximum(lived, 0.0)
        else:
            lived = _one_per_interval(
                requested_times(exposure, "exposure", unit), "exposure", edges
            )
            most = total_of(at_risk + entries, np.diff(edges))
            least = total_of(np.maximum(survivors - entries, 0.0), np.diff(edges))
            fix = "It is the time lived in the interval, in the unit of the breaks."
            excess = lived > most * (1.0 + ROUND_OFF)
            reject_rows("exposure", excess, lived, "is more than the interval can hold", fix)
            short = lived < least - ROUND_OFF * most
            reject_rows("exposure", short, lived, "is less than the survivors lived", fix)
        intervals = Intervals(
            edges, at_risk, entries, event_counts, censored_counts, survivors, lived, *means
        )
        return IntervalTable(intervals, closed, unit)

    def _columns(self) -> dict[str, Array]:
        return {name: x for name, x in super()._columns().items() if not np.isnan(x).all()}

    @public_call
    def plot(self, ax: "Axes | None" = None, *, label: Any = None, **style: Any) -> "Axes":
        """Draw the number at risk at the start of each interval, and return the Matplotlib Axes.

        Parameters
        ----------
        label : str, optional
            A name for the legend, shown as plain text.
        **style
            Passed to Matplotlib's `plot`, such as `color` and `linestyle`.

        Examples
        --------
        >>> fs.interval_table([1, 3, 5], breaks=[0, 2, 4, 6]).plot().get_ylabel()
        'At risk'
        """
        style = {"marker": "."} | style
        return plot_lines(ax, ("Time", "At risk"), self.start, self.at_risk, None, label, style)

    def _title(self) -> str:
        shape = "[a, b)" if self.closed == "left" else "(a, b]"
        beyond = float(self.survivors[-1])
        return (
            f"IntervalTable: events {number(float(self.events.sum()))}, "
            f"in {counted(len(self.events), 'interval')} {shape}"
            + (f"; {number(beyond)} outlast the last" if beyond else "")
        )


def total_of(counts: FloatArray, each: FloatArray) -> FloatArray:
    """Return counts * each, taken as 0 where the count is 0 even if `each` is infinite or NaN."""
    return np.where(counts == 0.0, 0.0, counts * each)


def check_breaks(breaks: Any, unit: float | None) -> FloatArray:
    edges = np.array(to_times(read_column(breaks, "breaks"), "breaks", unit))
    if len(edges) < 2:
        raise ValueError("breaks needs at least two values: the start and the end of an interval")
    require_non_negative(edges[:-1] if edges[-1] == np.inf else edges, "breaks")
    falls = np.diff(edges, prepend=-np.inf) <= 0.0
    reject_rows("breaks", falls, edges, "does not rise", "Sort them, and drop repeats.")
    return edges


def _one_per_interval(values: FloatArray, name: str, breaks: FloatArray) -> FloatArray:
    if values.shape != (len(breaks) - 1,):
        raise ValueError(
            f"{name} has {counted(values.size, 'value')}, but the breaks make "
            f"{counted(len(breaks) - 1, 'interval')}. "
            "Give one column, with a value for each interval."
        )
    return np.array(values)


def _counts(values: Any, name: str, breaks: FloatArray) -> FloatArray:
    counts = require_non_negative(to_numbers(read_column(values, name), name), name)
    require_summable(counts, name)
    return _one_per_interval(counts, name, breaks)


def _mean_ages(
    values: Any, name: str, counts: FloatArray, breaks: FloatArray, unit: float | None
) -> FloatArray:
    if values is None:
        return np.full_like(counts, np.nan)
    ages = _one_per_interval(to_times(read_column(values, name), name, unit), name, breaks)
    inside = (ages >= breaks[:-1]) & (ages <= breaks[1:]) & np.isfinite(ages)
    fix = "Measure it from the origin of time, not from the start of the interval."
    reject_rows(name, ~inside & (counts > 0.0), ages, "is missing or outside its interval", fix)
    return np.where(counts > 0.0, ages, np.nan)


def _numbers_at_risk(
    breaks: FloatArray, exits: FloatArray, entered: FloatArray, size: Any
) -> tuple[FloatArray, FloatArray]:
    """Return the numbers at risk at the start and at the end of each interval."""
    present = np.append(np.cumsum((exits - entered)[::-1])[::-1], 0.0)
    if size is not None:
        if check_number(size, "size") < 0.0:
            raise ValueError(f"size must be 0 or more, not {size}")
        left = float(size) - present[0]
        present += left if abs(left) > ROUND_OFF * exits.sum() else 0.0
    if entered.any():
        present[np.abs(present) <= ROUND_OFF * entered.sum()] = 0.0
    if size is None and (present < 0.0).any():
        raise ValueError("more records enter than leave afterwards, so size is needed")
    short = present[1:] < 0.0
    fix = "Check size, which is the number at risk at the first break."
    reject_rows("events + censored", short, exits, "is more than the number at risk", fix)
    if breaks[-1] == np.inf and present[-1] > 0.0:
        raise ValueError(
            f"size leaves {number(present[-1])} alive after an interval that never ends. "
            "Count them in events or censored."
        )
    if not (present.any() or entered.any()):
        raise ValueError("the counts are all 0: there are no records")
    return present[:-1].copy(), present[1:].copy()
