"""Cox's model for groups, against R's coxph and against expanded rows."""

import functools
import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from tests import r_reference

SIZE = 600
OPTIONS = "strata", "entry", "weights", "sampling_weights", "cluster"
CHOICES = [(), *((name,) for name in OPTIONS), ("strata", "entry", "weights"), OPTIONS]
CHOICES.append(("entry", "sampling_weights", "strata"))
CASES = list(itertools.product((2, 4), (0.001, 4.0), ("efron", "breslow"), CHOICES))


def records(groups, step, size=SIZE):
    rng = np.random.default_rng(groups)
    by = rng.integers(groups, size=size)
    time = np.ceil(rng.exponential(10 / (1 + by / 2)) / step)
    return {
        "time": time,
        "event": rng.random(size) < 0.7,
        "by": by,
        "strata": rng.integers(3, size=size),
        "entry": np.floor(time * rng.uniform(0, 0.6, size)),
        "weights": rng.integers(1, 4, size),
        "sampling_weights": rng.uniform(0.2, 3, size),
        "cluster": rng.integers(40, size=size),
    }


def r_call(number, groups, step, ties, chosen):
    own = f"{groups}_{int(step)}"
    columns = ", ".join(f"{name} = {name}_{own}" for name in records(groups, step))
    rows = "rep(seq_len(nrow(d)), d$weights)" if "weights" in chosen else "seq_len(nrow(d))"
    model = f"Surv({'entry, ' * ('entry' in chosen)}time, event) ~ factor(by)"
    model += " + strata(s)" * ("strata" in chosen) + f", d, ties = '{ties}', eps = 1e-11"
    model += ", weights = sampling_weights" * ("sampling_weights" in chosen)
    if "cluster" in chosen or "sampling_weights" in chosen:
        model += f", robust = TRUE, cluster = {'cluster' if 'cluster' in chosen else 'row'}"
    return f"""
        d <- data.frame({columns}); d <- d[{rows}, ]; d$row <- seq_len(nrow(d)); d$s <- d$strata
        fit <- coxph({model}); emit(case{number} = cbind(coef(fit), sqrt(diag(vcov(fit)))))
    """


@functools.cache
def from_r():
    vectors = {
        f"{name}_{groups}_{int(step)}": values
        for groups, step in {case[:2] for case in CASES}
        for name, values in records(groups, step).items()
    }
    return r_reference.run("".join(r_call(i, *case) for i, case in enumerate(CASES)), **vectors)


@pytest.mark.parametrize("number", range(len(CASES)))
def test_agrees_with_coxph(number):
    from scipy.stats import norm

    groups, step, ties, chosen = CASES[number]
    data, (log, error) = records(groups, step), from_r()[f"case{number}"].T
    found = fs.hazard_ratio(**{x: data[x] for x in ("time", "event", "by", *chosen)}, ties=ties)
    assert np.shape(found.value) == ((3,) if groups == 4 else ())
    assert_allclose(found.value, np.exp(log), rtol=1e-7)
    assert_allclose(found.std_error, np.exp(log) * error, rtol=1e-7)
    assert_allclose(found.high, np.exp(log + norm.ppf(0.975) * error), rtol=1e-7)
    assert_allclose(found.pvalue, 2 * norm.sf(abs(log) / error), rtol=1e-5)


@pytest.mark.parametrize("groups", [2, 3])
@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_thousands_of_tied_events_agree_with_coxph(groups, frame):
    data = records(groups, 8.0, 40_000)
    code = "fit <- coxph(Surv(time, event) ~ factor(by)); emit(b = coef(fit), v = diag(vcov(fit)))"
    theirs = r_reference.run(code, **{name: data[name] for name in ("time", "event", "by")})
    table = frame(data | {"by": np.array(["placebo", "x", "y"])[data["by"]]})
    found = fs.hazard_ratio(table["time"], table["event"], by=table["by"], reference="placebo")
    assert_allclose(found.value, np.exp(theirs["b"]), rtol=1e-7)
    assert_allclose(found.std_error / found.value, theirs["v"] ** 0.5, rtol=1e-7)


def test_the_leukaemia_trial_has_its_textbook_ratio():
    trial = fs.datasets.leukaemia()
    given = {"time": trial["time"], "event": trial["event"], "by": trial["treatment"]}
    efron = fs.hazard_ratio(**given, reference="6-MP")
    assert_allclose(
        [np.log(efron.value), efron.std_error / efron.value], [1.5721, 0.4124], atol=5e-5
    )
    breslow = fs.hazard_ratio(**given, reference="placebo", ties="breslow", alternative="less")
    assert_allclose(np.log(breslow.value), -1.5092, atol=5e-5)
    both = fs.hazard_ratio(**given, reference="placebo", ties="breslow")
    assert (breslow.low, breslow.pvalue) == (both.low, both.pvalue / 2)
    assert "'placebo'" in repr(breslow)
    with pytest.raises(ValueError, match="reference must say which"):
        fs.hazard_ratio(**given)
    with pytest.raises(ValueError, match="reference is 'Placebo', but by has"):
        fs.hazard_ratio(**given, reference="Placebo")


@pytest.mark.parametrize("groups", [2, 3])
def test_each_row_is_its_own_fit_to_the_bit(groups):
    time, event = fs.simulate(fs.Exponential(1), (30, 60), censoring=2, rng=1)
    time, by = np.ceil(8 * time), np.arange(60) % groups
    rows = fs.hazard_ratio(time, event, by=by, reference=1)
    for row in range(30):
        one = fs.hazard_ratio(time[row], event[row], by=by, reference=1)
        assert_array_equal([rows.value[row], rows.low[row]], [one.value, one.low])


@pytest.mark.parametrize("cluster", [None, np.arange(60)])
def test_a_group_with_no_finite_ratio_leaves_the_others_theirs(cluster):
    rng = np.random.default_rng(2)
    time, by = rng.uniform(1, 2, 60), np.repeat(["a", "b", "early", "late", "never", "unseen"], 10)
    time[20:30], time[30:40], time[50:] = time[20:30] - 1, time[30:40] + 1, 1e-9
    event = np.arange(60) < 40
    with pytest.warns(fs.FastsurvWarning, match="0 or infinite.*is NaN"):
        found = fs.hazard_ratio(time, event, by=by, reference="a", cluster=cluster)
    pair = fs.hazard_ratio(
        time[:20], by=by[:20], reference="a", cluster=None if cluster is None else cluster[:20]
    )
    assert_allclose(found.value, [pair.value, np.inf, 0, 0, np.nan], rtol=1e-8)
    assert_allclose(found.low, [pair.low, *[np.nan] * 4], rtol=1e-8)


def test_two_arms_with_no_finite_ratio():
    time, event = [[1, 2, 3, 4], [3, 4, 1, 2], [1, 2, 3, 4], [1, 3, 2, 4]], np.ones((4, 4))
    event[2] = 0
    with pytest.warns(fs.FastsurvWarning, match=r"0 or infinite in 2 trials \(0, 1\)"):
        found = fs.hazard_ratio(np.array(time), event, by=[0, 0, 1, 1])
    assert_array_equal(found.value[:3], [0, np.inf, np.nan])
    assert_array_equal(np.isnan([found.low, found.high, found.pvalue]), [[1, 1, 1, 0]] * 3)


@pytest.mark.fractional_weights
def test_fractional_weights_need_breslow():
    data = records(2, 4.0)
    given = {name: data[name] for name in ("time", "event", "by")}
    with pytest.raises(ValueError, match="sampling_weights; otherwise"):
        fs.hazard_ratio(**given, weights=data["weights"] / 2)
    halves, wholes = (
        fs.hazard_ratio(**given, weights=data["weights"] / x, ties="breslow") for x in (2, 1)
    )
    assert_allclose([halves.value, halves.std_error], [wholes.value, wholes.std_error * 2**0.5])


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_a_small_reference_among_huge_groups(ties):
    rng, by = np.random.default_rng(0), np.arange(60) % 3
    time, event = rng.integers(1, 10, (40, 60)), rng.random((40, 60)) < 0.7
    weights = np.where(by == 0, 1, 10**7) * rng.integers(1, 4, (40, 60))
    to_small, to_huge = (
        fs.hazard_ratio(time, event, by=by, weights=weights, ties=ties, reference=x) for x in (0, 1)
    )
    assert_allclose(to_small.value[:, 0] * to_huge.value[:, 0], 1, rtol=1e-6)


def test_the_scale_of_sampling_weights_changes_nothing():
    data = records(3, 4.0)
    given = {name: data[name] for name in ("time", "event", "by")}
    usual, tiny = (
        fs.hazard_ratio(**given, sampling_weights=data["sampling_weights"] * x) for x in (1, 1e-200)
    )
    assert_allclose([tiny.value, tiny.std_error], [usual.value, usual.std_error])


@pytest.mark.parametrize("function", [fs.hazard_ratio, fs.max_combo, fs.pairwise_logrank])
def test_start_time_keeps_those_who_survive_past_it(function):
    data = records(2, 4.0)
    given = {name: data[name] for name in ("time", "event", "by", "strata", "cluster")}
    later = {name: values[data["time"] > 1] for name, values in given.items()}
    assert_allclose(function(**given, start_time=1).pvalue, function(**later).pvalue)
