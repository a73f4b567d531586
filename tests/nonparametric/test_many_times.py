"""Standard errors and BCa's acceleration at many times at once, which come from running sums."""

import tracemalloc
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastsurv as fs

SIZE = 60
TAUS = np.random.default_rng(0).uniform(0.05, 2.0, 15)
OPTIONS = [
    (),
    ("sampling_weights",),
    ("cluster",),
    ("entry", "sampling_weights"),
    ("cluster", "entry", "sampling_weights", "weights"),
]


def records(names, size=SIZE):
    rng = np.random.default_rng(1)
    time, cause = np.ceil(16 * rng.exponential(size=size)) / 16, rng.integers(3, size=size)
    options = {
        "sampling_weights": rng.lognormal(size=size),
        "cluster": np.arange(size) % (size // 2),
        "entry": np.floor(16 * time * rng.random(size)) / 16 * (rng.random(size) < 0.5),
        "weights": rng.integers(1, 4, size),
    }
    return time, cause, {name: options[name] for name in names}


def naive_influences(time, cause, options, kind):
    """Return complex-step influence values (sampling units by taus), and each unit's count."""
    copies, weight = (options.get(x, np.ones(SIZE)) for x in ("weights", "sampling_weights"))
    mass, grid = copies * weight * (1 + 1e-30j * np.eye(SIZE)), np.unique(time)
    present = (time[:, None] >= grid) & (options.get("entry", 0 * time)[:, None] < grid)
    hazard, own = (
        mass @ ((time[:, None] == grid) & x[:, None]) / (mass @ present)
        for x in (cause > 0, cause == 1)
    )
    survival = np.cumprod(1 - hazard, axis=1)
    before = np.hstack([np.ones((SIZE, 1)), survival[:, :-1]])
    steps = {"survival": survival - before, "hazard": hazard, "incidence": before * own}[kind[0]]
    spans = np.maximum(TAUS - grid[:, None], 0) if kind[1] else grid[:, None] <= TAUS
    influence = (steps @ spans).imag * 1e30
    if "cluster" not in options:
        return influence
    return np.array([influence[options["cluster"] == k].sum(axis=0) for k in range(SIZE // 2)])


def areas(time, cause, options, taus):
    """The standard errors of the restricted mean, and of the time lost."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "With these entry times")
        mean = fs.kaplan_meier(time, cause > 0, **options).restricted_mean(taus, tail="carry")
        lost = fs.aalen_johansen(time, cause, **options).time_lost(taus, 1, tail="carry")
    return np.array([mean.std_error, lost.std_error])


def acceleration(fit, statistic):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fs.FastsurvWarning)  # of so few resamples
        result = fs.bootstrap(fit, statistic, n_resamples=40, method="percentile", rng=1)
        return result._acceleration()


@pytest.mark.parametrize("names", OPTIONS)
def test_areas_have_the_standard_errors_of_numerical_derivatives(names):
    data = records(names)
    expected = [naive_influences(*data, (kind, True)) for kind in ("survival", "incidence")]
    assert_allclose(areas(*data, TAUS), np.linalg.norm(expected, axis=1), rtol=1e-11, atol=1e-15)


def test_time_lost_to_the_only_cause_has_the_restricted_means_standard_error():
    time, cause, options = records(["entry"])
    cause[time == time.max()] = 1
    mean, lost = areas(time, np.minimum(cause, 1), options, np.append(TAUS, 1e4))
    assert_allclose(lost, mean, rtol=1e-10)


@pytest.mark.parametrize("names", OPTIONS)
@pytest.mark.parametrize(
    ("estimator", "statistic", "kind"),
    [
        (fs.kaplan_meier, fs.SurvivalAt(TAUS), ("survival", False)),
        (fs.kaplan_meier, fs.RestrictedMean(TAUS), ("survival", True)),
        (fs.nelson_aalen, fs.CumulativeHazardAt(TAUS), ("hazard", False)),
        (fs.aalen_johansen, fs.IncidenceAt(TAUS, 1), ("incidence", False)),
        (fs.aalen_johansen, fs.TimeLost(TAUS, 1), ("incidence", True)),
    ],
)
@pytest.mark.exhaustive
def test_acceleration_is_that_of_numerical_derivatives(names, estimator, statistic, kind):
    time, cause, options = records(names)
    fit = estimator(time, cause if estimator is fs.aalen_johansen else cause > 0, **options)
    influence = naive_influences(time, cause, options, kind)
    with np.errstate(invalid="ignore"):
        expected = (influence**3).sum(axis=0) / (6 * (influence**2).sum(axis=0) ** 1.5)
    assert_allclose(acceleration(fit, statistic), expected, rtol=1e-9)


@pytest.mark.parametrize("second", [0, 15, 30], ids=["same", "overlapping", "apart"])
@pytest.mark.parametrize("estimator", [fs.kaplan_meier, fs.Weibull.fit])
def test_a_clustered_pair_has_the_same_acceleration_at_many_quantiles_as_at_one(estimator, second):
    time, cause, options = records(["cluster"])
    pair = (
        estimator(time, cause > 0, **options),
        estimator(time * 2, cause < 2, cluster=options["cluster"] + second),
    )
    p = np.linspace(0.2, 0.6, 15)
    each = [acceleration(pair, fs.Quantile(x))[0] for x in p[::7]]
    assert np.isfinite(each).all()
    assert_allclose(acceleration(pair, fs.Quantile(p))[::7], each, rtol=1e-9)


@pytest.mark.parametrize("names", OPTIONS)
def test_a_batch_has_its_groups_standard_errors(names):
    time, cause, options = records(names, 300)
    by = np.arange(300) % 3
    batch = areas(time, cause, options | {"by": by}, TAUS)
    for group in range(3):
        own = {name: column[by == group] for name, column in options.items()}
        assert_allclose(batch[:, group], areas(time[by == group], cause[by == group], own, TAUS))


@pytest.mark.parametrize("names", OPTIONS)
def test_times_far_from_zero_change_no_standard_error(names):
    (time, cause, options), taus, shift = records(names), np.ceil(TAUS * 64) / 64, 2.0**40
    moved = options | {name: options[name] + shift for name in options.keys() & {"entry"}}
    expected = areas(time, cause, options, taus)
    assert_allclose(areas(time + shift, cause, moved, taus + shift), expected, rtol=1e-11)


@pytest.mark.parametrize("spread", [0.5, 6.0])
def test_huge_clusters_and_uneven_weights_do_not_cancel(spread):
    rng, size = np.random.default_rng(2), 50_000
    time, cause = rng.exponential(size=size), rng.integers(3, size=size)
    options = {"cluster": np.arange(size) % 20, "sampling_weights": rng.lognormal(0, spread, size)}
    taus = np.sort(time)[-np.geomspace(2, size - 100, 16).astype(int)]
    directly = areas(time, cause, options, taus[::5])
    assert_allclose(areas(time, cause, options, taus)[:, ::5], directly, rtol=1e-9)


def test_memory_does_not_grow_as_clusters_times_taus():
    data, taus = records(["cluster"], 10_000), np.linspace(0, 2, 1000)
    areas(*data, TAUS)
    tracemalloc.start()
    try:
        areas(*data, taus)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8e6  # the clusters' influence values would take 40 MB


@pytest.mark.parametrize("factor", [1e-300, 1e-170, 1e-50, 1e50, 1e170, 1e300])
class TestScaledTimes:
    def test_known_standard_error(self, factor):
        time = np.array([2, 4, 7, 11])
        fit, expected = fs.kaplan_meier(time * factor), time.std() / 2 * factor
        assert_allclose(fit.mean().std_error, expected, rtol=1e-13)
        assert_allclose(fit.restricted_mean(8 * factor).std_error, 1.1924240018 * factor)

    @pytest.mark.parametrize("names", OPTIONS)
    @pytest.mark.parametrize("taus", [TAUS[:2], TAUS], ids=["few", "many"])
    def test_standard_errors_scale(self, factor, names, taus):
        time, cause, options = records(names)
        scaled = options | {name: options[name] * factor for name in options.keys() & {"entry"}}
        expected = areas(time, cause, options, taus) * factor
        assert_allclose(areas(time * factor, cause, scaled, taus * factor), expected, rtol=1e-11)

    def test_the_public_kernel_scales(self, factor):
        time, work = np.array([2.0, 4, 7, 11]), np.empty(fs.kernels.workspace_size(4))
        fs.kernels.fit_curve(time * factor, time > 0, work)
        found = [fs.kernels.restricted_mean(work, tau) for tau in (8 * factor, 1e305)]
        assert_allclose(found, factor * np.array([[5.25, 1.1924240018], [6, time.std() / 2]]))

    def test_a_pairs_bca_interval_scales(self, factor):
        time, cause, options = records(["cluster"])

        def found(x):
            pair = tuple(fs.kaplan_meier(time * x, cause > k, **options) for k in (0, 1))
            result = fs.bootstrap(pair, fs.RestrictedMean(x), method="bca", n_resamples=999, rng=1)
            return np.array([result.std_error, result.low, result.high]) / x

        assert_allclose(found(factor), found(1.0), rtol=1e-9)

    def test_a_distributions_standard_errors_scale(self, factor):
        time, cause, options = records(["cluster"])
        plain, scaled = (fs.Weibull.fit(time * x, cause > 0, **options) for x in (1, factor))
        for method in ("life_expectancy", "restricted_mean"):
            expected = getattr(plain, method)(1).std_error * factor
            assert_allclose(getattr(scaled, method)(factor).std_error, expected, rtol=1e-6)


@pytest.mark.parametrize("names", OPTIONS[:3])
def test_one_huge_tau_leaves_the_others_alone(names):
    data = records(names)
    assert_allclose(areas(*data, np.append(TAUS, 1e200))[:, :-1], areas(*data, TAUS), rtol=1e-11)
