"""Builds period, cohort and model life tables."""

import math
from typing import Any, Literal, get_args

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray, built, frozen, new_floats
from fastsurv._base.text import brief
from fastsurv._base.warnings import public_call, warn
from fastsurv._demography.ages.counts import Layout
from fastsurv._demography.life_tables.alignment import Origin
from fastsurv._demography.life_tables.diagnostics import explain
from fastsurv._demography.life_tables.fitted import FittedTables
from fastsurv._demography.life_tables.fractions import age_group_widths, read_age_groups
from fastsurv._demography.life_tables.open_age import open_age_groups, pool
from fastsurv._demography.life_tables.solving import Source
from fastsurv._demography.life_tables.table import LifeTable
from fastsurv._input.columns import read_array
from fastsurv._input.numbers import to_numbers
from fastsurv._input.options import check_choice, check_flag, check_number, check_workers
from fastsurv._parallel import scheduler
from fastsurv.kernels._demography.chiang import COHORT, MODEL_PROBABILITIES, MODEL_RATES, PERIOD
from fastsurv.kernels._risk_sets.keys import copy_if_valid

NanPolicy = Literal["raise", "propagate"]


def _find_missing(layout: Layout, name: str, column: FloatArray, policy: str | None) -> BoolArray:
    missing = np.isnan(column)
    if policy != "propagate":
        other = ', or pass nan_policy="propagate" for NaN in what depends on it' if policy else ""
        layout.reject(name, missing, column, "is missing", f"Give its true value{other}.")
    if missing.any():
        affected = layout.members.count(missing.any(axis=1))
        warn(f"{name} is missing at some ages in {{}}, so what depends on it is NaN.", affected)
    return missing


def own_columns(
    layout: Layout, names: list[str], workers: int | None, nan_policy: str | None = None
) -> tuple[list[FloatArray], BoolArray | None]:
    """Return validated copies of input columns, as tables by ages, and a mask of missing values.

    The mask is None if nothing is missing.
    """
    given = [layout.column(name) for name in names]
    copies = [new_floats(*column.shape) for column in given]
    pieces = [
        (source.ravel()[piece], copy.ravel()[piece])
        for source, copy in zip(given, copies, strict=True)
        for piece in scheduler.slices_by_cost(source.size, 2.0)
    ]
    threads = workers if len(pieces) > len(names) else 1
    missing = None
    if not all(scheduler.run(lambda piece: copy_if_valid(*piece), pieces, threads)):
        missing = np.zeros(given[0].shape, bool)
        for name, column in zip(names, given, strict=True):
            missing |= _find_missing(layout, name, column, nan_policy)
            layout.require_non_negative(column, name)
    return [frozen(copy) for copy in copies], missing


def closed_widths(layout: Layout, last_width: Any) -> FloatArray:
    width = age_group_widths(layout, last_width)
    if math.isnan(width[-1]):
        raise ValueError("a cohort with a single age group needs last_width")
    if last_width is None and layout.last_end == math.inf:
        warn(
            "The last age group's label is open, but a cohort's age groups are closed, so it is "
            f"taken to end at {layout.age[-1] + width[-1]:g}. Pass last_width: at the default "
            f"fraction, twice the mean years lived after {layout.age[-1]:g} by those who reach it."
        )
    return width


def _warn_if_closed(layout: Layout, fix: str) -> None:
    if math.isfinite(layout.last_end):
        warn(
            f"The last age group's label ends at {layout.last_end:g}, but it is taken to be open, "
            f"so its rate holds for the rest of life. {fix}; or, if it does cover all older ages, "
            f'label it "{layout.age[-1]:g}+".'
        )


def require_probabilities(layout: Layout, qx: FloatArray) -> None:
    layout.reject("qx", qx > 1.0, qx, "is above 1", "Give probabilities, not figures per 1,000.")


def _check_radix(radix: Any) -> float:
    if not 0.0 < check_number(radix, "radix") < 1e100:
        raise ValueError(f"radix must be positive, such as 100_000, not {brief(radix)}")
    return float(radix)


def _build(
    source: Source,
    layout: Layout,
    radix: float,
    workers: int | None,
    nan_policy: str,
    unpooled: FloatArray | None = None,
) -> LifeTable:
    origin = Origin(layout.without_counts(), nan_policy == "propagate", None, unpooled)
    fitted = FittedTables(source, layout.members, radix, workers, origin)
    if fitted.expectancy.undetermined or fitted.expectancy.capped:
        explain(fitted)
    return built(LifeTable, _fitted=fitted)


@public_call
def period_life_table(
    age: Any,
    deaths: Any,
    exposure: Any,
    *,
    by: Any = None,
    fraction: Any = 0.5,
    ax: Any = None,
    infant: float | str | None = 0.1,
    sex: Any = None,
    open_age: float | str | None = None,
    open_variance: bool = True,
    radix: float = 100_000,
    nan_policy: NanPolicy = "raise",
    workers: int | None = None,
) -> LifeTable:
    """Make period life tables from deaths and person-years, with Chiang's standard errors.

    The last age group is open, with e = 1/m. The defaults are the method of the UK's
    PHEindicatormethods, without its suppression of small areas. Chiang's confidence intervals are
    large-sample ones, and too narrow on few deaths; see `LifeTable.life_expectancy`.

    Parameters
    ----------
    open_age : float, label or "auto", optional
        Pool the age groups from this age on into the open age group; later ages are NaN. "auto"
        takes each table's oldest age, 80 or more, such that every earlier age group has exposure
        and the pooled age group has deaths and exposure. A table with no such age is left as it is.
    open_variance : bool
        Whether the standard errors include the open age group's, 1/(D m²) (Silcocks and others,
        2001).

    Returns
    -------
    LifeTable

    Examples
    --------
    >>> tables = fs.period_life_table(
    ...     ["0-49", "50+"] * 2, [5, 40, 9, 50], [5000, 1000] * 2, by=["north"] * 2 + ["south"] * 2
    ... )
    >>> tables.life_expectancy(0).value.round(1), tables["south"].ex.round(1)
    (array([72.6, 66.1]), array([66.1, 20. ]))
    """
    workers, radix = check_workers(workers), _check_radix(radix)
    check_choice(nan_policy, "nan_policy", get_args(NanPolicy))
    layout = Layout(age, {"deaths": deaths, "exposure": exposure}, by)
    _warn_if_closed(layout, "Add the older ages")
    (died, lived), unused = own_columns(layout, ["deaths", "exposure"], workers, nan_policy)
    last, has_missing, unpooled = None, unused is not None, None
    if open_age is not None:
        last, unpooled = open_age_groups(open_age, layout.age, died, lived), lived
        died, lived = pool(died, last), pool(lived, last)
        unused = np.isnan(died + lived) | (np.arange(len(layout.age)) >= last[:, None])
    if has_missing:  # the kernels look for missing values in the deaths
        died = frozen(np.where(np.isnan(lived), np.nan, died))
    age_groups = read_age_groups(
        layout, age_group_widths(layout), fraction, ax, infant, sex, unused=unused
    )
    age_groups = age_groups if last is None else age_groups._replace(last=last)
    source = Source(PERIOD, age_groups, died, lived, check_flag(open_variance, "open_variance"))
    return _build(source, layout, radix, workers, nan_policy, unpooled)


@public_call
def cohort_life_table(
    age: Any,
    survivors: Any,
    *,
    by: Any = None,
    fraction: Any = 0.5,
    ax: Any = None,
    last_width: float | None = None,
    nan_policy: NanPolicy = "raise",
    workers: int | None = None,
) -> LifeTable:
    """Make life tables from cohorts followed until all die, with Chiang's (1960) standard errors.

    Parameters
    ----------
    survivors : array_like
        The number alive at the start of each age group. Those alive at the last age die in its age
        group.

    Returns
    -------
    LifeTable

    Notes
    -----
    The standard errors leave out the bias from grouping ages, which matters in a large cohort with
    wide age groups; see docs/validation.md.

    Examples
    --------
    >>> fs.cohort_life_table([0, 5, 10, 15, 20, 25], [22, 20, 17, 12, 4, 1]).ex.round(2)
    array([14.77, 11.  ,  7.5 ,  4.58,  3.75,  2.5 ])
    """
    check_choice(nan_policy, "nan_policy", get_args(NanPolicy))
    workers, layout = check_workers(workers), Layout(age, {"survivors": survivors}, by)
    (alive,), missing = own_columns(layout, ["survivors"], workers, nan_policy)
    width = closed_widths(layout, last_width)
    age_groups = read_age_groups(layout, width, fraction, ax, closed=True, unused=missing)
    source = Source(COHORT, age_groups, alive, alive).with_survivors(alive)
    rises = np.roll(source.values < 0.0, 1, axis=1)
    if missing is not None:
        rises = alive > np.fmin.accumulate(alive, axis=1)
    fix = "Give the number of one cohort still alive at each age, not its deaths or a census."
    layout.reject("survivors", rises, alive, "rises", fix)
    return _build(source, layout, math.nan, workers, nan_policy)


def _last_expectancies(layout: Layout, given: Any, nan_policy: str) -> FloatArray:
    name, last = "last_expectancy", np.empty((layout.members.size, 1))
    last[:] = layout.by_table(given, to_numbers(read_array(given, name), name), name)[:, -1:]
    excused = np.isnan(last) & (nan_policy == "propagate")
    if (bad := ~((last > 0.0) & (last < np.inf) | excused)).any():
        names = layout.members.names(bad)
        fix = '; nan_policy="propagate" allows a missing one' * bool(np.isnan(last[bad]).all())
        raise ValueError(f"{name} must be positive and finite, unlike that of {names}{fix}")
    if excused.any():
        warn(
            f"{name} is missing in {{}}, so what depends on it is NaN.",
            layout.members.count(excused),
        )
    return last


def _printed_expectancies(layout: Layout, qx: FloatArray, ax: Any) -> FloatArray:
    """Return the open age group's life expectancy, taken from `ax` where q is 1, and else NaN.

    A q of 1 implies no death rate from which to compute it.
    """
    last = np.full((len(qx), 1), np.nan)
    if ax is not None:
        last = np.where(qx[:, -1:] == 1.0, layout.by_age_group(ax, "ax")[:, -1:], np.nan)
    has_no_width = len(layout.age) == 1 and not math.isfinite(layout.last_end)
    if (bad := ((qx[:, -1:] == 1.0) | has_no_width) & ~((last > 0.0) & (last < np.inf))).any():
        raise ValueError(
            f"the last q gives no rate for the open age group of {layout.members.names(bad)}; pass "
            f"last_expectancy, the life expectancy at {layout.age[-1]:g}"
        )
    return last


@public_call
def model_life_table(
    age: Any,
    *,
    qx: Any = None,
    mx: Any = None,
    by: Any = None,
    last_expectancy: Any = None,
    fraction: Any = 0.5,
    ax: Any = None,
    infant: float | str | None = 0.1,
    sex: Any = None,
    radix: float = 100_000,
    nan_policy: NanPolicy = "raise",
    workers: int | None = None,
) -> LifeTable:
    """Make life tables from published rates or probabilities. Their standard errors are NaN.

    Parameters
    ----------
    qx, mx : array_like
        One or the other: probabilities of dying, or death rates.
    last_expectancy : float or array_like, optional
        e in the last age group, which is open: one value, one for each table, or a whole column of
        e. The default is 1/m. A last q under 1 gives that m at the width of the age group before;
        a last q of 1 needs `last_expectancy`, or else takes it from the open age group's `ax`.

    Returns
    -------
    LifeTable

    Examples
    --------
    >>> fs.model_life_table([80, 90], qx=[0.5, 1], last_expectancy=4).ex
    array([9.5, 4. ])
    """
    workers, radix = check_workers(workers), _check_radix(radix)
    if (qx is None) == (mx is None):
        raise TypeError("give either qx or mx")
    check_choice(nan_policy, "nan_policy", get_args(NanPolicy))
    name = "mx" if qx is None else "qx"
    layout = Layout(age, {name: mx if qx is None else qx}, by)
    (rates,), missing = own_columns(layout, [name], workers, nan_policy)
    age_groups = read_age_groups(
        layout, age_group_widths(layout), fraction, ax, infant, sex, unused=missing
    )
    if name == "qx":
        require_probabilities(layout, rates)
    last: FloatArray = np.full((len(rates), 1), np.nan)
    if last_expectancy is not None:
        last = _last_expectancies(layout, last_expectancy, nan_policy)
        if np.isnan(last).any():  # or the last rate would stand in for it
            rates = frozen(np.hstack([rates[:, :-1], rates[:, -1:] + 0.0 * last]))
    elif name == "qx":
        last = _printed_expectancies(layout, rates, ax)
    if last_expectancy is None and np.isnan(last).any():
        _warn_if_closed(layout, f"Pass last_expectancy, the life expectancy at {layout.age[-1]:g}")
    kind = MODEL_RATES if name == "mx" else MODEL_PROBABILITIES
    return _build(Source(kind, age_groups, rates, frozen(last)), layout, radix, workers, nan_policy)
