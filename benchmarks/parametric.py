"""Benchmarks of bootstrap refits of distributions fitted by iterative maximum likelihood."""

from collections.abc import Callable

import lifelines
import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from survival import regression

import fastsurv as fs
from benchmarks.jobs import Call

LAWS = {
    "lognormal": fs.LogNormal(6.5, 0.9),
    "loglogistic": fs.LogLogistic(2, 700),
    "makeham": fs.Makeham(0.004, 1e-5, 4e-4),
}
PEER_REFITS = 20


def censored(name: str, size: int) -> tuple[str, np.ndarray, np.ndarray]:
    return name, *fs.simulate(LAWS[name], size, censoring=(0, 3000), rng=1958)


def our_refits(name: str, time, event, n_resamples: int = 10_000) -> Call:
    fit = type(LAWS[name]).fit(time, event)

    def check(result):
        assert result.n_undefined < n_resamples / 100
        assert_allclose(result.std_error, fit.median().std_error, rtol=0.2)

    return Call(
        lambda: fs.bootstrap(fit, fs.Median(), n_resamples=n_resamples, rng=1), check, n_resamples
    )


def survreg(name: str, time, event) -> float:
    """Fit with the peer's `survreg`, and return the log-likelihood."""
    data = regression.SurvregData(time, event.astype(np.int32), np.ones((len(time), 1)))
    fit = regression.survreg_fit(data, regression.SurvregDistribution(name))
    return fit.log_likelihood


def lifelines_fitter(name: str, time, event) -> float:
    kind = lifelines.LogNormalFitter if name == "lognormal" else lifelines.LogLogisticFitter
    return kind().fit(time, event).log_likelihood_


def scipy_makeham(name: str, time, event) -> float:
    """Fit Makeham's distribution, which no peer has, by BFGS from the true parameters."""
    dead, total = time[event], time.sum()

    def loss(logs):
        shape, rate, constant = np.exp(logs)
        rising, growth = rate * np.exp(shape * dead), np.expm1(shape * time)
        per_hazard, summed = 1.0 / (constant + rising), rate / shape * growth.sum()
        on_shape = shape * (rising * per_hazard) @ dead + summed - rate * (growth @ time + total)
        slopes = on_shape, rising @ per_hazard - summed, constant * (per_hazard.sum() - total)
        return np.log(per_hazard).sum() + summed + constant * total, -np.array(slopes)

    law = LAWS[name]
    return -minimize(loss, np.log([law.shape, law.rate, law.constant]), jac=True).fun


def peer_refits(fit: Callable[..., float], name: str, time, event) -> Call:
    """Time a peer's refits to bootstrap resamples, excluding the time to draw them."""
    rows = np.random.default_rng(1).integers(len(time), size=(PEER_REFITS, len(time)))
    samples = time[rows], event[rows]

    def check(likelihoods):
        assert_allclose(likelihoods, type(LAWS[name]).fit(*samples).log_likelihood, rtol=1e-6)

    return Call(lambda: [fit(name, *x) for x in zip(*samples, strict=True)], check, PEER_REFITS)
