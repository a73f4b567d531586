"""Computes life expectancy for many period life tables, in tiles (blocks of TILE life tables).

For one life table the loops are too short to vectorise, and each step of the recursion from old age
to young must wait for the step before. Working on a block of life tables at once avoids both, so
this is quicker than `solve_tables`, with the same results.
"""

import math

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.types import Floats, Floats2D, OutFloats, OutFloats2D
from fastsurv.kernels._demography.age_groups import AgeGroups
from fastsurv.kernels._demography.chiang import PERIOD, Columns, age_group_earlier, solve_tables

TILE = 32


@inlined
def _probabilities(
    width: Floats, ax: Floats, deaths: Floats, exposure: Floats, qx: OutFloats, variance: OutFloats
) -> bool:
    """Fill q and its variance. Return whether every closed age group's q is known, and under 1."""
    ordinary = True
    for i in range(len(deaths)):
        rate = deaths[i] / exposure[i]
        q = width[i] * rate / (1.0 + (width[i] - ax[i]) * rate)
        qx[i], variance[i] = q, q * q * (1.0 - q) / (deaths[i] if deaths[i] > 0.0 else 1.0)
        ordinary &= q < 1.0
    return ordinary


@inlined
def _backward(
    width: float, ax: float, age_group: int, ex: OutFloats2D, variance: OutFloats2D
) -> None:
    """Overwrite one age group's q and its variance with life expectancy and its variance."""
    for t in range(len(ex)):
        own = (ex[t, age_group], variance[t, age_group])
        later = (ex[t, age_group + 1], variance[t, age_group + 1])
        ex[t, age_group], variance[t, age_group] = age_group_earlier(width, ax, *own, *later)


@kernel
def solve_period_tiles(
    age_groups: AgeGroups,
    tiled: Floats2D,
    deaths: Floats2D,
    exposure: Floats2D,
    open_variance: bool,
    columns: Columns,
) -> tuple[int, int]:
    """Fill only life expectancy and its standard error, for period tables with a common ax.

    Return the number of life tables with undetermined values, and the number with q capped at 1.

    Life tables are processed in blocks of TILE. The two rows of `tiled` hold the age groups' widths
    and ax (years lived by those who die), repeated TILE times, with 0 for the open age group.
    """
    undetermined = capped = 0
    last = deaths.shape[1] - 1
    for first in range(0, len(deaths), TILE):
        tile = slice(first, first + TILE)
        died, lived = deaths[tile], exposure[tile]
        ex, error = columns.ex[tile], columns.ex_std_error[tile]
        flat_error = error.reshape(-1)
        ordinary = _probabilities(
            tiled[0], tiled[1], died.reshape(-1), lived.reshape(-1), ex.reshape(-1), flat_error
        )
        for t in range(len(died)):
            ordinary &= died[t, last] > 0.0
            ex[t, last] = 1.0 / (died[t, last] / lived[t, last])
            error[t, last] = ex[t, last] ** 2 / died[t, last] if open_variance else 0.0
        if ordinary:
            for age_group in range(last - 1, -1, -1):
                _backward(tiled[0, age_group], tiled[1, age_group], age_group, ex, error)
            for i in range(len(flat_error)):
                flat_error[i] = math.sqrt(flat_error[i])
        else:
            own = Columns(columns.mx, columns.ax, columns.qx, columns.qx_variance, ex, error)
            trouble = solve_tables(PERIOD, age_groups, 0, died, lived, open_variance, own)
            undetermined, capped = undetermined + trouble[0], capped + trouble[1]
    return undetermined, capped


@inlined
def _copy(values: Floats, copy: OutFloats) -> None:
    for i in range(len(copy)):
        copy[i] = values[i]


@kernel
def complete_period_tiles(
    age_groups: AgeGroups,
    tiled: Floats2D,
    deaths: Floats2D,
    exposure: Floats2D,
    open_variance: bool,
    ex: Floats2D,
    ex_std_error: Floats2D,
    columns: Columns,
) -> None:
    """Fill every column of period life tables, given the output of `solve_period_tiles`."""
    last = deaths.shape[1] - 1
    for first in range(0, len(deaths), TILE):
        tile = slice(first, first + TILE)
        mx = columns.mx[tile]
        ax = columns.ax[tile]
        qx = columns.qx[tile]
        variance = columns.qx_variance[tile]
        own = Columns(mx, ax, qx, variance, columns.ex[tile], columns.ex_std_error[tile])
        died, lived = deaths[tile].reshape(-1), exposure[tile].reshape(-1)
        if _probabilities(tiled[0], tiled[1], died, lived, qx.reshape(-1), variance.reshape(-1)):
            rates = mx.reshape(-1)
            for i in range(len(rates)):
                rates[i] = died[i] / lived[i]
            _copy(tiled[1], ax.reshape(-1))
            _copy(ex[tile].reshape(-1), own.ex.reshape(-1))
            _copy(ex_std_error[tile].reshape(-1), own.ex_std_error.reshape(-1))
            for t in range(len(qx)):
                ax[t, last], qx[t, last], variance[t, last] = own.ex[t, last], 1.0, 0.0
        else:
            solve_tables(PERIOD, age_groups, 0, deaths[tile], exposure[tile], open_variance, own)
