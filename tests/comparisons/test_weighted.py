"""The log-rank family's weightings, sides and trends; pairwise tests; and MaxCombo."""

import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal, norm

import fastsurv as fs
from fastsurv.kernels._comparisons.normal_maximum import maximum_tails
from tests import r_reference

WEIGHTINGS = [
    ({}, lambda s, n, floor: 1),
    ({"rho": 0.3, "gamma": 1}, lambda s, n, floor: s**0.3 * (1 - s)),
    ({"weighting": "gehan"}, lambda s, n, floor: n),
    ({"weighting": "tarone-ware"}, lambda s, n, floor: n**0.5),
    ({"weighting": "modest", "modest_time": 6}, lambda s, n, floor: 1 / max(s, floor)),
    ({"weighting": "modest", "modest_time": 1e6}, lambda s, n, floor: 1 / s),
]
EXPONENTS = (0, 0), (0, 1), (1, 0), (1, 1)


def records(groups, size=150):
    rng = np.random.default_rng(size)
    by = rng.integers(groups, size=size)
    time = np.ceil(rng.exponential(10 + 2 * by))
    entry = np.floor(time * rng.uniform(-0.5, 0.5, size)).clip(0)
    strata = rng.integers(2, size=size)
    return {
        "time": time,
        "event": rng.random(size) < 0.7,
        "by": by,
        "entry": entry,
        "strata": strata,
    }


def naive(time, event, by, entry, strata, weighers, mass=None):
    """Return each weighting's observed minus expected events by group, and their covariances."""
    groups, mass = by.max() + 1, np.ones(len(time)) if mass is None else mass
    excess = np.zeros((len(weighers), groups))
    covariance = np.zeros((len(weighers), len(weighers), groups, groups))
    for own in (strata == stratum for stratum in set(strata)):
        times = np.unique(time[own & event])
        risks = np.array(
            [np.bincount(by, mass * own * (entry < t) * (t <= time), groups) for t in times]
        )
        deaths = np.array(
            [np.bincount(by, mass * own * event * (t == time), groups) for t in times]
        )
        factors = 1 - deaths.sum(axis=1) / risks.sum(axis=1)
        for t, risk, dead in zip(times, risks, deaths, strict=True):
            n, d, share = risk.sum(), dead.sum(), risk / risk.sum()
            curve = factors[times < t].prod(), n, factors[times <= 6].prod()
            weights = np.array([weigher(*curve) for weigher in weighers])
            excess += np.outer(weights, dead - d * share)
            spread = d * (n - d) / max(n - 1, 1) * (np.diag(share) - np.outer(share, share))
            covariance += np.multiply.outer(np.outer(weights, weights), spread)
    return excess, covariance


@pytest.mark.parametrize(("options", "weigher"), WEIGHTINGS)
@pytest.mark.parametrize("groups", [2, 3])
@pytest.mark.parametrize("size", [150, 20_000])
@pytest.mark.exhaustive
def test_each_weighting_agrees_with_a_naive_sum(options, weigher, groups, size):
    data = records(groups, size)
    (excess,), ((covariance,),) = naive(**data, weighers=[weigher])
    chi_square = excess[1:] @ np.linalg.solve(covariance[1:, 1:], excess[1:])
    assert_allclose(fs.logrank(**data, **options).statistic, chi_square, rtol=1e-9)
    scores = np.array([5, 1, -0.5])[:groups]
    z = scores @ excess / np.sqrt(scores @ covariance @ scores)
    trend = fs.logrank(**data, **options, scores=dict(enumerate(scores)), alternative="less")
    assert_allclose([trend.z, trend.statistic, trend.df, trend.pvalue], [z, z * z, 1, norm.cdf(z)])


def test_the_side_follows_the_reference():
    trial = pl.DataFrame(fs.datasets.leukaemia())
    given = {"time": trial["time"], "event": trial["event"], "by": trial["treatment"]}
    both = fs.logrank(**given)
    less, greater = (
        fs.logrank(**given, reference="placebo", alternative=x) for x in ("less", "greater")
    )
    assert_allclose([both.z, less.z, greater.z], np.array([1, -1, -1]) * 16.79294**0.5, rtol=1e-6)
    assert_allclose([less.pvalue, greater.pvalue], [both.pvalue / 2, 1 - both.pvalue / 2])
    assert less.statistic == both.statistic
    assert "'6-MP' against 'placebo'" in repr(less)
    assert less.to_dict()["z"].tolist() == [less.z] * 2
    assert both.to_dict()["z"].tolist() == [both.z] * 2
    for test in (fs.logrank, fs.max_combo):
        with pytest.raises(ValueError, match="reference must say which"):
            test(**given, alternative="less")
    flags = given | {"by": trial["treatment"] == "6-MP"}
    assert fs.logrank(**flags, alternative="less").pvalue == pytest.approx(less.pvalue)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alternative": "less"}, "needs two groups"),
        ({"reference": 0}, "needs two groups"),
        ({"scores": {0: 1, 1: 2}}, "no entry for the label 2"),
        ({"scores": {0: 1, 1: 1, 2: 1}}, "all equal"),
        ({"scores": {0: 1, 1: 2, 2: 3}, "reference": 0}, "cannot apply with scores"),
        ({"weighting": "gehan", "rho": 1}, "belong to the default"),
        ({"weighting": "modest"}, "go together"),
        ({"modest_time": 3}, "go together"),
    ],
)
def test_options_that_cannot_be_honoured(options, message):
    with pytest.raises(ValueError, match=message):
        fs.logrank(**records(3), **options)


def test_the_route_of_counting_changes_no_bit():
    rng, size = np.random.default_rng(0), 1 << 19
    time, event = np.sort(rng.integers(1, 34_000, size)) / 7, rng.random(size) < 0.7
    by = rng.integers(3, size=size)
    one, two = (fs.logrank(time, event, by=by, rho=1, gamma=0.5, workers=x) for x in (1, 2))
    assert one.statistic == two.statistic


@pytest.mark.parametrize("adjust", ["holm", "bonferroni", None])
def test_pairs_agree_with_survdiff_and_p_adjust(adjust):
    data = records(4, 400)
    del data["entry"]
    code = f"""
        d <- data.frame(time, event, by, s = strata)
        test <- function(x) survdiff(Surv(time, event) ~ by + strata(s), d[by %in% x, ], rho = 1)
        chi <- apply(combn(0:3, 2), 2, function(x) test(x)$chisq)
        emit(chi = chi, p = p.adjust(pchisq(chi, 1, lower.tail = FALSE), "{adjust or "none"}"))
    """
    theirs = r_reference.run(code, **data)
    frame = pd.DataFrame(data | {"by": pd.Categorical.from_codes(data["by"], list("abcd"))})
    found = fs.pairwise_logrank(**frame, rho=1, adjust=adjust)
    assert found.pairs.tolist() == list(itertools.combinations("abcd", 2))
    assert_allclose([found.statistic, found.pvalue], [theirs["chi"], theirs["p"]], rtol=1e-9)


def test_a_pair_that_cannot_be_tested_does_not_count():
    time, event, by = [1, 2, 3, 4, 5, 6], [1, 1, 0, 0, 0, 0], list("aabbcc")
    with pytest.warns(fs.FastsurvWarning, match="NaN"):
        found = fs.pairwise_logrank(np.array([time] * 2), np.array([event] * 2), by=by)
    single = fs.logrank(time[:4], event[:4], by=by[:4]).pvalue
    assert_allclose(found.pvalue, [[2 * single, 2 * single, np.nan]] * 2)


def weighers_of(exponents):
    return [lambda s, *_, x=x: s ** x[0] * (1 - s) ** x[1] for x in exponents]


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize(
    "exponents", [EXPONENTS, [(0, 0), (0, 0.5), (0.5, 0.5), (3, 0)], EXPONENTS[:2]]
)
@pytest.mark.exhaustive
def test_max_combo_agrees_with_draws_from_the_joint_distribution(alternative, exponents):
    data = records(2)
    excess, covariance = naive(**data, weighers=weighers_of(exponents))
    spread = np.sqrt(np.diag(covariance[..., 1, 1]))
    z, correlation = excess[:, 1] / spread, covariance[..., 1, 1] / np.outer(spread, spread)
    found = fs.max_combo(**data, exponents=exponents, alternative=alternative)
    assert_allclose(found.z, z)
    assert_allclose(found.correlation, correlation)
    turn = {"two-sided": np.abs, "less": np.negative, "greater": np.positive}[alternative]
    draws = np.random.default_rng(1).multivariate_normal(0 * z, correlation, 10**6)
    share = np.mean(turn(draws).max(axis=1) >= turn(z).max())
    assert abs(found.pvalue - share) < 4 * np.sqrt(share * (1 - share) / 10**6)


def tail_of(level, correlation, sides):
    found = np.empty(1)
    maximum_tails(np.array([level]), correlation.reshape(1, -1), len(correlation), sides, found)
    return found[0]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.exhaustive
def test_the_joint_tail_is_within_a_fifth_of_its_stated_tolerance(seed):
    rng, size, sides = np.random.default_rng(seed), 2 + seed % 3, 1 + seed % 2
    loadings = rng.normal(size=(size, size)) * 10 ** rng.uniform(-2, 0, size) + (seed > 3)
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    correlation = loadings @ loadings.T
    for level in (0.05, 1.0, 2.3) + (-0.7,) * (sides == 1):
        low = np.full(size, -level if sides == 2 else -np.inf)
        law = multivariate_normal(cov=correlation, allow_singular=True, seed=1)
        law.abseps, law.releps = 2e-6, 0  # the oldest SciPy takes these only as attributes
        inside = law.cdf(np.full(size, level), lower_limit=low)
        assert tail_of(level, correlation, sides) == pytest.approx(1 - inside, abs=2e-5)


@pytest.mark.parametrize("level", [-1.0, 0.0, 0.01, 2.0, 7.0])
def test_the_joint_tail_at_its_extremes(level):
    one = norm.sf(level)
    assert tail_of(level, np.ones((4, 4)), 1) == pytest.approx(one, rel=2e-4, abs=0)
    assert tail_of(level, np.eye(4), 1) == pytest.approx(-np.expm1(4 * np.log1p(-one)), rel=1e-5)
    twins = np.kron(np.eye(2), np.ones((2, 2)))
    assert tail_of(level, twins, 1) == pytest.approx(one * (2 - one), rel=2e-4, abs=0)


def test_max_combo_keeps_within_its_bounds_in_tiny_trials():
    time, event = fs.simulate(fs.Exponential(1), (3000, 6), censoring=0.7, rng=1)
    with pytest.warns(fs.FastsurvWarning, match="The test is NaN.*Some z are NaN"):
        found = fs.max_combo(time, event, by=[0, 1] * 3, alternative="less")
    least = np.fmin.reduce(norm.cdf(found.z), axis=1)
    assert_array_equal(np.isnan(found.pvalue), np.isnan(least))
    assert not ((found.pvalue < least * (1 - 1e-12)) | (found.pvalue > 4 * least)).any()
    alone = event.sum(axis=1) == 1  # then the tests that have any weight are one test
    assert_allclose(found.pvalue[alone], least[alone], atol=2e-5)


def test_clustered_tests_have_the_variance_of_numerical_derivatives():
    data, cluster = records(2, 90), np.arange(90) % 30
    # The jackknife holds the weights of the times fixed, so only the plain score is a derivative.
    scores = [
        np.subtract(
            *(
                naive(**data, weighers=weighers_of([(0, 0)]), mass=1 + x * (cluster == c))[0]
                for x in (1e-5, -1e-5)
            )
        )[0, 1]
        / 2e-5
        for c in range(30)
    ]
    z = naive(**data, weighers=weighers_of([(0, 0)]))[0][0, 1] / np.linalg.norm(scores)
    assert fs.logrank(**data, cluster=cluster).z == pytest.approx(z, rel=1e-7)
    combo = fs.max_combo(**data, cluster=cluster)
    each = [fs.logrank(**data, cluster=cluster, rho=x, gamma=y).z for x, y in EXPONENTS]
    assert_allclose(combo.z, each)
    # The first score is the sum of the next two.
    assert abs(np.linalg.det(combo.correlation[:3, :3])) < 1e-12
    copies = {name: np.repeat(values, 3) for name, values in data.items()}
    assert fs.max_combo(**copies, cluster=cluster.repeat(3)).pvalue == pytest.approx(combo.pvalue)


@pytest.mark.parametrize("groups", [2, 3])
def test_modest_weights_when_the_risk_set_empties(groups):
    early = np.array([1, 2, 3, 4, 6, 7, 8, 9.0])  # nobody is at risk from 4 to 5
    time, by = np.array([early, early + 5]), np.arange(8) % groups
    entry = np.array([[5], [10]]) * (early > 5)
    options = {"by": by, "weighting": "modest", "modest_time": 6}
    with pytest.warns(fs.FastsurvWarning, match="emptied in trial 0,"):
        found = fs.logrank(time, entry=entry, **options)
    # In the second the weights have stopped rising by then.
    (excess,), ((covariance,),) = naive(
        time[1], early > 0, by, entry[1], 0 * by, [WEIGHTINGS[4][1]]
    )
    chi_square = excess[1:] @ np.linalg.solve(covariance[1:, 1:], excess[1:])
    assert_allclose(found.statistic, [np.nan, chi_square])


def test_modest_time_may_be_a_duration():
    data = records(2)
    days = data | {name: data[name].astype("m8[D]") for name in ("time", "entry")}
    found = fs.logrank(**days, weighting="modest", modest_time=np.timedelta64(6 * 24, "h"))
    assert_allclose(found.z, fs.logrank(**data, weighting="modest", modest_time=6).z)
