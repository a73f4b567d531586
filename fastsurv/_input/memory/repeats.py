"""Numbers the few distinct items of long columns, by their bytes."""

from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, IntArray
from fastsurv._input.memory.buffers import Buffers, buffers_of, stretches
from fastsurv.kernels._risk_sets.codes import SLOT_BITS, Dictionary, number_items
from fastsurv.kernels._risk_sets.stored import TILE

LONGEST_STRETCH = 1 << 17  # rows whose codes stay in the cache
MOST_CODES = 1 << 15
_ROWS_A_CODE = 4  # with fewer, hashing saves nothing over a sort
_GLANCE = 2048  # rows: if as good as all of these differ, the rest will not repeat enough


def _dictionary(room: int) -> Dictionary:
    keys, (addresses, firsts) = np.empty(2 * room + 2, np.uint64), np.empty((2, room), np.int64)
    keys[:2] = 2**64 - 1
    scratch = np.empty(2 * TILE, np.uint64), np.empty(TILE, np.int64)
    return Dictionary(np.zeros(1 << SLOT_BITS, np.uint16), keys, addresses, firsts, *scratch)


class Coder:
    """Codes the combinations of some columns' items, in the order in which they first come."""

    def __init__(self, columns: list[Buffers], rows: slice) -> None:
        room = min(MOST_CODES, (rows.stop - rows.start) // _ROWS_A_CODE)
        self._columns, self._found = columns, [0] * len(columns)
        self._glanced = rows.start + _GLANCE
        self._known = [_dictionary(room) for _ in columns]

    def fill(self, start: int, codes: Array) -> bool:
        """Code a stretch into `codes`. False if there are too many items."""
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
        """Each code's number, for one column of them."""
        words = self._known[0].keys[3::2][: self._found[0]]  # the tails
        return words.astype(f"u{dtype.itemsize}").view(dtype)


def find_repeats(values: Any) -> tuple[Array, Any] | None:
    """Codes for a long column of few items, and a column with an item for each code. Else None."""
    if (column := buffers_of(values)) is None:
        return None
    rows = slice(0, column.edges[-1])
    coder, codes = Coder([column], rows), np.empty(rows.stop, np.uint16)
    for start, stop in stretches([column], rows, 8 * LONGEST_STRETCH):
        if not coder.fill(start, codes[start:stop]):
            return None
    return codes, column.take(coder.first_rows)
