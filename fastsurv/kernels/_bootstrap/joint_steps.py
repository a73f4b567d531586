"""Steps of resampled curves with delayed entry, sampling weights, causes or clusters.

The risk set then depends on later cells (sets of identical records), so a whole resample is drawn
first, one in each SIMD lane. It is pooled into slots, each for the cells that exit together in one
way, or that enter together. Like `tally_cells`, this keeps a large weight from leaving round-off
where it is not at risk.
"""

from typing import NamedTuple

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.halt import Halt, is_set
from fastsurv.kernels._base.lane_math import larger, two_sum
from fastsurv.kernels._base.lanes import LANES, broadcast, if_above, load, store
from fastsurv.kernels._base.stalls import AHEAD, indicator, prefetch
from fastsurv.kernels._base.types import Flags, Floats, Ints, Ints2D, OutFloats, OutInts
from fastsurv.kernels._bootstrap.lane_draws import LaneDraws, draw_tile, new_tile
from fastsurv.kernels._nonparametric.steps import start_value, step_of
from fastsurv.kernels._random.multinomial import BLOCK, Blocks

TOTAL, ERROR, LATEST, ENDING, OTHERS, OWN, SURVIVAL, CARRIED = range(8)
_STRETCH = 1 << 16  # cells between looks at the halt flag


class Joint(NamedTuple):
    """Maps each cell (set of identical records) to the slots in which its weight is totalled.

    A slot is for records that leave the risk set together in one way, or that enter it together.
    Slots are numbered within each group. Unused arrays are empty.
    """

    exit_slot: Ints  # of each cell
    entry_slot: Ints  # of each cell, if entries are pooled: these come after the exits' slots
    unit: Ints  # of each cell, as in `ResamplingPools`
    weight: Floats
    row: Ints  # of each exit's slot
    own: Flags  # of each exit's slot: whether it has the cause whose incidence is wanted
    arrived: Ints  # of each exit's slot: how many of `arriving` have entered by then
    arriving: Ints  # slots, in the order of their entry
    is_exact: bool  # whether all sums are of whole numbers
    reverse: bool


class JointScratch(NamedTuple):
    """Work arrays for the LANES (eight) resamples that are computed together.

    All but `arrived` hold one value per resample in each entry.
    """

    drawn: OutFloats  # how often each cluster was
    mass: OutFloats  # the weight drawn in each slot
    later: OutFloats  # the weight drawn from each stretch of BLOCK slots on
    carried: OutFloats  # from tile to tile: CARRIED groups
    arrived: OutInts  # one entry


def new_joint_scratch(slots: int, clusters: int) -> JointScratch:
    later, carried = np.empty((slots // BLOCK + 2) * LANES), np.empty(CARRIED * LANES)
    drawn, mass = (new_tile(size) if size else later for size in (clusters, slots))
    return JointScratch(drawn, mass, later, carried, np.empty(1, np.int64))


@inlined
def joint_of(joint: Joint, offsets: Ints2D, member: int) -> Joint:
    """Return the part of the record layout `joint` that belongs to group `member`.

    Each group's row of `offsets` says where it starts in the arrays of distinct records, of exits
    from the risk set, and of entries to it.
    """
    first, stop = offsets[member], offsets[member + 1]
    cells, slots = slice(first[0], stop[0]), slice(first[1], stop[1])
    return Joint(
        joint.exit_slot[cells],
        joint.entry_slot[cells],
        joint.unit[cells],
        joint.weight[cells],
        joint.row[slots],
        joint.own[slots],
        joint.arrived[slots],
        joint.arriving[first[2] : stop[2]],
        joint.is_exact,
        joint.reverse,
    )


@inlined
def _pool(joint: Joint, first: int, stop: int, drawn: OutFloats, mass: OutFloats) -> None:
    """Add the resampled weight of records to the totals `mass` for their exit and entry times.

    It covers distinct records `first` to `stop`. `drawn` says how often each cluster was drawn or,
    without clusters, each of these records.
    """
    slots, entries, units, weights = joint.exit_slot, joint.entry_slot, joint.unit, joint.weight
    previous = slots[first - 1] if first else -1
    total = load(mass, max(previous, 0))
    for cell in range(np.uint64(first), np.uint64(stop)):
        if len(units):
            prefetch(drawn, LANES * units[min(cell + np.uint64(AHEAD), np.uint64(stop - 1))])
        own = load(drawn, units[cell] if len(units) else np.int64(cell) - first)
        if len(weights):
            own = own * weights[cell]
        total, previous = total + own if slots[cell] == previous else own, slots[cell]
        store(mass, previous, total)
        if len(entries):
            store(mass, entries[cell], load(mass, entries[cell]) + own)


@kernel
def draw_masses(
    blocks: Blocks,
    joint: Joint,
    is_drawn: bool,
    halt: Halt,
    lane_draws: LaneDraws,
    scratch: JointScratch,
) -> None:
    """Draw eight resamples, and total the weight leaving and entering the risk set at each time.

    The totals go in `scratch`, for `fill_steps`. With `is_drawn`, the cluster counts that another
    group left in `scratch` are reused.
    """
    mass, later, block, exits = scratch.mass, scratch.later, 0, len(joint.row)
    for slot in range(exits, exits + len(joint.arriving) * (len(joint.entry_slot) > 0)):
        store(mass, slot, broadcast(0.0))
    if is_drawn:
        block = len(blocks.first_cell)
        store(lane_draws.undrawn, 0, broadcast(0.0))
    while block + 1 < len(blocks.first_cell) and not is_set(halt):
        base = blocks.first_cell[block]
        tile = scratch.drawn[base * LANES :] if len(joint.unit) else lane_draws.tile[:]
        block = draw_tile(blocks, block, lane_draws, tile)
        if len(joint.unit) == 0:
            _pool(joint, base, blocks.first_cell[block], tile, mass)
    for first in range(0, len(joint.unit), _STRETCH):
        if not is_set(halt):
            _pool(joint, first, min(first + _STRETCH, len(joint.unit)), scratch.drawn, mass)
    total = broadcast(0.0)
    store(later, (exits - 1) // BLOCK + 1, total)
    for group in range((exits - 1) // BLOCK if len(joint.arriving) == 0 else 0, 0, -1):
        part = broadcast(0.0)
        for slot in range(group * BLOCK, min(group * BLOCK + BLOCK, exits)):
            part = part + load(mass, slot)
        total = total + part
        store(later, group, total)
    for group in range(CARRIED):
        store(scratch.carried, group, broadcast(1.0 if group == SURVIVAL else 0.0))
    scratch.arrived[0] = 0


@inlined
def _outliving(base: int, end: int, scratch: JointScratch, tile: OutFloats) -> None:
    """Fill `tile` with the weight still at risk after exits `base` to `end`; no delayed entry.

    An exit is the records that leave the risk set together in one way. The sum runs backwards in
    time, so that no weight is subtracted.
    """
    total = load(scratch.later, base // BLOCK + 1)
    for cell in range(end - 1, base - 1, -1):
        store(tile, cell - base, total)
        total = total + load(scratch.mass, cell)


@inlined
def _outliving_entrants(
    joint: Joint, base: int, end: int, scratch: JointScratch, tile: OutFloats
) -> None:
    """Fill `tile` with the weight still at risk after exits `base` to `end`, with delayed entry.

    An exit is the records that leave the risk set together in one way. Once every resampled entrant
    so far has left, the weight is reset to exactly 0 to discard round-off.
    """
    mass, carried, arrived = scratch.mass, scratch.carried, scratch.arrived[0]
    total, error, latest = load(carried, TOTAL), load(carried, ERROR), load(carried, LATEST)
    is_exact = joint.is_exact
    for cell in range(base, end):
        while arrived < joint.arrived[cell]:
            prefetch(mass, LANES * joint.arriving[min(arrived + AHEAD, len(joint.arriving) - 1)])
            other, arrived = joint.arriving[arrived], arrived + 1
            if is_exact:
                total = total + load(mass, other)
            else:
                total, n_censored = two_sum(total, load(mass, other))
                drawn = if_above(load(mass, other), 0.0, float(other), 0.0)
                error, latest = error + n_censored, larger(drawn, latest)
        if is_exact:
            total = total - load(mass, cell)
        else:
            total, n_censored = two_sum(total, 0.0 - load(mass, cell))
            total = if_above(latest, float(cell), total, 0.0)
            error = if_above(latest, float(cell), error + n_censored, 0.0)
        store(tile, cell - base, if_above(total + error, 0.0, total + error, 0.0))
    store(carried, TOTAL, total)
    store(carried, ERROR, error)
    store(carried, LATEST, latest)
    scratch.arrived[0] = arrived


@kernel
def fill_steps(
    joint: Joint, ends: Flags, estimator: int, base: int, scratch: JointScratch, tile: OutFloats
) -> int:
    """Fill `tile` with the resampled curves' steps at up to 512 exits, starting from `base`.

    An exit is the records that leave the risk set together in one way. Each time's step is stored
    at that time's last exit. Return the index of the next exit to process.
    """
    end = min(base + BLOCK, len(ends))
    if len(joint.arriving):
        _outliving_entrants(joint, base, end, scratch, tile)
    else:
        _outliving(base, end, scratch, tile)
    ending, others = load(scratch.carried, ENDING), load(scratch.carried, OTHERS)
    own, survival = load(scratch.carried, OWN), load(scratch.carried, SURVIVAL)
    none = broadcast(start_value(estimator))
    for cell in range(base, end):
        mass = load(scratch.mass, cell)
        ending = ending + mass * indicator(ends[cell])
        others = others + mass * indicator(not (ends[cell] | joint.reverse))
        step = none
        if len(joint.own):
            own = own + mass * indicator(joint.own[cell])
        if cell + 1 == len(ends) or joint.row[cell + 1] != joint.row[cell]:
            left = load(tile, cell - base) + others
            step = step_of(estimator, own if len(joint.own) else ending, left, left + ending)
            if len(joint.own):
                step = survival * step
                survival = if_above(ending, 0.0, survival * (left / (left + ending)), survival)
            step = if_above(ending, 0.0, step, none)
            ending = others = own = broadcast(0.0)
        store(tile, cell - base, step)
    store(scratch.carried, ENDING, ending)
    store(scratch.carried, OTHERS, others)
    store(scratch.carried, OWN, own)
    store(scratch.carried, SURVIVAL, survival)
    return end
