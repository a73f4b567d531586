"""Where values fall among sorted times, and the order of group codes."""

from fastsurv.kernels._compile import kernel
from fastsurv.kernels._reading import rows_up_to
from fastsurv.kernels._stalls import AHEAD, prefetch
from fastsurv.kernels._types import Floats, Ints, OutInts, Words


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


@kernel
def order_by_code(codes: Ints, offsets: OutInts, order: OutInts) -> bool:
    """A counting sort that leaves out code -1. `offsets` starts as zeros.

    Returns True, and leaves `order` alone, if the codes are all there and already in order.
    """
    is_in_order, previous = True, 0
    for code in codes:
        is_in_order &= code >= previous
        offsets[code + 1] += code >= 0
        previous = code
    for code in range(1, len(offsets)):
        offsets[code] += offsets[code - 1]
    if not is_in_order:
        for i in range(len(codes)):
            if codes[i] >= 0:
                order[offsets[codes[i]]] = i
                offsets[codes[i]] += 1
        for code in range(len(offsets) - 1, 0, -1):
            offsets[code] = offsets[code - 1]
        offsets[0] = 0
    return is_in_order
