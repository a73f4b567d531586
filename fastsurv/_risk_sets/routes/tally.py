"""Cross-tabulates long columns with few distinct values by group label, event status and time.

Each block of rows has its own integer codes: a small whole number is its own code, and any other
value is hashed. A block's table never has more entries than the block has rows.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import Array, IntArray, new_floats
from fastsurv._input.memory.buffers import NOTHING, Buffers, stored_array, stretches, ticks_a_day
from fastsurv._input.memory.repeats import LONGEST_STRETCH, Coder
from fastsurv._parallel import scheduler
from fastsurv.kernels._risk_sets.codes import find_firsts
from fastsurv.kernels._risk_sets.stored import FLOATS, STRAY, TILE, Stored
from fastsurv.kernels._risk_sets.ties import (
    EVENTS,
    FRACTIONAL,
    TIMES,
    UNUSABLE,
    Copies,
    Table,
    tally_rows,
)

FEWEST_ROWS, _MOST_ROWS = 1 << 18, 1 << 30  # in one block
_FIXED_BLOCKS = 8
_MOST_EVENTS = 256


class Columns(NamedTuple):
    """The input columns to cross-tabulate, as views of their original memory.

    The first three fields are the table's axes: any number of label columns, at most one event
    column, and exactly one time column.
    """

    labels: list[Buffers]
    event: list[Buffers]
    time: list[Buffers]
    entry: Buffers | None
    weight: Buffers | None
    are_kept: bool  # whether to copy the records, since the table cannot reproduce them


class Block(NamedTuple):
    """The counts by group label, event status and time for one block of consecutive records.

    Only the labels, statuses and times that occur in the block are kept.
    """

    rows: slice
    codes: list[IntArray]  # of labels, events and times
    label_rows: IntArray  # a row that has each code
    event_rows: IntArray
    times: Array  # in the column's own type
    sums: Array  # labels by events by times, by counts or by weights and their squares
    entries: Array  # labels by whole times from 0
    is_fractional: bool


class _Tally:
    """One attempt to count a block of records by group label, event status and time (axes 0 to 2).

    The values of the axes in `hashed` get integer codes from a hash table. On the other axes, each
    value must be a small whole number, which serves directly as an index.
    """

    def __init__(self, columns: Columns, rows: slice, hashed: set[int]) -> None:
        self.columns, self.rows = columns, rows
        self.coders = {axis: Coder(columns[axis], rows) for axis in hashed}  # type: ignore[arg-type]
        self.sums: Array = (
            np.zeros((1, 1, 1, 1), np.uint32) if columns.weight is None else np.zeros((1, 1, 1, 2))
        )
        self.entries: Array = np.zeros((int(columns.entry is not None), 1), np.uint32)
        self.found = np.zeros(4, np.int64)
        self.scratch = (np.zeros((5, TILE), np.uint32), np.empty(TILE))

    def _axis(self, axis: int, start: int, stop: int) -> Stored | None:
        if axis in self.coders:
            codes = np.empty(stop - start, np.uint16)
            return stored_array(codes) if self.coders[axis].fill(start, codes) else None
        columns: Any = self.columns[axis]
        return columns[0].from_row(start) if columns else NOTHING

    def _table(self) -> Table:
        sums, is_weighted = self.sums.ravel(), self.columns.weight is not None
        counts, sums = (np.empty(0, np.uint32), sums) if is_weighted else (sums, np.empty(0))
        return Table(self.sums.shape[:3], counts, sums, self.entries.ravel())

    def _grow(self) -> set[int]:
        """Enlarge the cross-tabulation to hold the largest label, status and time codes just read.

        Returns an empty set on success. If it would grow too large, returns the axes (0 for labels,
        1 for status, 2 for time) whose values might fit if they were recoded by hashing.
        """
        old, tops = self.sums, self.found[:3].tolist()
        shape = [max(size, top + 1) for size, top in zip(old.shape, tops, strict=False)]
        if stray := {
            axis for axis in range(3) if tops[axis] >= (_MOST_EVENTS if axis == EVENTS else STRAY)
        }:
            return stray
        room = (self.rows.stop - self.rows.start) * 4 // (old.itemsize * old.shape[3])
        if math.prod(shape) > room:
            return {0, 1} if self.columns.entry else {0, 1, 2}
        # Sorted rows bring ever larger codes.
        spare = [
            size + size // 8 * (size > was) for size, was in zip(shape, old.shape, strict=False)
        ]
        spare[EVENTS], spare[TIMES] = shape[EVENTS], min(spare[TIMES], STRAY)
        shape = spare if math.prod(spare) <= room // 2 and spare[0] <= STRAY else shape
        self.sums = np.zeros((*shape, old.shape[3]), old.dtype)
        self.sums[: old.shape[0], : old.shape[1], : old.shape[2]] = old
        if self.columns.entry is not None:
            old, self.entries = self.entries, np.zeros(shape[::2], np.uint32)
            self.entries[: len(old), : old.shape[1]] = old
        return set()

    def run(self, copies: Copies, has_failed: Callable[[], bool]) -> set[int] | None:
        """Add the block's records to the cross-tabulation, and return an empty set on success.

        Otherwise return the axes (label, status or time) whose values the next attempt should
        recode by hashing, or None if hashing would not help.
        """
        others = self.columns.entry, self.columns.weight
        every = [*itertools.chain(*self.columns[:3]), *filter(None, others)]
        table, longest = self._table(), LONGEST_STRETCH * (1 if self.coders else 32)
        add: Callable[..., int] = tally_rows
        for start, stop in stretches(every, self.rows, longest):
            axes: Any = [self._axis(axis, start, stop) for axis in range(3)]
            if None in axes or has_failed():
                return None
            stored: Any = *axes, *[x.from_row(start) if x else NOTHING for x in others]
            own = Copies._make(x[start:stop] for x in copies) if self.columns.are_kept else copies
            done, size = 0, stop - start
            while (done := add(*stored, done, size, table, own, *self.scratch, self.found)) < size:
                if done == UNUSABLE:
                    return None
                if long := self._grow():
                    return {
                        axis for axis in long - self.coders.keys() if self.columns[axis]
                    } or None
                table = self._table()
        return set()

    def _first_rows(self, axis: int, codes: IntArray) -> IntArray:
        if axis in self.coders:
            return self.coders[axis].first_rows
        columns: Any = self.columns[axis]
        firsts, sought = np.full(codes[-1] + 1, -1), len(codes)
        for start, stop in stretches(columns, self.rows, 32 * LONGEST_STRETCH) if columns else ():
            stored = columns[0].from_row(start)
            if not (
                sought := find_firsts(
                    stored, start, stop - start, sought, self.scratch[0][4], firsts
                )
            ):
                break
        return firsts[codes]

    def block(self) -> Block:
        used: Any = self.sums[..., 0] > 0
        pairs, dtype = used.any(axis=2), self.columns.time[0].dtype
        codes = [x.nonzero()[0] for x in (pairs.any(axis=1), pairs.any(axis=0), used.any((0, 1)))]
        times = (
            self.coders[TIMES].values(dtype)
            if TIMES in self.coders
            else whole_times(codes[TIMES], dtype)
        )
        sums = self.sums[codes[0][:, None], codes[1]].take(codes[2], axis=2)
        rows = (self._first_rows(axis, codes[axis]) for axis in range(2))
        entries = self.entries[codes[0]] if len(self.entries) else self.entries
        return Block(self.rows, codes, *rows, times, sums, entries, bool(self.found[FRACTIONAL]))  # type: ignore[call-arg, arg-type]


def whole_times(codes: IntArray, dtype: np.dtype[Any]) -> Array:
    """Convert codes back to the whole-number times, of type `dtype`, that they were read from.

    Negative times, which were read as unsigned, become negative again.
    """
    return (codes * ticks_a_day(dtype)).astype(dtype)


def _copies(columns: Columns, size: int) -> Copies:
    wanted = columns.labels, True, True, columns.entry, columns.weight
    sizes = [size if columns.are_kept and want else 0 for want in wanted]
    kinds = np.uint16, np.uint8, np.uint16, np.uint16, np.float64
    rooms = (
        new_floats(-(-n * np.dtype(kind).itemsize // 8))
        for n, kind in zip(sizes, kinds, strict=True)
    )
    return Copies._make(x.view(kind)[:n] for x, kind, n in zip(rooms, kinds, sizes, strict=True))


def tally_blocks(columns: Columns, workers: int | None) -> tuple[list[Block], Copies] | None:
    """Count records by group label, event status and time, in blocks that threads share.

    Returns each block's counts and, if `columns.are_kept`, a compact copy of the records. Returns
    None if there are too many distinct values, or if a weight or an entry time is unusable here;
    the caller must then check and sort the records.
    """
    size = columns.time[0].edges[-1]
    copies = _copies(columns, size)
    failures: list[slice] = []
    # Only plain counts come out the same, to the bit, wherever the blocks are cut.
    is_exact = columns.entry is None and columns.weight is None
    count = min(
        workers or scheduler.default_workers() if is_exact else _FIXED_BLOCKS, size // FEWEST_ROWS
    )
    axes: Any = columns[:3]
    texts = {
        axis
        for axis in range(3)
        if len(axes[axis]) > 1 or any(x.chunks[0].kind > FLOATS for x in axes[axis])
    }

    def tally_block(rows: slice) -> Block | None:
        hashed, halt = set(texts), scheduler.halt_flag()
        while not (columns.entry and TIMES in hashed):  # entries must be on the times' own scale
            attempt = _Tally(columns, rows, hashed)
            if (more := attempt.run(copies, lambda: bool(failures) or any(halt))) is None:
                break
            if not more:
                return attempt.block()
            hashed |= more
        failures.append(rows)
        return None

    parts = scheduler.slices(size, min(-(-size // max(count, 1)), _MOST_ROWS))
    blocks = list(filter(None, scheduler.run(tally_block, parts, workers)))
    return None if failures else (blocks, copies)
