"""Converts the options `fraction`, `ax`, `infant` and `sex` to the kernels' `AgeGroups`."""

import math
import re
from typing import Any

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray, frozen
from fastsurv._base.text import brief
from fastsurv._demography.ages.counts import Layout
from fastsurv._input.columns import factorize, read_array
from fastsurv._input.options import check_choice, check_number, check_positive
from fastsurv.kernels._demography import age_groups as _age_groups
from fastsurv.kernels._demography.age_groups import AgeGroups

_RULES = {"constant-force": _age_groups.CONSTANT_FORCE, "greville": _age_groups.GREVILLE}
_INFANT_RULES = {
    "andreev-kingkade": _age_groups.ANDREEV_KINGKADE,
    "coale-demeny": _age_groups.COALE_DEMENY,
}
_BOTH_SEXES = "total totals t both bothsexes b btsx all allsexes allpersons persons people p mf"
_MALE_WEIGHT = (
    dict.fromkeys(("male", "males", "m", "men"), 1.0)
    | dict.fromkeys(("female", "females", "f", "women"), 0.0)
    | dict.fromkeys([*_BOTH_SEXES.split(), "person", "combined", "bothsexescombined"], 0.5)
)


def age_group_widths(layout: Layout, last_width: Any = None) -> FloatArray:
    """Return the width of each age group.

    The last is `last_width`, or else the width in its label, or else that of the one before.
    """
    widths = np.diff(layout.age, append=layout.last_end)
    if last_width is not None:
        widths[-1] = check_positive(last_width, "last_width")
    elif not math.isfinite(widths[-1]):
        widths[-1] = widths[-2] if len(widths) > 1 else math.nan
    return widths


def _check_proportion(value: Any, name: str) -> float:
    proportion = check_number(value, name)
    if not 0.0 <= proportion <= 1.0:
        raise ValueError(f"{name} is a proportion of an age group, from 0 to 1, not {brief(value)}")
    return proportion


def _read_sex(layout: Layout, sex: Any) -> FloatArray:
    column = read_array(sex, "sex")
    codes, items = factorize(column.values, "sex")
    male = [_MALE_WEIGHT.get(re.sub(r"[\s_-]", "", str(item).casefold())) for item in items]
    if None in male or column.missing is not None:
        found = "a missing value" if column.missing is not None else brief(items[male.index(None)])
        raise ValueError(
            f'sex must be "male", "female" or "total", or a column of them, not {found}'
        )
    rows = layout.by_table(sex, np.asarray(np.array(male)[codes]), "sex")
    if (changes := rows != rows[:, :1]).any():
        names = np.select([rows == 1.0, rows == 0.0], ["male", "female"], "total")
        layout.reject("sex", changes, names, "changes within a table", "Add it to by=.")
    return np.array(rows[:, 0])


def _read_years(
    layout: Layout, width: FloatArray, given: Any, name: str, closed: bool, unused: BoolArray | None
) -> FloatArray:
    """Read ax, the years lived in each age group by those who die in it, from fractions or years.

    An open age group needs no value.
    """
    values = layout.by_age_group(given, name)
    years = values * width if name == "fraction" else values
    bad = ~((years >= 0.0) & (years <= width))
    unneeded = np.zeros_like(bad)
    if unused is not None:
        unneeded = bad & (unused if len(unused) == len(bad) else unused.all(axis=0))
    unneeded[:, -1] = np.isnan(values[:, -1]) if closed else bad[:, -1]
    if (bad := bad & ~unneeded).any():
        fix = "fraction is a proportion of the age group, from 0 to 1, and ax is in years."
        if name == "ax" and not bad[:, :-1].any():
            fix = f"The last age group is {width[-1]:g} wide; last_width sets that."
        layout.reject(name, bad, values, "is missing or outside its age group", fix)
    return np.where(unneeded, width / 2.0, years)


def read_age_groups(
    layout: Layout,
    width: FloatArray,
    fraction: Any,
    ax: Any,
    infant: Any = None,
    sex: Any = None,
    *,
    closed: bool = False,
    unused: BoolArray | None = None,
) -> AgeGroups:
    """Build the kernels' `AgeGroups` from the options for ax, the years lived by those who die.

    `unused` flags each table's age groups that need no ax, since they are open or missing.
    """
    rule = infant_rule = _age_groups.GIVEN
    male = np.zeros(1) if sex is None else _read_sex(layout, sex)
    if isinstance(infant, str):
        check_choice(infant, "infant", _INFANT_RULES)
    elif infant is not None:
        infant = _check_proportion(infant, "infant")
    if ax is not None and not (isinstance(fraction, float) and fraction == 0.5):
        raise ValueError("ax replaces fraction: give one or the other")
    if ax is not None or (not isinstance(fraction, str) and hasattr(fraction, "__len__")):
        given, name = (fraction, "fraction") if ax is None else (ax, "ax")
        if read_array(given, name).values.ndim == 0:
            raise TypeError(
                f"{name} must hold a value for each age group, or fraction be one number"
            )
        years, infant = _read_years(layout, width, given, name, closed, unused), None
    elif isinstance(fraction, str):
        rule = _RULES[check_choice(fraction, "fraction", _RULES)]
        years = np.full((1, len(width)), np.nan)
    else:
        years = _check_proportion(fraction, "fraction") * width[None]
    if infant is not None and layout.age[:2].tolist() == [0.0, 1.0]:
        if not isinstance(infant, str):
            years[:, 0] = infant
        elif sex is None:
            raise ValueError(f'infant={infant!r} needs sex: "male", "female" or "total"')
        else:
            infant_rule = _INFANT_RULES[infant]
    age, last = frozen(layout.age), frozen(np.array([len(width) - 1], np.int64))
    return AgeGroups(age, frozen(width), frozen(years), rule, infant_rule, frozen(male), last)
