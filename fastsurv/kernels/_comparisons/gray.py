"""The score of Gray's (1988) test for one cause, and its covariances.

A cell is a set of identical records; its `cause` field holds the cause times the number of groups,
plus the group. An event in group r changes every group's score in two ways: at the event's time
(`direct`), and at all later times (`to_come`). The covariance sums the outer products of these
changes over groups and times.

Done directly, that costs groups cubed at each time. Summation by parts turns it into products of
`direct` with one vector for each r. As `direct` is a multiple of (the indicator of r, minus each
group's share of the adjusted risk set), these take only groups squared.
"""

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.halt import Halt, is_set
from fastsurv.kernels._base.types import Ints, OutFloats, OutFloats2D
from fastsurv.kernels._risk_sets.cells import Cells

# The rows of `scratch`, each with an entry a group.
AT_RISK, OWN, OTHER, CENSORED, SURVIVAL, INCIDENCE, SIZE, SQUARES, MOVES, SCRATCH = range(10)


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
    """Add one time's contribution of group r to the covariance of Gray's scores.

    `to_come` is the effect of the group's events on the scores through later times; this time's
    part is first removed from it. The immediate effect and `to_come` are then combined with the
    coefficients `factors`. Multiples of the result are added to the group's `row` of the covariance
    matrix, and to `scratch[MOVES]`, a total over groups that the caller subtracts afterwards.
    """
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
    """Scan one stratum's times, in one of the two passes of Gray's test.

    The first pass totals over time, in `to_come`, the effect of each group's events on every score.
    The second subtracts each time's part in turn, which leaves the effect through later times, and
    adds the observed and expected events and the covariances to `sums`.
    """
    at_risk, events, others, censored = (
        scratch[AT_RISK],
        scratch[OWN],
        scratch[OTHER],
        scratch[CENSORED],
    )
    survival, incidence, size = scratch[SURVIVAL], scratch[INCIDENCE], scratch[SIZE]
    squares, moves = scratch[SQUARES], scratch[MOVES]  # squares: to_come's running factor
    groups, (cell, end), pooled = len(at_risk), own, 0.0
    for r in range(groups):
        at_risk[r], survival[r], incidence[r], squares[r] = 0.0, 1.0, 0.0, 0.0
    for i in range(cell, end):
        at_risk[cells.cause[i] % groups] += cells.size[i]
    for r in range(groups):
        for a in range(groups if at_risk[r] > 0.0 and not is_second else 0):
            to_come[r, a] = 0.0
    while cell < end and not is_set(halt):
        row, total, still_free, n_events, present = cells.row[cell], 0.0, 0.0, 0.0, 0
        for r in range(groups):
            events[r] = others[r] = censored[r] = moves[r] = 0.0
            size[r] = at_risk[r] / survival[r] if at_risk[r] > 0.0 else 0.0
            total, still_free = total + size[r], still_free + size[r] * (1.0 - incidence[r])
            present += at_risk[r] > 0.0
        if present < 2:  # a group alone adds nothing, and may take the pooled incidence past 1
            return
        while cell < end and cells.row[cell] == row:
            kind, r = divmod(cells.cause[cell], groups)
            scratch[OWN if kind == cause else OTHER if kind else CENSORED, r] += cells.size[cell]
            n_events, cell = n_events + cells.size[cell] * (kind == cause), cell + 1
        weight, step = (1.0 - pooled) ** rho if rho else 1.0, n_events / total
        free, growth = 1.0 - pooled - step, step / (1.0 - pooled) if n_events else 0.0
        for r in range(groups):
            if at_risk[r] == 0.0:
                continue
            after = survival[r] * (at_risk[r] - events[r] - others[r]) / at_risk[r]
            ratio = free / after if after > 0.0 else 0.0
            scale, stays = weight * size[r], 1.0 - ratio
            if n_events and not is_second:
                coming, part = to_come[r], scale / total
                for a in range(groups):
                    coming[a] += (scale * (a == r) - part * size[a]) * growth
            if n_events and is_second:
                sums[0, r] += weight * events[r]
                sums[1, r] += weight * n_events * size[r] * (1.0 - incidence[r]) / still_free
                ties = (
                    1.0 - (n_events - 1.0) / (total * survival[r] - 1.0) if n_events > 1.0 else 1.0
                )
                spread, earlier = ties * step / size[r], squares[r] * growth
                factors = (spread + earlier * growth) / 2.0, spread * stays + earlier
                _spend(r, scale, growth, factors, total, scratch, to_come[r], sums[2 + r])
                squares[r] += spread * stays * stays
            if others[r] and is_second:
                ties = 1.0 - (others[r] - 1.0) / (at_risk[r] - 1.0) if others[r] > 1.0 else 1.0
                squares[r] += ties * others[r] * (ratio / size[r]) ** 2
            incidence[r] += events[r] / size[r]
            survival[r], at_risk[r] = after, at_risk[r] - events[r] - others[r] - censored[r]
        for r in range(groups if n_events and is_second else 0):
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
    """Add each stratum's observed events, expected events and covariances of Gray's test to `sums`.

    Strata with the same `block_of` add to the same 2 + groups rows of `sums`: one of observed
    events, one of expected events, and then the covariances between groups.
    """
    rows = 2 + len(to_come)
    for stratum in range(len(cell_offsets) - 1):
        own = cell_offsets[stratum], cell_offsets[stratum + 1]
        block = sums[block_of[stratum] * rows :]
        for turn in range(2):
            _pass(cells, own, cause, rho, turn == 1, halt, scratch, to_come, block)
