"""Where values fall among sorted times."""

from fastsurv.kernels._base.compile import kernel
from fastsurv.kernels._base.search import rows_up_to
from fastsurv.kernels._base.stalls import AHEAD, prefetch
from fastsurv.kernels._base.types import Floats, Ints, OutInts, Words


@kernel
def rank_sorted(time: Floats, values: Floats, places: Words, start: int, ranks: OutInts) -> None:
    """Set `ranks[places[i]]` to the number of times up to `values[i]`, which is at least `start`.

    Both `time` and `values` are sorted.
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
    """The first row of its member's table after each cell's entry."""
    for member in range(len(row_offsets) - 1):
        own = time[row_offsets[member] : row_offsets[member + 1]]
        for cell in range(cell_offsets[member], cell_offsets[member + 1]):
            first[cell] = row_offsets[member] + rows_up_to(own, entry[cell])
