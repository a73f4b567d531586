"""Gives integer codes to long columns with few distinct values, by hashing their bytes."""

from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, IntArray
from fastsurv._input.memory.buffers import Buffers, buffers_of, stretches
from fastsurv.kernels._risk_sets.codes import SLOT_BITS, Dictionary, number_items
from fastsurv.kernels._risk_sets.stored import TILE

LONGEST_STRETCH = 1 << 17  # rows whose codes stay in the cache
MOST_CODES = 1 << 15
_ROWS_A_CODE = 4  # with fewer, hashing saves nothing over a sort
_GLANCE = 2048  # rows: if nearly all of these differ, the rest will not repeat enough


def _dictionary(room: int) -> Dictionary:
    keys, (addresses, firsts) = np.empty(2 * room + 2, np.uint64), np.empty((2, room), np.int64)
    keys[:2] = 2**64 - 1
    scratch = np.empty(2 * TILE, np.uint64), np.empty(TILE, np.int64)
    return Dictionary(np.zeros(1 << SLOT_BITS, np.uint16), keys, addresses, firsts, *scratch)


class Coder:
    """Numbers the combinations of values in several columns, in order of first appearance."""

    def __init__(self, columns: list[Buffers], rows: slice) -> None:
        room = min(MOST_CODES, (rows.stop - rows.start) // _ROWS_A_CODE)
        self._columns, self._found = columns, [0] * len(columns)
        self._glanced = rows.start + _GLANCE
        self._known = [_dictionary(room) for _ in columns]

    def fill(self, start: int, codes: Array) -> bool:
        """Write into `codes` the integer codes of consecutive records, beginning at record `start`.

        Return False, giving up, if the columns have too many distinct values to be worth coding.
        """
        if start < self._glanced < start + len(codes):
            head = self._glanced - start
            return self.fill(start, codes[:head]) and self.fill(self._glanced, codes[head:])
        for place, (column, known) in enumerate(zip(self._columns, self._known, strict=True)):
            stored = column.from_row(start)
            found = number_items(stored, start, self._found[place], known, place > 0, codes)
            if found < 0 or (start + len(codes) == self._glanced and found > _GLANCE - 8):
                return False
            self._found[place] = found
        return True

    @property
    def first_rows(self) -> IntArray:
        return self._known[-1].firsts[: self._found[-1]]

    def values(self, dtype: np.dtype[Any]) -> Array:
        """Return the value that each code stands for, when a single numeric column was coded."""
        words = self._known[0].keys[3::2][: self._found[0]]  # the tails
        return words.astype(f"u{dtype.itemsize}").view(dtype)


def find_repeats(values: Any) -> tuple[Array, Any] | None:
    """Encode a long column that has few distinct values, or return None for any other.

    The result is each row's integer code, and a short column with the value of each code.
    """
    if (column := buffers_of(values)) is None:
        return None
    rows = slice(0, column.edges[-1])
    coder, codes = Coder([column], rows), np.empty(rows.stop, np.uint16)
    for start, stop in stretches([column], rows, 8 * LONGEST_STRETCH):
        if not coder.fill(start, codes[start:stop]):
            return None
    return codes, column.take(coder.first_rows)
