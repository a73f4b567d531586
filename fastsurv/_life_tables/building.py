"""The three ways to make life tables."""

import math
from typing import Any

import numpy as np

from fastsurv import _scheduler as scheduler
from fastsurv._arrays import BoolArray, FloatArray, frozen, new_floats
from fastsurv._input.by_age import Layout
from fastsurv._input.columns import read_array
from fastsurv._input.numbers import to_numbers
from fastsurv._input.options import brief, check_flag, check_number, check_workers
from fastsurv._life_tables.rules import band_widths, read_bands
from fastsurv._life_tables.solving import Source
from fastsurv._life_tables.table import LifeTable
from fastsurv._warnings import answers, warn
from fastsurv.kernels._chiang import COHORT, MODEL_PROBABILITIES, MODEL_RATES, PERIOD
from fastsurv.kernels._keys import copy_if_valid


def own_columns(layout: Layout, names: list[str], workers: int | None) -> list[FloatArray]:
    """Checked copies of the user's columns, as tables by ages."""
    given = [layout.column(name) for name in names]
    copies = [new_floats(*column.shape) for column in given]
    pieces = [
        (source.ravel()[piece], copy.ravel()[piece])
        for source, copy in zip(given, copies, strict=True)
        for piece in scheduler.slices_by_cost(source.size, 2.0)
    ]
    threads = workers if len(pieces) > len(names) else 1
    if not all(scheduler.run(lambda piece: copy_if_valid(*piece), pieces, threads)):
        for name, column in zip(names, given, strict=True):
            layout.require_non_negative(column, name)
    return [frozen(copy) for copy in copies]


def closed_widths(layout: Layout, last_width: Any) -> FloatArray:
    width = band_widths(layout, last_width)
    if math.isnan(width[-1]):
        raise ValueError("a cohort with a single band needs last_width")
    return width


def require_probabilities(layout: Layout, qx: FloatArray) -> None:
    if (bad := qx > 1.0).any():
        layout.reject("qx", bad, qx, "is above 1", "Give probabilities, not figures per 1,000.")


def _check_radix(radix: Any) -> float:
    if not 0.0 < check_number(radix, "radix") < 1e100:
        raise ValueError(f"radix must be positive, such as 100_000, not {brief(radix)}")
    return float(radix)


def _capped_tables(table: LifeTable) -> BoolArray:
    """The formula for q passes 1 where a·m does. Under a constant force, only round-off can."""
    return np.asarray(((table._solved.mx * table._solved.ax)[:, :-1] > 1.0 + 1e-12).any(axis=1))


def _build(source: Source, layout: Layout, radix: float, workers: int | None) -> LifeTable:
    table = LifeTable(source, layout.members, radix, workers)
    undetermined, capped = table._trouble
    if capped and (too_high := _capped_tables(table)).any():
        names = layout.members.names(too_high)
        warn(
            f"A rate is too high for its band's width and fraction in {names}, so q is capped "
            'at 1; fraction="constant-force" or narrower bands avoid this.'
        )
    if undetermined:
        names = layout.members.names(np.isnan(table._expectancy.ex).any(axis=1))
        causes = "nobody reaches some ages"
        if source.kind != COHORT:
            causes = f"a band has no exposure, the open band has no deaths, or {causes}"
        warn(f"Life expectancy is NaN at some ages in {names}: {causes}.")
    return table


@answers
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
    open_variance: bool = True,
    radix: float = 100_000,
    workers: int | None = None,
) -> LifeTable:
    """Make life tables from deaths and years lived, with Chiang's errors.

    The last band is open, with e = 1/m. The defaults are the method of the UK's
    PHEindicatormethods, without its suppression of small areas. Chiang's limits are
    large-sample ones, and too narrow below about 60 deaths; see `LifeTable.life_expectancy`.

    Parameters
    ----------
    age : array_like
        The bands' first ages, or labels such as "<1", "1-4" and "90+", in any order.
    deaths, exposure : array_like
        Deaths, and years lived (the mid-year population times the years observed). Age is the
        last axis, and any axes before it are a batch of tables.
    by : array_like, or a list of them, optional
        For long columns with one row for each table and band: the labels of the tables.
    fraction : float, array_like, "constant-force" or "greville"
        Chiang's a: the share of a band lived by those who die in it. An array has a value for
        each band or for each value of `deaths`; the open band's is not used.
    ax : array_like, optional
        The same in years, in place of `fraction`.
    infant : float, None, "andreev-kingkade" or "coale-demeny"
        The fraction for a first band [0, 1), unless an array is given. Coale and Demeny's rule
        also sets [1, 5).
    sex : {"male", "female"} or array_like, optional
        Needed by the two infant rules: one value, one for each table, or one for each row.
    open_variance : bool
        Whether the errors include the open band's, 1/(D m²) (Silcocks and others, 2001).
    radix : float
        `lx` at the first age.
    workers : int, optional
        As in `risk_table`.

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
    layout = Layout(age, {"deaths": deaths, "exposure": exposure}, by)
    bands = read_bands(layout, band_widths(layout), fraction, ax, infant, sex)
    if math.isfinite(layout.last_end):
        warn(f"The last band's label ends at {layout.last_end:g}, but it is taken to be open.")
    died, lived = own_columns(layout, ["deaths", "exposure"], workers)
    source = Source(PERIOD, bands, died, lived, check_flag(open_variance, "open_variance"))
    return _build(source, layout, radix, workers)


@answers
def cohort_life_table(
    age: Any,
    survivors: Any,
    *,
    by: Any = None,
    fraction: Any = 0.5,
    ax: Any = None,
    last_width: float | None = None,
    workers: int | None = None,
) -> LifeTable:
    """Make life tables from cohorts followed until all have died, with Chiang's (1960) errors.

    Parameters
    ----------
    age, by, fraction, ax, workers
        As in `period_life_table`.
    survivors : array_like
        The number alive at the start of each band. Those alive at the last age die in its band.
    last_width : float, optional
        The width of the last band: by default its label's, else that of the band before.

    Returns
    -------
    LifeTable

    Notes
    -----
    The errors leave out the bias from grouping ages, which matters in a large cohort: for 50,000 in
    five-year bands, 95% limits for life expectancy at 65 cover about 90%.

    Examples
    --------
    >>> fs.cohort_life_table([0, 5, 10, 15, 20, 25], [22, 20, 17, 12, 4, 1]).ex.round(2)
    array([14.77, 11.  ,  7.5 ,  4.58,  3.75,  2.5 ])
    """
    workers, layout = check_workers(workers), Layout(age, {"survivors": survivors}, by)
    bands = read_bands(layout, closed_widths(layout, last_width), fraction, ax, closed=True)
    (alive,) = own_columns(layout, ["survivors"], workers)
    source = Source(COHORT, bands, alive, alive).with_survivors(alive)
    if (rises := np.roll(source.values < 0.0, 1, axis=1)).any():
        layout.reject("survivors", rises, alive, "rises", "A cohort can only shrink with age.")
    return _build(source, layout, math.nan, workers)


def _last_expectancies(layout: Layout, given: Any) -> FloatArray:
    last = np.full((layout.members.size, 1), np.nan)
    if given is not None:
        name = "last_expectancy"
        last[:] = layout.by_table(given, to_numbers(read_array(given, name), name), name)[:, -1:]
        if (bad := ~((last > 0.0) & (last < np.inf))).any():
            raise ValueError(
                f"{name} must be positive and finite, unlike that of {layout.members.names(bad)}"
            )
    return frozen(last)


@answers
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
    workers: int | None = None,
) -> LifeTable:
    """Make life tables from published rates or probabilities. Their errors are NaN.

    Parameters
    ----------
    age, by, fraction, ax, infant, sex, radix, workers
        As in `period_life_table`.
    qx, mx : array_like
        One or the other: probabilities of dying, or death rates.
    last_expectancy : float or array_like, optional
        e in the last band, which is open: one value, one for each table, or a whole column of
        e. The default is 1/m. A last q under 1 gives that m at the width of the band before;
        a last q of 1 needs `last_expectancy`.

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
    name = "mx" if qx is None else "qx"
    layout = Layout(age, {name: mx if qx is None else qx}, by)
    bands = read_bands(layout, band_widths(layout), fraction, ax, infant, sex)
    (rates,), last = (
        own_columns(layout, [name], workers),
        _last_expectancies(layout, last_expectancy),
    )
    if name == "qx":
        require_probabilities(layout, rates)
        is_open = (rates[:, -1] == 1.0) | math.isnan(bands.width[-1])
        if last_expectancy is None and is_open.any():
            raise ValueError(
                f"the last q gives no rate for the open band of {layout.members.names(is_open)}; "
                "pass last_expectancy"
            )
    kind = MODEL_RATES if name == "mx" else MODEL_PROBABILITIES
    return _build(Source(kind, bands, rates, last), layout, radix, workers)
