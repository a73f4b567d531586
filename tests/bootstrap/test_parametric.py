"""Both bootstraps of distributions, against published intervals, enumeration and plain NumPy."""

import itertools
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastsurv as fs

AGES = fs.datasets.albertosaurus()["age"]
FITTERS = {
    "gompertz": fs.Gompertz.fit,
    "weibull": fs.Weibull.fit,
    "exponential": fs.Exponential.fit,
    "piecewise": lambda *args, **options: fs.PiecewiseExponential.fit(*args, breaks=[5], **options),
}
every_law = pytest.mark.parametrize("name", FITTERS)
both_kinds = pytest.mark.parametrize("parametric", [False, True])


def records(size=60, seed=1, curtate=False):
    """Times, events and entries. A third are censored, and half enter late."""
    rng = np.random.default_rng(seed)
    entry = rng.integers(0, 2, size) * rng.integers(1, 5, size) * 1.0
    lifetime, limit = entry + 7 * rng.weibull(1.5, size), entry + rng.uniform(0, 18, size)
    time = np.minimum(lifetime, limit)
    return np.floor(time) if curtate else time, lifetime <= limit, entry


def fitted(name, **options):
    time, event, entry = records()
    return FITTERS[name](time, event, entry=entry, **options)


def replicates(fit, statistic=None, n_resamples=99, **options):
    statistic = statistic or fs.Parameters()
    return fs.bootstrap(fit, statistic, n_resamples=n_resamples, rng=1, **options).replicates


@pytest.mark.parametrize(
    ("parametric", "low", "high"),
    [(True, [0.097, 0.0027], [0.241, 0.0276]), (False, [0.0996, 0.0019], [0.286, 0.0250])],
)
def test_albertosaurus_confidence_limits(parametric, low, high):
    fit = fs.Gompertz.fit(AGES, curtate=True)
    result = fs.bootstrap(fit, fs.Parameters(), parametric=parametric, n_resamples=99_999, rng=1)
    assert_allclose(result.value, [0.14741701, 0.01163253], rtol=1e-6)
    # The references have two or three digits, and a simulation error of their own.
    assert_allclose(result.low, low, rtol=0.04)
    assert_allclose(result.high, high, rtol=0.02)
    assert result.n_undefined.sum() == 0


@every_law
def test_resamples_follow_the_enumerated_distribution(name):
    time, event, entry = np.array([[2.0, 4, 7, 11], [1, 1, 1, 0], [0, 1, 0, 3]])
    rows = np.array(list(itertools.product(range(4), repeat=4)))
    with warnings.catch_warnings(action="ignore"):  # of resamples with no maximum
        exact = FITTERS[name](time[rows], event[rows], entry=entry[rows]).survival_at(4.5).value
        drawn = replicates(FITTERS[name](time, event, entry=entry), fs.SurvivalAt(4.5), 20_000)
    # The last sample has no events: as data it has no fit, and as a resample no hazard.
    exact = np.append(exact[:-1], 1.0)
    exact, drawn = np.nan_to_num(exact, nan=-1.0), np.nan_to_num(drawn, nan=-1.0)
    values, ways = np.unique(exact.round(8), return_counts=True)
    nearest = np.abs(drawn[:, None] - values).argmin(axis=1)
    assert_allclose(drawn, values[nearest], rtol=0, atol=1e-7)
    counts = np.bincount(nearest, minlength=len(values))
    assert stats.chisquare(counts, ways / 256 * len(drawn)).pvalue > 1e-3


def lifetimes(law, entry, hazard):
    """When the hazard summed from `entry` reaches `hazard`."""
    if isinstance(law, fs.Gompertz):
        return np.log(np.exp(law.shape * entry) + hazard * law.shape / law.rate) / law.shape
    if isinstance(law, fs.Weibull):
        return law.scale * ((entry / law.scale) ** law.shape + hazard) ** (1 / law.shape)
    if isinstance(law, fs.Exponential):
        return entry + hazard / law.rate
    knots, totals = [0, 5, 1005], np.cumsum([0, 5 * law.rates[0], 1000 * law.rates[1]])
    return np.interp(np.interp(entry, knots, totals) + hazard, totals, knots)


def simulate(law, time, event, entry, curtate, count):
    """Censoring times are kept; an event draws a later one from the reverse Kaplan-Meier curve."""
    rng, time = np.random.default_rng(2), time + 0.5 * curtate
    limit = np.tile(time, (count, 1))
    for i in np.flatnonzero(event):
        later = np.unique(time[~event & (time > time[i])])
        lost = (time == later[:, None]) & ~event
        at_risk = (entry < later[:, None]) & (time > later[:, None]) | lost
        kept = np.cumprod(1.0 - lost.sum(axis=1) / at_risk.sum(axis=1))
        shares = -np.diff(kept, prepend=1.0, append=0.0)
        limit[:, i] = rng.choice(np.append(later, np.inf), count, p=shares)
    lifetime = lifetimes(law, entry, rng.exponential(size=limit.shape))
    exit_time = np.minimum(lifetime, limit)
    return np.floor(exit_time) if curtate else exit_time, lifetime <= limit


@every_law
@pytest.mark.parametrize("curtate", [False, True])
@pytest.mark.parametrize("late", [False, True])
@pytest.mark.exhaustive
def test_parametric_replicates_match_a_plain_simulation(name, curtate, late):
    (time, event, entry), count = records(curtate=curtate), 6000
    fit = FITTERS[name](time, event, entry=entry if late else None, curtate=curtate)
    samples = simulate(fit.law, time, event, entry * late, curtate, count)
    entries = np.tile(entry, (count, 1)) if late else None
    expected = FITTERS[name](*samples, entry=entries, curtate=curtate).parameters().value
    drawn = fs.bootstrap(fit, fs.Parameters(), parametric=True, n_resamples=count, rng=3).replicates
    for ours, theirs in zip(drawn.T, expected.T, strict=True):
        assert stats.ks_2samp(ours.round(10), theirs.round(10), method="asymp").pvalue > 1e-3


def test_parametric_exponential_mean_has_its_gamma_distribution():
    drawn = replicates(fs.Exponential.fit([1, 2, 5, 8]), fs.Mean(), 20_000, parametric=True)
    assert stats.kstest(drawn, stats.gamma(4).cdf).pvalue > 1e-3


@every_law
@both_kinds
@pytest.mark.parametrize("variant", ["plain", "curtate", "sampling_weights"])
@pytest.mark.exhaustive
def test_compiled_statistics_equal_python_functions(name, parametric, variant):
    time, event, entry = records(curtate=variant == "curtate")
    options = {
        "plain": {},
        "curtate": {"entry": entry + 0.25 * (entry > 0), "curtate": True},
        "sampling_weights": {"entry": entry, "sampling_weights": 1.0 + np.arange(60) % 3},
    }[variant]
    fit = FITTERS[name](time, event, **options)
    questions = {
        "parameters": (fs.Parameters,),
        "mean": (fs.Mean,),
        "median": (fs.Median,),
        "quantile": (fs.Quantile, [0.1, 0.9]),
        "survival_at": (fs.SurvivalAt, [0, 3, 9]),
        "hazard_at": (fs.HazardAt, 6),
        "cumulative_hazard_at": (fs.CumulativeHazardAt, 6),
        "restricted_mean": (fs.RestrictedMean, 8),
        "life_expectancy": (fs.LifeExpectancy, 4),
    }

    def ask_all(refit):
        return np.hstack([getattr(refit, key)(*q[1:]).value for key, q in questions.items()])

    settings = {"parametric": parametric, "n_resamples": 9, "confidence_level": 0.5, "rng": 1}
    compiled = fs.bootstrap(fit, {key: q[0](*q[1:]) for key, q in questions.items()}, **settings)
    joined = np.column_stack([result.replicates for result in compiled.values()])
    assert_allclose(joined, fs.bootstrap(fit, ask_all, **settings).replicates, rtol=1e-8)


@every_law
@both_kinds
@pytest.mark.parametrize("curtate", [False, True])
@pytest.mark.exhaustive
def test_workers_and_length_change_no_bit(name, parametric, curtate):
    time, event, entry = records(curtate=curtate)
    fit = FITTERS[name](time, event, entry=entry, curtate=curtate)
    one, two, five = (
        replicates(fit, n_resamples=3000, parametric=parametric, workers=workers)
        for workers in (1, 2, 5)
    )
    assert one.tobytes() == two.tobytes() == five.tobytes()
    assert_array_equal(replicates(fit, parametric=parametric), one[:99])


@every_law
@both_kinds
def test_groups_of_a_batch_are_independent(name, parametric):
    time, event, _ = records()
    batch = FITTERS[name](np.tile(time, (2, 1)), np.tile(event, (2, 1)))
    first, second = replicates(batch, fs.Median(), 2000, parametric=parametric).T
    assert abs(stats.spearmanr(first, second).statistic) < 0.08
    assert stats.ks_2samp(first, second, method="asymp").pvalue > 1e-3


@every_law
@both_kinds
@pytest.mark.parametrize("statistic", [fs.Median(), lambda fit: fit.median()])
def test_a_failed_row_spoils_no_other(name, parametric, statistic):
    time, event, _ = map(np.array, zip(*(records(seed=seed) for seed in (1, 2, 3)), strict=True))
    settings = {"parametric": parametric, "n_resamples": 19, "confidence_level": 0.5}
    expected = replicates(FITTERS[name](time, event), fs.Median(), **settings)
    event[1] = False
    with pytest.warns(fs.FastsurvWarning):
        drawn = replicates(FITTERS[name](time, event), statistic, **settings)
    assert np.isnan(drawn[:, 1]).all()
    assert_allclose(drawn[:, ::2], expected[:, ::2], rtol=1e-8)


@both_kinds
@pytest.mark.slow
def test_sides_of_a_pair_are_drawn_on_their_own(parametric):
    fit = fitted("weibull")
    settings = {"parametric": parametric, "n_resamples": 9999, "rng": 1}
    alone = fs.bootstrap(fit, fs.Mean(), **settings)
    difference = fs.bootstrap((fit, fit), fs.Mean(), **settings)
    ratio = fs.bootstrap((fit, fit), fs.Mean(), contrast="ratio", **settings)
    assert (difference.value, ratio.value) == (0.0, 1.0)
    assert_allclose(difference.std_error, np.sqrt(2) * alone.std_error, rtol=0.04)
    assert_array_equal(ratio.replicates > 1, difference.replicates > 0)


@every_law
@both_kinds
def test_weights_equal_repeated_rows(name, parametric):
    (time, event, entry), weights = records(), np.arange(60) % 4
    rows = np.repeat(np.arange(60), weights)[::-1]
    weighted = FITTERS[name](time, event, entry=entry, weights=weights)
    repeated = FITTERS[name](time[rows], event[rows], entry=entry[rows])
    assert_array_equal(*(replicates(fit, parametric=parametric) for fit in (weighted, repeated)))


@both_kinds
@pytest.mark.fractional_weights
def test_fractional_weights_are_refused(parametric):
    with pytest.raises(ValueError, match="sampling_weights"):
        replicates(fitted("weibull", weights=np.full(60, 1.5)), parametric=parametric)


@every_law
@pytest.mark.parametrize("weights", [None, 1.0 + np.arange(60) % 3])
@pytest.mark.fractional_weights
def test_bca_uses_the_acceleration_of_numerical_derivatives(name, weights):
    time, event, entry = (np.tile(column, (60, 1)) for column in records())
    base = np.ones(60) if weights is None else weights
    up, down = (
        FITTERS[name](time, event, entry=entry, weights=base * (1 + step * np.eye(60))).median()
        for step in (1e-4, -1e-4)
    )
    influence = up.value - down.value
    acceleration = (influence**3).sum() / (6 * (influence**2).sum() ** 1.5)
    result = fs.bootstrap(fitted(name, sampling_weights=weights), fs.Median(), method="bca", rng=1)
    z0 = stats.norm.ppf(np.mean(result.replicates < result.value))
    z = z0 + stats.norm.ppf([0.025, 0.975])
    low, high = 10_000 * stats.norm.cdf(z0 + z / (1 - acceleration * z))
    ordered = np.sort(result.replicates)
    assert (result.low, result.high) == (ordered[int(low) - 1], ordered[int(np.ceil(high)) - 1])


@both_kinds
@pytest.mark.parametrize("statistic", [fs.Parameters(), lambda fit: fit.parameters()])
@pytest.mark.exhaustive
def test_a_resample_without_events_has_the_rate_zero(parametric, statistic):
    fit = fs.Exponential.fit([10] + [20] * 19, [1] + [0] * 19)
    result = fs.bootstrap(fit, statistic, parametric=parametric, n_resamples=999, rng=1)
    assert (result.low, result.n_undefined) == (0, 0)
    chance = np.exp(-400 / 390) if parametric else 0.95**20
    assert stats.binomtest(int((result.replicates == 0).sum()), 999, chance).pvalue > 1e-3


@every_law
@both_kinds
@pytest.mark.filterwarnings("ignore::fastsurv.FastsurvWarning")
@pytest.mark.exhaustive
def test_a_resample_without_events_has_no_hazard(name, parametric):
    # The second row has no fit, so its resamples have none either.
    fits = FITTERS[name]([[4] + [9] * 9] * 2, [[1] + [0] * 9, [0] * 10])
    rates = {"gompertz": [np.nan, 0], "weibull": [np.nan, np.inf], "exponential": [0]}
    answers = [
        (fs.SurvivalAt([0, 7]), lambda fit: fit.survival_at([0, 7]), 1),
        (fs.HazardAt([0, 7]), lambda fit: fit.hazard_at([0, 7]), 0),
        (fs.Mean(), lambda fit: [member.mean().value for member in fit], np.inf),
        (fs.Median(), lambda fit: fit.median(), np.inf),
        (fs.RestrictedMean(7), lambda fit: fit.restricted_mean(7), 7),
        (fs.Parameters(), lambda fit: fit.parameters(), rates.get(name, [0, 0])),
    ]
    deathless = replicates(fits, fs.CumulativeHazardAt(9), 29, parametric=parametric)[:, 0] == 0
    assert deathless.sum() > 3
    for *statistics, expected in answers:
        for statistic in statistics:
            drawn = replicates(fits, statistic, 29, parametric=parametric)
            found = drawn[deathless, 0]
            assert_allclose(found, np.broadcast_to(expected, found.shape))
            assert np.isnan(drawn[:, 1]).all()


@both_kinds
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_replicates_do_not_depend_on_the_unit_of_time(parametric, unit):
    plain, scaled = (
        replicates(fs.Gompertz.fit(np.multiply(AGES, factor)), parametric=parametric)
        for factor in (1.0, unit)
    )
    assert_allclose(scaled * unit, plain, rtol=1e-8)


def test_statistics_that_do_not_suit_a_distribution_are_refused():
    with pytest.raises(ValueError, match="tail does not apply"):
        replicates(fitted("weibull"), fs.SurvivalAt(3, tail="carry"))
