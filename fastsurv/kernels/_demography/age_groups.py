"""Converts between a life table's death rates (m) and probabilities of dying (q).

Both directions need ax, the years lived in an age group by those who die in it.
"""

import math
from typing import NamedTuple

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.types import Floats, Floats2D, Ints, OutFloats

GIVEN, CONSTANT_FORCE, GREVILLE, ANDREEV_KINGKADE, COALE_DEMENY = range(5)

_GREVILLE_FROM_AGE = 15.0
_MOST_ROUNDS = 100


class AgeGroups(NamedTuple):
    """The age groups of a batch of life tables, and the rules for ax in them.

    ax is the years lived in an age group by those who die in it. The fields `years`, `male` and
    `last` have one entry shared by all life tables, or one for each.
    """

    age: Floats
    width: Floats  # an open age group repeats the previous width
    years: Floats2D  # lived in an age group by those who die in it, unless a rule replaces them
    rule: int
    infant_rule: int
    male: Floats  # the weight of the male infant rule: 1, 0, or a half for both sexes
    last: Ints  # the age group that ends the table; any later ones are pooled into it


@inlined
def _constant_force_fraction(force_by_width: float) -> float:
    x = force_by_width
    return 0.5 - x / 12.0 + x**3 / 720.0 if x < 1e-2 else 1.0 / x - 1.0 / math.expm1(x)


@inlined
def _greville_years(width: float, before: float, rate: float, after: float) -> float:
    if not (0.0 < before < np.inf and 0.0 < after < np.inf):
        return width / 2.0
    slope = math.log(after / before) / (2.0 * width)
    return min(max(width / 2.0 - width**2 / 12.0 * (rate - slope), 0.0), width)


@inlined
def _andreev_kingkade(rate: float, male: bool) -> float:
    if math.isnan(rate):
        return np.nan
    if male:
        if rate < 0.0230:
            return 0.14929 - 1.99545 * rate
        return 0.02832 + 3.26021 * rate if rate < 0.08307 else 0.29915
    if rate < 0.01724:
        return 0.14903 - 2.05527 * rate
    return 0.04667 + 3.88089 * rate if rate < 0.06891 else 0.31411


@inlined
def _coale_demeny(rate: float, male: bool) -> tuple[float, float]:
    """Return Coale and Demeny's ax for ages [0, 1) and [1, 5), from the infant death rate."""
    if rate >= 0.107:
        return (0.330, 1.352) if male else (0.350, 1.361)
    if male:
        return 0.045 + 2.684 * rate, 1.651 - 2.816 * rate
    return 0.053 + 2.800 * rate, 1.522 - 1.518 * rate


@kernel
def _apply_rules(
    age_groups: AgeGroups, table: int, mx: Floats, counts: Floats, ax: OutFloats
) -> None:
    """Fill `ax`, the years lived in each age group by those who die in it, for one life table.

    Values given in `age_groups.years` are used, and the chosen approximation (constant force,
    Greville or midpoint) supplies the rest. An infant rule, if chosen, overrides the youngest ages.
    The result is NaN where the approximation needs an age group whose `counts` is NaN.
    """
    given = age_groups.years[table % len(age_groups.years)]
    for i in range(len(ax)):
        width = age_groups.width[i]
        if not math.isnan(given[i]):
            ax[i] = given[i]
        elif age_groups.rule == CONSTANT_FORCE and (mx[i] < np.inf or math.isnan(counts[i])):
            ax[i] = width * _constant_force_fraction(width * mx[i])
        elif (
            age_groups.rule == GREVILLE
            and age_groups.age[i] >= _GREVILLE_FROM_AGE
            and 0 < i < len(ax) - 1
        ):
            missing = math.isnan(counts[i - 1] + counts[i] + counts[i + 1])
            ax[i] = np.nan if missing else _greville_years(width, mx[i - 1], mx[i], mx[i + 1])
        else:
            ax[i] = width / 2.0
    male = age_groups.male[table % len(age_groups.male)]
    female = 1.0 - male
    if age_groups.infant_rule == ANDREEV_KINGKADE:
        ax[0] = male * _andreev_kingkade(mx[0], True) + female * _andreev_kingkade(mx[0], False)
    elif age_groups.infant_rule == COALE_DEMENY:
        boys, girls = _coale_demeny(mx[0], True), _coale_demeny(mx[0], False)
        ax[0] = male * boys[0] + female * girls[0]
        if len(ax) > 2 and age_groups.width[1] == 4.0:
            ax[1] = male * boys[1] + female * girls[1]


@inlined
def from_rates(
    age_groups: AgeGroups, table: int, mx: Floats, counts: Floats, ax: OutFloats, qx: OutFloats
) -> None:
    """Fill ax and qx from the rates: q = nm / (1 + (n - a)m) at width n, not yet capped at 1."""
    if age_groups.rule == GIVEN and age_groups.infant_rule == GIVEN:
        given = age_groups.years[table % len(age_groups.years) if len(age_groups.years) > 1 else 0]
        for i in range(len(ax)):
            ax[i] = given[i]
    else:
        _apply_rules(age_groups, table, mx, counts, ax)
    for i in range(len(qx)):
        qx[i] = age_groups.width[i] * mx[i] / (1.0 + (age_groups.width[i] - ax[i]) * mx[i])


@kernel
def from_probabilities(
    age_groups: AgeGroups, table: int, qx: Floats, last_rate: float, ax: OutFloats, mx: OutFloats
) -> None:
    """Fill ax and mx from the probabilities of dying: m = q / (n - (n - a)q) at width n.

    The rules for ax need m, so they are iterated, starting from a constant force of mortality.

    `last_rate` is the open age group's where that is known, else NaN.
    """
    for i in range(len(mx)):
        mx[i] = -math.log1p(-qx[i]) / age_groups.width[i]
    for _ in range(_MOST_ROUNDS):
        _apply_rules(age_groups, table, mx, mx, ax)
        settled = True
        for i in range(len(mx)):
            if qx[i] == 1.0 and math.isnan(age_groups.years[table % len(age_groups.years), i]):
                ax[i] = age_groups.width[i] / 2.0  # no finite force kills everyone
            rate = qx[i] / (age_groups.width[i] - (age_groups.width[i] - ax[i]) * qx[i])
            rate = last_rate if i == len(mx) - 1 and last_rate >= 0.0 else rate
            settled &= math.isnan(rate) == math.isnan(mx[i])
            settled &= not abs(rate - mx[i]) > 1e-15 * rate
            mx[i] = rate
        if settled:
            return
