"""`progress=` on the bootstrap and on other long work."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastsurv as fs
from fastsurv._parallel import scheduler as _scheduler

TIME = np.random.default_rng(1).exponential(size=(3, 200))
MANY = np.random.default_rng(2).exponential(size=(300, 1000))
ARMS = np.arange(1000) % 3
AREA = fs.RestrictedMean(1.0)


@pytest.fixture(autouse=True)
def _short_chunks(monkeypatch):
    monkeypatch.setattr(_scheduler, "CHUNK_NANOSECONDS", 2e4)


def resample(fit=None, statistic=AREA, **options):
    fit = fs.kaplan_meier(TIME[0]) if fit is None else fit
    return fs.bootstrap(fit, statistic, n_resamples=200, rng=1, **options)


def on_executor(**options):
    with ThreadPoolExecutor(2) as executor:
        return resample(executor=executor, **options).replicates


def of_dict(**options):
    statistics = {"area": AREA, "median": fs.Median(), "own": lambda fit: fit.survival[0]}
    return [one.replicates for one in resample(None, statistics, **options).values()]


JOBS = {
    "inline": lambda **options: resample(workers=1, **options).replicates,
    "threads": lambda **options: resample(workers=3, **options).replicates,
    "executor": on_executor,
    "pair": lambda **options: resample([*map(fs.kaplan_meier, TIME[:2])], **options).replicates,
    "dict": of_dict,
    "batch": lambda **options: resample(fs.kaplan_meier_batch(TIME), **options).replicates,
    "simulate": lambda **options: fs.simulate(
        fs.Exponential(1), (50, 3000), rng=1, workers=2, **options
    )[0],
    "laws": lambda **options: fs.Weibull.fit(MANY, **options).log_likelihood,
    "gompertz": lambda **options: fs.Gompertz.fit(MANY, **options).log_likelihood,
    "piecewise": lambda **options: fs.PiecewiseExponential.fit(MANY, breaks=[1], **options).aic,
    "logrank": lambda **options: fs.logrank(MANY, by=ARMS, **options).pvalue,
    "large trials": lambda **options: (
        fs.logrank(MANY.reshape(2, -1), by=np.tile(ARMS, 150), **options).pvalue
    ),
    "strata": lambda **options: (
        fs.logrank(MANY, by=ARMS, strata=ARMS[::-1] + (MANY > 1), **options).pvalue
    ),
}
every_job = pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)


@every_job
def test_reports_rise_to_the_total_on_the_calling_thread(job):
    reports = []
    result = job(progress=lambda *report: reports.append((*report, threading.get_ident())))
    done, totals, threads = zip(*reports, strict=True)
    assert len(done) > 1
    assert np.all(np.diff([0, *done]) > 0)
    assert set(totals) == {done[-1]}
    assert set(threads) == {threading.get_ident()}
    assert_array_equal(result, job())


@every_job
def test_an_exception_stops_the_run(job):
    reports, before = [], set(threading.enumerate())

    def stop(done, total):
        reports.append(done)
        raise RuntimeError("enough")

    with pytest.raises(RuntimeError, match="enough"):
        job(progress=stop)
    assert len(reports) == 1
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("name", ["threads", "simulate", "laws", "logrank"])
def test_the_bar_fills_and_leaves_no_thread(name, capsys):
    pytest.importorskip("tqdm")
    before = set(threading.enumerate())
    JOBS[name](progress=True)
    assert "100%" in capsys.readouterr().err
    assert set(threading.enumerate()) <= before


def test_one_long_fit_is_reported_from_the_calling_thread():
    reports = []
    fs.Weibull.fit(MANY.ravel(), progress=lambda *r: reports.append((*r, threading.get_ident())))
    assert reports == [(1, 1, threading.get_ident())]


def test_omitted_records_do_not_restart_the_count():
    time, reports = MANY.copy(), []
    time[-1, -1] = np.nan
    fs.logrank(time, by=ARMS, nan_policy="omit", progress=lambda done, _: reports.append(done))
    assert np.all(np.diff(reports) > 0)


def test_the_bar_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match=r"fastsurv\[progress\]"):
        resample(progress=True)


@pytest.mark.parametrize("name", ["threads", "simulate", "laws", "logrank"])
@pytest.mark.parametrize("progress", ["yes", 1, None])
def test_a_bad_value(name, progress):
    with pytest.raises(TypeError, match="progress must be"):
        JOBS[name](progress=progress)
