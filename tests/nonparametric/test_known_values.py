"""The tables and identities of Kaplan and Meier (1958), and the 6-MP trial."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs

EVENTS_464 = [1, 1, 1, 1, 0, 0, 0, 0]
TIMES_464 = [0.8, 3.1, 5.4, 9.2, 1.0, 2.7, 7.0, 12.1]


def exact(found, expected):
    assert_allclose(found, expected, rtol=1e-12)


def printed(found, expected, decimals):
    assert_allclose(found, expected, rtol=0, atol=0.5 * 10.0**-decimals)


def test_table_460():
    km = fs.kaplan_meier([1, 1, 2, 2], [1, 0, 1, 0], weights=[820, 250, 15, 15])
    exact(km.survival, [280 / 1100, 140 / 1100])


def test_table_464():
    km = fs.kaplan_meier(TIMES_464, EVENTS_464)
    exact(km.survival_at(TIMES_464[:4]).value, [7 / 8, 7 / 10, 21 / 40, 21 / 80])
    with pytest.warns(fs.FastsurvWarning, match="tail"):
        exact(km.survival_at([12.1, 12.2]).value, [21 / 80, np.nan])
    printed(km.survival_at(6).std_error ** 2, 0.042, 3)
    size = km.effective_sample_size(6)
    printed([size.value, size.low, size.high], [6.0, 5.7, 6.3], 1)
    printed([km.restricted_mean(10).value, km.mean(tail="zero").value], [6.63, 7.18], 2)


def test_table_464_completed():
    km = fs.kaplan_meier([*TIMES_464[:-1], 14.3], [*EVENTS_464[:-1], 1])
    exact(km.mean().value, 7.75625)
    variance, corrected = km.mean().std_error ** 2, km.mean(correction=True).std_error ** 2
    printed([variance, variance * 4 / 3, corrected], [3.908413, 5.211217, 4.885516], 6)


def test_table_465():
    time = [1, 1.7, 2, 3, 3.6, 4, 5]
    table = fs.RiskTable.from_counts(time, [3, 5, 4, 10, 9, 6, 15], [0, 20, 0, 0, 12, 0, 16])
    km = fs.kaplan_meier(table)
    printed(km.survival, [0.97, 0.92, 0.8689, 0.7411, 0.6261, 0.5246, 0.2708], 4)
    heights = np.r_[1, km.survival]
    printed(np.diff([0, *time]) @ (heights[1:] + heights[:-1]) / 2, 3.7578, 4)
    size = km.effective_sample_size(time)
    printed(size.value, [100, 100, 89.5, 82.7, 80.8, 71.8, 62.8], 1)
    printed(size.low[-1], 59, 0)  # so the 51 in the paper is a misprint


def test_without_censoring_the_estimates_are_the_usual_ones():
    time = np.random.default_rng(1).integers(0, 40, 200)
    km = fs.kaplan_meier(time)
    alive = time[:, None] > km.time[:-1]
    share = alive.mean(axis=0)
    exact(km.survival, [*share, 0])
    exact(km.std_error**2, [*(share * (1 - share) / 200), np.nan])
    exact([km.mean().value, km.mean().std_error ** 2], [time.mean(), time.var() / 200])
    exact(km.mean(correction=True).std_error ** 2, time.var(ddof=1) / 200)
    exact(km.covariance(km.time[:-1]), np.cov(alive.T, bias=True) / 200)
    size = km.effective_sample_size(km.time[:-1])
    exact([size.value, size.low, size.high], 200)


def test_a_rising_transform_of_time_changes_nothing():
    rng = np.random.default_rng(2)
    time, event = rng.integers(0, 40, 200), rng.random(200) < 0.6
    a, b = fs.kaplan_meier(time, event), fs.kaplan_meier(np.exp(time / 3), event)
    assert_array_equal([a.survival, a.std_error], [b.survival, b.std_error])


def test_the_order_of_events_and_censorings_bounds_the_estimate():
    n, d, lost = 30, 7, 9
    ends = [
        fs.kaplan_meier([2, loss_time, 3], [1, 0, 0], weights=[d, lost, n - d - lost]).survival[-1]
        for loss_time in (1, 2)
    ]
    exact(ends, [1 - d / (n - lost), 1 - d / n])
    assert ends[0] < (1 - (d + lost) / n) ** (d / (d + lost)) < 1 - d / (n - lost / 2) < ends[1]


@pytest.mark.parametrize("ratio", [0.5, 1, 2])
def test_variance_under_proportional_censoring(ratio):
    # Expected counts on a fine grid stand in for a large sample; enough rows for a blocked scan.
    n, grid = 1e6, np.linspace(0, 2, 200_001)
    exits = -np.diff(n * np.exp(-(1 + ratio) * grid))
    censored = exits * ratio / (1 + ratio)
    censored[-1] += n - exits.sum()
    km = fs.kaplan_meier(fs.RiskTable.from_counts(grid[1:], exits / (1 + ratio), censored))
    p = np.exp(-np.array([0.3, 1, 1.9]))
    expected = (p ** (1 - ratio) - p**2) / (1 + ratio) / n  # (2i)
    assert_allclose(km.survival_at(-np.log(p)).std_error ** 2, expected, rtol=1e-4)


def test_leukaemia_trial_gives_the_published_results():
    trial = fs.datasets.leukaemia()
    arms = [trial["treatment"] == name for name in ("6-MP", "placebo")]
    drug, placebo = (fs.kaplan_meier(trial["time"][x], trial["event"][x]) for x in arms)
    assert [(x.sum(), trial["time"][x].sum()) for x in arms] == [(21, 359), (21, 182)]
    assert (drug.events.sum(), placebo.events.sum()) == (9, 21)
    assert (drug.median().value, placebo.median().value) == (23, 8)
    at = drug.survival_at([6, 7, 10, 13, 16, 22, 23])
    printed(at.value, [0.857, 0.807, 0.753, 0.690, 0.627, 0.538, 0.448], 3)
    printed(at.std_error, [0.0764, 0.0869, 0.0963, 0.1068, 0.1141, 0.1282, 0.1346], 4)
