"""Log-normal, log-logistic and Makeham fits, against R, SciPy and a general optimiser."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

import fastsurv as fs
from tests import r_reference

LAWS = [fs.LogNormal(2, 0.8), fs.LogLogistic(2.5, 8), fs.Makeham(0.3, 0.003, 0.03)]
every_law = pytest.mark.parametrize("law", LAWS, ids=lambda law: type(law).__name__)


def log_parts(kind, x, t):
    """Return the log hazard and cumulative hazard, computed independently of the library."""
    if kind is fs.Makeham:
        return np.log(x[2] + x[1] * np.exp(x[0] * t)), x[2] * t + x[1] * np.expm1(x[0] * t) / x[0]
    if kind is fs.LogNormal:
        z = (np.log(t) - x[0]) / x[1]
        return stats.norm.logpdf(z) - np.log(x[1] * t) - stats.norm.logsf(z), -stats.norm.logsf(z)
    odds = (t / x[1]) ** x[0]
    return np.log(x[0] / t * odds / (1 + odds)), np.log1p(odds)


def log_likelihood(kind, x, time, event, entry=0.0, weights=1.0):
    with np.errstate(all="ignore"):
        hazard, total = log_parts(kind, x, time)
        return np.sum(
            weights * (np.where(event, hazard, 0) - total + log_parts(kind, x, entry)[1]), -1
        )


def records(law, size, follow_up=30, latest_entry=0, seed=1):
    rng = np.random.default_rng(seed)
    life, entry = law.sample(3 * size, rng=rng), rng.uniform(0, latest_entry, 3 * size)
    life, entry = life[life > entry][:size], entry[life > entry][:size]
    limit = entry + rng.uniform(0, follow_up, size)
    return {"time": np.minimum(life, limit), "event": life <= limit, "entry": entry}


FUNCTIONS = [
    *(fs.LogNormal(*x) for x in [(0, 1), (20, 0.01), (-9, 3)]),
    *(
        fs.LogLogistic(*x)
        for x in [(0.05, 2), (0.1, 2), (0.5, 1e-9), (1, 3), (1.1, 3), (2, 1e9), (90, 80)]
    ),
    *(
        fs.Makeham(*x)
        for x in [(0.1, 2e-5, 5e-4), (3, 1e-40, 0.01), (1e-9, 1, 2), (-2, 30, 0.01), (1, 1, 0)]
    ),
]


@pytest.mark.parametrize("law", FUNCTIONS, ids=repr)
@pytest.mark.slow
def test_functions_against_their_definitions(law):
    x, p = (
        [getattr(law, name) for name in law._names],
        np.array([1e-9, 0.01, 0.4, 0.6, 0.99, 1 - 1e-9]),
    )
    t = law.quantile(p)
    log_hazard, total = log_parts(type(law), x, t)
    assert_allclose([total, law.cumulative_hazard(t)], [-np.log1p(-p)] * 2, rtol=1e-10)
    assert_allclose(law.hazard(t), np.exp(log_hazard), rtol=1e-10)
    assert_array_equal(law.quantile([0, 1]), [0, np.inf])
    assert (law.survival(0), law.restricted_mean(0)) == (1, 0)

    def area(start, stop):  # in the log of time, between many quantiles
        knots = np.log(law.quantile(-np.expm1(-np.geomspace(1e-14, 36, 40))))
        with np.errstate(all="ignore"):
            return integrate.quad(
                lambda u: np.nan_to_num(np.exp(u - log_parts(type(law), x, np.exp(u))[1])),
                start,
                stop,
                points=knots[(knots > start) & (knots < stop)],
                epsabs=0,
                epsrel=1e-11,
                limit=500,
            )[0]

    assert_allclose(law.restricted_mean(t), [area(u - 600, u) for u in np.log(t)], rtol=1e-9)
    if isinstance(law, fs.LogLogistic) and law.shape <= 1:
        assert law.mean() == law.life_expectancy(5) == np.inf
    else:
        t = np.append(t[:-1], law.quantile(1 - 1e-5))  # the quadrature has no knots much later
        left = [area(u, u + 400) for u in np.log(t)] / law.survival(t)
        assert_allclose(law.life_expectancy(t), left, rtol=1e-8)
        assert_allclose(law.mean(), law.life_expectancy(t[0]) + t[0], rtol=1e-8)
    # One seed gives every distribution the same exponential draws.
    drawn = law.cumulative_hazard(law.sample(20_000, rng=1))
    assert_allclose(drawn, fs.Exponential(1).sample(20_000, rng=1), rtol=1e-9)


@pytest.mark.parametrize(
    ("kind", "name"), [(fs.LogNormal, "lognormal"), (fs.LogLogistic, "loglogistic")]
)
def test_agrees_with_survreg(kind, name):
    rng, code, vectors, ours = np.random.default_rng(1), "", {}, []
    for case, follow_up in enumerate([30, 3, 30, 30]):
        time, event, _ = records(LAWS[0], 900, follow_up, seed=case).values()
        extra = [
            {},
            {"weights": rng.integers(1, 4, 900)},
            {"sampling_weights": rng.uniform(1, 3, 900)},
            {"cluster": rng.integers(30, size=900)},
        ][case]
        vectors |= {
            f"t{case}": time,
            f"e{case}": event,
            f"x{case}": next(iter(extra.values()), time),
        }
        option = ["", "weights = x1,", "weights = x2,", "cluster = x3,"][case]
        code += f"""
            f <- survreg(Surv(t{case}, e{case}) ~ 1, dist = "{name}", {option} rel.tol = 1e-13)
            # R's own robust errors leave the weights out of the influences.
            v <- if ({case} == 2) crossprod(resid(f, "dfbeta") * x2) else f$var
            emit(x{case} = c(coef(f), f$scale, f$loglik[2]), v{case} = v)
        """
        ours.append(kind.fit(pl.Series(time), pl.Series(event), **extra))
    theirs = r_reference.run(code, **vectors)
    for case, fit in enumerate(ours):
        (mu, sigma, likelihood), variance = theirs[f"x{case}"], theirs[f"v{case}"]
        x, slopes = (mu, sigma), np.diag([1, sigma])
        if kind is fs.LogLogistic:
            x, slopes = (1 / sigma, np.exp(mu)), np.array([[0, -1 / sigma], [np.exp(mu), 0]])
        assert_allclose([*fit.parameters().value, fit.log_likelihood], [*x, likelihood], rtol=1e-8)
        assert_allclose(fit.covariance, slopes @ variance @ slopes.T, rtol=1e-6)


@every_law
@pytest.mark.parametrize(("follow_up", "latest_entry"), [(40, 0), (20, 8), (2, 14)])
def test_agrees_with_a_general_optimiser(law, follow_up, latest_entry):
    kind, data = type(law), records(law, 2000, follow_up, latest_entry)
    fit, truth = kind.fit(**data), np.array([getattr(law, name) for name in law._names])
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 5000, "maxiter": 5000}
    best = optimize.minimize(
        lambda y: -log_likelihood(kind, truth * y, **data),
        truth**0,
        method="Nelder-Mead",
        options=options,
    )
    found = fit.parameters().value
    assert_allclose(found, truth * best.x, rtol=1e-5)
    assert_allclose(fit.log_likelihood, -best.fun, rtol=1e-11)
    # Along the columns of the covariance's root, the likelihood curves as a unit normal's does.
    steps = 1e-3 * np.linalg.cholesky(fit.covariance).T

    def bend(step):
        return 2 * fit.log_likelihood - sum(
            log_likelihood(kind, found + x, **data) for x in (step, -step)
        )

    information = [[(bend(a + b) - bend(a - b)) / 4e-6 for a in steps] for b in steps]
    assert_allclose(information, np.eye(len(found)), atol=2e-4)


@pytest.mark.parametrize("law", [*LAWS, fs.Gompertz(0.2, 0.02), fs.Exponential(0.1)], ids=repr)
@pytest.mark.fractional_weights
def test_robust_standard_errors_are_those_of_numerical_derivatives(law):
    data, cluster = records(law, 1000, 25, 6), np.arange(1000) % 25
    moves = [
        np.subtract(
            *(
                type(law).fit(**data, weights=1 + x * (cluster == c)).parameters().value
                for x in (1e-4, -1e-4)
            )
        )
        / 2e-4
        for c in range(25)
    ]
    assert_allclose(
        type(law).fit(**data, cluster=cluster).covariance, np.transpose(moves) @ moves, rtol=1e-5
    )


@every_law
@pytest.mark.parametrize("unit", [1e-120, 365.25, 1e120])
def test_the_unit_of_time_does_not_matter(law, unit):
    data = records(law, 500, 25, 4)
    fit, scaled = (
        type(law).fit(**data),
        type(law).fit(data["time"] * unit, data["event"], entry=data["entry"] * unit),
    )
    for a, b in [
        (fit.median(), scaled.median()),
        (fit.restricted_mean(9), scaled.restricted_mean(9 * unit)),
    ]:
        assert_allclose([b.value, b.std_error], [a.value * unit, a.std_error * unit], rtol=1e-6)


@every_law
@pytest.mark.parametrize("latest_entry", [0, 10])
@pytest.mark.exhaustive
def test_ten_thousand_small_samples_converge_or_say_why(law, latest_entry):
    kind, size = type(law), 15
    data = {
        k: x.reshape(-1, size) for k, x in records(law, 10_000 * size, 25, latest_entry).items()
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fits, simpler = kind.fit(**data), fs.Gompertz.fit(**data)
        found = np.stack([getattr(fits.law, name) for name in law._names])
    said, failed = " ".join(str(x.message) for x in caught), np.isnan(fits.log_likelihood)
    assert "did not converge" not in said
    assert not failed.any() or "no finite maximum" in said
    assert failed.mean() < (0.08 if kind is fs.Makeham else 0.005)
    if kind is fs.Makeham:
        assert not (fits.log_likelihood < simpler.log_likelihood).any()
        assert_array_equal(fits.at_boundary, found[2] == 0)
    rows = np.flatnonzero(~failed & (found[0] != 0) & (found[1] > 1e-200))
    own = log_likelihood(kind, found[:, rows, None], **{key: x[rows] for key, x in data.items()})
    assert_allclose(fits.log_likelihood[rows], own, rtol=0, atol=1e-8)
    for row in rows[:200]:
        own, x = {key: values[row] for key, values in data.items()}, found[:, row]
        for step in np.diag(np.where(x == 0, 1e-6, 1e-4 * abs(x))):
            for y in [x + step] + [x - step] * bool(x @ step):
                assert log_likelihood(kind, y, **own) <= fits.log_likelihood[row] + 1e-10


def test_makeham_at_its_boundary_is_gompertz():
    ages = fs.Weibull(4, 10).sample(300, rng=1)
    fit, simpler = fs.Makeham.fit(ages), fs.Gompertz.fit(ages)
    assert fit.at_boundary
    assert_array_equal(fit.parameters().value, [*simpler.parameters().value, 0])
    assert fit.aic == simpler.aic + 2
    assert fit.parameters().low[2] == 0 < fit.parameters().high[2]
    assert fit.mean().value == pytest.approx(simpler.mean().value, rel=1e-10)
    falling = fs.Makeham.fit(fs.Weibull(0.5, 10).sample(300, rng=1))
    assert (falling.law.shape, falling.law.constant, falling.at_boundary) == (0, 0, True)
    assert np.isfinite(falling.median().std_error)


@pytest.mark.parametrize("kind", [fs.LogNormal, fs.LogLogistic])
def test_samples_with_no_maximum(kind):
    with pytest.raises(ValueError, match="all come at the last time"):
        kind.fit([1, 2, 3, 3], [0, 0, 1, 1])
    with pytest.raises(ValueError, match=f"time is 0 for 1 of the events, which a {kind.__name__}"):
        kind.fit([0, 1, 2, 3])
    with pytest.raises(
        ValueError, match="too soon after entry"
    ):  # the hazard falls faster than 1/t
        kind.fit([1.01, 1.02, 1.05, 1.1, 50, 60], [1, 1, 1, 1, 0, 0], entry=np.ones(6))
    assert kind.fit([0, 1, 2, 4], [0, 1, 1, 1]).median().value == pytest.approx(2)


@every_law
@pytest.mark.parametrize("parametric", [False, True])
@pytest.mark.exhaustive
def test_compiled_refits_are_the_fits_of_their_resamples(law, parametric):
    frame = pd.DataFrame(records(law, 800, 25, 6) | {"by": ["a", "b"] * 400})
    fits = type(law).fit(**frame)
    options = {"parametric": parametric, "n_resamples": 60, "rng": 1}
    quick = fs.bootstrap(fits, fs.Parameters(), **options, method="bca", confidence_level=0.5)
    slow = fs.bootstrap(fits, lambda refit: refit.parameters().value, **options)
    assert_allclose(quick.replicates, slow.replicates, rtol=1e-7)
    many = fs.bootstrap(fits, fs.Median(), **options | {"n_resamples": 2000})
    assert_allclose(many.std_error, fits.median().std_error, rtol=0.15)
    assert (abs(many.bias) < 0.2 * many.std_error).all()


@every_law
def test_a_resample_with_no_events_has_no_hazard(law):
    fit = type(law).fit([1, 2, 3, 4, 5, 6], [0, 0, 1, 0, 0, 0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fs.FastsurvWarning)
        found = fs.bootstrap(
            fit, {"s": fs.SurvivalAt(4), "r": fs.RestrictedMean(4), "m": fs.Median()}, rng=1
        )
    deathless = found["m"].replicates == np.inf
    assert deathless.mean() == pytest.approx((5 / 6) ** 6, abs=0.04)
    assert_allclose([found["s"].replicates[deathless], found["r"].replicates[deathless] / 4], 1)


@pytest.mark.parametrize("law", [*LAWS[:2], fs.Weibull(2, 9), fs.Exponential(0.1)], ids=repr)
@pytest.mark.parametrize("first_entry", [0, 4])
def test_a_probability_plot_is_straight_and_holds_its_points(law, first_entry):
    time = law.quantile(np.linspace(0, 0.9, 2001)[1:])
    time = np.append(time, [time[-1]] * 222)[np.append(time, [99] * 222) > first_entry]
    fit = type(law).fit(time, np.arange(len(time)) < len(time) - 222, entry=0 * time + first_entry)
    ax = fit.plot(kind="probability")
    line, points = (ax.transData.transform(x.get_xydata()) for x in ax.lines)
    straight = np.polynomial.Polynomial.fit(*line.T, 1)
    assert abs(straight(line[:, 0]) - line[:, 1]).max() < 1e-6
    assert abs(straight(points[:, 0]) - points[:, 1]).max() < 3  # pixels
    ticks = {x.get_text(): x.get_position()[1] for x in ax.get_yticklabels()}
    assert np.interp(ticks["50%"], *ax.lines[0].get_xydata().T[::-1]) == pytest.approx(
        fit.median().value, rel=1e-3
    )


def test_other_distributions_have_no_probability_plot():
    with pytest.raises(ValueError, match="no axes make the Gompertz distribution straight"):
        fs.Gompertz.fit([1, 2, 4]).plot(kind="probability")


def test_makeham_moves_on_from_a_level_gompertz_fit():
    early = fs.Weibull(0.4, 20).sample(5000, rng=1)
    ages = np.minimum(early, fs.Gompertz(0.1, 2e-5).sample(5000, rng=2))
    assert fs.Gompertz.fit(ages).law.shape == 0
    fit = fs.Makeham.fit(ages)
    # Nelder and Mead's method, from many starts.
    assert fit.log_likelihood == pytest.approx(-20633, abs=0.6)
    assert_allclose([fit.law.shape, fit.law.constant], [0.177, 0.0386], rtol=0.01)
    assert not fit.at_boundary


def test_a_level_makeham_fit_has_no_standard_error_for_its_two_rates():
    fit = fs.Makeham.fit([1, 1, 2, 3, 5, 40, 90], [1, 1, 1, 1, 1, 0, 0])
    assert (fit.law.shape, fit.law.rate) == pytest.approx((0, 5 / 142))
    with pytest.warns(fs.FastsurvWarning, match="only the sum of rate and constant"):
        assert np.isnan(fit.parameters().std_error).tolist() == [False, True, True]
    assert np.isnan(np.diag(fit.covariance)).tolist() == [False, True, True]


def test_makeham_at_its_extremes_is_gompertz():
    assert fs.Makeham(-1, 50, 0).mean() == fs.Gompertz(-1, 50).mean() == np.inf
    assert fs.Makeham(0.1, 1e-3, 0.01).life_expectancy(1e4) == pytest.approx(0, abs=1e-200)


def test_a_second_distribution_keeps_the_first_ones_paper():
    ages = fs.Weibull(1.5, 10).sample(50, rng=1)
    ax = fs.LogNormal.fit(ages).plot(kind="probability")
    fs.Weibull.fit(ages).plot(ax, kind="probability")
    first, second = (line.get_ydata() for line in ax.lines if line.get_linestyle() == "None")
    assert_allclose(first, second)


def test_curtate_points_stand_at_the_ends_of_their_units():
    ax = fs.Weibull.fit([0, 0, 1, 2, 2, 5], curtate=True).plot(kind="probability")
    assert ax.lines[-1].get_xdata().tolist() == [1, 2, 3]
