"""Beta-product confidence limits, the simultaneous band and the summary table."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastsurv as fs

TRIAL = fs.datasets.leukaemia()
TREATED = {name: TRIAL[name][TRIAL["treatment"] == "6-MP"] for name in ("time", "event")}
BETA = {"method": "beta-product"}


@pytest.mark.parametrize("size", [1, 7, 300, 100_000])
def test_with_no_censoring_the_confidence_limits_are_clopper_and_pearsons(size):
    time = np.ceil(np.random.default_rng(size).exponential(5, size))
    asked = np.arange(0, time.max() + 2)
    found = fs.kaplan_meier(time).survival_at(asked, confidence_level=0.9, **BETA)
    exact = [stats.binomtest(np.sum(time > t), size).proportion_ci(0.9) for t in asked]
    assert_allclose(np.transpose([found.low, found.high]), exact, atol=1e-9)


def factors(time, event, asked):
    """Return a Beta(at risk, 1) factor for each event, ties broken, and the number at risk."""
    order = np.lexsort((~event, time))
    return (len(time) - np.arange(len(time)))[(event & (time <= asked))[order]], np.sum(
        time > asked
    )


def by_moments(shapes, p):
    mean, square = np.prod(shapes / (shapes + 1)), np.prod(shapes / (shapes + 2))
    size = (mean - square) / (square - mean**2)
    return stats.beta.ppf(p, size * mean, size * (1 - mean))


@pytest.mark.parametrize("asked", [6, 9, 9.5, 22, 34, 35])
def test_confidence_limits_with_censoring_are_those_of_the_product_of_betas(asked):
    time, event = TREATED["time"], TREATED["event"].astype(bool)
    found, (shapes, left) = (
        fs.kaplan_meier(time, event).survival_at(asked, **BETA),
        factors(time, event, asked),
    )
    low = by_moments(np.append(shapes, left), 0.025) if left else 0
    assert_allclose([found.low, found.high], [low, by_moments(shapes, 0.975)], rtol=1e-9)
    draws = np.random.default_rng(1).random((200_000, len(shapes))) ** (1 / shapes)
    # Two moments only approximate the product's distribution.
    assert found.high == pytest.approx(np.quantile(draws.prod(axis=1), 0.975), abs=0.01)


def test_every_statistic_reads_the_same_confidence_limits():
    arms = fs.kaplan_meier(TRIAL["time"], TRIAL["event"], by=TRIAL["treatment"])
    whole = [arm.confidence_interval(**BETA) for arm in arms]
    assert_array_equal(arms.confidence_interval(**BETA).low, np.concatenate([x.low for x in whole]))
    for place, (arm, rows) in enumerate(zip(arms, whole, strict=True)):
        at_rows = arms.survival_at(arm.time, tail="carry", **BETA)
        assert_allclose([at_rows.low[place], at_rows.high[place]], [rows.low, rows.high])
        passages = [np.append(arm.time[x <= 0.5], np.inf)[0] for x in (rows.low, rows.high)]
        assert [arms.median(**BETA).low[place], arms.median(**BETA).high[place]] == passages
    # Five records cannot rule out any median, however early; six can.
    assert [fs.kaplan_meier(range(1, n + 1)).median(**BETA).low for n in (5, 6)] == [0, 1]


def test_reverse_and_conditional_curves_are_those_of_their_own_records():
    time, event = fs.simulate(fs.Exponential(1), 40, censoring=(0, 3), rng=1)
    pairs = [
        (fs.kaplan_meier(time, event, reverse=True), fs.kaplan_meier(time, ~event)),
        (
            fs.kaplan_meier(time, event, start_time=0.5),
            fs.kaplan_meier(time[time > 0.5], event[time > 0.5]),
        ),
    ]
    for pair in pairs:
        a, b = (curve.survival_at([0.5, 0.7, 1.5], **BETA) for curve in pair)
        assert_allclose([a.low, a.high], [b.low, b.high])


@pytest.mark.parametrize("option", ["entry", "sampling_weights", "cluster"])
def test_what_the_confidence_limits_cannot_honour_is_refused(option):
    curve = fs.kaplan_meier(np.arange(2, 42), **{option: np.arange(1, 41) / 100})
    for ask in (curve.median, curve.confidence_interval, curve.summary):
        with pytest.raises(ValueError, match="cannot honour entry, sampling_weights or cluster"):
            ask(**BETA)
    with pytest.raises(ValueError, match="confidence_band needs"):
        curve.confidence_band()


def test_only_a_kaplan_meier_curve_has_the_confidence_limits():
    time = np.arange(1, 9)
    asks = fs.kaplan_meier(time, by=time % 2).average_survival_at, fs.Weibull.fit(time).survival_at
    for ask in (*asks, fs.aalen_johansen(time, time % 3).incidence_at):
        with pytest.raises(ValueError, match="counts of one Kaplan-Meier curve"):
            ask(3, **BETA)


@pytest.mark.parametrize(("size", "censoring"), [(25, None), (25, (0, 1.5)), (200, (0, 3))])
@pytest.mark.slow
def test_the_band_covers_and_is_not_much_wider_than_it_need_be(size, censoring):
    law, covered, widths = fs.Exponential(1), [], []
    for curve in fs.kaplan_meier(*fs.simulate(law, (600, size), censoring=censoring, rng=1)):
        band, true = curve.confidence_band(), law.survival(curve.time)
        covered.append(not ((true > band.high) | (np.append(true[1:], 1) < band.low)).any())
        row = np.argmax(curve.survival <= 0.65)
        widths.append((band.high[row] - band.low[row]) / 2 / curve.std_error[row])
    assert 0.95 <= np.mean(covered) < 0.998
    assert np.nanmedian(widths) < 3.7


def test_the_bands_range():
    curve = fs.kaplan_meier([1, 2, 3, 4, 5, 6, 7], [0, 1, 1, 0, 1, 1, 0])
    whole, part = curve.confidence_band(), curve.confidence_band(start=2.5, end=5)
    assert_array_equal(curve.time[~np.isnan(whole.low)], [2, 3, 4, 5, 6])
    assert_array_equal(curve.time[~np.isnan(part.high)], [2, 3, 4, 5])
    assert (whole.low[2:5] < part.low[2:5]).all()
    assert (part.low[2:5] < curve.confidence_interval(**BETA).low[2:5]).all()
    assert curve.confidence_band(start=0).high[0] == 1
    with pytest.raises(ValueError, match="start, 5, is after end, 2"):
        curve.confidence_band(start=5, end=2)
    with pytest.warns(fs.FastsurvWarning, match="The band is NaN"):
        assert np.isnan(fs.kaplan_meier([1, 2], [0, 0]).confidence_band().low).all()


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_the_summary_has_the_trials_published_figures(frame):
    trial = frame(TRIAL)
    arms = fs.kaplan_meier(trial["time"], trial["event"], by=trial["treatment"])
    table = arms[["placebo", "6-MP"]].summary([10, 12.5], tau=23, method="log").to_dict()
    estimates = "median", "survival_10", "survival_12.5", "restricted_mean"
    names = [name + end for name in estimates for end in ("", "_low", "_high")]
    assert list(table) == ["treatment", "records", "events", *names]
    # As R's survfit prints them.
    expected = {"records": [21, 21], "events": [21, 9], "median": [8, 23], "median_low": [4, 16]}
    expected |= {"median_high": [12, np.inf], "survival_10": [0.381, 0.753]}
    expected |= {"survival_10_low": [0.221, 0.586], "restricted_mean": [8.667, 17.909]}
    for name, values in expected.items():
        assert_allclose(table[name], values, atol=5e-4, err_msg=name)


def test_a_summary_counts_records_and_warns_once():
    curve = fs.kaplan_meier([1, 2, 3], [1, 1, 0], sampling_weights=[0.5, 9, 4])
    assert curve.summary().to_pandas().iloc[0, :3].tolist() == [3, 2, 2]
    with pytest.warns(fs.FastsurvWarning) as caught:
        late = curve.summary(9, tau=9)
    assert len(caught) == 1
    assert np.isnan([late.survival.value, late.restricted_mean.value]).all()
    rows = fs.kaplan_meier(np.arange(1, 13).reshape(2, 6), by=[0, 1] * 3).summary(2)
    assert rows.to_dict()["median"].tolist() == [3, 4, 9, 10]


def test_a_plot_draws_the_beta_kaplan_meiers():
    arms = fs.kaplan_meier(TRIAL["time"], TRIAL["event"], by=TRIAL["treatment"])
    for arm, band in zip(arms, arms.plot(**BETA).collections, strict=True):
        limits = arm.survival_at([0, *arm.time], **BETA)
        drawn = np.unique(band.get_paths()[0].vertices[:, 1].round(12))
        assert np.isin(np.round([limits.low[:-1], limits.high[:-1]], 12), drawn).all()


def test_the_band_holds_from_a_start_between_two_times():
    curve = fs.kaplan_meier([1, 2, 10, 11, 12, 13])
    for end, rows in [(11, [1, 2, 3]), (9, [1])]:
        band = curve.confidence_band(start=3, end=end)
        assert np.flatnonzero(~np.isnan(band.low)).tolist() == rows
