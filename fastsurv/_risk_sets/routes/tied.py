"""Builds risk tables from long columns with few distinct times, without sorting the records.

Only the distinct values are converted and checked. If any is invalid, this method gives up, so that
the general method, which sorts, can report the record at fault.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fastsurv._base.arrays import (
    NO_FLOATS,
    NO_INTS,
    Array,
    BoolArray,
    FloatArray,
    Immutable,
    IntArray,
    built,
    frozen,
)
from fastsurv._base.members import Members
from fastsurv._input.columns import check_same_index
from fastsurv._input.memory.buffers import Buffers, buffers_of, ticks_a_day
from fastsurv._input.records import (
    NO_ENCODING,
    LabelEncoding,
    RawRecords,
    Records,
    check_options,
    columns_besides,
    read_records,
)
from fastsurv._input.time_scale import UNKNOWN_TIME_SCALE
from fastsurv._risk_sets.counts import Counts, cells_of, select_cells, tally
from fastsurv._risk_sets.routes.cells import count_cells, first_rows
from fastsurv._risk_sets.routes.tally import Block, Columns, tally_blocks, whole_times
from fastsurv._risk_sets.sample import ONE_MEMBER, Sample
from fastsurv._risk_sets.sorting import order_of_codes
from fastsurv._risk_sets.stacked import count_groups
from fastsurv.kernels._risk_sets.cells import Cells
from fastsurv.kernels._risk_sets.keys import all_valid
from fastsurv.kernels._risk_sets.ties import Copies

ReadLabels = Callable[[list[Any]], tuple[IntArray, Members]]  # codes rows of the label columns

NOT_TALLIED = columns_besides("time", "event", "entry", "weights", "sampling_weights", "cause")
FEWEST_SUMMED = 1 << 17  # sorting fewer is quick, and keeps their order out of the round-off
_RECORDS_A_ROW = 4  # with fewer, a table of groups by times would outgrow the records


class KeptRecords(Immutable):
    """A compact copy of the user's records, for methods that need more than aggregate counts.

    `counts` builds, on first use, risk tables that keep every distinct record with its true entry
    time or sampling weight.
    """

    _copies: Copies
    _codes: list[tuple[slice, list[Array]]]  # for each block: by code, the group, state and time
    _entry_times: FloatArray
    _members: int
    _has_causes: bool
    _workers: int | None

    def _column(self, axis: int) -> Array:
        copy: Array = self._copies[axis]
        return np.concatenate([lookups[axis].take(copy[rows]) for rows, lookups in self._codes])

    @functools.cached_property
    def counts(self) -> Counts:
        entry = self._entry_times.take(self._copies.entry) if len(self._copies.entry) else None
        weight = self._copies.weight if len(self._copies.weight) else None
        state = self._column(1)
        cause = state.astype(np.int64) if self._has_causes else None
        records = Records(
            time=self._column(2), event=state > 0, entry=entry, sampling_weights=weight, cause=cause
        )
        if self._members == 1:
            return count_cells(records, self._workers)
        rows, offsets = order_of_codes(self._column(0), self._members)
        stack = count_groups(records.select(rows), offsets, self._workers)
        assert isinstance(stack, Counts), "the times were checked"
        return stack


def _by_code(codes: IntArray, meaning: Array) -> Array:
    lookup = np.zeros(codes[-1] + 1, meaning.dtype)
    lookup[codes] = meaning
    return lookup


def _table(time: FloatArray, exits: FloatArray) -> tuple[Counts, BoolArray]:
    """Build each group's risk table from `exits`, the counts indexed by group, outcome and time.

    Outcome 0 is censoring, and the others are the causes of events. Returns the stacked tables, and
    a mask, groups by times, of the times at which a record of the group exits.
    """
    censored = exits[:, 0]
    events = exits[:, 1] if exits.shape[1] == 2 else exits[:, 1:].sum(axis=1)
    leaving = censored + events
    at_risk, filled = leaving[:, ::-1].cumsum(axis=1)[:, ::-1], leaving > 0.0
    offsets, times = np.zeros(len(exits) + 1, np.int64), time[None].repeat(len(exits), axis=0)
    filled.sum(axis=1).cumsum(out=offsets[1:])
    columns = (frozen(x.ravel()[filled.ravel()]) for x in (times, at_risk, events, censored))
    return Counts(frozen(offsets), *columns), filled  # type: ignore[arg-type]


def _with_causes(counts: Counts, exits: FloatArray) -> Counts:
    """Attach to the risk table its cells: the sets of records with the same time and outcome.

    `exits[i, 0]` is the number censored at the table's i-th time, and `exits[i, k]` is the number
    of events of cause k at that time.
    """
    row, place = np.nonzero(np.roll(exits, -1, axis=1))
    cause = (place + 1) % exits.shape[1]
    first = counts.spread(counts.offsets[:-1])[row]
    columns = first, row.copy(), cause > 0, exits[row, cause], NO_FLOATS, NO_FLOATS, cause, NO_INTS
    return counts.with_cells(Cells._make(map(frozen, columns)))


def _with_weights(counts: Counts, squares: FloatArray) -> Counts:
    """Attach to the risk table artificial records that stand for the sampling-weighted ones.

    The records with the same time and outcome are replaced by a possibly fractional number of
    records of equal weight. This preserves the sum of the weights and the sum of their squares,
    which is given in `squares`.
    """
    cells = cells_of(counts)
    weight = (
        squares[cells.row, cells.cause if len(cells.cause) else cells.is_event * 1] / cells.size
    )
    return counts.with_cells(
        cells._replace(size=frozen(cells.size / weight), weight=frozen(weight))
    )


def _with_entries(counts: Counts, entries: FloatArray, times: FloatArray) -> Counts:
    """Return the risk table with artificial records that reproduce its entries and exits.

    `entries` counts the records of each group that enter at each of `times`. The k-th earliest
    entry is paired with the k-th earliest exit, which preserves every number at risk.
    """
    exits, (member, column) = cells_of(counts), np.nonzero(entries)
    left, entered = np.cumsum(exits.size), np.cumsum(entries[member, column])
    ends = np.union1d(left, entered)
    cells = select_cells(exits, np.searchsorted(left, ends))
    entry = times[column[np.searchsorted(entered, ends)]]
    first = first_rows(counts.offsets, counts.cell_offsets(cells), counts.time, entry, 1)
    size = np.diff(ends, prepend=0.0)
    return tally(
        counts.offsets,
        counts.time,
        cells._replace(first=frozen(first), size=frozen(size), entry=frozen(entry)),
    )


def _columns(raw: RawRecords, labels: list[Any]) -> Columns | None:
    if (time := buffers_of(raw.time)) is None or time.dtype is None:
        return None
    if sum(x is not None for x in (raw.entry, raw.weights, raw.sampling_weights)) > 1:
        return None
    if raw.sampling_weights is not None and time.edges[-1] <= FEWEST_SUMMED:
        return None
    given = {name: buffers_of(x) for name, x in raw.columns.items() if name != "time"}
    coded: Any = [buffers_of(column) for column in labels]
    if any(x is None or x.edges[-1] != time.edges[-1] for x in (*given.values(), *coded)):
        return None
    event, entry = given.get("event"), given.get("entry")
    weight = given.get("weights") or given.get("sampling_weights")
    if weight and (weight.dtype is None or weight.dtype.kind == "m"):
        return None
    if entry and (entry.dtype is None or not _are_alike(entry, time)):
        return None
    are_kept = raw.entry is not None or raw.sampling_weights is not None
    return Columns(coded, [event] if event else [], [time], entry, weight, are_kept)


def _are_alike(entry: Buffers, time: Buffers) -> bool:
    """Return whether a whole number means the same time in the entry and the time columns."""
    in_days = [x.dtype.kind == "m" and ticks_a_day(x.dtype) > 1 for x in (entry, time)]
    return (
        all(in_days) or entry.dtype == time.dtype or "m" not in (entry.dtype.kind, time.dtype.kind)
    )


def _together(parts: list[Array], read: Callable[[Array], Array]) -> list[Array]:
    """Call `read` once on the arrays in `parts` joined end to end, and split the result again.

    Each array comes from one block of records. A single call gives equal values the same integer
    code in every block.
    """
    found, ends = read(np.concatenate(parts)), itertools.accumulate(map(len, parts), initial=0)
    return [found[start:stop] for start, stop in itertools.pairwise(ends)]


def _checked(raw: RawRecords) -> Records:
    records = read_records(raw)
    if records.missing_event is not None or not all_valid(records.time):
        raise ValueError("left for the sorting route to report")
    return records


def count_tied(
    raw: RawRecords,
    labels: Sequence[Any] = (),
    read_labels: ReadLabels | None = None,
    encoding: LabelEncoding = NO_ENCODING,
) -> Sample | None:
    """Count long, heavily tied columns into risk tables without sorting them.

    Returns None if the columns do not qualify, or if any row is invalid or must be omitted. If
    `encoding` has causes, `raw.event` must already hold their integer codes.
    """
    if raw.has_any(NOT_TALLIED) or (columns := _columns(raw, list(labels))) is None:
        return None
    try:
        check_options(raw)
        check_same_index(raw.columns | {str(place): x for place, x in enumerate(labels)})
        tallied = tally_blocks(columns, raw.workers)
        return tallied and _sample(raw, columns, *tallied, read_labels, encoding)
    except (TypeError, ValueError):
        return None


def _sample(
    raw: RawRecords,
    columns: Columns,
    blocks: list[Block],
    copies: Copies,
    read_labels: ReadLabels | None,
    encoding: LabelEncoding,
) -> Sample | None:
    members, time, time_scale = ONE_MEMBER, NO_FLOATS, UNKNOWN_TIME_SCALE

    def read_members(rows: IntArray) -> IntArray:
        nonlocal members
        if read_labels is None:
            return np.zeros(len(rows), np.int64)
        codes, members = read_labels([column.take(rows) for column in columns.labels])
        return codes

    def read_states(rows: IntArray) -> Array:
        nonlocal encoding
        event = columns.event[0].take(rows) if columns.event else None
        if encoding.causes is not None:
            return np.asarray(event)
        own = RawRecords(
            np.zeros(len(rows)), event, event_value=raw.event_value, censored=raw.censored
        )
        encoding = (records := _checked(own)).encoding
        return records.event if records.cause is None else records.cause

    def read_times(values: Array) -> Records:
        return _checked(RawRecords(values, time_unit=raw.time_unit))

    def place_times(values: Array) -> IntArray:
        nonlocal time, time_scale
        time, time_scale = (exits := read_times(values)).time + 0.0, exits.time_scale
        if (time[1:] > time[:-1]).all():  # as one block's whole numbers are
            return np.arange(len(time))
        time = np.unique(time)
        return np.searchsorted(time, exits.time)

    column = _together([block.times for block in blocks], place_times)
    state_codes = _together([block.event_rows for block in blocks], read_states)
    member = _together([block.label_rows for block in blocks], read_members)
    width = max(len(time), *(block.entries.shape[1] for block in blocks))
    states = 2 if encoding.causes is None else max(len(encoding.causes), 1) + 1
    if members.size * width * (states - 1) * _RECORDS_A_ROW > blocks[-1].rows.stop:
        return None
    total = np.zeros((blocks[0].sums.shape[3], members.size, states, len(time)))
    for block, own, status, at in zip(blocks, member, state_codes, column, strict=True):
        cells = ((own[:, None] * states + status)[..., None] * len(time) + at).ravel()
        for layer, sums in enumerate(total):
            np.add.at(sums.ravel(), cells, block.sums[..., layer].astype(np.float64).ravel())
    counts, filled = _table(time, total[0])
    if encoding.causes is not None:
        counts = _with_causes(counts, total[0].swapaxes(1, 2)[filled])
    sample = Sample(counts, members, time_scale, encoding=encoding)
    if not columns.are_kept:
        return sample._replace(is_fractional=any(block.is_fractional for block in blocks))
    entry_times = NO_FLOATS
    if columns.entry is None:
        counts = _with_weights(counts, total[1].swapaxes(1, 2)[filled])
    else:
        entries = np.zeros((members.size, width))
        for block, own in zip(blocks, member, strict=True):
            np.add.at(entries[:, : block.entries.shape[1]], own, block.entries.astype(np.float64))
        steps = np.arange(np.flatnonzero(entries.any(axis=0))[-1] + 1)
        entry_times = read_times(whole_times(steps, columns.entry.dtype)).time
        counts = _with_entries(counts, entries, entry_times)
    codes = [
        (block.rows, list(map(_by_code, block.codes, (own, status, time[at]))))
        for block, own, status, at in zip(blocks, member, state_codes, column, strict=True)
    ]
    state = {"_entry_times": entry_times, "_members": members.size, "_workers": raw.workers}
    kept = built(
        KeptRecords, _copies=copies, _codes=codes, _has_causes=raw.censored is not None, **state
    )
    return sample._replace(stack=counts, originals=kept)
