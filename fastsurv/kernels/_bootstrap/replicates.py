"""Bootstrap replicates of a curve, eight at a time: one in each lane of a SIMD vector.

Without delayed entry or sampling weights, the number at risk is the number not yet drawn. A curve
is then computed as it is drawn, one tile (run) of cells (sets of identical records) at a time, and
only as far as the last evaluation point.
"""

from typing import Any, NamedTuple

import numpy as np

from fastsurv.kernels._base.compile import first_kernel, generic, inlined, kernel
from fastsurv.kernels._base.halt import Halt, is_set
from fastsurv.kernels._base.lanes import LANES, if_above, load, store
from fastsurv.kernels._base.search import rows_up_to
from fastsurv.kernels._base.stalls import indicator
from fastsurv.kernels._base.types import Flags, Floats, Ints, Ints2D, OutFloats, OutFloats2D
from fastsurv.kernels._bootstrap.joint_steps import (
    Joint,
    JointScratch,
    draw_masses,
    fill_steps,
    joint_of,
)
from fastsurv.kernels._bootstrap.lane_draws import LaneDraws, draw_tile, start_lane_draws
from fastsurv.kernels._nonparametric.steps import combine, step_of
from fastsurv.kernels._random.multinomial import Blocks, ResamplingPools, member_blocks
from fastsurv.kernels._random.streams import Key


class EvaluationPoints(NamedTuple):
    """Where to evaluate each replicate's curve, whose last value extends past its last time.

    A row of curve values holds the curve at `times`, its areas up to `times`, the times at which it
    first reaches `levels`, and its last time. That may be inf if it is past every evaluation point.
    """

    times: Floats  # rising, and none before `origin`; inf stands for the original's last time
    levels: Floats  # falling
    origin: float
    estimator: int


class Draws(NamedTuple):
    """The cells of all the groups' risk tables, from which resamples are drawn."""

    offsets: Ints2D  # as `joint_of` takes them. Without a `Joint`, each cell is its own slot
    pools: ResamplingPools
    time: Floats  # of each slot, raised to the origin if before it
    ends: Flags  # whether the curve steps there


@inlined
def _scan(
    time: Floats,
    ends: Flags,
    reached: float,
    estimator: int,
    tile: OutFloats,
    lane_draws: LaneDraws,
) -> None:
    """Advance each replicate's curve, and the area under it, from `reached` through `time`.

    `tile` holds the resampled number of records leaving at each entry of `time` or, if the event
    flags `ends` are empty, the curves' steps. It is overwritten with the curves' values.
    """
    at_risk = load(lane_draws.at_risk, 0)
    value = load(lane_draws.value, 0)
    area = load(lane_draws.area, 0)
    for cell in range(len(time)):
        step = load(tile, cell)
        if len(ends):
            events, risk = step * indicator(ends[cell]), if_above(at_risk, 1.0, at_risk, 1.0)
            at_risk, step = at_risk - step, step_of(estimator, events, risk - events, risk)
        area, reached = area + value * (time[cell] - reached), time[cell]
        value = combine(estimator, value, step)
        store(tile, cell, value)
    store(lane_draws.at_risk, 0, at_risk)
    store(lane_draws.value, 0, value)
    store(lane_draws.area, 0, area)


@inlined
def _note_last_times(
    time: Floats, drawn: Floats, lane_draws: LaneDraws, curve_values: OutFloats2D
) -> None:
    """Record the last observed time of each resample that ends within this stretch of `time`.

    Call it before `_scan`, which overwrites the resampled counts.
    """
    for lane in range(len(curve_values)):
        if lane_draws.undrawn[lane] == 0.0 and lane_draws.at_risk[lane] > 0.0:
            cell = len(time) - 1
            while cell > 0 and drawn[cell * LANES + lane] == 0.0:
                cell -= 1
            curve_values[lane, -1] = time[cell] if drawn[cell * LANES + lane] else -np.inf


@inlined
def _note_crossings(
    time: Floats, points: EvaluationPoints, lane_draws: LaneDraws, curve_values: OutFloats2D
) -> bool:
    """Record when each resampled curve reaches each survival level, in this stretch of `time`.

    Return whether any levels have yet to be reached.
    """
    ahead = False
    for lane in range(len(curve_values)):
        cell, level = 0, lane_draws.levels_passed[lane]
        while level < len(points.levels) and lane_draws.value[lane] <= points.levels[level]:
            while lane_draws.tile[cell * LANES + lane] > points.levels[level]:
                cell += 1
            curve_values[lane, 2 * len(points.times) + level] = time[cell]
            level += 1
        lane_draws.levels_passed[lane] = level
        ahead |= level < len(points.levels)
    return ahead


@generic
def _walk(
    blocks: Blocks,
    is_drawn: bool,
    time: Floats,
    ends: Flags,
    joint: Joint | None,
    points: EvaluationPoints,
    halt: Halt,
    lane_draws: LaneDraws,
    scratch: Any,
    curve_values: OutFloats2D,
) -> None:
    """Draw eight resamples of one group, and fill `curve_values` from their curves.

    `joint` is None unless there is delayed entry, sampling weights, causes or clusters. Numba then
    compiles a version without the code for those cases.
    """
    if joint is not None:
        draw_masses(blocks, joint, is_drawn, halt, lane_draws, scratch)
        _note_last_times(time, scratch.mass, lane_draws, curve_values)
    counted_ends = ends[: len(ends) if joint is None else 0]
    requested, block, cell, reached = 0, 0, 0, points.origin
    wanted, unfinished = len(points.times), True
    while unfinished and cell < len(time) and not is_set(halt):
        base = cell
        if joint is not None:
            end = fill_steps(joint, ends, points.estimator, base, scratch, lane_draws.tile)
        else:
            block = draw_tile(blocks, block, lane_draws, lane_draws.tile)
            end = blocks.first_cell[block]
            _note_last_times(time[base:end], lane_draws.tile, lane_draws, curve_values)
        while cell < end or (requested < wanted and end == len(time)):
            due = requested < wanted and (
                end == len(time) or points.times[requested] < time[end - 1]
            )
            stop = cell + rows_up_to(time[cell:end], points.times[requested]) if due else end
            tile = lane_draws.tile[(cell - base) * LANES :]
            _scan(
                time[cell:stop],
                counted_ends[cell:stop],
                reached,
                points.estimator,
                tile,
                lane_draws,
            )
            cell, reached = stop, time[stop - 1] if stop else reached
            if due:
                width = (
                    points.times[requested] - reached if points.times[requested] < np.inf else 0.0
                )
                for lane in range(len(curve_values)):
                    value = lane_draws.value[lane]
                    curve_values[lane, requested] = value
                    curve_values[lane, wanted + requested] = lane_draws.area[lane] + value * width
                requested += 1
        unfinished = (
            _note_crossings(time[base:end], points, lane_draws, curve_values) or requested < wanted
        )


@generic
def _read(
    key: Key,
    first_member: int,
    first_replicate: int,
    replicates: int,
    draws: Draws,
    points: EvaluationPoints,
    halt: Halt,
    lane_draws: LaneDraws,
    curve_values: OutFloats2D,
    joints: Joint | None,
    scratch: JointScratch | None,
    order: Ints | None,
) -> None:
    # A draw of clusters fills the scratch, so every group reads it before the next is made.
    stretch = LANES if len(draws.pools.unit) else replicates
    for begin in range(0, replicates, stretch):
        drawn_pool, end = -1, min(begin + stretch, replicates)
        for turn in range(len(curve_values) // replicates):
            place = turn if order is None else order[turn]
            member, own = first_member + place, curve_values[place * replicates :][:replicates]
            start, stop = draws.offsets[member, 1], draws.offsets[member + 1, 1]
            time, ends = draws.time[start:stop], draws.ends[start:stop]
            pool = draws.pools.pool[member]
            joint = None if joints is None else joint_of(joints, draws.offsets, member)
            blocks, is_drawn = member_blocks(draws.pools.blocks, pool), pool == drawn_pool
            for first in range(begin, end if stop > start else 0, LANES):
                group, records = own[first : first + LANES], blocks.records_left[0]
                for lane in range(len(group)):
                    for column in range(group.shape[1]):
                        group[lane, column] = np.inf
                start_lane_draws(
                    key, pool, first_replicate + first, records, points.estimator, lane_draws
                )
                _walk(blocks, is_drawn, time, ends, joint, points, halt, lane_draws, scratch, group)
                drawn_pool = pool


@first_kernel
def read_resamples(
    key: Key,
    member: int,
    first: int,
    count: int,
    draws: Draws,
    points: EvaluationPoints,
    halt: Halt,
    lane_draws: LaneDraws,
    curve_values: OutFloats2D,
) -> None:
    """Fill `curve_values` with `count` replicates from `first`, for groups from `member` on.

    The rows of a group without records are left as they are.
    """
    _read(
        key, member, first, count, draws, points, halt, lane_draws, curve_values, None, None, None
    )


@kernel
def read_joint_resamples(
    key: Key,
    member: int,
    first: int,
    count: int,
    draws: Draws,
    points: EvaluationPoints,
    halt: Halt,
    lane_draws: LaneDraws,
    curve_values: OutFloats2D,
    joint: Joint,
    scratch: JointScratch,
    order: Ints,
) -> None:
    """Evaluate resampled curves with delayed entry, sampling weights, causes or clusters.

    The output is as for `read_resamples`. Groups are taken in `order`, and neighbours that share
    clusters share one draw of them.
    """
    _read(
        key,
        member,
        first,
        count,
        draws,
        points,
        halt,
        lane_draws,
        curve_values,
        joint,
        scratch,
        order,
    )
