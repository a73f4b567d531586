"""Competing risks: against R, numerical derivatives, and their identities."""

import functools

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from tests import r_reference

REAL = """
d <- mgus2; time <- ifelse(d$pstat == 1, d$ptime, d$futime)
cause <- ifelse(d$pstat == 1, 1, 2 * d$death)
entry <- 12 * d$age; sex <- as.integer(d$sex); decade <- d$age %/% 25; w <- 1 + d$id %% 7 / 3
emit(time = time, cause = cause, entry = entry, sex = sex, decade = decade, w = w,
     centre = d$id %% 41)
curve <- function(fit) rbind(t(fit$pstate[, 2:3]), t(fit$std.err[, 2:3]))
state <- factor(cause); id <- seq_along(time)
plain <- survfit(Surv(time, state) ~ 1, influence = TRUE)
emit(plain = curve(plain), influence = plain$influence.pstate[, -1, 2],
     weighted = curve(survfit(Surv(time, state) ~ 1, weights = w, id = id)),
     late_weighted = curve(survfit(Surv(entry, entry + time, state) ~ 1, weights = w, id = id)),
     lost = summary(plain, rmean = 200)$table[2:3, "rmean"])
suppressPackageStartupMessages({library(etm); library(cmprsk)})
moves <- matrix(FALSE, 3, 3); moves[1, 2:3] <- TRUE
spells <- data.frame(id, from = 0, to = ifelse(cause == 0, "cens", cause), entry,
                     exit = entry + time)
late <- etm(spells, c("0", "1", "2"), moves, "cens", s = 0)
emit(late = rbind(late$time, late$est[1, 2, ], late$est[1, 3, ],
                  trcov(late, "0 1"), trcov(late, "0 2")))
gray <- function(...) cuminc(time, cause, ...)$Tests
emit(gray = gray(sex), gray_many = gray(decade), gray_strata = gray(decade, sex, rho = 1.5))
"""


@functools.cache
def real():
    r_reference.require("etm", "cmprsk")
    return r_reference.run(REAL)


def agree(ours, theirs):
    assert_allclose(ours, theirs, rtol=1e-8, atol=1e-13)


def test_against_survfit():
    r = real()
    fit = fs.aalen_johansen(r["time"], r["cause"])
    agree(np.vstack([fit.incidence, fit.std_error]), r["plain"])
    agree(fit.time_lost(200).value, r["lost"])
    fit = fs.aalen_johansen(r["time"], r["cause"], sampling_weights=r["w"])
    agree(np.vstack([fit.incidence, fit.std_error]), r["weighted"])
    fit = fs.aalen_johansen(
        r["entry"] + r["time"], r["cause"], entry=r["entry"], sampling_weights=r["w"]
    )
    known = ~np.isnan(fit.std_error[[0, 1, 0, 1]])
    agree(np.vstack([fit.incidence, fit.std_error])[known], r["late_weighted"][known])
    assert known.mean() > 0.95


def test_clusters_against_sums_of_survfits_influences():
    r = real()
    fit = fs.aalen_johansen(r["time"], r["cause"], cluster=r["centre"])
    sums = pd.DataFrame(r["influence"]).groupby(r["centre"]).sum().to_numpy()
    agree(fit.std_error[0], np.sqrt((sums**2).sum(axis=0)))


def test_entry_against_etm():
    r = real()
    fit = fs.aalen_johansen(r["entry"] + r["time"], r["cause"], entry=r["entry"])
    found = fit.incidence_at(r["late"][0], tail="carry")
    agree(np.vstack([found.value, found.std_error**2]), r["late"][1:])


def test_gray_against_cmprsk():
    r = real()
    for name, options in {
        "gray": {"by": r["sex"]},
        "gray_many": {"by": r["decade"]},
        "gray_strata": {"by": r["decade"], "strata": r["sex"], "rho": 1.5},
    }.items():
        test = fs.gray_test(r["time"], r["cause"], **options)
        agree(np.stack([test.statistic, test.pvalue, test.df], axis=1), r[name])
        assert test.causes.tolist() == [1, 2]


def records(seed, size=40, causes=3):
    rng = np.random.default_rng(seed)
    time = rng.integers(1, 15, size) + (seed % 2) * rng.random(size)
    cause = rng.integers(causes + 1, size=size)
    time[0], cause[: causes + 1] = 20, np.arange(causes + 1)
    entry = np.floor(time * rng.random(size) ** 3) * (np.arange(size) > 8)
    return time, cause, entry, rng.uniform(0.3, 3, size), np.arange(size) % 21


def naive(time, cause, entry, weight, which, times):
    """The incidence at some times and the area up to them, by matrices of who is at risk."""
    grid = np.unique(time)
    at_risk = ((entry[:, None] < grid) & (grid <= time[:, None])).T @ weight
    exits = (time[:, None] == grid).T * weight
    before = np.cumprod(np.append(1, 1 - exits @ (cause > 0) / at_risk))[:-1]
    steps = before * (exits @ (cause == which)) / at_risk
    lead = np.subtract.outer(times, grid)
    return np.append((lead >= 0) @ steps, np.maximum(lead, 0) @ steps)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("options", ["", "w", "entry w", "cluster", "entry w cluster"])
def test_standard_errors_against_numerical_derivatives(seed, options):
    time, cause, entry, weight, cluster = records(seed)
    given = {"entry": entry} if "entry" in options else {}
    given |= {"sampling_weights": weight} if "w" in options else {}
    given |= {"cluster": cluster} if "cluster" in options else {}
    entry, weight = given.get("entry", 0 * time), given.get("sampling_weights", np.ones(40))
    times, step = np.array([0.5, 3, 7.5, 13]), 1e-20j
    slopes = np.array(
        [naive(time, cause, entry, weight * (1 + step * x), 2, times).imag for x in np.eye(40)]
    )
    influence = pd.DataFrame(slopes * 1e20).groupby(given.get("cluster", np.arange(40))).sum()
    fit = fs.aalen_johansen(time, cause, **given)
    answers = fit.incidence_at(times, cause=2), fit.time_lost(times, 2)
    agree(np.hstack([x.value for x in answers]), naive(time, cause, entry, weight, 2, times))
    agree(np.hstack([x.std_error for x in answers]), np.sqrt((influence**2).sum()))
    result = fs.bootstrap(fit, fs.TimeLost(13), n_resamples=40, rng=1)
    own = influence[7]
    agree(result._acceleration()[1], (own**3).sum() / (own**2).sum() ** 1.5 / 6)


@pytest.mark.parametrize("seed", range(6))
def test_identities(seed):
    time, cause, entry, _, _ = records(seed)
    fit, km = (
        f(time, x, entry=entry, start_time=1)
        for f, x in [(fs.aalen_johansen, cause), (fs.kaplan_meier, cause > 0)]
    )
    assert_allclose(fit.incidence.sum(axis=0) + fit.survival, 1, rtol=1e-14)
    assert_array_equal(fit.events.sum(axis=0), km.events)
    assert fit.time_lost(12).value.sum() == pytest.approx(11 - km.restricted_mean(12).value)
    # An area's standard error follows from the incidence's, if it spans one time.
    first = fit.time[np.argmax(fit.events[0] > 0)]
    gap = np.diff(fit.time).min() / 2
    agree(fit.time_lost(first + gap, 1).std_error, gap * fit.incidence_at(first, 1).std_error)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["entry", "sampling_weights", "cluster", "weights"])
@pytest.mark.parametrize("last", [0, 1])
@pytest.mark.fractional_weights
def test_one_cause_is_one_minus_survival(seed, name, last):
    time, cause, entry, weight, cluster = records(seed, causes=1)
    cause[0] = last
    given = {name: {"entry": entry, "cluster": cluster}.get(name, weight)}
    fit, km = fs.aalen_johansen(time, cause, **given), fs.kaplan_meier(time, cause, **given)
    a, b = (
        fit.incidence_at([0, 5, 19, 25], 1, tail="carry"),
        km.survival_at([0, 5, 19, 25], tail="carry"),
    )
    agree([a.value, a.std_error, a.low, a.high], [1 - b.value, b.std_error, 1 - b.high, 1 - b.low])
    a, b = fit.time_lost([6, 25], 1, tail="carry"), km.restricted_mean([6, 25], tail="carry")
    agree([a.value, a.std_error], [[6, 25] - b.value, b.std_error])


@pytest.mark.parametrize("options", ["", "entry", "sampling_weights", "cluster", "start_time"])
def test_replicates_are_refits(options):
    time, cause, entry, weight, cluster = records(2, 120)
    values = {"entry": entry, "sampling_weights": weight, "cluster": cluster, "start_time": 2}
    given = {options: values[options]} if options else {}
    fit = fs.aalen_johansen(time, cause, by=np.arange(120) % 2, **given)
    found = fs.bootstrap(
        fit,
        {
            "at": fs.IncidenceAt([3, 9]),
            "refit at": lambda x: x.incidence_at([3, 9]),
            "lost": fs.TimeLost(16, cause=3, tail="carry"),
            "refit lost": lambda x: x.time_lost(16, 3, tail="carry"),
        },
        n_resamples=41,
        rng=1,
    )
    assert found["at"].replicates.shape == (41, 2, 3, 2)
    for name in ("at", "lost"):
        assert_allclose(found[name].replicates, found[f"refit {name}"].replicates, atol=1e-13)


@pytest.mark.parametrize("times", ["days", "distinct"])
@pytest.mark.parametrize("name", [None, "entry", "sampling_weights", "weights"])
@pytest.mark.exhaustive
def test_long_columns_equal_their_pooled_pieces(times, name):
    rng, size = np.random.default_rng(3), 140_000
    time = rng.integers(1, 60, size) + (times == "distinct") * rng.random(size)
    words = np.array(["alive", "b", "a", "lost"])[rng.integers(4, size=size)]
    extra = rng.integers(time) if name == "entry" else rng.integers(1, 4, size)
    data = pd.DataFrame({"time": time, "cause": words} | ({name: extra} if name else {}))
    quick = fs.aalen_johansen(**pl.from_pandas(data).to_dict(), censored=["alive", "lost"])
    lazy = dd.from_pandas(data.sort_values("cause", ignore_index=True), npartitions=12)
    pooled = fs.aalen_johansen(**{k: lazy[k] for k in data}, censored=["alive", "lost"])
    assert quick.causes.tolist() == pooled.causes.tolist() == ["a", "b"]
    agree(quick.events, pooled.events)
    agree([quick.incidence, quick.std_error], [pooled.incidence, pooled.std_error])
    a, b = (fs.bootstrap(x, fs.TimeLost(30), n_resamples=40, rng=1) for x in (quick, pooled))
    agree(a.replicates, b.replicates)
    agree(quick.time_lost(30).std_error, pooled.time_lost(30).std_error)


def test_batches():
    time, cause, *_ = records(1, 240)
    time, cause, arm = time.reshape(4, 60), cause.reshape(4, 60), np.arange(60) % 2
    batch = fs.aalen_johansen(time, cause, by=arm)
    alone = fs.aalen_johansen(time[2, 1::2], cause[2, 1::2])
    for method in ("incidence_at", "time_lost"):
        found, wanted = getattr(batch, method)([4, 9]), getattr(alone, method)([4, 9])
        agree([found.value[2, 1], found.std_error[2, 1]], [wanted.value, wanted.std_error])
        each = getattr(batch, method)([4, 4, 9, 4], per_member=True)
        assert_array_equal(each.value[2], found.value[2, ..., 1])
        assert len(each.to_pandas()) == 24
    assert_array_equal(batch[1][2].incidence, alone.incidence)
    tests = fs.gray_test(time, cause, by=arm)
    agree(tests.statistic[2], fs.gray_test(time[2], cause[2], by=arm).statistic)
    counted = fs.gray_test(time[2], cause[2], by=arm, weights=1 + arm)
    agree(
        counted.statistic,
        fs.gray_test(
            *(x.repeat(1 + arm) for x in (time[2], cause[2])), by=arm.repeat(1 + arm)
        ).statistic,
    )


@pytest.mark.parametrize("hold", [list, np.array, pd.Series, pl.Series, pd.Categorical])
def test_causes_as_words(hold):
    words = hold(["relapse", "death", "alive", "relapse"])
    fit = fs.aalen_johansen([1, 2, 3, 4], words, censored="alive")
    assert fit.incidence_at(4, cause="relapse").value == 0.75
    with pytest.raises(ValueError, match="matches no row; cause holds 'alive', 'death', 'relapse'"):
        fs.aalen_johansen([1, 2, 3, 4], words)
    with pytest.raises(ValueError, match="close to censored='Alive'"):
        fs.aalen_johansen([1, 2, 3, 4], words, censored="Alive")
    assert len(fs.aalen_johansen([1, 2, 3, 4], words, censored=[]).causes) == 3
    with pytest.raises(ValueError, match="cause must be one of 'death', 'relapse', not 'alive'"):
        fit.time_lost(2, "alive")


@pytest.mark.parametrize(
    "cause", [["a", None, "b"], [1, np.nan, 2], pl.Series(["a", None, "b"]), ["a", "", "b"]]
)
def test_blank_causes(cause):
    with pytest.raises(ValueError, match=r"cause is missing in 1 row.*add None to censored"):
        fs.aalen_johansen([1, 2, 3], cause)
    assert fs.aalen_johansen([1, 2, 3], cause, censored=None).censored.tolist() == [0, 1, 0]


def test_refusals_and_the_tail():
    time, cause = [1, 2, 3], [1, 2, 0]
    fit = fs.aalen_johansen(time, cause)
    with pytest.warns(fs.FastsurvWarning, match="NaN for 2 values past a last time"):
        assert np.isnan(fit.incidence_at(4).value).all()
    assert_allclose(fit.time_lost(4, tail="carry").value, [1, 2 / 3])
    assert_allclose(fs.aalen_johansen(time, [1, 2, 2]).time_lost(4).value, [1, 1])
    for error, match, call in [
        (TypeError, "event_value", lambda: fs.aalen_johansen(time, cause, event_value=1)),
        (ValueError, "no cause", lambda: fs.aalen_johansen(time, [0, 0, 0])),
        (TypeError, "keeps no causes", lambda: fs.aalen_johansen(fs.risk_table(time), cause)),
        (ValueError, "tail", lambda: fit.incidence_at(1, tail="zero")),
        (ValueError, "bins cannot", lambda: fs.bootstrap(fit, fs.TimeLost(2), bins=9)),
        (TypeError, "does not apply", lambda: fs.bootstrap(fit, fs.Median())),
        (ValueError, "honour entry", lambda: fs.gray_test(time, cause, by=time, entry=[0, 0, 0])),
    ]:
        with pytest.raises(error, match=match):
            call()


def test_plots_show_the_incidences():
    time, cause, *_ = records(0)
    fit = fs.aalen_johansen(time, cause)
    for line, incidence in zip(fit.plot().lines, fit.incidence, strict=True):
        assert_array_equal(line.get_ydata()[1:], incidence)
    top = fit.plot(stacked=True).collections[-1].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(1 - fit.survival[-1])
    lines = fs.aalen_johansen(time, cause, by=np.arange(40) % 2).plot().lines
    assert len({(x.get_color(), x.get_linestyle()) for x in lines}) == 6


def test_a_difference_of_incidences_has_confidence_limits_within_one():
    sides = ([1, 2, 3], [1, 1, 0]), ([1, 2, 3], [1, 0, 1])
    gap = fs.difference(*(fs.aalen_johansen(*x).incidence_at(2, cause=1) for x in sides))
    same = fs.difference(*(fs.kaplan_meier(*x).survival_at(2) for x in sides[::-1]))
    assert gap.high == same.high == 1.0
