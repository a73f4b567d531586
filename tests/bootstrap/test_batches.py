"""The bootstrap of a batch of curves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs

undefined_is_expected = pytest.mark.filterwarnings("ignore::fastsurv.FastsurvWarning")
MIRRORS = [
    (fs.SurvivalAt([4, 0, 99]), lambda fit: fit.survival_at([4, 0, 99])),
    (fs.SurvivalAt(9, tail="zero"), lambda fit: fit.survival_at(9, tail="zero")),
    (fs.Quantile([0.5, 0, 0.2]), lambda fit: fit.quantile([0.5, 0, 0.2])),
    (fs.Median(tail="zero"), lambda fit: fit.median(tail="zero")),
    (fs.RestrictedMean([99, 4]), lambda fit: fit.restricted_mean([99, 4])),
    (fs.Mean(), lambda fit: fit.mean()),
    (fs.Mean(tail="zero"), lambda fit: fit.mean(tail="zero")),
]
COMPILED = {place: pair[0] for place, pair in enumerate(MIRRORS)}
COLUMNS = [(), ("entry",), ("weights",), ("entry", "sampling_weights")]


def records(sizes, extra=(), seed=3):
    rng, shape = np.random.default_rng(seed), (len(sizes), max(sizes))
    time = (rng.exponential(5, shape) + 0.5).round(2)
    columns = {
        "entry": time * rng.choice([0, 0, 0.5], shape),
        "weights": rng.choice([1, 2, 90], shape),
        "sampling_weights": rng.uniform(0.5, 2, shape),
    }
    time[np.arange(shape[1]) >= np.c_[sizes]] = np.nan
    data = {"time": time, "event": rng.random(shape) < 0.7}
    return data | {name: columns[name] for name in extra}


def batch_of(data, **options):
    return fs.kaplan_meier_batch(**data, **options, nan_policy="omit")


@undefined_is_expected
@pytest.mark.parametrize("options", [{}, {"start_time": 3.0}, {"reverse": True}], ids=str)
@pytest.mark.parametrize("extra", COLUMNS, ids=str)
@pytest.mark.exhaustive
def test_compiled_equals_a_function(extra, options):
    batch = batch_of(records([0, 25, 1, 0, 3, 700, 2, 0], extra), **options)
    functions = {str(place): pair[1] for place, pair in enumerate(MIRRORS)}
    found = fs.bootstrap(batch, COMPILED | functions, n_resamples=19, rng=1)
    for place, statistic in COMPILED.items():
        compiled, slow = found[place].replicates, found[str(place)].replicates
        assert_allclose(compiled, slow, rtol=1e-12, atol=1e-12, err_msg=repr(statistic))
        assert np.isnan(compiled[:, [0, 3, 7]]).all()


@undefined_is_expected
@pytest.mark.parametrize("method", ["percentile", "bca"])
@pytest.mark.parametrize("extra", COLUMNS, ids=str)
def test_the_first_group_is_the_single_bootstrap(extra, method):
    data = records([40, 0, 300], extra)
    single = fs.kaplan_meier(**{name: column[0, :40] for name, column in data.items()})
    together, alone = (
        fs.bootstrap(fit, COMPILED, n_resamples=199, rng=2, method=method)
        for fit in (batch_of(data), single)
    )
    for place, expected in alone.items():
        assert_array_equal(together[place].replicates[:, 0], expected.replicates)
        for field in ("value", "std_error", "low", "high"):
            found = getattr(together[place], field)
            assert_allclose(found[0], getattr(expected, field), rtol=1e-12, atol=1e-12)
            assert np.isnan(found[1]).all()


@undefined_is_expected
def test_a_groups_bca_for_a_pair_does_not_depend_on_the_others():
    sides = [records([30, 900], seed=seed) for seed in (1, 2)]
    singles = [fs.kaplan_meier(side["time"][0, :30], side["event"][0, :30]) for side in sides]
    together, alone = (
        fs.bootstrap(pair, fs.Quantile([0.2, 0.4, 0.5]), rng=1, method="bca")
        for pair in ([batch_of(side) for side in sides], singles)
    )
    assert_array_equal([together.low[0], together.high[0]], [alone.low, alone.high])


def test_each_group_has_its_own_band():
    data, statistic = records([130, 110]), fs.SurvivalAt([2, 4, 6])
    single = fs.kaplan_meier(data["time"][0], data["event"][0])
    together, alone = (
        fs.bootstrap(fit, statistic, n_resamples=499, rng=1).confidence_band()
        for fit in (batch_of(data), single)
    )
    assert_allclose([together.low[0], together.high[0]], [alone.low, alone.high], rtol=1e-12)


def test_groups_and_sides_have_independent_streams():
    batch, statistic = fs.kaplan_meier_batch(np.tile(np.arange(1.0, 41), (5, 1))), fs.Mean()
    one, pair = (fs.bootstrap(fit, statistic, rng=4) for fit in (batch, (batch, batch)))
    other = one.replicates - pair.replicates
    assert np.abs(np.corrcoef(np.hstack([one.replicates, other]).T) - np.eye(10)).max() < 0.04
    ratio = fs.bootstrap((batch, batch), statistic, rng=4, contrast="ratio")
    assert_allclose(ratio.replicates, one.replicates / other, rtol=1e-12)


def test_a_pair_needs_equal_shapes():
    with pytest.raises(ValueError, match="shape"):
        fs.bootstrap([batch_of(records([9] * size)) for size in (2, 3)], fs.SurvivalAt(1))


@undefined_is_expected
@pytest.mark.parametrize("extra", [(), ("entry",)], ids=str)
def test_workers_and_a_longer_run_change_no_bits(extra):
    batch = batch_of(records([50, 0, 200, 7] * 20, extra))
    short = fs.bootstrap(batch, COMPILED, n_resamples=101, rng=1, workers=1)
    long = fs.bootstrap(batch, COMPILED, n_resamples=333, rng=1, workers=3)
    for place in COMPILED:
        assert_array_equal(short[place].replicates, long[place].replicates[:101])


def test_a_coverage_study_in_one_call():
    rng = np.random.default_rng(8)
    life, limit = rng.exponential(1, (1000, 80)), rng.uniform(0, 5, (1000, 80))
    batch = fs.kaplan_meier_batch(np.minimum(life, limit), life <= limit)
    result, truth = fs.bootstrap(batch, fs.RestrictedMean(1), n_resamples=399, rng=1), 1 - 1 / np.e
    for limits in (result, result.interval(method="bca")):
        assert abs(np.mean((limits.low <= truth) & (truth <= limits.high)) - 0.95) < 0.025
