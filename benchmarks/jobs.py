"""What each contender does. A job takes records, prepares what is not timed, and gives a Call."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from statsmodels.duration.survfunc import SurvfuncRight

import fastsurv as fs
from benchmarks.peers import LogRankPeer, Peer
from benchmarks.records import AGES, TAU

EVALUATION_TIMES = [250.0, 500.0, 1000.0, 1500.0]
PEER_SAMPLES = 500  # a peer loops over only the first samples of a batch
# The widths of the closed age groups, and the years lived in them by those who die.
WIDTH = np.diff(AGES)
LIVED = np.append(0.1, WIDTH[1:] / 2)


class Call(NamedTuple):
    run: Callable[[], Any]
    check: Callable[[Any], None]  # raises if what `run` returned is wrong
    units: int = 1  # the replicates or samples in one run, which its time is divided by


def _area(time, survival):
    """The area up to TAU under a step curve."""
    return np.append(1.0, survival) @ np.diff(np.minimum(time, TAU), prepend=0.0, append=TAU)


def check_area(area, time, event, weights=None):
    fit = fs.kaplan_meier(time, event, weights=weights)
    assert_allclose(area, fit.restricted_mean(TAU, tail="carry").value, rtol=1e-8)


def our_curve(time, event) -> Call:
    def run():
        fit = fs.kaplan_meier(time, event)
        return fit.survival, fit.std_error

    # Each peer's check holds this same fit to that peer's estimate.
    return Call(run, lambda columns: assert_allclose(len(columns[1]), len(np.unique(time))))


def peer_curve(peer: Peer, time, event) -> Call:
    packed = peer.pack(time, event.astype(peer.event_type))

    def check(fit):
        times, survival = map(np.asarray, peer.curve(fit))
        rows = np.searchsorted(times, EVALUATION_TIMES, side="right") - 1
        ours = fs.kaplan_meier(time, event).survival_at(EVALUATION_TIMES)
        assert_allclose(survival[rows], ours.value, rtol=1e-8)
        if peer.std_error:
            assert_allclose(np.asarray(peer.std_error(fit))[rows], ours.std_error, rtol=1e-6)

    return Call(lambda: peer.fit(*packed, errors=True), check)


def our_median(time, event) -> Call:
    def run():
        median = fs.kaplan_meier(time, event).median()
        return median.low, median.value, median.high

    # The check of statsmodels holds these same numbers to its own.
    return Call(run, lambda found: assert_allclose(found, np.sort(found)))


def statsmodels_median(time, event) -> Call:
    status = event.astype(np.float64)

    def run():
        fit = SurvfuncRight(time, status)
        low, high = fit.quantile_ci(0.5, method="cloglog")
        return low, fit.quantile(0.5), high

    return Call(run, lambda found: assert_allclose(found, our_median(time, event).run(), rtol=1e-9))


def our_bootstrap(time, event, n_resamples: int = 2000, bins: int | None = None) -> Call:
    fit = fs.kaplan_meier(time, event)

    def run():
        return fs.bootstrap(fit, fs.RestrictedMean(TAU), n_resamples=n_resamples, bins=bins, rng=1)

    def check(result):
        assert_allclose(result.value, _area(fit.time, fit.survival), rtol=1e-8)
        assert_allclose(result.std_error, fit.restricted_mean(TAU).std_error, rtol=0.1)
        assert abs(result.bias) < 0.2 * result.std_error

    return Call(run, check, n_resamples)


def peer_bootstrap(peer: Peer, time, event) -> Call:
    """Resample and refit. Reading the area off the peer's curve is not charged to it."""
    rng, status = np.random.default_rng(1), event.astype(peer.event_type)

    def run():
        rows = rng.integers(len(time), size=len(time))
        return rows, peer.fit(*peer.pack(time[rows], status[rows]), errors=False)

    def check(outcome):
        rows, fit = outcome
        check_area(_area(*peer.curve(fit)), time[rows], event[rows])

    return Call(run, check)


def _numpy_bootstrap(time, event, size, draw, units: int) -> Call:
    """Bootstrap the restricted mean in NumPy. `draw` gives resampled counts in time order."""
    stop = np.searchsorted(time, TAU)
    widths, dies = np.diff(time[:stop], append=TAU), event[:stop]

    def run():
        for _ in range(units):
            counts = draw()
            early = counts[:stop]
            at_risk = size - np.cumsum(early) + early
            area = time[0] + np.cumprod(1.0 - early * dies / np.maximum(at_risk, 1)) @ widths
        return area, counts

    return Call(run, lambda outcome: check_area(outcome[0], time, event, outcome[1]), units)


def numpy_sorted_once(time, event) -> Call:
    rng, order, size = np.random.default_rng(1), np.lexsort((~event, time)), len(time)

    def draw():
        return np.bincount(rng.integers(size, size=size), minlength=size)

    return _numpy_bootstrap(time[order], event[order], size, draw, units=10)


def numpy_multinomial(time, event) -> Call:
    """Bootstrap whole-number times by multinomial draws of the event and censored counts."""
    rng, size = np.random.default_rng(1), len(time)
    counts = np.bincount(2 * time.astype(np.int64) + ~event)
    cells = np.flatnonzero(counts)
    shares = counts[cells] / size
    return _numpy_bootstrap(
        cells // 2 * 1.0, cells % 2 == 0, size, lambda: rng.multinomial(size, shares), units=500
    )


def _chiang_by_sums(deaths, exposure):
    """Compute Chiang's life tables in NumPy, by cumulative sums over the later ages."""
    died, rate = deaths[:, :-1], deaths / exposure
    q = WIDTH * rate[:, :-1] / (1.0 + (WIDTH - LIVED) * rate[:, :-1])
    p, alive, terms = 1.0 - q, np.ones_like(rate), np.empty_like(rate)
    np.cumprod(p, axis=1, out=alive[:, 1:])
    terms[:, :-1], terms[:, -1] = WIDTH - (WIDTH - LIVED) * q, 1.0 / rate[:, -1]
    terms *= alive
    ex = np.cumsum(terms[:, ::-1], axis=1)[:, ::-1] / alive
    terms[:, :-1] = ((ex[:, 1:] + (WIDTH - LIVED)) * q) ** 2 * p / np.maximum(died, 1.0)
    terms[:, -1] = ex[:, -1] ** 2 / deaths[:, -1]
    terms *= alive**2
    return ex, np.sqrt(np.cumsum(terms[:, ::-1], axis=1)[:, ::-1]) / alive


def _chiang_backward(deaths, exposure, block: int = 4096):
    """Compute Chiang's life tables by backward recurrence, in blocks that fit the CPU cache."""
    ex, variance = np.empty((2, len(AGES), len(deaths)))
    for start in range(0, len(deaths), block):
        rows = slice(start, start + block)
        died, rate = deaths[rows].T.copy(), (deaths[rows] / exposure[rows]).T.copy()
        e, v = ex[:, rows], variance[:, rows]
        e[-1] = 1.0 / rate[-1]
        v[-1] = e[-1] ** 2 / died[-1]
        for i in reversed(range(len(WIDTH))):
            lost = WIDTH[i] - LIVED[i]
            q = WIDTH[i] * rate[i] / (1.0 + lost * rate[i])
            p, gained = 1.0 - q, e[i + 1] + lost
            e[i] = LIVED[i] + p * gained
            v[i] = p * (p * v[i + 1] + (gained * q) ** 2 / np.maximum(died[i], 1.0))
    return ex.T, np.sqrt(variance, out=variance).T


def _chiang(deaths, exposure):
    tables = fs.period_life_table(AGES, deaths, exposure)
    return tables.ex, tables.ex_std_error


def _life_tables(method, reference, *data) -> Call:
    def check(columns):
        assert_allclose(columns, reference(*data), rtol=1e-10, equal_nan=False)

    return Call(lambda: method(*data), check)


def our_life_tables(deaths, exposure) -> Call:
    return _life_tables(_chiang, _chiang_by_sums, deaths, exposure)


def numpy_life_table_sums(deaths, exposure) -> Call:
    return _life_tables(_chiang_by_sums, _chiang, deaths, exposure)


def numpy_life_table_recurrence(deaths, exposure) -> Call:
    return _life_tables(_chiang_backward, _chiang, deaths, exposure)


def _gompertz_by_brentq(ages):
    """Fit the Gompertz shape (at least 0) and rate. The root's bracket suits ages in years."""
    mean = ages.mean()

    def profile_score(shape):
        growth = np.expm1(shape * ages)
        total = growth.sum()
        return mean + 1.0 / shape - (growth @ ages + mean * len(ages)) / total

    try:
        shape = brentq(profile_score, 1e-6, 2.0, xtol=1e-10)
    except ValueError:  # the score has one sign throughout
        if profile_score(1e-6) < 0.0:
            return 0.0, 1.0 / mean
        shape = brentq(profile_score, 2.0, 20.0, xtol=1e-10)
    return shape, shape * len(ages) / np.expm1(shape * ages).sum()


def _check_gompertz_limits(limits, parametric: bool):
    """Check confidence limits against those of a long run, to within simulation error."""
    known = [[0.0996, 0.0019], [0.286, 0.0250]]
    assert_allclose(limits, [[0.097, 0.0027], [0.241, 0.0276]] if parametric else known, rtol=0.12)


def our_gompertz_bootstrap(ages, n_resamples: int, *, parametric: bool) -> Call:
    fit = fs.Gompertz.fit(ages, curtate=True)

    def run():
        return fs.bootstrap(
            fit, fs.Parameters(), parametric=parametric, n_resamples=n_resamples, rng=1
        )

    def check(result):
        assert_allclose(result.value, _gompertz_by_brentq(ages + 0.5), rtol=1e-7)
        _check_gompertz_limits([result.low, result.high], parametric)

    return Call(run, check, n_resamples)


def brentq_gompertz_bootstrap(ages, n_resamples: int, *, parametric: bool) -> Call:
    """Draw a sample and solve its profile score. Taking percentiles is not charged to it."""
    exact, size = ages + 0.5, len(ages)
    shape, rate = _gompertz_by_brentq(exact)

    def draw(rng):
        if parametric:
            return np.floor(np.log1p(rng.exponential(shape / rate, size)) / shape) + 0.5
        return exact[rng.integers(size, size=size)]

    def run():
        rng = np.random.default_rng(1)
        samples = [draw(rng) for _ in range(n_resamples)]
        return samples, [_gompertz_by_brentq(sample) for sample in samples]

    def check(outcome):
        samples, fits = map(np.array, outcome)
        assert_allclose(fits, fs.Gompertz.fit(samples).parameters().value, rtol=1e-6)
        _check_gompertz_limits(np.quantile(fits, [0.025, 0.975], axis=0), parametric)

    return Call(run, check, n_resamples)


def spread_rows(count: int):
    """Choose row numbers spread over a whole batch, including the last."""
    return np.linspace(0, count - 1, 100).astype(int)


def _batch_means(time, event):
    means = fs.kaplan_meier_batch(time, event).restricted_mean(TAU, tail="carry")
    return means.value, means.std_error


def our_batch(time, event) -> Call:
    def check(columns):
        assert np.isfinite(columns).all()
        for row in spread_rows(len(time)):
            one = fs.kaplan_meier(time[row], event[row]).restricted_mean(TAU, tail="carry")
            assert_allclose([x[row] for x in columns], [one.value, one.std_error], rtol=1e-10)

    return Call(lambda: _batch_means(time, event), check, len(time))


def peer_batch(peer: Peer, time, event) -> Call:
    """Time a peer's Kaplan-Meier curves alone, without restricted means or standard errors."""
    time, event = time[:PEER_SAMPLES], event[:PEER_SAMPLES]
    packed = list(map(peer.pack, time, event.astype(peer.event_type)))

    def check(fits):
        areas = [_area(*peer.curve(fit)) for fit in fits]
        assert_allclose(areas, _batch_means(time, event)[0], rtol=1e-8)

    return Call(lambda: [peer.fit(*sample, errors=False) for sample in packed], check, len(packed))


def logrank_by_sums(at_risk, deaths, rho: float = 0, gamma: float = 0) -> float:
    """Compute the log-rank chi-square from two arms' numbers at risk and events at each time."""
    share, total, died = at_risk[0] / at_risk.sum(axis=0), at_risk.sum(axis=0), deaths.sum(axis=0)
    before = np.append(1.0, np.cumprod(1.0 - died / total)[:-1])
    weight = before**rho * (1.0 - before) ** gamma
    variance = died * share * (1.0 - share) * (total - died) / np.maximum(total - 1.0, 1.0)
    return (weight @ (deaths[0] - died * share)) ** 2 / (weight**2 @ variance)


def our_logrank(time, event, arm, **powers: float) -> Call:
    def run():
        tests = fs.logrank(time, event, by=arm, **powers)
        return tests.statistic, tests.pvalue

    def check(columns):
        assert np.isfinite(columns).all()
        for row in spread_rows(len(time)):
            one = fs.logrank(time[row], event[row], by=arm, **powers)
            assert_allclose([x[row] for x in columns], [one.statistic, one.pvalue], rtol=1e-10)
            order = np.argsort(time[row])  # no two times are equal
            exits = np.array([arm[order] == 0, arm[order] == 1])
            at_risk = np.cumsum(exits[:, ::-1], axis=1)[:, ::-1]
            statistic = logrank_by_sums(at_risk, exits * event[row, order], **powers)
            assert_allclose(one.statistic, statistic, rtol=1e-8)

    return Call(run, check, len(time))


def peer_logrank(peer: LogRankPeer, time, event, arm) -> Call:
    time, event = time[:PEER_SAMPLES], event[:PEER_SAMPLES]
    packed = [peer.pack(*trial, arm) for trial in zip(time, event, strict=True)]

    def check(statistics):
        assert_allclose(statistics, fs.logrank(time, event, by=arm).statistic, rtol=1e-8)

    return Call(lambda: [peer.test(*trial) for trial in packed], check, len(packed))
