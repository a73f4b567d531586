"""Clusters and pseudo-values: against R, numerical derivatives, and their identities."""

import functools
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from tests import r_reference

REAL = """
d <- retinopathy; time <- ceiling(d$futime); event <- d$status; w <- 1 + d$id %% 5 / 2
emit(time = time, event = event, id = d$id, arm = d$trt, risk = d$risk %/% 2, laser = d$laser,
     w = w)
curve <- function(f) rbind(f$surv, f$std.err * if (f$logse) f$surv else 1, f$cumhaz, f$std.chaz)
emit(eyes = curve(survfit(Surv(time, event) ~ 1, cluster = d$id)),
     weighted = curve(survfit(Surv(time, event) ~ 1, cluster = d$id, weights = w)))
law <- survreg(Surv(time, event) ~ 1, cluster = d$id, robust = TRUE,
               control = survreg.control(rel.tolerance = 1e-13))
score <- function(f, cluster) {
    do.call(coxph, list(f, ties = "breslow", iter.max = 0, cluster = cluster))$rscore
}
emit(law = c(coef(law), log(law$scale), sqrt(diag(vcov(law)))),
     arms = score(Surv(time, event) ~ d$trt, cluster = d$id),
     risks = score(Surv(time, event) ~ factor(d$risk %/% 2) + strata(d$laser), cluster = d$id))
g <- cgd
emit(start = g$tstart, stop = g$tstop, infected = g$status, patient = g$id, treat = g$treat,
     spells = curve(survfit(Surv(tstart, tstop, status) ~ 1, g, cluster = g$id,
                            id = seq_along(g$id))),
     late = score(Surv(g$tstart, g$tstop, g$status) ~ g$treat, cluster = g$id))
fit <- survfit(Surv(time, event) ~ 1); state <- factor(event * (1 + d$trt))
risks <- survfit(Surv(time, state) ~ 1)
emit(surv = pseudo(fit, c(12, 40)), rmst = pseudo(fit, 50, type = "rmst"),
     hazard = pseudo(fit, 30, type = "cumhaz"), incidence = pseudo(risks, 30))
"""


@functools.cache
def real():
    return r_reference.run(REAL)


def agree(ours, theirs):
    assert_allclose(ours, theirs, rtol=1e-8, atol=1e-13)


def test_curves_against_survfit():
    r = real()
    for name, columns, options in [
        ("eyes", (r["time"], r["event"]), {"cluster": r["id"]}),
        ("weighted", (r["time"], r["event"]), {"cluster": r["id"], "sampling_weights": r["w"]}),
        ("spells", (r["stop"], r["infected"]), {"cluster": r["patient"], "entry": r["start"]}),
    ]:
        km, na = fs.kaplan_meier(*columns, **options), fs.nelson_aalen(*columns, **options)
        agree([km.survival, km.std_error, na.cumulative_hazard, na.std_error], r[name])


def test_a_distribution_against_survreg():
    r = real()
    found = fs.Weibull.fit(r["time"], r["event"], cluster=r["id"]).parameters()
    agree(
        [np.log(found.value[1]), -np.log(found.value[0]), *(found.std_error / found.value)[::-1]],
        r["law"],
    )


def test_logrank_against_the_robust_score():
    r = real()
    test = functools.partial(fs.logrank, r["time"], r["event"], cluster=r["id"])
    agree(test(by=r["arm"]).statistic, r["arms"])
    agree(test(by=r["risk"], strata=r["laser"]).statistic, r["risks"])
    late = fs.logrank(
        r["stop"], r["infected"], entry=r["start"], by=r["treat"], cluster=r["patient"]
    )
    agree(late.statistic, r["late"])


def test_pseudo_values_against_r():
    r = real()
    values = functools.partial(fs.pseudo_values, time=r["time"], event=r["event"])
    agree(values(fs.SurvivalAt([12, 40])), r["surv"])
    agree(values(fs.RestrictedMean(50)), r["rmst"].ravel())
    agree(values(fs.CumulativeHazardAt(30)), r["hazard"].ravel())
    agree(values(fs.IncidenceAt(30), event=r["event"] * (1 + r["arm"])), r["incidence"][:, 1:])


def records(seed, size=66):
    rng = np.random.default_rng(seed)
    time = rng.integers(1, 15, size) + (seed % 2) * rng.random(size)
    entry = np.floor(time * rng.random(size) ** 3) * (np.arange(size) > 9)
    return time, rng.random(size) < 0.6, entry, rng.uniform(0.3, 3, size), np.arange(size) // 3


ANSWERS = {
    "survival": (fs.kaplan_meier, lambda fit: fit.survival_at([3, 9])),
    "reverse": (
        functools.partial(fs.kaplan_meier, reverse=True),
        lambda fit: fit.survival_at([3, 9]),
    ),
    "later": (
        functools.partial(fs.kaplan_meier, start_time=2),
        lambda fit: fit.restricted_mean([4, 9]),
    ),
    "hazard": (fs.nelson_aalen, lambda fit: fit.cumulative_hazard_at([3, 9])),
    "weibull": (fs.Weibull.fit, lambda fit: fit.parameters()),
    "piecewise": (
        functools.partial(fs.PiecewiseExponential.fit, breaks=[5]),
        lambda fit: fit.survival_at([3, 9]),
    ),
}
each_answer = pytest.mark.parametrize(("fit", "ask"), ANSWERS.values(), ids=ANSWERS)


@each_answer
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.fractional_weights
@pytest.mark.exhaustive
def test_standard_errors_against_numerical_derivatives(fit, ask, seed):
    time, event, entry, weight, cluster = records(seed)

    def value(scale):
        return ask(fit(time, event, entry=entry, weights=weight * scale)).value

    steps = 1e-4 * (cluster == np.arange(22)[:, None])
    influence = np.array([(value(1 + step) - value(1 - step)) / 2e-4 for step in steps])
    for name in ("weights", "sampling_weights"):
        found = fit(time, event, entry=entry, cluster=cluster, **{name: weight})
        assert_allclose(ask(found).std_error, np.sqrt((influence**2).sum(axis=0)), rtol=1e-6)
    if fit is fs.kaplan_meier:
        assert_allclose(found.covariance([3, 9]), influence.T @ influence, rtol=1e-6)


@each_answer
@pytest.mark.parametrize("seed", range(3))
def test_identities(fit, ask, seed):
    time, event, _, _, cluster = records(seed)
    plain, alone = ask(fit(time, event)), ask(fit(time, event, cluster=np.arange(66)))
    assert_allclose(alone.value, plain.value, rtol=1e-10)
    agree(alone.std_error, ask(fit(time, event, sampling_weights=np.ones(66))).std_error)
    once, thrice = (
        ask(fit(np.tile(time, k), np.tile(event, k), cluster=np.tile(cluster, k))) for k in (1, 3)
    )
    agree(thrice.std_error, once.std_error)
    by = np.arange(66) % 3
    member = ask(fit(time[by == 1], event[by == 1], cluster=cluster[by == 1]))
    agree(ask(fit(time, event, cluster=cluster, by=by)).std_error[1], member.std_error)


def test_copies_in_a_cluster_change_no_test():
    time, event, _, _, cluster = records(0)
    by = np.arange(66) % 3
    once = fs.logrank(time, event, by=by, cluster=cluster, rho=1)
    agree(
        fs.logrank(time, event, by=by, cluster=cluster, rho=1, weights=[3] * 66).statistic,
        once.statistic,
    )
    rows = fs.logrank([time, time[::-1]], [event, event], by=by, cluster=cluster, rho=1)
    agree(rows.statistic[0], once.statistic)


def test_a_few_huge_clusters_with_fractional_weights_do_not_cancel():
    rng, size = np.random.default_rng(1), 400_000
    time, cause, weight = (
        rng.exponential(size=size),
        rng.integers(3, size=size),
        rng.uniform(0.1, 9, size),
    )
    options = {"cluster": rng.integers(20, size=size), "sampling_weights": weight}
    km, risks = (
        fs.kaplan_meier(time, cause > 0, **options),
        fs.aalen_johansen(time, cause, **options),
    )
    late = km.time[[1000, -1000, -30, -3]]
    # A covariance and an area sum each cluster's influences directly.
    assert_allclose(km.survival_at(late).std_error ** 2, km.covariance(late).diagonal(), rtol=1e-8)
    skew = fs.bootstrap(risks, fs.IncidenceAt(late, 1), n_resamples=40, rng=1)._skew
    assert_allclose(
        risks.incidence_at(late, 1).std_error ** 2, skew.sides[0].moments(0).squares[0], rtol=1e-8
    )


def test_the_bootstrap_draws_whole_clusters_with_equal_chances():
    with pytest.warns(fs.FastsurvWarning, match="fewer than 20 clusters"):
        fit = fs.kaplan_meier([1, 1, 1, 5, 5, 1, 5], cluster=list("aaabbcc"))
    replicates = fs.bootstrap(fit, fs.SurvivalAt(2), n_resamples=27_000, rng=1).replicates
    picks = np.indices((3, 3, 3)).reshape(3, -1).T
    exact = pd.Series(
        [
            float(Fraction(int(np.take([0, 2, 1], x).sum()), int(np.take([3, 2, 2], x).sum())))
            for x in picks
        ]
    )
    wanted, found = (
        pd.Series(np.round(x, 9)).value_counts(normalize=True).sort_index()
        for x in (exact, replicates)
    )
    assert_array_equal(found.index, wanted.index)
    assert_allclose(found, wanted, atol=0.009)


@pytest.mark.parametrize("fit", [fs.kaplan_meier, fs.Weibull.fit])
@pytest.mark.parametrize("name", [None, "entry", "sampling_weights"])
@pytest.mark.exhaustive
def test_replicates_are_refits_and_bca_is_the_jackknifes(fit, name):
    time, event, entry, weight, cluster = records(2, 600)
    extra = {name: entry if name == "entry" else weight} if name else {}
    batch = fit(time, event, by=np.arange(600) % 2, cluster=cluster // 2, **extra)
    statistics = {"compiled": fs.RestrictedMean(9), "refit": lambda x: x.restricted_mean(9)}
    for whole in (batch, (batch[0], batch[1])):
        found = fs.bootstrap(whole, statistics, n_resamples=40, rng=1)
        assert_allclose(
            found["compiled"].replicates, found["refit"].replicates, rtol=1e-7, atol=1e-8
        )
        assert_allclose(*(x._acceleration() for x in found.values()), atol=3e-3)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_groups_that_share_clusters_are_drawn_together(frame):
    time, event, *_ = records(1, 30)
    names = [f"p{i}" for i in range(30)]
    data = frame(
        {"t": np.tile(time, 2), "e": np.tile(event, 2), "id": names * 2, "eye": [0] * 30 + [1] * 30}
    )
    batch = fs.kaplan_meier(data["t"], data["e"], by=data["eye"], cluster=data["id"])
    apart = fs.kaplan_meier(time[::-1], event[::-1], cluster=names[::-1])
    for other in (batch[1], apart):
        assert not fs.bootstrap(
            (batch[0], other), fs.Mean(), n_resamples=40, rng=1
        ).replicates.any()
    assert_array_equal(*fs.bootstrap(batch, fs.Mean(), n_resamples=40, rng=1).replicates.T)
    with pytest.warns(fs.FastsurvWarning, match="share clusters"):
        fs.difference(batch[0].survival_at(5), batch[1].survival_at(5))
    unshared = fs.kaplan_meier(data["t"], data["e"], by=data["eye"], cluster=data[["id", "eye"]])
    fs.ratio(unshared[0].survival_at(5), unshared[1].survival_at(5))
    sizes = fs.bootstrap(unshared, lambda x: x.sizes, n_resamples=40, rng=1).replicates
    assert (sizes == 30).all()
    assert (
        fs.bootstrap((unshared[0], unshared[1]), fs.Mean(), n_resamples=40, rng=1).std_error > 0.5
    )


def test_refusals_and_missing_values():
    time, event, _, _, cluster = records(0)
    gaps = pl.Series([None, *cluster[1:].tolist()])
    with pytest.raises(ValueError, match="cluster is missing in 1 row"):
        fs.kaplan_meier(time, event, cluster=gaps)
    found = fs.kaplan_meier(time, event, cluster=gaps, nan_policy="omit")
    assert_array_equal(
        found.std_error, fs.kaplan_meier(time[1:], event[1:], cluster=cluster[1:]).std_error
    )
    with pytest.raises(ValueError, match="cannot honour cluster"):
        fs.bootstrap(fs.Weibull.fit(time, cluster=cluster), fs.Mean(), parametric=True)
    with pytest.raises(ValueError, match="cannot honour entry"):
        fs.pseudo_values(fs.SurvivalAt(1), time, entry=0 * time)
    with pytest.raises(TypeError, match="must be a SurvivalAt"):
        fs.pseudo_values(fs.Median(), time)


@pytest.mark.parametrize(
    "statistic",
    [
        fs.SurvivalAt([3, 9]),
        fs.RestrictedMean(9),
        fs.CumulativeHazardAt(9),
        fs.IncidenceAt([3, 9]),
        fs.TimeLost(9, 2),
    ],
    ids=repr,
)
def test_pseudo_values_by_group_weight_and_missing_value(statistic):
    time, event, _, weight, _ = records(2)
    event[0] = True
    by, counts = np.arange(66) % 2, np.ceil(weight).astype(int)
    event = (
        event * (1 + np.arange(66) // 2 % 2)
        if "Inc" in repr(statistic) or "Lost" in repr(statistic)
        else event
    )
    gappy = np.append(np.nan, time[1:])
    found = fs.pseudo_values(statistic, gappy, event, by=by, weights=counts, nan_policy="omit")
    assert np.isnan(found[0]).all()
    repeated = fs.pseudo_values(statistic, *(x[1::2].repeat(counts[1::2]) for x in (time, event)))
    assert_allclose(found[1::2].repeat(counts[1::2], axis=0), repeated, atol=1e-12)
    rows = fs.pseudo_values(statistic, [time, time[::-1]], [event, event[::-1]])
    assert_allclose(rows[1, ::-1], fs.pseudo_values(statistic, time, event), atol=1e-12)


def test_pseudo_values_without_censoring_are_the_outcomes():
    time, _, _, _, cause = records(1)
    cause = 1 + cause % 2
    assert_allclose(
        fs.pseudo_values(fs.SurvivalAt([5, 99]), time), time[:, None] > [5, 99], atol=1e-12
    )
    lost = fs.pseudo_values(fs.TimeLost(99), time, cause)
    assert_allclose(lost, (99 - time[:, None]) * (cause[:, None] == [1, 2]), atol=1e-10)
    later = fs.pseudo_values(fs.RestrictedMean(8), time, start_time=3)
    assert_allclose(later, np.where(time > 3, np.minimum(time, 8) - 3, np.nan))


@pytest.mark.parametrize("shares", [[1, 3, 2], [1, 0, 2]])
@pytest.mark.fractional_weights
def test_an_average_allows_for_the_clusters_that_its_groups_share(shares):
    rng, at = np.random.default_rng(5), [0.5, 4, 9]
    cluster, by = np.arange(180) // 6, np.arange(180) % 3
    time = np.ceil(rng.exponential(10 * rng.gamma(2, 0.5, 30)[cluster], (2, 180)))
    time[:, by == 2] = time[:, by == 2].clip(max=6)  # this curve has reached 0 by the last time
    event = (rng.random((2, 180)) < 0.8) | (by == 2)

    def average(**options):
        batch = fs.kaplan_meier(time, event, by=by, **options)
        return batch.average_survival_at(at, weights=shares)

    def moved(one, step):
        return average(weights=np.tile(1 + step * (cluster == one), (2, 1))).value

    slopes = np.array([(moved(one, 1e-5) - moved(one, -1e-5)) / 2e-5 for one in range(30)])
    wanted = np.sqrt((slopes**2).sum(axis=0))
    assert_allclose(average(cluster=cluster).std_error, wanted, rtol=1e-6, atol=1e-9)
