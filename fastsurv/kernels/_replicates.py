"""Bootstrap replicates of a curve, from whole resampled tables and the single fit's kernels."""

from typing import NamedTuple

import numpy as np

from fastsurv.kernels._cells import Cells, cells_between, reverse_risk_sets, tally_cells
from fastsurv.kernels._compile import inlined, kernel
from fastsurv.kernels._estimators import nelson_aalen, product_limit
from fastsurv.kernels._halt import Halt, is_set
from fastsurv.kernels._multinomial import BLOCK, StackedBlocks, draw_counts, member_blocks
from fastsurv.kernels._random import Key
from fastsurv.kernels._reading import first_passages, integrate, rows_up_to
from fastsurv.kernels._types import Floats, Ints, OutFloats, OutFloats2D


class Probes(NamedTuple):
    """What to read from each replicate's curve, which is carried past its last time.

    A row of readings holds the curve at `times`, its areas up to `times`, its first passages of
    `levels`, and its last time. That may be given as inf if it is past all that was asked.
    """

    times: Floats  # rising, and none before `origin`; inf stands for the original's last time
    levels: Floats  # falling
    origin: float
    start_time: float  # records up to it do not count; negative if there is none
    is_hazard: bool


class Draws(NamedTuple):
    """What resamples of a stack of tables are drawn from."""

    cell_offsets: Ints
    blocks: StackedBlocks


@inlined
def _read_table(
    time: Floats,
    at_risk: Floats,
    events: Floats,
    probes: Probes,
    curve: OutFloats,
    readings: OutFloats,
) -> None:
    asked, nothing = len(probes.times), curve[:0]
    if probes.is_hazard:
        nelson_aalen(at_risk, events, curve, nothing)
    else:
        product_limit(at_risk, events, curve, nothing)
        integrate(time, curve, nothing, probes.origin, probes.times, readings[asked:], nothing)
        first_passages(time, curve, probes.levels, readings[2 * asked :])
    for i in range(asked):
        passed = rows_up_to(time, probes.times[i])
        readings[i] = curve[passed - 1] if passed else np.float64(not probes.is_hazard)


@kernel
def read_resampled_tables(
    key: Key,
    first_member: int,
    first_replicate: int,
    replicates: int,
    draws: Draws,
    row_offsets: Ints,
    times: Floats,
    all_cells: Cells,
    reverse: bool,
    probes: Probes,
    halt: Halt,
    counts: OutFloats,
    table: OutFloats2D,
    readings: OutFloats2D,
) -> None:
    """Fill a row of `readings` for each replicate of each member that has records.

    `counts` and `table` (4 by rows) are scratch.
    """
    for i in range(len(readings)):
        member, number = first_member + i // replicates, first_replicate + i % replicates
        cells = cells_between(all_cells, draws.cell_offsets[member], draws.cell_offsets[member + 1])
        time, size = times[row_offsets[member] : row_offsets[member + 1]], len(cells.row)
        if size == 0:
            continue
        end = len(time)
        at_risk, events, censored, curve = (
            table[0][:end],
            table[1][:end],
            table[2][:end],
            table[3][:end],
        )
        draw_counts(
            key, member, number, member_blocks(draws.blocks, member), counts[: size + BLOCK]
        )
        tally_cells(cells, counts[:size], row_offsets[member], at_risk, events, censored, curve[:0])
        if is_set(halt):
            return
        if reverse:
            reverse_risk_sets(at_risk, events, censored, at_risk)
        rows = slice(rows_up_to(time, probes.start_time), end)
        ends = censored[rows] if reverse else events[rows]
        _read_table(time[rows], at_risk[rows], ends, probes, curve[rows], readings[i])
        while events[end - 1] + censored[end - 1] == 0.0:
            end -= 1
        readings[i, -1] = time[end - 1]
