"""Why a life table has a capped q or no life expectancy, and what to do about it."""

import numpy as np

from fastsurv._base.arrays import BoolArray
from fastsurv._base.warnings import warn
from fastsurv._demography.life_tables.fitted import FittedTables
from fastsurv._demography.life_tables.open_age import OLD_AGE, oldest_openings
from fastsurv.kernels._demography.chiang import COHORT, PERIOD


def _where(table: FittedTables, cells: BoolArray) -> str:
    at = "first at" if np.count_nonzero(cells) > 1 else "at"
    age = table.source.age_groups.age[np.argmax(cells.any(axis=0))]
    return f"{table.members.names(cells.any(axis=1))}, {at} age {age:g}"


def _explain_cap(table: FittedTables, capped: BoolArray) -> None:
    source, age_group = table.source, np.argmax(capped.any(axis=0))
    fix = 'fraction="constant-force" needs no cap'
    if source.age_groups.age[age_group] < OLD_AGE:
        doubt = "exposure is not in thousands, or swapped with deaths"
        doubt = doubt if source.kind == PERIOD else "mx is not per 1,000 or per 100,000"
        fix = f"Check that {doubt}. If the rate is true, {fix}"
    elif source.kind == PERIOD:
        openings = oldest_openings(source.age_groups.age, source.values, source.base)
        age_group = openings[openings >= 0].min(initial=age_group)
        if (openings[capped.any(axis=1)] >= 0).all():
            fix = f"open_age={source.age_groups.age[age_group]:g} pools the oldest bands, and {fix}"
    warn(
        f"A rate is too high for its band's width and fraction in {_where(table, capped)}, so q is "
        f"capped at 1 and life expectancy is NaN at later ages. {fix}."
    )


def explain(table: FittedTables) -> None:
    """Warn of each cause but a missing count, which the reading of the columns has reported."""
    source, columns = table.source, table.columns
    is_last, in_use = source.is_last(), ~source.is_pooled()
    # The formula for q passes 1 where a·m does. Under a constant force, only round-off can.
    capped = (columns.mx * columns.ax > 1.0 + 1e-12) & ~is_last
    if capped.any():
        _explain_cap(table, capped)
    ends = (columns.qx == 1.0) & ~is_last & ~capped.any(axis=1, keepdims=True)
    unreached = source.base == 0.0 if source.kind == COHORT else np.roll(ends, 1, axis=1)
    if unreached.any():
        warn(
            f"Life expectancy is NaN at the ages that nobody reaches in {_where(table, unreached)}."
        )
    if source.kind == COHORT:
        return
    immortal = is_last & (columns.mx == 0.0)
    if source.kind != PERIOD:
        if immortal.any():
            where = _where(table, immortal)
            warn(f"Life expectancy is NaN: the last rate is 0 in {where}. Pass last_expectancy.")
        return
    empty = (source.base == 0.0) & in_use
    for cells, cause in (
        (empty, "a band has no exposure"),
        (immortal, "the open band has no deaths"),
    ):
        if cells.any():
            warn(f"Life expectancy is NaN up to an age where {cause}, in {_where(table, cells)}.")
    spoiled = (empty | immortal).any(axis=1)
    mended = spoiled & (oldest_openings(source.age_groups.age, source.values, source.base) >= 0)
    if mended.any():
        which = "" if (mended == spoiled).all() else f" in {table.members.names(mended)}"
        warn(f'open_age="auto" mends this{which}, by pooling the oldest bands.')
    if (rest := spoiled & ~mended).any():
        deaths, fix = source.values[rest], "Pool"
        openings = oldest_openings(source.age_groups.age, deaths, source.base[rest], floor=0.0)
        # "auto" stops at OLD_AGE. An earlier age serves where only the table's end is empty.
        is_later = np.arange(len(source.age_groups.age)) > openings[:, None]
        if openings.min() > 0 and not deaths[is_later].any():
            age = source.age_groups.age[openings.min()]
            fix = f"open_age={age:g} pools the oldest bands; or else pool"
        warn(f"{fix} years or areas{' for the rest' * bool(mended.any())}, or use wider bands.")
