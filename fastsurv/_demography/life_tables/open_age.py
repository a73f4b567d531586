"""Looks up age groups by their first age, and pools the oldest into an open age group."""

from typing import Any

import numpy as np

from fastsurv._base.arrays import FloatArray, IntArray, frozen
from fastsurv._base.text import brief, number
from fastsurv._input.ages import age_group_starts
from fastsurv._input.columns import read_requested, reject_rows

OLD_AGE = 80.0  # before it, one rate for the rest of life is too crude to choose unasked


def find_age_groups(starts: FloatArray, age: Any, name: str) -> tuple[FloatArray, IntArray]:
    """Return the requested ages, in their own shape, and the index of the age group each starts."""
    requested = age_group_starts(read_requested(age, name), name)
    age_groups = np.minimum(np.searchsorted(starts, requested * (1.0 - 1e-12)), len(starts) - 1)
    if (bad := np.asarray(~np.isclose(starts[age_groups], requested, rtol=1e-12, atol=0.0))).any():
        shown = [*map(number, starts[:3]), *["...", number(starts[-1])] * (len(starts) > 3)]
        reject_rows(
            name,
            bad,
            requested,
            "is not the start of an age group",
            f"They are {', '.join(shown)}.",
        )
    return requested, np.ravel(age_groups)


def oldest_openings(
    age: FloatArray, deaths: FloatArray, exposure: FloatArray, floor: float = OLD_AGE
) -> IntArray:
    """Return the index of each life table's open age group under `open_age="auto"`.

    The index is -1 if no age qualifies. A missing count is not treated as 0.
    """
    usable = np.tile(age >= floor, (len(deaths), 1))
    for counts in (deaths, exposure):
        usable &= np.logical_or.accumulate(counts[:, ::-1] != 0.0, axis=1)[:, ::-1]
    usable[:, 1:] &= np.logical_and.accumulate(exposure[:, :-1] != 0.0, axis=1)
    return np.where(usable.any(axis=1), len(age) - 1 - np.argmax(usable[:, ::-1], axis=1), -1)


def open_age_groups(
    open_age: Any, age: FloatArray, deaths: FloatArray, exposure: FloatArray
) -> IntArray:
    """Return the index of the open age group: one for all tables, or for "auto" one for each."""
    if isinstance(open_age, str) and open_age == "auto":
        return frozen(oldest_openings(age, deaths, exposure) % len(age))
    is_word = isinstance(open_age, str) and not any(map(str.isdigit, open_age))
    if is_word or isinstance(open_age, list | tuple) or np.ndim(open_age):
        raise ValueError(f'open_age must be one age or "auto", not {brief(open_age)}')
    return frozen(find_age_groups(age, open_age, "open_age")[1].astype(np.int64))


def pool(counts: FloatArray, last: IntArray) -> FloatArray:
    """Move each table's counts after its `last` age group into that age group."""
    is_older = np.arange(counts.shape[1]) >= last[:, None]
    pooled = np.where(is_older, 0.0, counts)
    pooled[np.arange(len(counts)), last] = np.where(is_older, counts, 0.0).sum(axis=1)
    return frozen(pooled)
