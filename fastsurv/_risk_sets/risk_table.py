"""The public `RiskTable`, and the function `risk_table` that counts records into one."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastsurv._base.arrays import FloatArray, built
from fastsurv._base.text import counted
from fastsurv._base.warnings import warns_once
from fastsurv._input.columns import check_same_index, read_column
from fastsurv._input.numbers import require_non_negative, to_numbers
from fastsurv._input.options import check_workers
from fastsurv._input.records import (
    LARGEST_TOTAL,
    NanPolicy,
    RawRecords,
    Records,
    check_lengths,
    read_records,
)
from fastsurv._plots.lines import plot_lines
from fastsurv._results.base import Result
from fastsurv._risk_sets.counts import Counts, risk_steps
from fastsurv._risk_sets.from_records import count
from fastsurv._risk_sets.routes.choice import count_records, pool
from fastsurv._risk_sets.sample import TableOfRecords

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class TableColumns(Result):
    """The four columns that a risk table shares with the curves fitted to it."""

    _names = ("time", "at_risk", "events", "censored")

    @property
    def _counts(self) -> Counts:
        raise NotImplementedError

    @property
    def time(self) -> FloatArray:
        """The distinct times of events and censoring, in increasing order."""
        return self._counts.time

    @property
    def at_risk(self) -> FloatArray:
        """The number, or weight, at risk just before each time."""
        return self._counts.at_risk

    @property
    def events(self) -> FloatArray:
        """The number, or weight, of events at each time."""
        return self._counts.events

    @property
    def censored(self) -> FloatArray:
        """The number, or weight, of censored observations at each time."""
        return self._counts.censored


class RiskTable(TableColumns, TableOfRecords):
    """Distinct exit times, with the numbers at risk, of events and censored at each.

    Make one with `risk_table` or `RiskTable.from_counts`. Every estimator takes one in place of
    records. It keeps entry times and sampling weights, so ``a + b`` is the table of the pooled
    records. Each ``+`` sorts both tables again, so to pool many with distinct times, join the
    records instead.

    Attributes
    ----------
    time, at_risk, events, censored : ndarray of float64

    Examples
    --------
    >>> fs.risk_table([1, 2], [1, 0]) + fs.risk_table([2, 3], [1, 1])
    RiskTable: records 4, events 3, at 3 times
    time  at_risk  events  censored
       1        4       1         0
       2        3       1         1
       3        1       1         0
    """

    def __init__(self, *arguments: Any) -> None:
        raise TypeError("make a RiskTable with risk_table() or RiskTable.from_counts()")

    @property
    def _counts(self) -> Counts:
        return self._sample.counts

    @staticmethod
    def from_counts(time: Any, events: Any, censored: Any, *, time_unit: Any = None) -> "RiskTable":
        """Make a risk table from the numbers of events and censored observations at each time.

        Parameters
        ----------
        time : array_like
            Exit times, in any order. Repeated times are pooled.
        events, censored : array_like
            The numbers of events and of censored observations at each time. A time with neither
            is left out.

        Examples
        --------
        >>> fs.RiskTable.from_counts([1, 2], [820, 15], [250, 15]).at_risk
        array([1100.,   30.])
        """
        times = read_records(RawRecords(time, time_unit=time_unit))
        require_non_negative(times.time, "time")
        weights = []
        for name, values in (("events", events), ("censored", censored)):
            weights.append(require_non_negative(to_numbers(read_column(values, name), name), name))
            if weights[-1].max(initial=0.0) > LARGEST_TOTAL / (2 * len(times.time)):
                raise ValueError(f"the values of {name} are too large to sum")
        check_lengths({"time": times.time, "events": weights[0], "censored": weights[1]})
        check_same_index({"time": time, "events": events, "censored": censored})
        event = np.repeat([True, False], len(times.time))
        both = Records(
            time=np.tile(times.time, 2),
            event=event,
            weights=np.concatenate(weights),
            time_scale=times.time_scale,
        )
        return built(RiskTable, _sample=count_records(both, "raise", None))

    def plot(self, ax: "Axes | None" = None, *, label: Any = None, **style: Any) -> "Axes":
        """Draw the number at risk against time, and return the Matplotlib Axes.

        Parameters
        ----------
        label : str, optional
            A name for the legend, shown as plain text.
        **style
            Passed to Matplotlib's `plot`, such as `color` and `linestyle`.

        Examples
        --------
        >>> fs.risk_table([1, 2, 3]).plot().get_ylabel()
        'At risk'
        """
        style = {"drawstyle": "steps-pre"} | style
        return plot_lines(ax, ("Time", "At risk"), *risk_steps(self._counts), None, label, style)

    def __add__(self, other: "RiskTable") -> "RiskTable":
        if not isinstance(other, RiskTable):
            return NotImplemented
        return built(RiskTable, _sample=pool([self._sample, other._sample], None))

    def __radd__(self, other: int) -> "RiskTable":
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def _title(self) -> str:
        return f"RiskTable: {self._counts.totals()}, at {counted(len(self.time), 'time')}"


@warns_once
def risk_table(
    time: Any,
    event: Any = None,
    *,
    entry: Any = None,
    weights: Any = None,
    sampling_weights: Any = None,
    event_value: Any = None,
    nan_policy: NanPolicy = "raise",
    time_unit: Any = None,
    workers: int | None = None,
) -> RiskTable:
    """Count the numbers at risk, of events and censored at each distinct time.

    Columns may be lists, or come from NumPy, pandas, Polars or Arrow. Dask arrays and Series
    are counted partition by partition, on Dask's current scheduler, and never gathered.

    Parameters
    ----------
    time : array_like
        Times of event or censoring: numbers, or timedeltas. Times tie only when equal.

    Returns
    -------
    RiskTable

    Examples
    --------
    >>> fs.risk_table([2, 2, 3, 5], ["dead", "alive", "dead", "alive"], event_value="dead")
    RiskTable: records 4, events 2, at 3 times
    time  at_risk  events  censored
       2        4       1         1
       3        2       1         0
       5        1       0         1
    """
    raw = RawRecords(
        time=time,
        event=event,
        entry=entry,
        weights=weights,
        sampling_weights=sampling_weights,
        event_value=event_value,
        nan_policy=nan_policy,
        time_unit=time_unit,
        workers=check_workers(workers),
    )
    return built(RiskTable, _sample=count(raw))
