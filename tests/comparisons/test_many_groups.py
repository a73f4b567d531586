"""Tests and hazard ratios with many groups, strata or clusters, and Gray's test in small data."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from fastsurv._risk_sets.stacked import LARGE_GROUP
from fastsurv.kernels._comparisons.products import FEW_GROUPS
from tests import r_reference
from tests.comparisons.test_logrank import assert_agrees, naive

GROUPS = FEW_GROUPS + 3
NAMES = np.array([f"g{place:02}" for place in range(60)])


def records(size=900, step=0.05, groups=GROUPS):
    rng = np.random.default_rng(size)
    by = rng.integers(groups, size=size)
    time = np.ceil(rng.exponential(10 + by / 3) / step)
    return {
        "time": time,
        "event": rng.random(size) < 0.7,
        "by": by,
        "strata": rng.integers(4, size=size),
        "entry": np.floor(time * rng.uniform(0, 0.6, size)),
        "weights": rng.integers(1, 4, size),
        "cluster": rng.integers(200, size=size),
    }


def chosen(data, names=""):
    return {name: data[name] for name in ("time", "event", "by", *names.split())}


@pytest.mark.parametrize("step", [0.05, 4])
@pytest.mark.parametrize("used", ["", "entry", "entry weights strata"])
def test_logrank_agrees_with_the_definition(step, used):
    given = chosen(records(step=step), used) | {"rho": 0.5}
    assert_agrees(fs.logrank(**given), naive(**given))


def test_cox_and_clustered_logrank_agree_with_coxph():
    data = records(step=1)
    theirs = r_reference.run(
        """
        s <- strata; rm(strata); form <- Surv(entry, time, event) ~ factor(by) + strata(s)
        both <- function(fit) cbind(coef(fit), sqrt(diag(vcov(fit))))
        for (ties in c("efron", "breslow")) {
            robust <- coxph(form, ties = ties, cluster = cluster, eps = 1e-11)
            sampled <- coxph(form, ties = ties, weights = weights, cluster = seq_along(s))
            found <- cbind(both(coxph(form, ties = ties, eps = 1e-11)), both(robust), both(sampled))
            do.call(emit, setNames(list(found), ties))
        }
        emit(score = robust$rscore)
        """,
        **data,
    )
    given = chosen(data, "entry strata") | {"by": NAMES[data["by"]]}
    for ties in ("efron", "breslow"):
        options = {}, {"cluster": data["cluster"]}, {"sampling_weights": data["weights"]}
        fits = [fs.hazard_ratio(**given, reference="g00", ties=ties, **x) for x in options]
        ours = [x for fit in fits for x in (np.log(fit.value), fit.std_error / fit.value)]
        assert_allclose(np.transpose(ours), theirs[ties], rtol=1e-6)
    assert_allclose(fs.logrank(**given, cluster=data["cluster"]).statistic, theirs["score"].item())


def test_scores_may_be_held_a_part_at_a_time(monkeypatch):
    data = chosen(records(), "cluster") | {"by": NAMES[records()["by"]]}
    rows = data | {name: np.array([data[name][::-1], data[name]]) for name in ("time", "event")}
    usual = fs.logrank(**data).statistic, fs.hazard_ratio(**data, reference="g00").std_error
    monkeypatch.setattr("fastsurv._comparisons.partial_likelihood._PIECE", 30 * GROUPS)
    monkeypatch.setattr("fastsurv._comparisons.partial_likelihood._MOST_SCORES", 70 * GROUPS)
    assert_allclose(fs.logrank(**rows).statistic[1], usual[0], rtol=1e-11)
    assert_allclose(fs.hazard_ratio(**rows, reference="g00").std_error[1], usual[1], rtol=1e-11)


def test_groups_with_no_finite_ratio_leave_many_others_theirs():
    data = chosen(records(), "entry")
    usual = fs.hazard_ratio(**data | {"by": NAMES[data["by"]]}, reference="g00")
    more = {"time": [0.5, 9e3], "event": [True, False], "by": [20, 21], "entry": [0, 0]}
    data = {name: np.append(data[name], more[name]) for name in data}
    with pytest.warns(fs.FastsurvWarning, match="0 or infinite"):
        found = fs.hazard_ratio(**data | {"by": NAMES[data["by"]]}, reference="g00")
    assert_allclose(found.value, [*usual.value, np.inf, 0], rtol=1e-8)
    assert_allclose(found.std_error[:-2], usual.std_error, rtol=1e-8)


def test_small_and_large_strata_add_up_whatever_the_workers_or_batch():
    size = 2 * LARGE_GROUP
    data = records(size, 0.001, 3)
    strata = np.arange(size) // 1000
    strata[40_000 : 40_001 + LARGE_GROUP] = 40
    whole = fs.logrank(**chosen(data), strata=strata, workers=1)
    parts = [
        fs.logrank(**{name: x[strata == own] for name, x in chosen(data).items()}).expected
        for own in np.unique(strata)
    ]
    assert_allclose(whole.expected, np.sum(parts, axis=0), rtol=1e-12)
    time, event = (np.array([data[name][::-1], data[name]]) for name in ("time", "event"))
    rows = fs.logrank(time, event, by=data["by"], strata=strata, workers=3)
    assert rows.statistic[1] == whole.statistic


@pytest.mark.parametrize("test", [fs.logrank, fs.gray_test])
def test_strata_share_their_matrices(test):
    data, strata = records(30_000, groups=50), np.arange(30_000) // 10
    given = data["time"], 1 * (data["event"] & (data["time"] < 20))
    test(*given, by=data["by"], strata=strata)  # compiles
    tracemalloc.start()
    test(*given, by=data["by"], strata=strata)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15e6  # a matrix for each stratum takes 62 MB


def test_pairs_in_sparse_strata_are_tests_of_their_own_records():
    data = chosen(records(400, groups=4)) | {"strata": np.arange(400) // 3}
    found = fs.pairwise_logrank(**data)
    for pair, statistic in zip(found.pairs, found.statistic, strict=True):
        own = {name: x[np.isin(data["by"], pair)] for name, x in data.items()}
        assert statistic == pytest.approx(fs.logrank(**own).statistic, rel=1e-12)


def test_gray_where_one_group_is_left():
    found = fs.gray_test([1, 2, 3, 4, 5, 6], [2, 1, 1, 1, 1, 1], by=[0, 0, 0, 1, 1, 1])
    assert found.statistic[0] == pytest.approx(2.32537, abs=5e-6)


def test_gray_says_when_the_pooled_incidence_reaches_one():
    # Four events among eight, and then two among four.
    time, by = [1, 1, 1, 2, 2, 3, 4, 1], [0, 0, 0, 1, 2, 1, 2, 0]
    with pytest.warns(fs.FastsurvWarning, match="pooled incidence reaches 1"):
        assert np.isnan(fs.gray_test(time, [1] * 8, by=by).pvalue).all()


@pytest.mark.filterwarnings("ignore::fastsurv.FastsurvWarning")
@pytest.mark.parametrize(
    ("sets", "size", "groups", "layers", "rho"),
    [(400, 6, 2, 1, 0), (300, 12, 3, 1, 1), (200, 16, 2, 2, 0), (4, 300, GROUPS, 3, 2)],
)
def test_gray_agrees_with_cmprsk_in_random_data(sets, size, groups, layers, rho):
    r_reference.require("cmprsk")
    rng, by, strata = np.random.default_rng(size), np.arange(size) % groups, np.arange(size) // 7
    time = rng.integers(1, 2 * size, (sets, size)) + by * rng.integers(size, size=(sets, 1)) // 3
    cause = rng.choice(3, (sets, size), p=[0.1, 0.7, 0.2])
    cause[:, 0] = 1
    theirs = r_reference.run(
        f"""
        time <- matrix(time, {size}); cause <- matrix(cause, {size})
        test <- function(i) cmprsk::cuminc(time[, i], cause[, i], by, s, rho = {rho})$Tests[1, 1]
        emit(x = sapply(1:{sets}, function(i) tryCatch(test(i), error = function(e) NA)))
        """,
        time=time,
        cause=cause,
        by=by,
        s=strata % layers,
    )["x"]
    ours = fs.gray_test(time, cause, by=by, strata=strata % layers, rho=rho).statistic[:, 0]
    is_known = theirs >= 0  # cmprsk gives -1 for a singular matrix
    assert is_known.mean() > 0.9
    assert_allclose(ours[is_known], theirs[is_known], rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("holder", [np.array, pd.Series, pl.Series, pa.array])
def test_many_numeric_labels_are_said_to_be_categories(holder):
    data = chosen(records(groups=11))
    with pytest.warns(fs.FastsurvWarning, match="11 numeric labels.*categories.*categorical"):
        found = fs.hazard_ratio(**data | {"by": holder(data["by"] + 40.0)})
    for by, reference in (holder(NAMES[data["by"]]), "g00"), (pd.Categorical(data["by"]), 0):
        named = fs.hazard_ratio(**data | {"by": by}, reference=reference)
        assert_array_equal(named.value, found.value)
    assert len(fs.hazard_ratio(**data | {"by": holder(data["by"] % 10)}).value) == 9


def test_hundreds_of_numeric_labels_warn_once():
    with pytest.warns(fs.FastsurvWarning, match="categories.*looks continuous") as caught:
        fs.hazard_ratio(**chosen(records(3000, groups=101)))
    assert len(caught) == 1


@pytest.mark.parametrize("test", [fs.hazard_ratio, fs.logrank, fs.max_combo, fs.pairwise_logrank])
def test_arms_that_are_clusters_have_no_test(test):
    data = chosen(records(groups=2))
    with pytest.warns(fs.FastsurvWarning, match="within one cluster") as caught:
        assert np.isnan(test(**data, cluster=data["by"]).pvalue).all()
    assert "tells" not in str(caught[0].message)


def test_a_group_within_one_cluster_leaves_the_others_their_standard_errors():
    data = records(groups=3)
    given = chosen(data) | {"cluster": np.where(data["by"] == 2, 7, data["cluster"])}
    with pytest.warns(fs.FastsurvWarning, match="within one cluster"):
        ratios, to_it, pairs, whole = (
            fs.hazard_ratio(**given),
            fs.hazard_ratio(**given, reference=2),
            fs.pairwise_logrank(**given),
            fs.logrank(**given),
        )
    assert_allclose(ratios.value, fs.hazard_ratio(**chosen(data)).value)
    assert_array_equal(np.isnan([ratios.std_error, ratios.low, ratios.pvalue]), [[0, 1]] * 3)
    assert_array_equal(np.isnan(pairs.pvalue), [0, 1, 1])
    assert np.isnan(to_it.pvalue).all()
    assert 0 < whole.pvalue < 1


def test_a_trend_may_run_over_clusters():
    data = chosen(records(groups=30))
    found = fs.logrank(**data, cluster=data["by"], scores={x: x % 2 for x in range(30)})
    pooled = fs.logrank(**data | {"by": data["by"] % 2}, cluster=data["by"])
    assert found.z == pytest.approx(pooled.z)
