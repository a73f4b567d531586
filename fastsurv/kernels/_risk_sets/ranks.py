"""Kernels that find the ranks of values among sorted times."""

from fastsurv.kernels._base.compile import kernel
from fastsurv.kernels._base.search import rows_up_to
from fastsurv.kernels._base.stalls import AHEAD, prefetch
from fastsurv.kernels._base.types import Floats, Ints, OutInts, Words


@kernel
def rank_sorted(time: Floats, values: Floats, places: Words, start: int, ranks: OutInts) -> None:
    """Set `ranks[places[i]]` to the number of times that are at most `values[i]`.

    Both `time` and `values` must be sorted, and every rank must be at least `start`.
    """
    rank = start
    for i in range(len(values)):
        while rank < len(time) and time[rank] <= values[i]:
            rank += 1
        prefetch(ranks, places[min(i + AHEAD, len(values) - 1)])
        ranks[places[i]] = rank


@kernel
def find_first_rows(
    row_offsets: Ints, cell_offsets: Ints, time: Floats, entry: Floats, first: OutInts
) -> None:
    """Find the first row of its group's risk table at which each record is at risk.

    That is the first row whose time is after the record's entry. Identical records (a cell) have
    one element of `entry` and of `first` between them.
    """
    for member in range(len(row_offsets) - 1):
        own = time[row_offsets[member] : row_offsets[member + 1]]
        for cell in range(cell_offsets[member], cell_offsets[member + 1]):
            first[cell] = row_offsets[member] + rows_up_to(own, entry[cell])
