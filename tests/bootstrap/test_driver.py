"""Seeds, workers, pairs, results and bad arguments."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from fastsurv._bootstrap import chunks

TIME = np.random.default_rng(0).exponential(10, 60)
EVENT = np.arange(60) % 4 > 0
band_is_narrow = pytest.mark.filterwarnings("ignore:With only 60 records")


@pytest.fixture(scope="module")
def km():
    return fs.kaplan_meier(TIME, EVENT)


def replicates(fit, statistic=None, **options):
    options = {"n_resamples": 99, "rng": 1} | options
    return fs.bootstrap(fit, statistic or fs.RestrictedMean(9), **options).replicates


@pytest.mark.parametrize("kind", ["distinct", "ties", "entry"])
def test_workers_and_length_change_no_bit(kind, monkeypatch):
    rng = np.random.default_rng(1)
    time = rng.exponential(100, 30_000) + 1
    entry = (
        time * rng.random(len(time)) * (rng.random(len(time)) < 0.5) if kind == "entry" else None
    )
    fit = fs.kaplan_meier(np.ceil(time) if kind == "ties" else time, time % 1 < 0.7, entry=entry)
    asked = {0: fs.Median(), 1: fs.SurvivalAt([50, 300]), 2: fs.Mean()}

    def run(size, workers):
        results = fs.bootstrap(fit, asked, n_resamples=size, rng=1, workers=workers)
        return np.column_stack([result.replicates for result in results.values()])

    drawn, draw_chunk = [], chunks.draw_chunk
    monkeypatch.setattr(chunks, "draw_chunk", lambda *a: drawn.append(a) or draw_chunk(*a))
    size = 2003 if kind == "ties" else 403
    serial = run(size, 1)
    assert len(drawn) >= 3
    assert len(np.unique(serial[:, -1])) == size
    for workers in (2, 5):
        assert_array_equal(run(size, workers), serial)
    assert_array_equal(run(101, 2), serial[:101])


@pytest.mark.parametrize(
    "make",
    [
        lambda seed: seed,
        np.int64,
        lambda seed: 2**200 + seed,
        np.random.SeedSequence,
        lambda seed: np.random.SeedSequence([7, seed]),
        lambda seed: np.random.SeedSequence(7).spawn(3)[seed],
        np.random.default_rng,
    ],
)
def test_seed_kinds(km, make):
    result = fs.bootstrap(km, fs.RestrictedMean(9), n_resamples=99, rng=make(1))
    assert_array_equal(replicates(km, rng=make(1)), result.replicates)
    assert_array_equal(replicates(km, rng=result.seed), result.replicates)
    assert not np.isin(replicates(km, rng=make(2)), result.replicates).any()


def test_only_a_generator_is_advanced(km):
    generator, sequence = np.random.default_rng(1), np.random.SeedSequence(1)
    assert not np.array_equal(replicates(km, rng=generator), replicates(km, rng=generator))
    assert_array_equal(replicates(km, rng=sequence), replicates(km, rng=sequence))


def test_an_unseeded_run_is_new_and_can_be_repeated(km):
    first, second = (fs.bootstrap(km, fs.RestrictedMean(9), n_resamples=99) for _ in range(2))
    assert first.seed != second.seed
    assert_array_equal(replicates(km, rng=first.seed), first.replicates)


@pytest.mark.parametrize("entry", [None, TIME / 2 * (np.arange(60) % 3 == 0)])
def test_weights_equal_repeated_rows_in_any_order(entry):
    rng = np.random.default_rng(2)
    weights = rng.choice([0, 1, 2, 50], 60)
    rows = rng.permutation(np.repeat(np.arange(60), weights))
    repeated = fs.kaplan_meier(
        TIME[rows], EVENT[rows], entry=None if entry is None else entry[rows]
    )
    weighted = fs.kaplan_meier(TIME, EVENT, entry=entry, weights=weights)
    assert_array_equal(replicates(weighted), replicates(repeated))


def test_huge_weights_give_greenwoods_standard_error():
    fit = fs.kaplan_meier([1, 2, 3], [1, 0, 1], weights=[1e12, 2e12, 3e12])
    result = fs.bootstrap(fit, fs.SurvivalAt(2), rng=1)
    assert result.std_error == pytest.approx(
        fit.survival_at(2).std_error, rel=5 / np.sqrt(2 * 9999)
    )


def test_a_dict_keeps_its_order_and_shares_resamples(km):
    asked = {"f": lambda f: f.survival_at(5).value * 2, None: fs.SurvivalAt(5), 3: fs.Median()}
    results = fs.bootstrap(km, asked, n_resamples=99, rng=1)
    assert list(results) == list(asked)
    assert_allclose(results["f"].replicates, 2 * results[None].replicates, rtol=1e-12)
    assert_array_equal(results[3].replicates, replicates(km, fs.Median()))


@pytest.mark.parametrize(
    "statistic", [fs.RestrictedMean([5, 9]), lambda f: f.restricted_mean([5, 9])]
)
def test_pairs(km, statistic):
    other = fs.kaplan_meier(TIME[:40] * 2)
    difference, ratio = (
        fs.bootstrap((km, other), statistic, contrast=contrast, n_resamples=59, rng=1)
        for contrast in ("difference", "ratio")
    )
    a, b = (fit.restricted_mean([5, 9]).value for fit in (km, other))
    assert_array_equal([difference.value, ratio.value], [a - b, a / b])
    first = replicates(km, statistic, n_resamples=59)
    assert_allclose(ratio.replicates, first / (first - difference.replicates), rtol=1e-12)


def test_the_sides_of_a_pair_are_independent(km):
    alone, paired = (fs.bootstrap(fit, fs.RestrictedMean(9), rng=1) for fit in (km, (km, km)))
    assert paired.std_error == pytest.approx(np.sqrt(2) * alone.std_error, rel=0.05)


@band_is_narrow
@pytest.mark.parametrize("times", [5, [5], [9, 1, 5], []])
def test_shapes(km, times):
    result = fs.bootstrap(km, fs.SurvivalAt(times), n_resamples=999, method="bca", rng=1)
    assert result.replicates.shape == (999, *np.shape(times))
    for field in (
        result.value,
        result.low,
        result.bias,
        result.n_undefined,
        result.confidence_band().low,
    ):
        assert np.shape(field) == np.shape(times)
        assert isinstance(field, np.ndarray if np.ndim(times) else (float, int))
    assert_array_equal(result.to_dict()["time"], np.ravel(times))
    assert "95% bca confidence intervals from 999 resamples" in repr(result)


@band_is_narrow
@pytest.mark.parametrize("statistic", [fs.SurvivalAt([5, 9]), lambda f: f.survival_at([5, 9])])
def test_results_pickle_and_are_read_only(km, statistic):
    result = fs.bootstrap(km, statistic, n_resamples=199, confidence_level=0.8, rng=1)
    copy = pickle.loads(pickle.dumps(result))
    assert_array_equal(copy.interval(method="bca").low, result.interval(method="bca").low)
    assert_array_equal(copy.confidence_band().low, result.confidence_band().low)
    for name in ("replicates", "value", "std_error", "low", "high", "bias", "n_undefined"):
        assert_array_equal(getattr(copy, name), getattr(result, name))
        for one in (result, copy):
            assert not getattr(one, name).flags.writeable
            with pytest.raises(AttributeError, match="immutable"):
                setattr(one, name, 0)


def test_a_statistic_keeps_its_own_times(km):
    times = np.array([5.0, 9.0])
    statistic = fs.SurvivalAt(times)
    times[:] = 1.0
    assert_array_equal(replicates(km, statistic), replicates(km, fs.SurvivalAt([5, 9])))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"confidence_level": 95}, ValueError, "confidence_level.*0.95"),
        ({"n_resamples": 0}, ValueError, "n_resamples"),
        ({"n_resamples": 9.5}, ValueError, "n_resamples"),
        ({"n_resamples": 10**12}, ValueError, "GB"),
        ({"method": "percentil"}, ValueError, "method.*'percentile'"),
        ({"contrast": "ratio"}, ValueError, "needs a pair"),
        ({"contrast": "sum"}, ValueError, "contrast"),
        ({"workers": 0}, ValueError, "workers"),
        ({"rng": -1}, ValueError, "rng"),
        ({"rng": 1.5}, TypeError, "rng"),
        ({"rng": True}, TypeError, "rng"),
        ({"statistic": fs.Median}, TypeError, "instance"),
        ({"statistic": "median"}, TypeError, "statistic"),
        ({"statistic": {}}, ValueError, "empty"),
        ({"statistic": fs.CumulativeHazardAt(1)}, TypeError, "does not apply"),
        ({"statistic": lambda f: "a"}, TypeError, "must return a number"),
        ({"statistic": lambda f: f.survival}, ValueError, "shape"),
        ({"fit": TIME}, TypeError, "fit must be"),
        ({"fit": [1, 2, 3]}, ValueError, "pair"),
    ],
)
def test_bad_arguments(km, options, error, message):
    with pytest.raises(error, match=message):
        fs.bootstrap(**{"fit": km, "statistic": fs.Median(), "rng": 1} | options)


@pytest.mark.parametrize(
    ("weights", "message"), [([0.5, 1.5], "sampling_weights"), ([1e16, 1], "2..53")]
)
@pytest.mark.fractional_weights
def test_weights_that_cannot_be_drawn(weights, message):
    fit = fs.kaplan_meier([1, 2], weights=weights)
    with pytest.raises(ValueError, match=message):
        fs.bootstrap(fit, fs.Median())
