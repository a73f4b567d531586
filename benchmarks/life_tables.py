"""Benchmarks of quantities derived from life tables, checked by the textbook sums in NumPy."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.stats import gamma

import fastsurv as fs
from benchmarks.jobs import Call
from benchmarks.records import AGES

EUROPE = np.array([2, 8, 11, 11, 11, 12, 12, 13, 14, 14, 14, 14, 13, 12, 11, 10, 8, 5, 3, 2]) / 200


def our_health(deaths, exposure) -> Call:
    """Time health expectancy at birth and at 65, with each district's own survey."""
    tables, rng = fs.period_life_table(AGES, deaths, exposure), np.random.default_rng(1971)
    prevalence, surveyed = rng.uniform(0.0, 0.6, deaths.shape), np.ceil(exposure / 20)

    def check(found):
        own = fs.period_life_table(AGES, deaths, exposure)
        assert_allclose(found.value[:, 0], (own.Lx * (1 - prevalence)).sum(axis=1) / 1e5)
        survey = (own.Lx**2 * prevalence * (1 - prevalence) / surveyed).sum(axis=1) / 1e10
        exact = own.health_expectancy(0, prevalence)
        assert_allclose(found.std_error[:, 0] ** 2, exact.std_error**2 + survey)

    return Call(lambda: tables.health_expectancy([0, 65], prevalence, sample_size=surveyed), check)


def _parts(deaths, exposure, causes) -> Call:
    tables = fs.period_life_table(AGES, deaths, exposure)
    nation = fs.period_life_table(AGES, deaths.sum(axis=0), exposure.sum(axis=0))

    def check(found):
        a, b = fs.period_life_table(AGES, deaths, exposure), nation
        parts = b.lx * (a.Lx / a.lx - b.Lx / b.lx)
        parts[:, :-1] += a.Tx[:, 1:] * -np.diff(b.lx / a.lx)
        assert_allclose(found.by_age, parts / 1e5, atol=1e-11)
        for place, (ours, theirs) in enumerate((causes or {}).values()):
            apart = ours / exposure - theirs / exposure.sum(axis=0)
            assert_allclose(
                found.by_cause[:, place] * (a.mx - b.mx), found.by_age * apart, atol=1e-9
            )

    return Call(lambda: fs.decompose(tables, nation, causes=causes), check)


def our_parts(deaths, exposure) -> Call:
    return _parts(deaths, exposure, None)


def our_parts_by_cause(deaths, exposure) -> Call:
    heart = np.random.default_rng(1984).binomial(deaths.astype(int), 0.3).astype(float)
    return _parts(deaths, exposure, {"heart": (heart, heart.sum(axis=0))})


def our_rates(deaths, exposure) -> Call:
    def check(found):
        weights = 1e5 * EUROPE / exposure
        rate, variance = (weights * deaths).sum(axis=1), (weights**2 * deaths).sum(axis=1)
        assert_allclose(found.value, rate)
        assert_allclose(found.low, gamma.ppf(0.025, rate**2 / variance, scale=variance / rate))

    return Call(lambda: fs.age_adjusted_rate(AGES, deaths, exposure, standard="esp2013"), check)
