"""Confidence intervals, acceleration and confidence bands against computations by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import fastsurv as fs

METHODS = ["percentile", "basic", "normal", "bca"]


def sample(seed, size=30):
    rng = np.random.default_rng(seed)
    time = np.ceil(rng.exponential(10, size) * 2) / 2
    return time, rng.random(size) < 0.75, time * rng.random(size) * (rng.random(size) < 0.3)


def skew(influence):
    return (influence**3).sum(axis=0) / (6 * (influence**2).sum(axis=0) ** 1.5)


def derivatives(function, size):
    step = 1e-5
    return np.array([function(1 + h) - function(1 - h) for h in step * np.eye(size)]) / (2 * step)


def bca_by_hand(replicates, value, acceleration, level):
    z0 = norm.ppf(np.mean(replicates < value) + np.mean(replicates == value) / 2)
    z = z0 + norm.ppf([(1 - level) / 2, (1 + level) / 2])
    low, high = (len(replicates) + 1) * norm.cdf(z0 + z / (1 - acceleration * z))
    return np.sort(replicates)[[int(np.floor(low)) - 1, int(np.ceil(high)) - 1]]


@pytest.mark.parametrize(
    ("size", "level", "ranks"),
    [(999, 0.95, (25, 975)), (1000, 0.95, (25, 976)), (999, 0.9, (50, 950))],
)
@pytest.mark.parametrize("method", METHODS)
def test_confidence_limits_by_hand(method, size, level, ranks):
    time = np.random.default_rng(1).exponential(size=40)
    fit, mean = fs.kaplan_meier(time), time.mean()
    result = fs.bootstrap(
        fit, fs.Mean(), n_resamples=size, confidence_level=level, method=method, rng=1
    )
    replicates = result.replicates
    percentiles, error = np.sort(replicates)[np.array(ranks) - 1], replicates.std(ddof=1)
    expected = {
        "percentile": percentiles,
        "basic": 2 * mean - percentiles[::-1],
        "normal": norm.interval(level, mean, error),
        "bca": bca_by_hand(replicates, mean, skew(time - mean), level),
    }[method]
    assert_allclose([result.low, result.high], expected, rtol=1e-12)
    assert_allclose([result.value, result.std_error], [mean, error], rtol=1e-12)
    assert result.bias == pytest.approx(replicates.mean() - mean, abs=1e-14)
    first = fs.bootstrap(fit, fs.Mean(), n_resamples=size, rng=1)
    later = first.interval(method=method, confidence_level=level)
    assert (later.low, later.high, later.confidence_level) == (result.low, result.high, level)
    assert result.interval().low == result.low


QUESTIONS = {
    "survival": (fs.kaplan_meier, fs.SurvivalAt([3, 9]), lambda f: f.survival_at([3, 9])),
    "area": (fs.kaplan_meier, fs.RestrictedMean([6, 12]), lambda f: f.restricted_mean([6, 12])),
    "mean": (fs.kaplan_meier, fs.Mean(), lambda f: f.restricted_mean(f.time[-1])),
    "hazard": (fs.nelson_aalen, fs.CumulativeHazardAt(9), lambda f: f.cumulative_hazard_at(9)),
    "reverse": (
        lambda *columns, **options: fs.kaplan_meier(*columns, reverse=True, **options),
        fs.SurvivalAt(12),
        lambda f: f.survival_at(12),
    ),
}


@pytest.mark.filterwarnings("ignore:.*NaN in:fastsurv.FastsurvWarning")
@pytest.mark.parametrize("option", ["plain", "entry", "sampling", "start", "difference", "ratio"])
@pytest.mark.parametrize("name", QUESTIONS)
@pytest.mark.fractional_weights
@pytest.mark.exhaustive
def test_acceleration_against_numerical_derivatives(name, option):
    estimator, statistic, question = QUESTIONS[name]

    def side(seed, size):
        time, event, entry = sample(seed, size)
        options = {"entry": {"entry": entry}, "start": {"start_time": 1}}.get(option, {})
        weight = np.linspace(1, 4, size) if option == "sampling" else None
        fit, scale = estimator(time, event, sampling_weights=weight, **options), weight
        scale = 1.0 if weight is None else weight
        return fit, derivatives(
            lambda w: question(estimator(time, event, weights=w * scale, **options)).value, size
        )

    fit, influence = side(1, 30)
    contrast = "ratio" if option == "ratio" else "difference"
    if option == contrast:
        other, other_influence = side(2, 20)
        slope = -question(fit).value / question(other).value if option == "ratio" else -1.0
        fit, influence = (fit, other), np.concatenate([influence, slope * other_influence])
    result = fs.bootstrap(fit, statistic, n_resamples=99, contrast=contrast, rng=1)
    assert_allclose(result._acceleration(), skew(influence), atol=1e-8)


def test_a_functions_acceleration_is_the_jackknifes():
    time = sample(1)[0]
    fit = fs.kaplan_meier(time)
    result = fs.bootstrap(fit, lambda f: f.mean(), n_resamples=99, rng=1)
    assert_allclose(result._acceleration(), skew(time - time.mean()), rtol=1e-9)


def test_a_quantile_accelerates_as_the_curve_at_it():
    time = np.arange(1.0, 42)
    result = fs.bootstrap(fs.kaplan_meier(time), fs.Quantile(0.2), n_resamples=99, rng=1)
    alive = time > result.value
    assert_allclose(result._acceleration(), skew(alive - alive.mean()), rtol=1e-9)


def test_bca_of_a_tied_median_is_finite():
    result = fs.bootstrap(fs.kaplan_meier([1, 2, 5, 5, 5, 8, 9]), fs.Median(), method="bca", rng=1)
    assert 1 <= result.low < result.value == 5 < result.high <= 9


@pytest.mark.parametrize("deaths", [3, 5, 7])
def test_bca_sees_ties_at_a_difference_of_zero(deaths):
    """Equal proportions reached by different products differ by round-off, and are still ties."""
    pair = [fs.kaplan_meier(np.arange(1, 12)), fs.kaplan_meier([1] * deaths + [20] * (11 - deaths))]
    result = fs.bootstrap(pair, fs.SurvivalAt(deaths), rng=1)
    exact = np.round(result.replicates * 11) / 11
    for level in np.linspace(0.5, 0.99, 50):
        found = result.interval(method="bca", confidence_level=level)
        assert_allclose([found.low, found.high], bca_by_hand(exact, 0, 0, level), atol=1e-14)


@pytest.mark.parametrize("method", METHODS)
def test_a_statistic_that_never_varies(method):
    result = fs.bootstrap(fs.kaplan_meier([2, 3, 4]), fs.SurvivalAt(1), method=method, rng=1)
    assert (result.low, result.high, result.std_error, result.bias) == (1, 1, 0, 0)


def test_undefined_acceleration_warns_and_is_zero():
    fit = fs.kaplan_meier([1, 2, 3, 4, 5, 6], [1, 1, 0, 0, 0, 0])
    with pytest.warns(fs.FastsurvWarning, match="acceleration is undefined"):
        result = fs.bootstrap(fit, fs.Median(), method="bca", confidence_level=0.8, rng=1)
    assert_array_equal([result.low, result.high], bca_by_hand(result.replicates, np.inf, 0, 0.8))


def test_infinite_quantiles_count_in_percentiles_without_warning():
    fit = fs.kaplan_meier([1, 2, 3, 4, 5, 6, 7], [1, 1, 1, 1, 0, 0, 0])
    result = fs.bootstrap(fit, fs.Median(), n_resamples=999, rng=1)
    assert (result.value, result.high, result.n_undefined) == (4, np.inf, 0)
    assert result.low == np.sort(result.replicates)[24]
    normal = result.interval(method="normal")
    assert np.isnan([result.std_error, result.bias, normal.low, normal.high]).all()


def test_nan_replicates_are_kept_counted_and_warned_of_once():
    fit = fs.kaplan_meier([1, 2, 3, 4.5, 7, 9], start_time=4)
    with pytest.warns(fs.FastsurvWarning) as caught:
        result = fs.bootstrap(fit, {0: fs.Mean(), 1: fs.Median()}, n_resamples=999, rng=1)[0]
    defined = np.sort(result.replicates[~np.isnan(result.replicates)])
    assert 0 < result.n_undefined == 999 - len(defined)
    assert [warning.filename for warning in caught] == [__file__]
    assert f"{result.n_undefined} replicates" in str(caught[0].message)
    assert result.std_error == pytest.approx(defined.std(ddof=1), rel=1e-12)
    rank = (len(defined) + 1) // 40
    assert (result.low, result.high) == (defined[rank - 1], defined[-rank])


def test_too_few_replicates_for_the_level():
    with pytest.warns(fs.FastsurvWarning, match="raise n_resamples"):
        result = fs.bootstrap(fs.kaplan_meier(range(1, 30)), fs.Mean(), n_resamples=10, rng=1)
    assert (result.low, result.high) == (result.replicates.min(), result.replicates.max())


@pytest.mark.parametrize(("level", "rank"), [(None, 950), (0.99, 990)])
@pytest.mark.parametrize("paired", [False, True])
def test_band_by_hand(paired, level, rank):
    a, b = (fs.kaplan_meier(np.arange(1, 31) * scale) for scale in (1, 1.5))
    result = fs.bootstrap(
        (a, b) if paired else a, fs.SurvivalAt([0, 2, 15, 29]), n_resamples=999, rng=1
    )
    deviations = np.abs(result.replicates - result.value)[:, 1:] / result.std_error[1:]
    margin = np.sort(deviations.max(axis=1))[rank - 1] * result.std_error
    with pytest.warns(fs.FastsurvWarning, match="only 30 records"):
        band, least = result.confidence_band(confidence_level=level), -1 if paired else 0
    assert_allclose(band.low, np.clip(result.value - margin, least, 1), rtol=1e-12)
    assert_allclose(band.high, np.clip(result.value + margin, least, 1), rtol=1e-12)
    assert band.low[3] < 0 if paired else (band.low[3], band.high[1]) == (0, 1)


def test_a_band_ignores_differences_that_are_only_round_off():
    def statistic(fit):
        mean = fit.time.mean()
        return [(mean + 0.3) - mean, (mean + 0.7) - mean, mean]

    pair = [fs.kaplan_meier(side) for side in np.random.default_rng(1).uniform(0, 7, (2, 20))]
    result = fs.bootstrap(pair, statistic, n_resamples=199, rng=1)
    assert 0 < result.std_error[0] < 1e-15
    margin = np.sort(np.abs(result.replicates - result.value)[:, 2])[189]
    with pytest.warns(fs.FastsurvWarning, match="only 20 records"):
        band = result.confidence_band()
    assert band.high[2] == pytest.approx(result.value[2] + margin, rel=1e-12)


def band_of(fit, statistic=None):
    statistic = statistic or fs.SurvivalAt([5, 10])
    return fs.bootstrap(fit, statistic, n_resamples=99, rng=1).confidence_band()


@pytest.mark.parametrize(
    ("options", "found"),
    [
        ({"by": np.arange(400) < 25}, "25 records"),
        ({"cluster": np.arange(400) % 40}, "40 clusters"),
        ({"sampling_weights": np.full(400, 50.0), "by": np.arange(400) < 99}, "99 records"),
    ],
)
@pytest.mark.parametrize("fit", [fs.kaplan_meier, fs.Weibull.fit])
def test_a_band_warns_in_small_samples(fit, options, found):
    time = 1.0 + np.arange(400) % 20
    with pytest.warns(fs.FastsurvWarning, match=f"only {found}.*KaplanMeier.confidence_band"):
        band_of(fit(time, **options))


def test_a_band_counts_the_records_that_the_curve_rests_on():
    time = np.arange(1.0, 201.0)
    for fit in (fs.kaplan_meier(time[:100]), fs.kaplan_meier(time[:20], weights=np.full(20, 5))):
        assert (band_of(fit).low < fit.survival_at([5, 10]).value).all()
    with pytest.warns(fs.FastsurvWarning, match="only 30 records"):
        band_of(fs.kaplan_meier(time, start_time=170), fs.SurvivalAt([180, 190]))
