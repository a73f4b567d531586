"""Kernels for Sullivan's health expectancy, Arriaga's decomposition and age-adjusted rates.

An input with a single row serves every table.
"""

import math
from typing import NamedTuple

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.types import Floats, Floats2D, Ints, OutFloats, OutFloats2D
from fastsurv.kernels._demography.age_groups import CONSTANT_FORCE, AgeGroups
from fastsurv.kernels._demography.chiang import Columns, age_group_earlier

_NEAR = 0.2  # a relative difference in rates
_TRUSTED = 0.15  # a quotient this near its limit is kept, and one twice as far gives way to it
_TIED = 1e-8  # rates as close as this leave a quotient of differences half its digits
ROUND_OFF = 1e-9
EXCESS = 1e-6  # of an age group's deaths: causes that were stored in single precision may pass them


@inlined
def _row(values: Floats2D, table: int) -> int:
    return table if len(values) > 1 else 0


@kernel
def healthy_years(
    width: Floats,
    columns: Columns,
    is_sampled: bool,
    prevalence: Floats2D,
    sample_size: Floats2D,
    years: OutFloats2D,
    variance: OutFloats2D,
) -> None:
    """Fill Sullivan's (1971) health expectancy and its variance, NaN where life expectancy is.

    It is Chiang's life expectancy, with each age group's years cut to the proportion that is free
    of the condition.
    """
    for t in range(len(years)):
        shares, sizes = prevalence[_row(prevalence, t)], sample_size[_row(sample_size, t)]
        left = spread = np.nan
        for i in range(len(width) - 1, -1, -1):
            free, ax, q = 1.0 - shares[i], columns.ax[t, i], columns.qx[t, i]
            if q == 1.0:
                left, lived = free * ax, ax
                spread = (free * columns.ex_std_error[t, i]) ** 2 if is_sampled else 0.0
            else:
                q_variance = columns.qx_variance[t, i] if is_sampled else 0.0
                left, spread = age_group_earlier(
                    free * width[i], free * ax, q, q_variance, left, spread
                )
                lived = ax + (1.0 - q) * (width[i] - ax)
            spread += lived * lived * shares[i] * free / sizes[i]
            is_known = not math.isnan(columns.ex[t, i])
            years[t, i], variance[t, i] = (left, spread) if is_known else (np.nan, np.nan)


@kernel
def parts_by_age(a: Columns, b: Columns, start: int, mix: float, parts: OutFloats2D) -> None:
    """Fill each age group's contribution to a difference in life expectancy (Arriaga, 1984).

    From `start` on, it is the fall over the age group in l × (e in a - e in b).

    The survivors l are b's, mixed with a's by the weight `mix`. No difference is left once either
    table has died out.
    """
    age_groups = a.ex.shape[1]
    for t in range(len(parts)):
        u = _row(b.ex, t)
        in_a = in_b = 1.0
        gap = a.ex[t, start] - b.ex[u, start]
        unknown = 0.0 * gap
        for i in range(start, age_groups):
            in_a, in_b, later = in_a * (1.0 - a.qx[t, i]), in_b * (1.0 - b.qx[u, i]), 0.0
            if in_a > 0.0 and in_b > 0.0 and i + 1 < age_groups:
                later = (in_b + mix * (in_a - in_b)) * (a.ex[t, i + 1] - b.ex[u, i + 1])
            parts[t, i - start], gap = gap - later + unknown, later


@inlined
def _rate_derivative(age_groups: AgeGroups, columns: Columns, t: int, i: int) -> float:
    """Return the derivative of life expectancy at an age group with respect to its death rate.

    Only under a constant force of mortality does ax change with the rate.
    """
    width, ax, rate, q = age_groups.width[i], columns.ax[t, i], columns.mx[t, i], columns.qx[t, i]
    if not q < 1.0 or i + 1 == len(age_groups.width):
        return 0.0 if ax * rate > 1.0 + _TIED else -ax * ax  # a capped q does not move
    gained = columns.ex[t, i + 1] + width - ax
    slope: float = -gained * width / (1.0 + (width - ax) * rate) ** 2
    if age_groups.rule == CONSTANT_FORCE and math.isnan(age_groups.years[0, i]):
        x = width * rate
        curvature = -1.0 / 12.0 if x < 1e-3 else 0.25 / math.sinh(x / 2.0) ** 2 - 1.0 / x**2
        slope += width * width * curvature * q * (1.0 - gained * q / width)
    return slope


@kernel
def parts_per_rate(
    age_groups: AgeGroups,
    a: Columns,
    b: Columns,
    mix: float,
    parts: Floats2D,
    quotient: OutFloats2D,
) -> None:
    """Fill `quotient` with each age group's Arriaga contribution per unit difference in death rate.

    Multiplying it by the difference in one cause's rates gives that cause's contribution. Where
    life tables a and b have equal rates, the derivative of life expectancy replaces the ratio. It
    is also used where the rates are close and much of the contribution comes from a difference in
    ax (years lived by those who die), which would inflate the ratio.
    """
    start = a.ex.shape[1] - parts.shape[1]
    for t in range(len(parts)):
        u = _row(b.ex, t)
        in_a = in_b = 1.0
        for i in range(start, a.ex.shape[1]):
            part, apart = parts[t, i - start], a.mx[t, i] - b.mx[u, i]
            has_unlike_years = (a.ax[t, i] != b.ax[u, i]) & (a.qx[t, i] < 1.0) & (b.qx[u, i] < 1.0)
            if not (in_a > 0.0 and in_b > 0.0) or math.isnan(part):
                quotient[t, i - start] = 0.0 * part
            elif abs(apart) > (_NEAR if has_unlike_years else _TIED) * a.mx[t, i]:
                quotient[t, i - start] = part / apart
            else:
                one_way = in_b * _rate_derivative(age_groups, a, t, i)
                other = in_a * _rate_derivative(age_groups, b, u, i)
                slope = one_way + mix * (other - one_way)
                excess = part / apart - slope
                kept = min(2.0 - abs(excess / slope) / _TRUSTED, 1.0)
                is_kept = kept > 0.0 and abs(apart) > _TIED * a.mx[t, i]
                quotient[t, i - start] = slope + kept * excess if is_kept else slope
            in_a, in_b = in_a * (1.0 - a.qx[t, i]), in_b * (1.0 - b.qx[u, i])


class Cause(NamedTuple):
    """The all-cause death rate, all-cause deaths and deaths from one cause, as tables by ages."""

    mx: Floats2D
    all_deaths: Floats2D
    deaths: Floats2D


@inlined
def _cause_rates(cause: Cause, t: int, start: int, subtracts: bool, rates: OutFloats) -> None:
    """Write the death rates from one cause in life table `t` to `rates`, from age group `start` on.

    If `subtracts`, write the new rates minus the values that `rates` held before.
    """
    row = _row(cause.mx, t)
    mx, total = cause.mx[row][start:], cause.all_deaths[row][start:]
    deaths = cause.deaths[_row(cause.deaths, t)][start:]
    for i in range(len(rates)):
        scale = mx[i] / total[i]
        rate = deaths[i] * (scale if scale > 0.0 else 0.0)
        rates[i] = rate - rates[i] if subtracts else rate


@kernel
def take_cause(a: Cause, b: Cause, quotient: Floats2D, own: OutFloats2D, rest: OutFloats2D) -> None:
    """Fill `own` with one cause's contributions by age to a difference in life expectancy.

    They are also subtracted from `rest`, the contributions not yet assigned to a cause. `quotient`
    is the contribution per unit difference in death rate, from `parts_per_rate`.
    """
    start = a.mx.shape[1] - own.shape[1]
    for t in range(len(own)):
        parts, left, per_rate = own[t], rest[t], quotient[t]
        _cause_rates(b, t, start, False, parts)
        _cause_rates(a, t, start, True, parts)
        for i in range(len(parts)):
            parts[i] *= per_rate[i]
            left[i] -= parts[i]


@kernel
def balance(named: Floats2D, all_deaths: Floats2D, start: int) -> tuple[bool, bool]:
    """Return whether the named causes sum to less than all deaths anywhere, and whether to more.

    Only the age groups from `start` on are checked.
    """
    is_left = is_over = False
    for t in range(len(all_deaths)):
        own, total = named[_row(named, t)][start:], all_deaths[t][start:]
        for i in range(len(own)):
            is_left |= own[i] < total[i] * (1.0 - ROUND_OFF)
            is_over |= own[i] > total[i] * (1.0 + EXCESS)
    return is_left, is_over


@kernel
def weighted_deaths(
    deaths: Floats2D, exposure: Floats2D, edges: Ints, shares: Floats2D, sums: OutFloats2D
) -> None:
    """Fill each table's sums for a standardised rate: Σ wD, Σ w²D, the largest w, and Σ D.

    D is an age group's deaths, and w its standard weight over its exposure.

    Age groups are pooled between `edges`. One with no weight is left out; one with no exposure
    gives NaN.
    """
    for t in range(len(deaths)):
        own = shares[_row(shares, t)]
        rate = variance = largest = total = 0.0
        for group in range(len(own)):
            if own[group] != 0.0:
                died = lived = 0.0
                for i in range(edges[group], edges[group + 1]):
                    died, lived = died + deaths[t, i], lived + exposure[t, i]
                weight = own[group] / lived if lived > 0.0 else np.nan
                rate, variance = rate + weight * died, variance + weight * weight * died
                largest, total = max(largest, weight), total + died
        sums[t, 0], sums[t, 1], sums[t, 2], sums[t, 3] = rate, variance, largest, total
