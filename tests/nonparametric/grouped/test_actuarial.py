"""Interval tables and actuarial estimates: published values, plain loops and simulation."""

import itertools
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs

ORDERED = ["losses-first", "joint-risk", "half-losses", "deaths-first"]
METHODS = [*ORDERED, "exposure", "mean-ages", "mean-ages-geometric"]
AGES = np.array([2, 4, 6, 8, 9, 11, 12, 13, 14, 14, 15, 15, 16, 17, 17, 18, 19, 19, 20, 21, 23, 28])
BREAKS = [0, 2, 3.5, 6, 9]
from_counts = fs.IntervalTable.from_counts


def sample(seed, with_entry=False):
    rng = np.random.default_rng(seed)
    entry = rng.integers(0, 14, 300) / 2 * (rng.random(300) < 0.3) * with_entry
    time = entry + rng.integers(1, 24, 300) / 2
    return time, rng.random(300) < 0.6, entry, rng.uniform(0.5, 3, 300)


def naive_band(records, a, b, closed):
    n = lived = 0.0
    ages = {"death": [], "loss": [], "entry": []}
    for time, died, entry, weight in zip(*records, strict=True):
        lived += weight * max(0, min(time, b) - max(entry, a))
        n += weight * (entry <= a and (time >= a if closed == "left" else time > a))
        if a < entry < b:
            ages["entry"].append((entry, weight))
        if a <= time < b if closed == "left" else a < time <= b:
            ages["death" if died else "loss"].append((time, weight))
    counts = [sum(w for _, w in pairs) for pairs in ages.values()]
    means = [naive_mean(p) for p in ages.values()]
    return n, *counts, lived, *means


def naive_mean(pairs):
    return sum(t * w for t, w in pairs) / sum(w for _, w in pairs) if pairs else math.nan


def naive_factor(method, h, n, d, lost, joined, lived, death_age, loss_age, entry_age):
    net = lost - joined
    c, e = (min(1, max(0, 0.5 + (death_age - age) / h)) for age in (loss_age, entry_age))

    def p(gone):
        return (n - gone - d) / (n - gone)

    return {
        "deaths-first": p(0),
        "losses-first": p(net),
        "half-losses": p(net / 2),
        "joint-risk": ((n - d - net) / n) ** (d / (d + net)),
        "exposure": math.exp(-d * h / lived),
        "mean-ages": p(c * lost - e * joined),
        "mean-ages-geometric": (p(net) ** c * p(-joined) ** (1 - c)) ** e
        * (p(lost) ** c * p(0) ** (1 - c)) ** (1 - e),
    }[method]


def test_table_460():
    records = {"time": [1, 1, 2, 2], "event": [1, 0, 1, 0], "weights": [820, 250, 15, 15]}
    table = fs.interval_table(**records, breaks=[0, 1, 2], closed="right")
    fit = fs.actuarial(table, method="deaths-first")
    assert_allclose(fit.survival, [280 / 1100, 140 / 1100])
    assert_allclose(fit.std_error, fs.kaplan_meier(**records).std_error)


def test_table_465():
    breaks = [0, 1, 1.7, 2, 3, 3.6, 4, 5]
    table = from_counts(breaks, [3, 5, 4, 10, 9, 6, 15], [0, 20, 0, 0, 12, 0, 16], size=100)
    assert_array_equal(table.at_risk, [100, 97, 72, 68, 58, 37, 31])
    fit = fs.actuarial(table, method="deaths-first")
    assert_array_equal(fit.survival.round(4), [0.97, 0.92, 0.8689, 0.7411, 0.6261, 0.5246, 0.2708])
    assert round(fit.restricted_mean(5).value, 4) == 3.7578
    sizes = fit.effective_sample_size(breaks[1:])
    # The paper prints 51 for the last, which is below its own bound.
    assert_array_equal(sizes.value.round(1), [100, 100, 89.5, 82.7, 80.8, 71.8, 62.8])
    assert round(sizes.low[-1]) == 59


@pytest.mark.parametrize(
    ("shift", "exposure"), [(0, [106, 93, 74, 36, 9, 3]), (0.5, [107, 94.5, 76.5, 40, 10.5, 3.5])]
)
@pytest.mark.parametrize("last", [30, np.inf])
def test_albertosaurus(shift, exposure, last):
    table = fs.interval_table(AGES + shift, breaks=[0, 5, 10, 15, 20, 25, last])
    assert_array_equal(table.events, [2, 3, 5, 8, 3, 1])
    assert_array_equal(table.exposure, exposure)
    assert_allclose(fs.actuarial(table).survival, np.array([20, 17, 12, 4, 1, 0]) / 22)


@pytest.mark.parametrize("closed", ["left", "right"])
@pytest.mark.parametrize("with_entry", [False, True])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.fractional_weights
def test_against_plain_loops(closed, with_entry, method):
    records = time, event, entry, weights = sample(1, with_entry)
    options = {"weights": weights, "entry": entry if with_entry else None}
    table = fs.interval_table(time, event, breaks=BREAKS, closed=closed, **options)
    rows = [naive_band(records, a, b, closed) for a, b in itertools.pairwise(BREAKS)]
    names = "at_risk events censored entered exposure mean_death_age mean_loss_age mean_entry_age"
    assert_allclose([getattr(table, name) for name in names.split()], np.transpose(rows), 1e-12)
    p = np.array([naive_factor(method, h, *r) for h, r in zip(np.diff(BREAKS), rows, strict=True)])
    fit, size = fs.actuarial(table, method=method), table.events / (1 - p)
    assert_allclose(fit.survival, p.cumprod(), 1e-12)
    assert_allclose(fit.std_error, p.cumprod() * np.sqrt(np.cumsum((1 - p) / (size * p))), 1e-12)
    sizes = fit.effective_sample_size(BREAKS[1:])
    if with_entry or method == "exposure":
        assert np.isnan([sizes.low, sizes.high]).all()
    else:
        n, d, lost = table.at_risk, table.events, table.censored
        assert_allclose(fit.grouping_ratio, d * lost**2 / (2 * n - d - lost) ** 2)
        assert (sizes.low <= sizes.value + 1e-9).all()
        assert (sizes.value <= sizes.high + 1e-9).all()


def test_ordering():
    for d, lost, spare in itertools.product(range(4), range(4), range(3)):
        if d + lost + spare:
            table = from_counts([0, 1], [d], [lost], size=d + lost + spare)
            values = [fs.actuarial(table, method=method).survival[0] for method in ORDERED]
            assert (np.diff(values) >= -1e-15).all()


@pytest.mark.fractional_weights
def test_counts_give_the_table_of_records():
    time, event, entry, weights = sample(2, True)
    entry = np.where(entry > 0, entry + 0.1, 0)
    table = fs.interval_table(
        fs.risk_table(time, event, entry=entry, weights=weights), breaks=BREAKS
    )
    names = ["entered", "mean_death_age", "mean_loss_age", "mean_entry_age"]
    given = {name: getattr(table, name) for name in names}
    again = from_counts(BREAKS, table.events, table.censored, size=table.at_risk[0], **given)
    for name, column in table.to_dict().items():
        assert_allclose(again.to_dict()[name], column, 1e-12)


def test_mean_without_censoring_is_that_of_the_midpoints():
    area = fs.actuarial(fs.interval_table(AGES, breaks=range(0, 40, 5))).restricted_mean(99)
    middles = AGES // 5 * 5 + 2.5
    assert_allclose([area.value, area.std_error**2], [middles.mean(), middles.var() / 22])


@pytest.mark.slow
def test_standard_errors_against_simulation():
    rng = np.random.default_rng(3)
    areas = []
    for life, limit in rng.exponential([[5], [12]], (1000, 2, 300)):
        table = fs.interval_table(np.minimum(life, limit), life <= limit, breaks=range(8))
        areas.append(fs.actuarial(table).restricted_mean(6.4))
    errors = [area.std_error for area in areas]
    assert_allclose(np.mean(errors), np.std([area.value for area in areas]), 3 / math.sqrt(2000))


def test_area_inside_an_interval_and_past_the_end():
    fit = fs.actuarial(from_counts([1, 3], [2], [0], size=4))
    with pytest.warns(fs.FastsurvWarning, match="1 area past 3"):
        area = fit.restricted_mean([1, 2, 3, 4])
    assert_allclose(area.value, [0, 0.875, 1.5, np.nan])
    assert_allclose(area.std_error, [0, 0.0625, 0.25, np.nan])


def test_records_outside_the_breaks():
    with pytest.warns(fs.FastsurvWarning, match="1 record leaving.*1 record entering"):
        table = fs.interval_table([1, 3, 9, 9], entry=[0, 0, 0, 5], breaks=[2, 5])
    assert (table.at_risk[0], table.survivors[0], table.exposure[0]) == (2, 1, 4)
    assert "1 outlast" in repr(table)
    assert fs.interval_table([0, 1], breaks=[0, 1], closed="right").events[0] == 2


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (([0, 1, 2], [1, 0], [1, 0], None), "nobody at risk"),
        (([0, 1, np.inf], [1, 1], [0, 1], None), "no end"),
        (([0, 1, 2], [1, 5], [0, 0], [0, 4]), "too few"),
    ],
)
def test_undetermined_intervals(table, cause):
    with pytest.warns(fs.FastsurvWarning, match=cause):
        fit = fs.actuarial(from_counts(*table[:3], entered=table[3]))
    assert_array_equal(np.isnan(fit.survival), [False, True])
    assert np.isfinite(fit.restricted_mean(1).std_error)


def test_durations_and_pickling():
    days = np.array([1, 3, 6], "m8[D]")
    table = fs.interval_table(days, breaks=np.array([0, 48, 96], "m8[h]"))
    fit = fs.actuarial(table)
    assert fit.restricted_mean(days[1]).value == fit.restricted_mean(3).value
    for result in (table, fit, pickle.loads(pickle.dumps(table)), pickle.loads(pickle.dumps(fit))):
        assert not any(column.flags.writeable for column in result.to_dict().values())
        with pytest.raises(AttributeError, match="immutable"):
            result.events = None


def plain():
    return from_counts([1, 2], [1], [1], size=4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fs.interval_table([1], breaks=[0]), "at least two"),
        (lambda: fs.interval_table([1], breaks=[0, 2, 2]), "does not rise"),
        (lambda: fs.interval_table([1], breaks=[-1, 2]), "negative"),
        (lambda: fs.interval_table([1], breaks=[0, np.nan]), "missing"),
        (lambda: fs.interval_table([1], breaks=[2, 3]), "no record"),
        (lambda: fs.interval_table([1], breaks=[0, 2], closed="both"), "closed"),
        (lambda: fs.interval_table([1], breaks=[0, 2], sampling_weights=[2]), "sampling_weights"),
        (lambda: from_counts([0, 1], [1, 1], [0]), "1 interval"),
        (lambda: from_counts([0, 1], [3], [0], size=2), "more than the number at risk"),
        (lambda: from_counts([0, 1], [1], [0], entered=[3]), "size is needed"),
        (lambda: from_counts([0, np.inf], [1], [0], size=2), "never ends"),
        (lambda: from_counts([0, 1], [0], [0]), "no records"),
        (lambda: from_counts([0, 1], [1], [0], exposure=[2]), "can hold"),
        (lambda: from_counts([5, 6], [1], [0], mean_death_age=[0.5]), "outside its interval"),
        (lambda: fs.actuarial([1, 2]), "IntervalTable"),
        (lambda: fs.actuarial(plain(), method="half"), "method"),
        (lambda: fs.actuarial(plain(), method="exposure"), "time lived"),
        (lambda: fs.actuarial(plain(), method="mean-ages"), "mean_loss_age"),
        (lambda: fs.actuarial(plain()).restricted_mean(0.5), "before the first break"),
        (lambda: fs.actuarial(plain()).effective_sample_size(1.5), "end of an interval"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_exposure_in_too_large_a_unit_is_refused():
    with pytest.raises(ValueError, match="less than the survivors lived"):
        from_counts([0, 365, 730], [2, 3], [4, 0], size=100, exposure=[97, 92])
    # Entrants who survive need not have lived through the interval.
    assert from_counts([0, 1], [1], [0], size=2, entered=[9], exposure=[2]).exposure == [2]


@pytest.mark.parametrize(
    ("time", "edge", "closed"), [(0.3, 3 * 0.1, "left"), (3 * 0.1, 0.3, "right")]
)
def test_an_interval_decided_by_round_off_is_reported(time, edge, closed):
    with pytest.warns(fs.FastsurvWarning, match="Round-off alone decides the interval of 1 exit"):
        fs.interval_table([time, 0.5], breaks=[0, edge, 1], closed=closed)


def test_events_on_the_last_break_are_not_dropped_silently():
    time, breaks = [3, 9, 12, 12, 12, 12], [0, 6, 12]
    with pytest.warns(fs.FastsurvWarning, match='counts 4 of the events.*closed="right"'):
        fs.interval_table(time, breaks=breaks)
    assert_array_equal(fs.interval_table(time, breaks=breaks, closed="right").events, [1, 5])
    fs.interval_table(time, [1, 1, 0, 0, 0, 0], breaks=breaks)
    fs.interval_table([*time, 15], breaks=breaks)  # the table stops short on purpose
