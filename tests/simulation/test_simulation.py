import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastsurv as fs

UNIT = fs.Exponential(1)
LAWS = [
    (fs.Exponential(2), stats.expon(scale=0.5).sf),
    (fs.Weibull(1.5, 2), stats.weibull_min(1.5, scale=2).sf),
    (fs.Gompertz(2, 0.5), stats.gompertz(0.25, scale=0.5).sf),
    (fs.PiecewiseExponential([0, 1], [0.5, 2]), lambda t: np.exp(-np.maximum(t / 2, 2 * t - 1.5))),
]


@pytest.mark.parametrize(("law", "survival"), LAWS)
def test_distribution(law, survival):
    life, event = fs.simulate(law, 20_000, rng=1)
    assert event.all()
    assert stats.kstest(survival(life), "uniform").pvalue > 0.001
    for censoring, staying in [((0.2, 3), stats.uniform(0.2, 2.8).sf), *LAWS]:
        time, event = fs.simulate(law, 20_000, censoring=censoring, rng=1)
        assert stats.kstest(survival(time) * staying(time), "uniform").pvalue > 0.001
        assert_array_equal(event, time == life)
    time, event = fs.simulate(law, 20_000, censoring=0.7, rng=1)
    assert_array_equal(time, np.minimum(life, 0.7))
    assert_array_equal(event, life <= 0.7)


def test_workers_and_longer_runs_change_no_bit():
    whole = fs.simulate(UNIT, (40, 9000), censoring=(0, 2), rng=1, workers=1)
    for rows, n in [(40, 9000), (3, 5000), (40, 7)]:
        part = fs.simulate(UNIT, (rows, n), censoring=(0, 2), rng=1, workers=3)
        assert_array_equal(part, np.array(whole)[:, :rows, :n])
    assert_array_equal(fs.simulate(UNIT, 50, censoring=(0, 2), rng=1)[0], whole[0][0, :50])
    few, many = (
        np.array(fs.simulate_replacement(UNIT, positions=n, duration=9, rng=1, workers=workers))
        for n, workers in [(20_000, 1), (30_000, 3)]
    )
    assert_array_equal(few, many[:, : few.shape[1]])


def test_no_draws_are_shared():
    time, event, _ = fs.simulate_replacement(UNIT, positions=50, duration=50, rng=1)
    draws = [fs.simulate(UNIT, (3, 5000), rng=seed)[0].ravel() for seed in (1, 2)]
    draws = np.concatenate([*draws, UNIT.sample(5000, rng=1), time[event]])
    assert len(np.unique(draws)) == len(draws)
    # A replicate of a single lifetime of 1 is the reciprocal of its one draw.
    rates = fs.bootstrap(fs.Exponential.fit([1.0]), fs.Parameters(), parametric=True, rng=1)
    ours = fs.simulate(UNIT, (9999, 1), rng=1)[0].ravel()
    assert not np.isclose(rates.replicates.ravel() * ours, 1, rtol=1e-9, atol=0).any()
    assert abs(stats.spearmanr(rates.replicates.ravel(), ours).statistic) < 0.04


def test_replacement_is_a_poisson_process():
    time, event, limit = fs.simulate_replacement(UNIT, positions=5000, duration=3, rng=1)
    first = np.flatnonzero(limit == 3)
    assert len(first) == 5000
    assert_array_equal(np.flatnonzero(~event), np.append(first[1:], len(time)) - 1)
    assert_array_equal(time[~event], limit[~event])
    assert_allclose(np.add.reduceat(time, first), 3, rtol=1e-12)
    counts = np.bincount(np.minimum(np.add.reduceat(event.astype(int), first), 8))
    chances = np.append(stats.poisson.pmf(range(8), 3), stats.poisson.sf(7, 3))
    assert stats.chisquare(counts, 5000 * chances).pvalue > 0.001


def test_replacement_gives_consistent_estimates():
    law, times = fs.Weibull(2, 1), [0.3, 0.8, 1.5]
    time, event, limit = fs.simulate_replacement(law, positions=10_000, duration=3, rng=1)
    for fit in fs.kaplan_meier(time, event), fs.reduced_sample(time, event, limit=limit):
        estimate = fit.survival_at(times)
        assert (abs(estimate.value - law.survival(times)) < 3.5 * estimate.std_error).all()


@pytest.mark.parametrize(
    "options",
    [{"law": 1}]
    + [{"size": x} for x in (0, 1.5, (), (2, 2, 2), 10**12)]
    + [{"censoring": x} for x in (-1, np.nan, (2, 1), (1, 2, 3), (), "a", (0, np.inf))],
)
def test_bad_input(options):
    with pytest.raises((ValueError, TypeError), match=f"{next(iter(options))}|would take"):
        fs.simulate(**{"law": UNIT, "size": 5} | options)


@pytest.mark.parametrize(
    "options", [{"positions": 0}, *({"duration": x} for x in (0, -1, np.inf, 1e15))]
)
def test_bad_replacement(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))}|would take"):
        fs.simulate_replacement(UNIT, **{"positions": 2, "duration": 5} | options)


def test_a_distribution_with_a_cured_fraction():
    law = fs.PiecewiseExponential([0, 1], [1, 0])
    with pytest.raises(ValueError, match="never die"):
        fs.simulate(law, 100, rng=1)
    assert fs.simulate(law, 100, censoring=2, rng=1)[0].max() == 2
    assert (~fs.simulate_replacement(law, positions=9, duration=5, rng=1)[1]).sum() == 9


def test_distributions_in_different_units_are_refused():
    spans = np.array([3, 50, 400], "m8[D]")
    days, hours = (fs.Exponential.fit(spans, time_unit=np.timedelta64(1, u)).law for u in "Dh")
    with pytest.raises(ValueError, match="different units"):
        fs.simulate(days, 5, censoring=hours)
