"""The score of Gray's (1988) test for one cause, and its covariances.

A cell's `cause` is its true cause times the number of groups, plus its group. Each group r adds
to the covariance through how its own events move every group's score: at once, by `direct`, and
through all the later rows, by the part of `to_come` that is left.

Those moves are squared at every row, which would cost groups cubed. Summed by parts, the squares
are instead products of `direct` with one vector for each r. Since `direct` is a multiple of
(1 for r) - size / total, they add up to one row each and one outer product: groups squared.
"""

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.halt import Halt, is_set
from fastsurv.kernels._base.types import Ints, OutFloats, OutFloats2D
from fastsurv.kernels._risk_sets.cells import Cells

# The rows of `scratch`, each with an entry a group.
AT_RISK, OWN, OTHER, LOST, SURVIVAL, INCIDENCE, SIZE, SQUARES, MOVES, SCRATCH = range(10)


@inlined
def _spend(
    r: int,
    scale: float,
    growth: float,
    factors: tuple[float, float],
    total: float,
    scratch: OutFloats2D,
    to_come: OutFloats,
    row: OutFloats,
) -> None:
    """Take group r's `direct` from `to_come`, and add their mix by `factors` to `row` and MOVES."""
    size, moves, part = scratch[SIZE], scratch[MOVES], scale / total
    for a in range(len(size)):
        direct = scale * (a == r) - part * size[a]
        to_come[a] -= direct * growth
        move = factors[0] * direct + factors[1] * to_come[a]
        row[a], moves[a] = row[a] + scale * move, moves[a] + part * move


@inlined
def _pass(
    cells: Cells,
    own: tuple[int, int],
    cause: int,
    rho: float,
    is_second: bool,
    halt: Halt,
    scratch: OutFloats2D,
    to_come: OutFloats2D,
    sums: OutFloats2D,
) -> None:
    """The first pass adds up `to_come`. The second spends it, and fills `sums`."""
    at_risk, events, others, lost = scratch[AT_RISK], scratch[OWN], scratch[OTHER], scratch[LOST]
    survival, incidence, size = scratch[SURVIVAL], scratch[INCIDENCE], scratch[SIZE]
    squares, moves = scratch[SQUARES], scratch[MOVES]  # the first: to_come's factor, so far
    groups, (cell, end), pooled = len(at_risk), own, 0.0
    for r in range(groups):
        at_risk[r], survival[r], incidence[r], squares[r] = 0.0, 1.0, 0.0, 0.0
    for i in range(cell, end):
        at_risk[cells.cause[i] % groups] += cells.size[i]
    for r in range(groups):
        for a in range(groups if at_risk[r] > 0.0 and not is_second else 0):
            to_come[r, a] = 0.0
    while cell < end and not is_set(halt):
        row, total, still_free, deaths, present = cells.row[cell], 0.0, 0.0, 0.0, 0
        for r in range(groups):
            events[r] = others[r] = lost[r] = moves[r] = 0.0
            size[r] = at_risk[r] / survival[r] if at_risk[r] > 0.0 else 0.0
            total, still_free = total + size[r], still_free + size[r] * (1.0 - incidence[r])
            present += at_risk[r] > 0.0
        if present < 2:  # a group alone adds nothing, and may take the pooled incidence past 1
            return
        while cell < end and cells.row[cell] == row:
            kind, r = divmod(cells.cause[cell], groups)
            scratch[OWN if kind == cause else OTHER if kind else LOST, r] += cells.size[cell]
            deaths, cell = deaths + cells.size[cell] * (kind == cause), cell + 1
        weight, step = (1.0 - pooled) ** rho if rho else 1.0, deaths / total
        free, growth = 1.0 - pooled - step, step / (1.0 - pooled) if deaths else 0.0
        for r in range(groups):
            if at_risk[r] == 0.0:
                continue
            after = survival[r] * (at_risk[r] - events[r] - others[r]) / at_risk[r]
            share = free / after if after > 0.0 else 0.0
            scale, stays = weight * size[r], 1.0 - share
            if deaths and not is_second:
                coming, part = to_come[r], scale / total
                for a in range(groups):
                    coming[a] += (scale * (a == r) - part * size[a]) * growth
            if deaths and is_second:
                sums[0, r] += weight * events[r]
                sums[1, r] += weight * deaths * size[r] * (1.0 - incidence[r]) / still_free
                ties = 1.0 - (deaths - 1.0) / (total * survival[r] - 1.0) if deaths > 1.0 else 1.0
                spread, earlier = ties * step / size[r], squares[r] * growth
                factors = (spread + earlier * growth) / 2.0, spread * stays + earlier
                _spend(r, scale, growth, factors, total, scratch, to_come[r], sums[2 + r])
                squares[r] += spread * stays * stays
            if others[r] and is_second:
                ties = 1.0 - (others[r] - 1.0) / (at_risk[r] - 1.0) if others[r] > 1.0 else 1.0
                squares[r] += ties * others[r] * (share / size[r]) ** 2
            incidence[r] += events[r] / size[r]
            survival[r], at_risk[r] = after, at_risk[r] - events[r] - others[r] - lost[r]
        for r in range(groups if deaths and is_second else 0):
            between, own_size = sums[2 + r], size[r]
            for a in range(groups if own_size else 0):
                between[a] -= own_size * moves[a]
            between[r] = 0.0
        pooled += step


@kernel
def gray_sums(
    cell_offsets: Ints,
    cells: Cells,
    cause: int,
    rho: float,
    halt: Halt,
    scratch: OutFloats2D,
    to_come: OutFloats2D,
    block_of: Ints,
    sums: OutFloats2D,
) -> None:
    """Add each stratum to its block's 2 + groups rows of `sums`, as for the log-rank test."""
    rows = 2 + len(to_come)
    for stratum in range(len(cell_offsets) - 1):
        own = cell_offsets[stratum], cell_offsets[stratum + 1]
        block = sums[block_of[stratum] * rows :]
        for turn in range(2):
            _pass(cells, own, cause, rho, turn == 1, halt, scratch, to_come, block)
