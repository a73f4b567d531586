"""Simulated trials: their patients, their cuts, and runs of many."""

import concurrent.futures as futures
import multiprocessing
import pickle
import warnings

import numpy as np
import pytest
from distributed import Client
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastsurv as fs
from fastsurv._simulation.trials import runs_of

ARMS = {"control": fs.Exponential(np.log(2) / 9), "treated": fs.Exponential(0.7 * np.log(2) / 9)}
DESIGN = fs.TrialDesign(ARMS, size=482, accrual=23, dropout=fs.Exponential(0.004))
SMALL = fs.TrialDesign(ARMS, size=60, accrual=30, dropout=fs.Weibull(2, 30), cured=0.2)
CHUNK = runs_of(10**6, 482)[0].stop
FIRST, LAST = f"trials 0 to {CHUNK - 1:,}", f"trials {CHUNK:,} to {CHUNK + 2:,}"


def two_looks(trials):
    looks = [trials.cut(events=count) for count in (252, 336)]
    sides = {"reference": "control", "alternative": "less"}
    return {i: fs.logrank(x.time, x.event, by=x.arm, **sides).pvalue for i, x in enumerate(looks)}


def many_kinds(trials):
    look = trials.cut(events=200)
    arms = fs.kaplan_meier(look.time, look.event, by=look.arm)
    return {
        "p": fs.max_combo(look.time, look.event, by=look.arm).pvalue,
        "ratio": fs.hazard_ratio(look.time, look.event, by=look.arm, reference="control"),
        "means": arms.restricted_mean(arms.last_time.min(axis=-1), per_member=True),
        "survival": arms.survival_at([3, 6]),
        "first": look.time[:, :3],
    }


def test_a_two_look_design_has_rpacts_powers():
    arms = {"control": fs.Exponential(np.log(2) / 9), "treated": fs.Exponential(np.log(2) / 12.9)}
    design = fs.TrialDesign(arms, size=482, accrual=23, dropout=fs.Exponential(0.004))
    found = fs.power(*design.run(two_looks, 20_000, rng=1).values(), alpha=[0.00965, 0.0221])
    assert (abs(found.value - [0.698, 0.905]) < 3 * found.std_error).all()


def test_patients_follow_their_distributions():
    design = fs.TrialDesign(
        {"z": fs.Weibull(2, 10), "a": fs.PiecewiseExponential([3], [0.1, 0.3])},
        size={"a": 200, "z": 100},
        accrual=([2, 5, 9], [1, 0, 3]),
        dropout={"z": None, "a": fs.Gompertz(0.1, 0.01)},
        cured={"a": 0, "z": 0.25},
    )
    trials = design.sample(1000, rng=1)
    assert trials.arm.tolist() == ["z"] * 100 + ["a"] * 200
    first = trials.lifetime[:, :100]
    assert stats.binomtest(np.isinf(first).sum(), first.size, 0.25).pvalue > 0.001
    assert np.isinf(trials.dropout[:, :100]).all()
    late = trials.lifetime[:, 100:]
    quantiles = [
        np.interp(trials.enrolled, [0, 2, 5, 9], [0, 1 / 7, 1 / 7, 1]),
        np.exp(-((first[first < np.inf] / 10) ** 2)),
        np.exp(-0.1 * late - 0.2 * np.maximum(late - 3, 0)),
        np.exp(-0.1 * np.expm1(0.1 * trials.dropout[:, 100:])),
    ]
    assert all(stats.kstest(x.ravel(), "uniform").pvalue > 0.001 for x in quantiles)
    assert not ((trials.enrolled > 2) & (trials.enrolled < 5)).any()
    links = np.corrcoef([x[:, -200:].ravel() for x in (quantiles[0], *quantiles[2:])])
    assert abs(links - np.eye(3)).max() < 0.015


def test_a_seed_keeps_its_patients_whatever_else_changes():
    other = fs.TrialDesign(ARMS | {"treated": fs.Exponential(1)}, size=482, accrual=23)
    a, b = DESIGN.sample(700, rng=5), other.sample(3, rng=5, workers=1)
    assert_array_equal(a.enrolled[:3], b.enrolled)
    assert_allclose(a.lifetime[:3, 241:] * ARMS["treated"].rate, b.lifetime[:, 241:])


def naive_cut(patients, events, date, whichever):
    deaths = sorted(
        start + life for start, life, lost in patients if life <= lost and life < np.inf
    )
    if events and len(deaths) >= events:
        pick = min if whichever == "first" else max
        date = deaths[events - 1] if date is None else pick(deaths[events - 1], date)
    elif events and (date is None or whichever == "last"):
        date = max([*deaths, date or 0])
    seen = [
        None if start > date
        else (life, True) if life <= lost and start + life <= date
        else (min(lost, date - start), False)
        for start, life, lost in patients
    ]  # fmt: skip
    return date, seen


@pytest.mark.filterwarnings("ignore::fastsurv.FastsurvWarning")
@pytest.mark.parametrize("whichever", ["first", "last"])
@pytest.mark.parametrize(
    ("events", "date"), [(1, None), (33, None), (None, 12), (20, 25), (33, 60)]
)
def test_a_cut_agrees_with_a_naive_one(events, date, whichever):
    trials = SMALL.sample(100, rng=2)
    look = trials.cut(events=events, date=date, whichever=whichever)
    for i in range(100):
        patients = list(zip(trials.enrolled[i], trials.lifetime[i], trials.dropout[i], strict=True))
        when, seen = naive_cut(patients, events, date, whichever)
        time, event = zip(*(x or (None, None) for x in seen), strict=True)
        assert (look.time[i].tolist(), look.event[i].tolist()) == (list(time), list(event))
        deaths, size = event.count(True), 60 - seen.count(None)
        assert (look.date[i], look.events[i], look.size[i]) == (when, deaths, size)
        assert look.reached[i] == (deaths >= (events or 0))
    assert not look.time.data[look.time.mask].any()
    assert not look.event.data[look.event.mask].any()


def test_cuts_of_heavy_tails_and_one_a_trial():
    trials = fs.TrialDesign({0: fs.Weibull(0.02, 1)}, size=2000).sample(50, rng=1)
    wanted = np.linspace(1, 2000, 50).astype(int)
    look = trials.cut(events=wanted)
    assert_array_equal(look.date, np.sort(trials.lifetime)[np.arange(50), wanted - 1])
    assert_array_equal(trials.cut(date=look.date).events, wanted)


def test_only_a_trial_that_must_wait_warns():
    trials = SMALL.sample(50, rng=1)
    assert not trials.cut(events=59, date=20).reached.any()
    for options in ({}, {"date": 20, "whichever": "last"}):
        with pytest.warns(fs.FastsurvWarning, match="^50 trials never reached 59 events"):
            trials.cut(events=59, **options)


ON_RECORDS = [
    lambda t, e, arm: fs.kaplan_meier(t, e, by=arm, reverse=True),
    lambda t, e, arm: fs.kaplan_meier(t, e, weights=np.ones(len(t)), entry=np.zeros(len(t))),
    lambda t, e, arm: fs.nelson_aalen(t, e),
    lambda t, e, arm: fs.risk_table(np.ceil(t * 30), e),
    lambda t, e, arm: fs.aalen_johansen(t, e * 2, by=arm),
    lambda t, e, arm: fs.Weibull.fit(np.floor(t), e, curtate=True),
    lambda t, e, arm: fs.interval_table(t, e, breaks=[0, 5, 50]),
    lambda t, e, arm: fs.reduced_sample(t, e, limit=np.where(e, 50, t)),
    lambda t, e, arm: fs.logrank(t, e, by=arm),
    lambda t, e, arm: fs.logrank(np.floor(t / 3), e, by=arm),
    lambda t, e, arm: fs.gray_test(t, e * 1, by=arm),
    lambda t, e, arm: fs.hazard_ratio(t, e, by=arm, reference="control"),
]


@pytest.mark.parametrize("function", ON_RECORDS)
def test_padding_is_no_record(function):
    look = pickle.loads(pickle.dumps(DESIGN.sample(2, rng=1).cut(date=12)))
    time, event, kept = look.time[1], look.event[1], ~look.time.mask[1]
    found = function(time, event, look.arm).to_dict()
    expected = function(time.data[kept], event.data[kept], look.arm[kept]).to_dict()
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        (assert_allclose if values.dtype.kind == "f" else assert_array_equal)(found[name], values)


def test_padding_in_batches_and_beside_other_masks():
    look = DESIGN.sample(3, rng=1).cut(date=12)
    assert_array_equal(fs.kaplan_meier(look.time, look.event).sizes, look.size)
    assert len(look.to_pandas()) == len(look.to_polars()) == look.size.sum()
    values = fs.pseudo_values(fs.RestrictedMean(5), look.time, look.event)
    assert_array_equal(np.isnan(values), look.time.mask)
    own = np.ma.array(look.time.data, mask=look.time.mask)
    for masked in (own, np.ma.masked_greater(look.time, 11)):
        with pytest.raises(ValueError, match="time is missing"):
            fs.kaplan_meier(masked, look.event.data)
    with pytest.raises(ValueError, match="read-only"):
        look.time[0, 0] = np.ma.masked


@pytest.mark.parametrize(
    "change",
    [
        lambda t: 30.4 * t,
        lambda t: 1 + t,
        lambda t: 20 - t,
        lambda t: np.full(t.shape, 2.0) + t,
        lambda t: np.maximum(t, 0.5),
        lambda t: np.clip(t, 0.5, 5),
        lambda t: np.ceil(30 * t + 1) / 30,
        np.exp,
    ],
)
def test_padding_survives_arithmetic(change):
    look = SMALL.sample(2, rng=1).cut(date=12)
    found = fs.kaplan_meier(change(look.time), look.event)[1]
    expected = fs.kaplan_meier(change(look.time[1].compressed()), look.event[1].compressed())
    np.testing.assert_equal(found.to_dict(), expected.to_dict())
    with pytest.raises(ValueError, match="time is missing"):
        fs.kaplan_meier(change(np.ma.masked_greater(look.time, 6)), look.event)


def assert_same(found, expected):
    assert list(found) == list(expected)
    for key, answer in expected.items():
        assert type(found[key]) is type(answer)
        if isinstance(answer, fs.Estimate):
            np.testing.assert_equal(found[key].to_dict(), answer.to_dict())
        else:
            assert found[key].tolist() == answer.tolist()


@pytest.mark.parametrize("way", ["one", "three", "threads", "processes", "dask"])
@pytest.mark.slow
def test_a_run_is_the_analysis_of_the_whole_sample(way):
    expected, done = many_kinds(DESIGN.sample(1100, rng=3)), []
    options = {"rng": 3, "progress": lambda *report: done.append(report)}
    if way in ("one", "three"):
        found = DESIGN.run(many_kinds, 1100, workers=1 if way == "one" else 3, **options)
    else:
        if way == "dask":
            settings = {"host": "127.0.0.1", "dashboard_address": None, "set_as_default": False}
            executor = Client(n_workers=1, threads_per_worker=2, **settings)
        elif way == "threads":
            executor = futures.ThreadPoolExecutor(2)
        else:
            executor = futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
        with executor:
            found = DESIGN.run(many_kinds, 1100, executor=executor, **options)
    assert_same(found, expected)
    assert len(done) > 1
    assert done[-1] == (1100, 1100)


def test_a_runs_warnings_come_once_each():
    def analyse(trials):
        warnings.warn("mine", RuntimeWarning, stacklevel=1)
        look = trials.cut(events=482)
        return {"late": fs.kaplan_meier(look.time, look.event).survival_at(1e4).value}

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        shows = warnings.showwarning
        undefined = np.isnan(DESIGN.run(analyse, 2000, rng=1, workers=2)["late"])
        assert warnings.showwarning is shows
    mine, ours = (str(x.message) for x in caught)
    assert mine == "mine"
    assert "2,000 trials never reached 482 events" in ours
    assert ours.count("NaN for") == 1
    count, first = undefined.sum(), undefined.argmax()
    assert f"NaN for {count} values in {count} samples ({first}, " in ours
    assert "It first came among trials 0 to " in ours


PICKLED_BY_NO_NAME = [lambda: None]


def asks_at_its_own_time(trials):
    curves = fs.kaplan_meier(trials.lifetime, by=trials.arm)
    return {"x": curves.restricted_mean(min(len(trials), 4))}


def fails_late(trials):
    return {"x": np.zeros(len(trials)) if len(trials) > 10 else 1 / 0}


@pytest.mark.parametrize(
    ("analyse", "kind", "message"),
    [
        (fails_late, ZeroDivisionError, f"on {LAST}: division by zero"),
        (lambda x: {"x": b"\xff".decode()}, RuntimeError, f"UnicodeDecodeError on {FIRST}"),
        (lambda x: x.lifetime, TypeError, f"for {FIRST}, but must return a dict"),
        (lambda x: {"x": 0.5}, ValueError, rf"'x' for {FIRST} in shape \(\)"),
        (lambda x: {"x": x.arm}, ValueError, r"in shape \(482,\)"),
        (lambda x: {"x": x.cut(date=1)}, TypeError, "as a Look"),
        (lambda x: {"x": np.ones((len(x),) * 2)}, ValueError, f"{LAST}, but as"),
        (lambda x: next(iter([])), RuntimeError, f"StopIteration on {FIRST}"),
        (lambda x: pickle.dumps(PICKLED_BY_NO_NAME), RuntimeError, f"PicklingError on {FIRST}"),
        (lambda x: {"x": [0.5 if len(x) > 3 else "no"] * len(x)}, ValueError, "as 'text' for"),
        (asks_at_its_own_time, ValueError, r"as {'tau': \[3.0\]} for .*per_member=True"),
        (lambda x: {len(x): np.ones(len(x))}, ValueError, "as 'nothing' for trials"),
    ],
)
def test_a_faulty_analysis_names_its_trials(analyse, kind, message):
    with pytest.raises(kind, match=message):
        DESIGN.run(analyse, CHUNK + 3, rng=1, workers=1)


def test_an_interrupt_stops_a_run():
    calls = []

    def analyse(trials):
        calls.append(1)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        DESIGN.run(analyse, 10**6, workers=2)
    assert len(calls) <= 2


def test_an_executor_stops_soon_after_an_interrupt():
    calls = []

    def analyse(trials):
        calls.append(1)
        return {"x": trials.cut(events=9).date}

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with futures.ThreadPoolExecutor(1) as executor, pytest.raises(KeyboardInterrupt):
        DESIGN.run(analyse, 600 * CHUNK, executor=executor, progress=interrupt)
    assert len(calls) < 100


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fs.TrialDesign({}, size=10), "arms is empty"),
        (lambda: fs.TrialDesign({"a": 0.1}, size=10), r"arms\['a'\] must be a distribution"),
        (lambda: fs.TrialDesign(ARMS, size=1), "with nobody"),
        (lambda: fs.TrialDesign(ARMS, size={"control": 5, "drug": 5}), "size needs one entry"),
        (lambda: fs.TrialDesign(ARMS, size=9, cured={"control": 0.1}), "cured needs one entry"),
        (lambda: fs.TrialDesign(ARMS, size=9, cured=20), "write 0.25"),
        (
            lambda: fs.TrialDesign(ARMS, size=9, dropout=0.05),
            r"dropout must be a distribution.*log",
        ),
        (lambda: fs.TrialDesign(ARMS, size=[4, 5]), "or a dict by the arms"),
        (lambda: fs.TrialDesign(ARMS, size=9, accrual=None), "must be a duration"),
        (lambda: fs.TrialDesign(ARMS, size=9, accrual={"control": 1}), "must be a duration"),
        (lambda: fs.TrialDesign(ARMS, size=9, accrual=-1), "accrual is negative"),
        (lambda: fs.TrialDesign(ARMS, size=9, accrual=(6, 12)), "two lists"),
        (lambda: fs.TrialDesign(ARMS, size=9, accrual=([6, 12], [1, -1])), "rates is negative"),
        (lambda: fs.TrialDesign(ARMS, size=9, accrual=([6, 6], [1, 2])), "not their lengths"),
        (lambda: fs.TrialDesign(ARMS, size=9, accrual=([6], [0])), "all 0"),
        (lambda: DESIGN.sample(10**7), r"GB.*run\(analyse"),
        (lambda: SMALL.sample(2).cut(), "needs events, or date"),
        (lambda: SMALL.sample(2).cut(events=61), "more than the 60 patients"),
        (lambda: SMALL.sample(2).cut(events=0.5), "not a whole number"),
        (lambda: SMALL.sample(3).cut(events=[10, 20]), "call cut once for each"),
        (lambda: fs.power([0.1], [0.2], alpha=0.05), "one level for each look"),
        (lambda: fs.power([1.96], alpha=0.05), "not between 0 and 1"),
        (lambda: fs.power([0.1], [0.1, 0.2], alpha=[0.1, 0.1]), "of one shape"),
        (lambda: fs.performance(np.ones(5), 1), "must be an Estimate"),
        (lambda: fs.performance(fs.kaplan_meier([1, 4]).survival_at([2, 3]), 1), "axis is time"),
        (lambda: fs.power({"p": [0.1]}, alpha=0.05), "pass its entries"),
        (lambda: fs.power(fs.kaplan_meier([1, 4]).median(), alpha=0.05), "Estimate has none"),
    ],
)
def test_what_makes_no_sense_is_refused(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_power_has_wilsons_confidence_interval():
    first, second = np.random.default_rng(1).random((2, 200, 3))
    first[0] = np.nan
    with pytest.warns(fs.FastsurvWarning, match="3 p-values of NaN"):
        found = fs.power(first, second, alpha=[0.1, 0.2])
    hits = np.array([first < 0.1, (first < 0.1) | (second < 0.2)]).sum(axis=1)
    limits = [stats.binomtest(x, 200).proportion_ci(method="wilson") for x in hits.ravel()]
    assert_array_equal(found.value, hits / 200)
    assert_allclose(np.stack([found.low.ravel(), found.high.ravel()], axis=1), limits)


def test_performance_has_the_standard_errors_of_repeated_studies():
    rng = np.random.default_rng(1)
    value, error = rng.normal(1.1, 2, (400, 3000)), np.sqrt(rng.gamma(9, 4 / 9, (400, 3000)))
    found = fs.performance(fs.Estimate(value, error, value - 2, value + 2, 0.68), 1)
    inside = stats.norm.cdf(0.95) - stats.norm.cdf(-1.05)
    truths = {"bias": 0.1, "empirical_error": 2, "model_error": 2, "rmse": 4.01**0.5}
    for name, truth in (truths | {"coverage": inside}).items():
        measure = getattr(found, name)
        assert abs(measure.value.mean() - truth) < 0.1 * measure.value.std(), name
        assert measure.std_error.mean() == pytest.approx(measure.value.std(), rel=0.05), name


def test_performance_counts_what_it_leaves_out():
    value = np.array([1, 2, 6, np.inf, np.nan])
    with pytest.warns(fs.FastsurvWarning, match="Left out 2 estimates"):
        found = fs.performance(fs.Estimate(value, [1] * 5, value - 1, value + 1, 0.95), 2)
    assert (found.n_undefined, found.bias.value, found.coverage.value) == (2, 1, 2 / 3)
    assert found.empirical_error.value == pytest.approx(np.std([1, 2, 6], ddof=1))


def test_looks_passed_as_one_list_warn():
    looks = np.random.default_rng(1).random((2, 50))
    with pytest.warns(fs.FastsurvWarning, match="each array is taken as one trial"):
        fs.power(list(looks), alpha=0.025)
