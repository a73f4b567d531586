"""The bootstrap of any analysis, through one count for each row."""

import itertools
import math
import pickle
import threading
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastsurv as fs

SKEWED = np.random.default_rng(0).lognormal(size=60)
pytestmark = pytest.mark.filterwarnings("ignore:There are fewer than 20|The strata have only")


def mean(counts):
    return counts @ SKEWED / counts.sum()


def draws(rows, n_resamples=200):
    return fs.bootstrap(rows, lambda counts: counts, n_resamples=n_resamples, rng=1)


def test_the_value_is_that_of_ones_or_of_the_weights():
    given = []
    fs.bootstrap(fs.Rows(3), lambda counts: given.append(counts) or 0, n_resamples=50, rng=1)
    assert given[0].tolist() == [1, 1, 1]
    assert {(x.dtype, x.shape) for x in given} == {(np.dtype(np.int64), (3,))}
    assert draws(fs.Rows(3, weights=[2, 0, 5])).value.tolist() == [2, 0, 5]
    assert draws(fs.Rows(3, weights=[2, 0, 5], cluster=[1, 2, 3])).value.tolist() == [2, 0, 5]


@pytest.mark.parametrize("weights", [[1, 1, 1], [2, 0, 1, 1]])
def test_resamples_have_the_multinomial_distribution(weights):
    total, size = sum(weights), len(weights)
    drawn = draws(fs.Rows(size, weights=weights), 4000).replicates
    outcomes = [x for x in itertools.product(range(total + 1), repeat=size) if sum(x) == total]
    expected = 4000 * stats.multinomial(total, np.divide(weights, total)).pmf(outcomes)
    observed = np.array([(drawn == x).all(axis=1).sum() for x in outcomes])
    assert observed[expected > 0].sum() == 4000
    assert stats.chisquare(observed[expected > 0], expected[expected > 0]).pvalue > 0.001


@pytest.mark.parametrize("seed", range(12))
def test_each_design_keeps_its_strata_and_its_clusters(seed):
    rng = np.random.default_rng(seed)
    size, strata_count = [(40, 3), (1500, 2), (1500, 40)][seed % 3]
    cluster = rng.permutation(size) // (3 if seed & 1 else 1)
    strata = cluster % strata_count
    weights = rng.choice([0, 1, 2, 50], size, p=[0.05, 0.6, 0.3, 0.05]) if seed >= 6 else None
    rows = fs.Rows(size, weights=weights, cluster=cluster if seed & 1 else None, strata=strata)
    result = draws(rows, 400)
    weights = np.ones(size) if weights is None else weights
    assert not result.replicates[:, weights == 0].any()
    drawn, kept = result.replicates, np.flatnonzero(weights)
    if seed & 1:
        first = kept[np.unique(cluster[kept], return_index=True)[1]]
        times_drawn = np.zeros((400, size))
        times_drawn[:, cluster[first]] = drawn[:, first] / weights[first]
        assert_array_equal(drawn, times_drawn[:, cluster] * weights)
        drawn, weights, strata = times_drawn[:, cluster[first]], np.ones(len(first)), strata[first]
    sizes = np.bincount(strata, weights)
    assert all(np.array_equal(np.bincount(strata, one), sizes) for one in drawn)
    # Each count is binomial, and the strata are independent.
    variance = weights * (1 - weights / sizes[strata])
    assert (np.abs(drawn.mean(axis=0) - weights) <= 5 * np.sqrt(variance / 400)).all()
    assert drawn.var(axis=0).sum() == pytest.approx(variance.sum(), rel=0.15)
    totals = drawn @ (signs := rng.choice([-1, 1], len(weights)))
    exact = weights.sum() - (np.bincount(strata, weights * signs) ** 2 / sizes).sum()
    assert totals.var() == pytest.approx(exact, rel=0.3)


def test_against_a_hand_written_loop():
    trial = fs.datasets.leukaemia()
    time, event, arm = trial["time"], trial["event"], trial["treatment"]

    def gain(rows=slice(None), counts=None):
        arms = fs.kaplan_meier(time[rows], event[rows], by=arm[rows], weights=counts)
        return np.subtract(*arms.restricted_mean(20, tail="carry").value)

    rows = fs.Rows(len(time), strata=arm)
    result = fs.bootstrap(rows, lambda counts: gain(counts=counts), n_resamples=600, rng=1)
    counts = draws(rows, 600).replicates.astype(int)
    replayed = [gain(np.repeat(np.arange(len(time)), one)) for one in counts[:40]]
    assert_allclose(result.replicates[:40], replayed)
    rng, arms = np.random.default_rng(2), [np.flatnonzero(arm == x) for x in np.unique(arm)]
    by_hand = [gain(np.concatenate([rng.choice(x, len(x)) for x in arms])) for _ in range(600)]
    assert stats.ks_2samp(result.replicates, by_hand).pvalue > 0.01
    assert result.std_error == pytest.approx(np.std(by_hand), rel=0.12)


def test_against_the_sandwich_of_a_clustered_hazard_ratio():
    rng = np.random.default_rng(3)
    centre = np.repeat(np.arange(150), 6)
    arm, frailty = centre % 2, rng.gamma(1.0, size=150)[centre]
    time, event = rng.exponential(size=900) / frailty / (1 + arm), rng.random(900) < 0.8

    def log_ratio(counts):
        return math.log(fs.hazard_ratio(time, event, by=arm, weights=counts, ties="breslow").value)

    robust, naive = (
        fs.hazard_ratio(time, event, by=arm, cluster=x, ties="breslow") for x in (centre, None)
    )
    result = fs.bootstrap(fs.Rows(900, cluster=centre), log_ratio, n_resamples=800, rng=1)
    assert math.exp(result.value) == pytest.approx(robust.value)
    assert result.std_error == pytest.approx(robust.std_error / robust.value, rel=0.08)
    assert robust.std_error > 1.5 * naive.std_error


def bca_by_hand(result, influence):
    acceleration = (influence**3).sum() / (6 * (influence**2).sum() ** 1.5)
    z0 = stats.norm.ppf((result.replicates < result.value).mean())
    z = z0 + stats.norm.ppf([0.025, 0.975])
    ranks = 1000 * stats.norm.cdf(z0 + z / (1 - acceleration * z))
    return np.sort(result.replicates)[[math.floor(ranks[0]) - 1, math.ceil(ranks[1]) - 1]]


def test_every_interval_method():
    result = fs.bootstrap(fs.Rows(60), mean, n_resamples=999, rng=1)
    ordered, margin = np.sort(result.replicates), stats.norm.ppf(0.975) * result.std_error
    expected = {
        "percentile": ordered[[24, 974]],
        "basic": 2 * result.value - ordered[[974, 24]],
        "normal": [result.value - margin, result.value + margin],
        "bca": bca_by_hand(result, SKEWED - SKEWED.mean()),
    }
    for method, limits in expected.items():
        direct = fs.bootstrap(fs.Rows(60), mean, n_resamples=999, rng=1, method=method)
        for found in (direct, result.interval(method=method)):
            assert_allclose([found.low, found.high], limits)


def test_bca_centres_influence_values_within_strata():
    second = np.arange(60) >= 15

    def difference_of_sums(counts):
        return counts @ np.where(second, SKEWED + 50, -SKEWED / 4)

    rows = fs.Rows(60, strata=second)
    result = fs.bootstrap(rows, difference_of_sums, n_resamples=999, rng=1, method="bca")
    parts = -SKEWED[:15] / 4, SKEWED[15:]
    influence = np.concatenate([(x - x.mean()) * (len(x) - 1) / len(x) for x in parts])
    assert_allclose([result.low, result.high], bca_by_hand(result, influence))


@pytest.mark.parametrize("weight", [1, 3])
def test_bca_of_many_sorted_rows_takes_a_few_calls_and_finds_the_skewness(weight):
    values, calls = np.sort(np.random.default_rng(1).lognormal(sigma=2, size=6000)), []

    def average(counts):
        calls.append(counts.min())
        return counts @ values / counts.sum()

    rows = fs.Rows(6000, weights=np.full(6000, weight))
    result = fs.bootstrap(rows, average, n_resamples=999, rng=1, method="bca")
    assert len(calls) == 1 + 999 + 200
    assert min(calls) == 0
    expected = bca_by_hand(result, np.tile(values - values.mean(), weight))
    assert_allclose([result.low, result.high], expected, atol=0.1 * result.std_error)
    assert result.low > result.interval(method="percentile").low


def test_a_dict_of_returns_and_of_functions_shares_the_resamples():
    def analysis(counts):
        survival = fs.kaplan_meier(SKEWED, weights=counts).survival_at([1, 2])
        found = {"mean": mean(counts), "survival": survival}
        counts[:] = 0  # which must not reach the next function
        return found

    options = {"n_resamples": 99, "rng": 1}
    found = fs.bootstrap(fs.Rows(60), {"all": analysis, "mean": mean}, **options)
    assert_array_equal(found["all"]["mean"].replicates, found["mean"].replicates)
    assert found["all"]["survival"].to_dict()["time"].tolist() == [1, 2]
    assert list(fs.bootstrap(fs.Rows(60), analysis, **options)) == ["mean", "survival"]


def test_a_series_keeps_its_labels_and_a_mask_is_nan():
    frame = pd.DataFrame({"value": SKEWED, "site": ["b", "a"] * 30})

    def means(counts):
        return frame.loc[frame.index.repeat(counts)].groupby("site")["value"].mean()

    result = fs.bootstrap(fs.Rows(60), means, n_resamples=50, rng=1)
    assert result.to_pandas()["site"].tolist() == ["a", "b"]
    masked = fs.bootstrap(fs.Rows(2), lambda x: np.ma.array(x, mask=[0, 1]), n_resamples=50, rng=1)
    assert np.isnan(masked.value).tolist() == [False, True]


@pytest.mark.parametrize("hold", [list, pd.Series, pd.Categorical, pl.Series, pa.array])
def test_columns_of_any_library(hold):
    cluster = np.arange(60) // 2
    expected = draws(fs.Rows(60, cluster=cluster, strata=cluster % 3, weights=cluster % 4 + 1), 50)
    rows = fs.Rows(
        60,
        cluster=hold([f"p{x:02}" for x in cluster]),
        strata=hold([f"s{x}" for x in cluster % 3]),
        weights=hold((cluster % 4 + 1).tolist()),
    )
    assert repr(rows) == "Rows: 60 rows, resampled as 30 clusters, within 3 strata"
    assert_array_equal(draws(pickle.loads(pickle.dumps(rows)), 50).replicates, expected.replicates)


def test_the_columns_are_not_kept():
    columns = {"weights": np.arange(60.0), "strata": np.zeros(60, int)}
    rows = fs.Rows(60, **columns)
    before = draws(rows, 50).replicates
    for values in columns.values():
        values[:30] = 1
    assert_array_equal(draws(rows, 50).replicates, before)


def test_seeds_workers_executors_and_progress():
    rows, threads, reports = fs.Rows(60, cluster=np.arange(60) // 2), set(), []

    def run(function=mean, n_resamples=99, **options):
        return fs.bootstrap(rows, function, n_resamples=n_resamples, **options)

    first = run(lambda x: threads.add(threading.get_ident()) or mean(x))
    assert threads == {threading.get_ident()}
    with ThreadPoolExecutor(2) as pool:
        for options in ({"workers": 2}, {"executor": pool}, {"n_resamples": 150}):
            assert_array_equal(run(rng=first.seed, **options).replicates[:99], first.replicates)
    assert not np.array_equal(run(rng=first.seed + 1).replicates, first.replicates)
    run(rng=1, progress=lambda *report: reports.append(report))
    assert reports[-1] == (99, 99)


def test_workers_run_the_function_on_threads():
    barrier, waited = threading.Barrier(2, timeout=20), set()

    def meets_the_other_thread(counts):
        if counts.max() > 1 and threading.get_ident() not in waited:
            waited.add(threading.get_ident())
            barrier.wait()
        return mean(counts)

    fs.bootstrap(fs.Rows(60), meets_the_other_thread, n_resamples=99, rng=1, workers=2)
    assert len(waited) == 2


@pytest.mark.slow
def test_other_processes_give_the_same_replicates():
    from distributed import Client

    def run(**options):
        rows = fs.Rows(60, strata=np.arange(60) % 3)
        return fs.bootstrap(rows, np.cumsum, n_resamples=99, rng=1, **options).replicates

    with ProcessPoolExecutor(2) as pool:
        assert_array_equal(run(executor=pool), run())
    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with Client(processes=False, n_workers=1, **local) as client:
        assert_array_equal(run(executor=client), run())


def test_no_table_of_rows_by_replicates_is_held():
    rows = fs.Rows(20_000)
    fs.bootstrap(rows, np.max, n_resamples=50, rng=1)
    tracemalloc.start()
    fs.bootstrap(rows, np.max, n_resamples=500, rng=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 20_000


@pytest.mark.parametrize("workers", [None, 2])
def test_an_exception_comes_through_with_the_replicates_number(workers):
    seventh = draws(fs.Rows(60), 50).replicates[7]

    def fails(counts):
        return {}["stage"] if np.array_equal(counts, seventh) else 0.0

    with pytest.raises(KeyError, match="stage") as caught:
        fs.bootstrap(fs.Rows(60), fails, n_resamples=50, rng=1, workers=workers)
    assert "replicate 7 " in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("size", "options", "message"),
    [
        (0, {}, "size must be a whole number"),
        (2.5, {}, "size must be a whole number"),
        (True, {}, "size must be a number"),
        (pd.DataFrame({"x": [1, 2]}), {}, "pass len"),
        (10**13, {}, "would take"),
        (3, {"weights": [1, 2]}, "weights has 2 values, but size is 3"),
        (3, {"weights": [1, 0.5, 1]}, "fractional.*sampling_weights"),
        (3, {"weights": [1, -1, 1]}, "negative"),
        (3, {"weights": [1, None, 1]}, "missing"),
        (3, {"weights": [0, 0, 0]}, "all 0"),
        (2, {"weights": [1, 1e17]}, "too many"),
        (3, {"cluster": [1, 2]}, "cluster has 2 values"),
        (3, {"cluster": np.ones((3, 2))}, "cluster"),
        (3, {"strata": ["a", None, "b"]}, "strata is missing in 1 row"),
        (3, {"cluster": list("abb"), "strata": [0, 0, 1]}, "cluster 'b' lies in two strata"),
        (2, {"cluster": pd.Series([1, 2]), "weights": pd.Series([1, 2], [1, 0])}, "index"),
    ],
)
def test_bad_rows_are_refused(size, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fs.Rows(size, **options)


def test_the_advice_on_clusters_numbered_within_strata_works():
    strata, cluster = np.repeat([0, 1], 30), np.arange(60) % 15
    assert "30 clusters" in repr(fs.Rows(60, cluster=[strata, cluster], strata=strata))


@pytest.mark.parametrize(
    ("statistic", "options", "message"),
    [
        (fs.Median(), {}, "needs a function of the counts"),
        (lambda counts: None, {}, "must return a number"),
        (lambda counts: "high", {}, "must return a number"),
        (lambda counts: [1, [2, 3]], {}, "must return a number"),
        (lambda counts: {}, {}, "empty dict"),
        (lambda counts: {"a": {"b": 1}}, {}, "must return a number"),
        (lambda counts: fs.kaplan_meier(SKEWED, weights=counts), {}, "must return a number"),
        (np.flatnonzero, {}, r"shape \(60,\) for the original"),
        (lambda counts: {counts.max(): 0}, {}, "keys"),
        (lambda counts: pd.Series(counts).sort_values(), {}, "other labels"),
        (lambda x: fs.kaplan_meier(SKEWED).survival_at([0, x.max()]), {}, "other labels"),
        (mean, {"parametric": True}, "parametric"),
        (mean, {"bins": 64}, "bins"),
        (mean, {"contrast": "ratio"}, "pair"),
    ],
)
def test_bad_statistics_and_options_are_refused(statistic, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fs.bootstrap(fs.Rows(60), statistic, n_resamples=50, rng=1, **options)


def test_a_pair_of_rows_is_refused():
    with pytest.raises(TypeError, match="strata"):
        fs.bootstrap((fs.Rows(60), fs.Rows(60)), mean)


def test_designs_that_can_hardly_vary_warn():
    with pytest.warns(fs.FastsurvWarning, match="fewer than 20 clusters"):
        fs.Rows(10, cluster=np.arange(10) // 2)
    with pytest.warns(fs.FastsurvWarning, match="In 1 of the 2 strata there is only one record"):
        fs.Rows(10, strata=np.arange(10) > 0)
    with pytest.warns(fs.FastsurvWarning, match="only 2 records on average.*as cluster"):
        fs.Rows(60, strata=np.arange(60) // 2)
    with pytest.warns(fs.FastsurvWarning, match="only one cluster"):
        rows = fs.Rows(60, cluster=np.zeros(60))
    with pytest.warns(fs.FastsurvWarning, match="NaN in 50 replicates"):
        assert np.isnan(fs.bootstrap(rows, mean, n_resamples=50, rng=1).std_error)
