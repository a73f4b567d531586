"""Random life tables. Output rows go by replicate, then by table."""

from fastsurv.kernels._base.compile import kernel
from fastsurv.kernels._base.types import Floats, Floats2D, OutFloats2D
from fastsurv.kernels._random.binomial import binomial
from fastsurv.kernels._random.poisson import poisson
from fastsurv.kernels._random.streams import Key, open_stream


@kernel
def draw_period_deaths(
    key: Key, first_table: int, first_replicate: int, expected: Floats2D, deaths: OutFloats2D
) -> None:
    """Draw independent Poisson deaths in every age group of period life tables."""
    for row in range(len(deaths)):
        table = row % len(expected)
        stream = open_stream(key, first_table + table, first_replicate + row // len(expected))
        for age_group in range(deaths.shape[1]):
            deaths[row, age_group], stream = poisson(stream, expected[table, age_group])


@kernel
def draw_survivors(
    key: Key,
    first_table: int,
    first_replicate: int,
    size: Floats,
    qx: Floats2D,
    survivors: OutFloats2D,
) -> None:
    """Draw cohort survivors by Chiang's chain of binomials, so deaths are multinomial (30)."""
    for row in range(len(survivors)):
        table = row % len(qx)
        stream = open_stream(key, first_table + table, first_replicate + row // len(qx))
        alive = size[table]
        for age_group in range(survivors.shape[1]):
            survivors[row, age_group] = alive
            if alive > 0.0:
                deaths, stream = binomial(stream, alive, qx[table, age_group])
                alive -= deaths
