"""Warnings that explain why a life table's q is capped at 1 or its life expectancy is NaN."""

import numpy as np

from fastsurv._base.arrays import BoolArray
from fastsurv._base.warnings import warn
from fastsurv._demography.life_tables.fitted import FittedTables
from fastsurv._demography.life_tables.open_age import OLD_AGE, oldest_openings
from fastsurv.kernels._demography.chiang import COHORT, PERIOD


def _warn_where(table: FittedTables, flagged: BoolArray, opening: str, ending: str = ".") -> None:
    """Warn about the age groups marked in `flagged`, naming the life tables and youngest age.

    The message starts with the text `opening` and finishes with `ending`.
    """
    at = "first at" if np.count_nonzero(flagged) > 1 else "at"
    age = table.source.age_groups.age[np.argmax(flagged.any(axis=0))]
    warn(f"{opening} in {{}}, {at} age {age:g}{ending}", table.members.count(flagged.any(axis=1)))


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
            fix = (
                f"open_age={source.age_groups.age[age_group]:g} pools the oldest age groups, and "
                f"{fix}"
            )
    _warn_where(
        table,
        capped,
        "A rate is too high for its age group's width and fraction",
        f", so q is capped at 1 and life expectancy is NaN at later ages. {fix}.",
    )


def explain(table: FittedTables) -> None:
    """Warn of each reason for a capped q or a NaN life expectancy, and suggest a remedy.

    Missing counts are left out, since they were reported when the input was read.
    """
    source, columns = table.source, table.columns
    is_last, in_use = source.is_last(), ~source.is_pooled()
    # The formula for q passes 1 where a·m does. Under a constant force, only round-off can.
    capped = (columns.mx * columns.ax > 1.0 + 1e-12) & ~is_last
    if capped.any():
        _explain_cap(table, capped)
    ends = (columns.qx == 1.0) & ~is_last & ~capped.any(axis=1, keepdims=True)
    unreached = source.base == 0.0 if source.kind == COHORT else np.roll(ends, 1, axis=1)
    if unreached.any():
        _warn_where(table, unreached, "Life expectancy is NaN at the ages that nobody reaches")
    if source.kind == COHORT:
        return
    immortal = is_last & (columns.mx == 0.0)
    if source.kind != PERIOD:
        if immortal.any():
            opening = "Life expectancy is NaN: the last rate is 0"
            _warn_where(table, immortal, opening, ". Pass last_expectancy.")
        return
    empty = (source.base == 0.0) & in_use
    for flagged, cause in (
        (empty, "an age group has no exposure"),
        (immortal, "the open age group has no deaths"),
    ):
        if flagged.any():
            _warn_where(table, flagged, f"Life expectancy is NaN up to an age where {cause},")
    spoiled = (empty | immortal).any(axis=1)
    mended = spoiled & (oldest_openings(source.age_groups.age, source.values, source.base) >= 0)
    if mended.any() and (mended == spoiled).all():
        warn('open_age="auto" mends this, by pooling the oldest age groups.')
    elif mended.any():
        message = 'open_age="auto" mends this in {}, by pooling the oldest age groups.'
        warn(message, table.members.count(mended))
    if (rest := spoiled & ~mended).any():
        deaths, fix = source.values[rest], "Pool"
        openings = oldest_openings(source.age_groups.age, deaths, source.base[rest], floor=0.0)
        # "auto" stops at OLD_AGE. An earlier age serves where only the table's end is empty.
        is_later = np.arange(len(source.age_groups.age)) > openings[:, None]
        if openings.min() > 0 and not deaths[is_later].any():
            age = source.age_groups.age[openings.min()]
            fix = f"open_age={age:g} pools the oldest age groups; or else pool"
        warn(
            f"{fix} years or areas{' for the rest' * bool(mended.any())}, or use wider age groups."
        )
