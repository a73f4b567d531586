"""The approximate bootstrap against the exact one, and against asymptotic standard errors."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from fastsurv._core.fitted import fitted_of
from fastsurv._nonparametric.resampling.bins import pooled_counts

LAW = fs.Weibull(1.3, 1000)
STATISTICS = {
    "survival": fs.SurvivalAt([1.0, 500, 2000, 2900]),
    "area": fs.RestrictedMean([400, 2000]),
    "mean": fs.Mean(tail="zero"),
    "quantile": fs.Quantile([0.002, 0.5, 0.9]),
}
OPTIONS = [{}, {"start_time": 300}, {"reverse": True}, {"reverse": True, "start_time": 300}]


def records(size, step=None):
    time, event = fs.simulate(LAW, size, censoring=(0, 3000), rng=size if np.isscalar(size) else 1)
    return time if step is None else np.ceil(time / step) * step, event


def pooled_fit(fit, statistic, bins):
    fitted = fitted_of(fit).for_bootstrap()
    counts = pooled_counts(fitted, [fitted.point_estimate(statistic).points], bins)
    return fit._with(fitted.with_counts(counts))


def assert_alike(binned, exact):
    """To within the simulation error of two runs of 4,000."""
    assert_array_equal(binned.value, exact.value)
    assert_allclose(binned.std_error, exact.std_error, rtol=0.08)
    for field, errors in [("bias", 0.1), ("low", 0.3), ("high", 0.3)]:
        gap = np.abs(getattr(binned, field) - getattr(exact, field))
        assert np.all(gap <= errors * exact.std_error), field


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("step", [None, 0.5])
@pytest.mark.exhaustive
def test_it_matches_the_exact_bootstrap(options, step):
    fit = fs.kaplan_meier(*records(30_000, step), **options)
    exact, binned = (
        fs.bootstrap(fit, STATISTICS, n_resamples=4000, bins=bins, rng=1) for bins in (None, 256)
    )
    for name in STATISTICS:
        assert_alike(binned[name], exact[name])
    both = binned["area"].interval(method="bca"), exact["area"].interval(method="bca")
    assert_allclose(*(one.low for one in both), atol=0.3 * exact["area"].std_error[1])


@pytest.mark.slow
def test_hazards_pairs_and_batches():
    time, event = records(30_000)
    by = np.repeat([0, 1, 2], [20_000, 9_900, 100])
    halves = [fs.kaplan_meier(time[side::2], event[side::2]) for side in (0, 1)]
    for fit, statistic in [
        (fs.nelson_aalen(time, event), fs.CumulativeHazardAt([5, 500, 2900])),
        (halves, fs.RestrictedMean(2000)),
        (fs.kaplan_meier_batch(time, event, by=by, start_time=50), fs.Mean()),
    ]:
        assert_alike(
            *(
                fs.bootstrap(fit, statistic, n_resamples=4000, bins=bins, rng=2)
                for bins in (256, None)
            )
        )


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("step", [None, 0.5])
@pytest.mark.parametrize("bins", [1, 7, 300])
def test_pooling_keeps_the_records_and_the_curve(options, step, bins):
    fit = fs.kaplan_meier(*records(50_000, step), **options)
    times = [300, 301, 1234.5, 2500]
    pooled = pooled_fit(fit, fs.RestrictedMean(times), bins)
    assert len(pooled.time) < 1.3 * bins + 80
    assert (np.diff(pooled._fitted.sample.counts.time) > 0).all()
    assert pooled.time[-1] == fit.time[-1]
    for column in ("events", "censored"):
        assert len({getattr(x._fitted.sample.counts, column).sum() for x in (pooled, fit)}) == 1
    for question in ("survival_at", "restricted_mean"):
        ours, exact = (getattr(one, question)(times) for one in (pooled, fit))
        assert np.all(np.abs(ours.value - exact.value) <= 0.01 * exact.std_error)
        assert_allclose(ours.std_error, exact.std_error, rtol=0.005 if bins == 300 else 0.2)


@pytest.mark.parametrize("step", [None, 1.0])
def test_a_quantiles_replicates_are_event_times(step):
    fit = fs.kaplan_meier(*records(100_000, step))
    result = fs.bootstrap(fit, fs.Median(rule="first"), n_resamples=2000, bins=256, rng=1)
    assert np.isin(result.replicates, fit.time[fit.events > 0]).all()


def test_the_table_does_not_grow_with_the_records():
    sizes = [
        len(pooled_fit(fs.kaplan_meier(*records(n)), fs.Median(), 32).time) for n in (10**4, 10**6)
    ]
    assert sizes[1] < 1.2 * sizes[0] + 256 < 1000


@pytest.mark.filterwarnings("ignore::fastsurv.FastsurvWarning")
@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("bins", [60, 10**30])
def test_a_short_table_is_not_pooled(reverse, bins):
    fit = fs.kaplan_meier(*records(500, 50), reverse=reverse)
    exact, binned = (
        fs.bootstrap(fit, STATISTICS, n_resamples=99, bins=b, rng=1) for b in (None, bins)
    )
    for name in STATISTICS:
        assert_array_equal(binned[name].replicates, exact[name].replicates)


@pytest.mark.filterwarnings("ignore::fastsurv.FastsurvWarning")
@pytest.mark.parametrize("seed", range(40))
def test_awkward_tables_give_replicates_like_the_exact_ones(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 300)
    time, event = (
        rng.integers(0, rng.integers(2, 400), size),
        rng.random(size) < rng.choice([0, 0.3, 1]),
    )
    options = {"weights": rng.choice([1, 1, 2, 10**6], size), "reverse": bool(seed % 2)}
    start = {"start_time": time.max() / 2} if seed % 3 == 0 and time.max() else {}
    fit = fs.kaplan_meier_batch(time, event, by=rng.integers(4, size=size), **options, **start)
    asked = {"S": fs.SurvivalAt([3, 200, 500]), "q": fs.Quantile([0, 0.5, 1]), "mean": fs.Mean()}
    results = fs.bootstrap(fit, asked, n_resamples=50, bins=rng.integers(1, 9), rng=1)
    exact = fs.bootstrap(fit, asked, n_resamples=50, rng=1)
    for name in ("S", "mean"):
        ours, theirs = (one[name].replicates.reshape(50, len(fit), -1) for one in (results, exact))
        # A group with records in nearly every exact resample has them in most binned ones.
        usual = ~np.isnan(theirs).any(axis=0)
        assert (np.isnan(ours).mean(axis=0)[usual] < 0.25).all()
        gap = np.abs(np.nanmedian(ours[:, usual], axis=0) - np.median(theirs[:, usual], axis=0))
        assert (gap <= np.ptp(theirs[:, usual], axis=0) + 1e-4 * theirs[0, usual]).all()
    assert_array_equal(results["q"].value, fit.quantile([0, 0.5, 1]).value)


def test_no_result_depends_on_workers_and_it_pickles():
    fit = fs.kaplan_meier(*records(20_000))
    one, five = (fs.bootstrap(fit, fs.Mean(), bins=128, rng=1, workers=n) for n in (1, 5))
    assert_array_equal(pickle.loads(pickle.dumps(one)).replicates, five.replicates)


@pytest.mark.parametrize(
    ("fit", "statistic", "bins", "message"),
    [
        (fs.kaplan_meier([2, 3], entry=[0, 1]), fs.Mean(), 8, "entry times"),
        (fs.kaplan_meier([2, 3], sampling_weights=[2, 1]), fs.Mean(), 8, "sampling_weights"),
        (fs.kaplan_meier(fs.RiskTable.from_counts([2], [0.5], [1])), fs.Mean(), 8, "fractional"),
        (fs.Exponential.fit([2, 3]), fs.Mean(), 8, "applies to curves"),
        (fs.cohort_life_table([0, 1], [5, 2]), fs.Median(), 8, "applies to curves"),
        (fs.kaplan_meier([2, 3]), lambda fit: 1.0, 8, "no functions"),
        (fs.kaplan_meier([2, 3]), fs.Mean(), 0, "bins must be"),
        (fs.kaplan_meier([2, 3]), fs.Mean(), 2.5, "bins must be"),
    ],
)
def test_what_bins_cannot_do_is_refused(fit, statistic, bins, message):
    with pytest.raises(ValueError, match=message):
        fs.bootstrap(fit, statistic, bins=bins)
