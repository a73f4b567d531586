import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastsurv as fs
from fastsurv._risk_sets.stacked import LARGE_GROUP
from tests import r_reference


def trial(shape, groups=3, seed=1):
    rng = np.random.default_rng(seed)
    by = rng.integers(groups, size=shape)
    time = np.ceil(rng.exponential(8 + by))
    return time, rng.random(shape) < 0.7, by, rng.integers(3, size=shape)


def naive(time, event, by, strata=0, entry=-1, weights=1, rho=0, gamma=0):
    member = (by[:, None] == np.unique(by)) * np.reshape(weights, (-1, 1))
    observed = expected = variance = 0.0
    for stratum in np.unique(strata):
        own, survival = strata == stratum, 1.0
        for t in np.unique(time[own & event]):
            risk = member[own & (entry < t) & (time >= t)].sum(axis=0)
            dead = member[own & event & (time == t)].sum(axis=0)
            n, d, w = risk.sum(), dead.sum(), survival**rho * (1 - survival) ** gamma
            p = risk / n
            observed, expected = observed + w * dead, expected + w * d * p
            variance += w * w * d * (n - d) / max(n - 1, 1) * (np.diag(p) - np.outer(p, p))
            survival *= 1 - d / n
    excess = (observed - expected)[1:]
    return excess @ np.linalg.solve(variance[1:, 1:], excess), observed, expected


def fields(test):
    return test.statistic, test.observed, test.expected


def assert_agrees(test, reference):
    for ours, theirs in zip(fields(test), reference, strict=True):
        assert_allclose(ours, theirs, rtol=1e-9)


def test_agrees_with_survdiff():
    time, event, five, strata = trial(300, groups=5)
    time[:4], event[:4] = 0.5, False
    groups = {"two": five % 2, "five": five, "idle": np.where(time < 1, 9, five)}
    answers = r_reference.run(
        """
        for (g in c("two", "five", "idle")) for (rho in 0:1) for (layered in 0:1) {
            by <- get(g)
            form <- if (layered) Surv(time, event) ~ by + strata(s) else Surv(time, event) ~ by
            x <- survdiff(form, rho = rho)
            sums <- cbind(rowSums(as.matrix(x$obs)), rowSums(as.matrix(x$exp)))
            do.call(emit, setNames(list(rbind(c(x$chisq, x$pvalue), sums)), paste(g, rho, layered)))
        }
        """,
        time=time,
        event=event,
        s=strata,
        **groups,
    )
    assert len(answers) == 12
    for key, r in answers.items():
        name, rho, layered = key.split()
        layers = strata if int(layered) else None
        test = fs.logrank(time, event, by=groups[name], strata=layers, rho=int(rho))
        assert_agrees(test, (r[0, 0], *r[1:].T))
        assert_allclose(test.pvalue, r[0, 1], rtol=1e-9)
        assert test.df == (1 if name == "two" else 4)


@pytest.mark.parametrize("size", [200, 2 * LARGE_GROUP])
@pytest.mark.parametrize("used", ["", "entry", "weights gamma", "entry weights strata rho gamma"])
def test_agrees_with_the_definition(size, used):
    time, event, by, strata = trial(size)
    time, rng = np.minimum(time, 8), np.random.default_rng(2)
    options = {
        "entry": np.floor(time * rng.random(size) ** 2),
        "weights": rng.integers(1, 4, size),
        "strata": strata == 0,
        "rho": 0.5,
        "gamma": 1.5,
    }
    options = {name: options[name] for name in used.split()}
    assert_agrees(fs.logrank(time, event, by=by, **options), naive(time, event, by, **options))


@pytest.mark.parametrize("scale", [1.0, 5e-324, 2.0**-514, 1e-160, 2.0**508, 1e300])
@pytest.mark.parametrize(("rho", "gamma"), [(0, 0), (0.5, 0.5), (2, 1), (0.3, 0)])
def test_two_arms_at_any_scale_of_time(scale, rho, gamma):
    time, event, by, _ = trial((19, 45), groups=2)
    time[:, :2], time[:, 2] = 0.0, -0.0
    tests = fields(fs.logrank(time * scale, event, by=by, rho=rho, gamma=gamma))
    for i in range(len(time)):
        reference = naive(time[i], event[i], by[i], rho=rho, gamma=gamma)
        for ours, theirs in zip(tests, reference, strict=True):
            assert_allclose(ours[i], theirs, rtol=1e-9)


def test_near_ties_and_omitted_rows():
    time, event, by, strata = trial(200)
    blurred = time + np.random.default_rng(2).random(200) * 1e-7
    test = fs.logrank(blurred, event, by=by, strata=strata, tie_tolerance=1e-6)
    assert_agrees(test, naive(time, event, by, strata))
    columns = np.array([time, event, by, strata, np.ones(200)])
    columns[range(4), range(4)], columns[4, 4] = np.nan, 0
    t, e, g, s, w = columns
    test = fs.logrank(t, e, by=g, strata=s, weights=w, nan_policy="omit")
    assert_agrees(test, naive(time[5:], event[5:], by[5:], strata[5:]))
    test = fs.logrank(t, event, by=by, nan_policy="omit")
    assert_agrees(test, naive(time[1:], event[1:], by[1:]))


@pytest.mark.parametrize("groups", [2, 4])
@pytest.mark.parametrize("by_rows", [0, slice(None)])
@pytest.mark.parametrize("strata_rows", [None, 0, slice(None)])
def test_rows_equal_single_trials(groups, by_rows, strata_rows):
    time, event, by, strata = trial((6, 70), groups)
    labels = {"by": by[by_rows]} | ({} if strata_rows is None else {"strata": strata[strata_rows]})
    tests = fs.logrank(time, event, rho=1, **labels)
    for row in range(6):
        own = {name: np.broadcast_to(x, time.shape)[row] for name, x in labels.items()}
        one = fs.logrank(time[row], event[row], rho=1, **own)
        for many, single in zip(fields(tests), fields(one), strict=True):
            assert_array_equal(many[row], single)
    assert len(pickle.loads(pickle.dumps(tests)).to_dict()["pvalue"]) == 6 * groups
    assert not tests.observed.flags.writeable


@pytest.mark.parametrize(("groups", "rho"), [(2, 0), (3, 1)])
def test_holds_its_level(groups, rho):
    data = fs.simulate(fs.Weibull(1.3, 1), (4000, 300), censoring=(0, 3), rng=1)
    one, many = (fs.logrank(*data, by=np.arange(300) % groups, rho=rho, workers=w) for w in (1, 3))
    assert_array_equal(one.pvalue, many.pvalue)
    assert stats.binomtest(int((one.pvalue < 0.05).sum()), 4000, 0.05).pvalue > 0.001


@pytest.mark.parametrize("groups", [2, 3])
def test_a_trial_without_events_is_nan_alone(groups):
    time, event, by, _ = trial((3, 40), groups)
    event[1] = False
    with pytest.warns(fs.FastsurvWarning, match="trial 1") as caught:
        tests = fs.logrank(time, event, by=by)
    assert len(caught) == 1
    assert_array_equal(np.isnan(tests.pvalue), [False, True, False])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": [1, 1, 1, 1]}, "fewer than two"),
        ({"by": [1, 2]}, "unequal lengths"),
        ({"by": None}, "by"),
        ({"by": [1, 2, np.nan, 1]}, "by.*missing"),
        ({"by": [np.nan] * 4, "nan_policy": "omit"}, "by|no records"),
        ({"strata": [np.nan] * 4, "nan_policy": "omit"}, "strata|no records"),
        ({"strata": [1, 2]}, "strata"),
        ({"time": [1, -2, 3, 4]}, "time.*negative"),
        ({"time": [1, np.nan, 3, 4]}, "time.*missing"),
        ({"time": [1, np.inf, 3, 4]}, "time"),
        ({"entry": [0, 3, 0, 0]}, "entry"),
        ({"rho": -1}, "rho"),
        ({"gamma": "1"}, "gamma"),
        ({"weights": [1, 0.5, 1, 1]}, "fractional"),
        ({"weights": [1e17, 1, 1, 1]}, "weights.*too large"),
        ({"weights": [0] * 4}, "no records"),
        ({"entry": [0.9, 1.9, 2.9, 3.9], "tie_tolerance": 0.2}, "no records"),
        ({"sampling_weights": [1] * 4}, "sampling_weights"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fs.logrank(**{"time": [1, 2, 3, 4], "by": [0, 1, 0, 1]} | options)


@pytest.mark.parametrize("power", ["rho", "gamma"])
def test_weights_from_an_emptied_risk_set_warn(power):
    records = [2, 5, 6, 8, 4, 7, 9, 10], [1, 1, 0, 1, 1, 1, 1, 0]
    options = {"by": [0] * 4 + [1] * 4, "entry": [0] + [3] * 7}
    fs.logrank(*records, **options)
    with pytest.warns(fs.FastsurvWarning, match="risk set emptied.*start_time") as caught:
        fs.logrank(*records, **options, **{power: 1})
    assert "compares the groups" not in str(caught[0].message)
    late = fs.logrank(*records, **options, **{power: 1}, start_time=3)
    without = fs.logrank(records[0][1:], records[1][1:], by=options["by"][1:], **{power: 1})
    assert late.statistic == without.statistic
    assert power == "rho" or late.statistic == pytest.approx(1.402490, abs=1e-6)


def test_many_groups_warn_before_the_work():
    time, done = np.arange(1.0, 102), []
    with pytest.raises(fs.FastsurvWarning, match="101 labels, so it looks continuous"):
        fs.logrank(time, by=time / 7, progress=lambda *report: done.append(report))
    assert done == []


def test_many_groups_in_separate_strata_add_up():
    rng = np.random.default_rng(3)
    time, group = rng.exponential(size=3000), rng.permutation(3000) % 600
    with pytest.warns(fs.FastsurvWarning, match="looks continuous"):
        whole = fs.logrank(time, by=group, strata=group % 7)
    parts = [fs.logrank(time[group % 7 == s], by=group[group % 7 == s]) for s in range(7)]
    assert whole.df == 593
    assert whole.statistic == pytest.approx(sum(part.statistic for part in parts), rel=1e-9)


def test_many_names_do_not_look_continuous():
    with pytest.warns(fs.FastsurvWarning, match="101 labels.*pool") as caught:
        fs.logrank(np.arange(1.0, 102), by=[f"clinic {place}" for place in range(101)])
    assert "continuous" not in str(caught[0].message)
