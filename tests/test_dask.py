"""Dask input and executors give the local results."""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs

pytestmark = pytest.mark.slow
SIZE = 2000
_rng = np.random.default_rng(1)
TIME = np.ceil(_rng.exponential(30, SIZE))
EVENT = _rng.random(SIZE) < 0.7
EXTRAS = {
    "entry": np.floor(TIME * _rng.random(SIZE) / 2),
    "weights": _rng.integers(0, 4, SIZE),
    "sampling_weights": _rng.uniform(0.5, 2, SIZE),
}
CHOICES = [(), ("weights",), ("entry",), ("sampling_weights",), ("entry", "sampling_weights")]


def lazy(values, chunks=170):
    return da.from_array(np.asarray(values), chunks=chunks)


def assert_same(actual, expected):
    actual, expected = actual.to_dict(), expected.to_dict()
    assert actual.keys() == expected.keys()
    for name in expected:
        assert_array_equal(actual[name], expected[name], strict=True)


@contextlib.contextmanager
def local_client(workers):
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def cluster_client():
    with local_client(2) as client:
        yield client


@pytest.fixture
def client(cluster_client):
    cluster_client.wait_for_workers(2, timeout=60)
    with cluster_client.as_current():
        yield cluster_client


def fatal_once(marker):
    """A function that kills the first worker to call it. It is local, so it pickles by value."""
    caller, path = os.getpid(), str(marker)

    def strike():
        if os.getpid() != caller:
            try:
                os.close(os.open(path, os.O_CREAT | os.O_EXCL))
            except FileExistsError:
                return
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    return strike


@pytest.mark.parametrize("names", CHOICES)
def test_curve_on_a_cluster(client, names):
    extras = {name: EXTRAS[name] for name in names}
    fit = fs.kaplan_meier(lazy(TIME), lazy(EVENT), **{k: lazy(v) for k, v in extras.items()})
    local = fs.kaplan_meier(TIME, EVENT, **extras)
    assert_same(fit, local)
    assert_same(fit.restricted_mean(40), local.restricted_mean(40))
    assert fit.time.flags.aligned
    assert not fit.time.flags.writeable


def test_series_on_a_cluster(client):
    frame = pd.DataFrame({"time": pd.to_timedelta(TIME, "D"), "fate": np.where(EVENT, "d", "a")})
    parts = dd.from_pandas(frame, npartitions=7)
    parts, frame = parts[parts.fate != "x"], frame[frame.fate != "x"]
    assert_same(
        fs.kaplan_meier(parts.time, parts.fate, event_value="d"),
        fs.kaplan_meier(frame.time, frame.fate, event_value="d"),
    )


def test_calls_that_differ_only_in_options_share_no_task():
    status, keys = np.arange(SIZE) % 3, []

    def recording(graph, wanted, **options):
        names = map(str, graph.__dask_graph__() if hasattr(graph, "__dask_graph__") else graph)
        keys.append({name for name in names if name.startswith(("_summarize", "_merge"))})
        return dask.get(graph, wanted, **options)

    with dask.config.set(delayed_pure=True, scheduler=recording):
        for value in (0, 1):
            table = fs.risk_table(lazy(TIME), lazy(status), event_value=value)
            assert_same(table, fs.risk_table(TIME, status, event_value=value))
    assert keys[0]
    assert keys[0].isdisjoint(keys[1])


def test_bad_value_names_its_partition(client):
    with pytest.raises(ValueError, match=r"in partition 2, time is negative .* position 1"):
        fs.kaplan_meier(lazy([1, 2, 3, 4, 5, -6], 2))


def test_curve_survives_a_killed_worker(client, tmp_path):
    strike = fatal_once(tmp_path / "killed")

    def passing(block, block_id=None):
        if block_id == (6,):
            strike()
        return block

    time = lazy(TIME).map_blocks(passing, meta=TIME[:0])
    fit = fs.kaplan_meier(time, lazy(EVENT), entry=lazy(EXTRAS["entry"]))
    assert (tmp_path / "killed").exists()
    assert_same(fit, fs.kaplan_meier(TIME, EVENT, entry=EXTRAS["entry"]))


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (fs.risk_table, {}),
        (fs.kaplan_meier, {"tie_tolerance": 0.5}),
        (fs.nelson_aalen, {}),
        (fs.interval_table, {"breaks": [0, 10, 50, 500]}),
        (fs.Weibull.fit, {}),
        (fs.Gompertz.fit, {"curtate": True}),
    ],
)
@pytest.mark.parametrize("names", [(), ("entry", "weights")])
def test_estimators_on_unequal_chunks(function, options, names):
    extras = {name: EXTRAS[name] for name in names}
    parts = {name: lazy(values, 900) for name, values in extras.items()}
    assert_same(
        function(lazy(TIME[:, None], 300), lazy(EVENT, 170), **parts, **options),
        function(TIME, EVENT, **extras, **options),
    )


def test_curtate_entry_may_follow_the_whole_time():
    time, entry = np.array([1.0, 2, 3, 5]), np.array([1.25, 0, 3, 1])
    assert_same(
        fs.Exponential.fit(lazy(time, 2), entry=lazy(entry, 2), curtate=True),
        fs.Exponential.fit(time, entry=entry, curtate=True),
    )


@pytest.mark.fractional_weights
def test_fractional_weights_agree_to_round_off():
    weights = EXTRAS["sampling_weights"]
    table = fs.risk_table(lazy(TIME), lazy(EVENT), weights=lazy(weights))
    assert_allclose(table.at_risk, fs.risk_table(TIME, EVENT, weights=weights).at_risk, rtol=1e-12)
    assert table._sample.is_fractional


def test_empty_dropped_and_unknown_partitions():
    time, kept = TIME.copy(), np.arange(SIZE) > 400
    time[800:1300] = np.nan
    mask = lazy(kept)
    assert_same(
        fs.kaplan_meier(lazy(time)[mask], lazy(EVENT)[mask], nan_policy="omit"),
        fs.kaplan_meier(time[kept], EVENT[kept], nan_policy="omit"),
    )
    with pytest.raises(ValueError, match="no records are left"):
        fs.risk_table(lazy([np.nan] * 4, 2), nan_policy="omit")
    with pytest.raises(ValueError, match="time is empty"):
        fs.risk_table(lazy(TIME)[lazy(TIME) < 0])


@pytest.mark.parametrize("as_frame", [False, True])
def test_the_source_is_read_once(as_frame):
    reads = []

    def read(place):
        reads.append(place)
        return pd.DataFrame({"time": TIME, "event": EVENT}) if as_frame else TIME

    if as_frame:
        frame = dd.from_map(read, range(3), meta={"time": float, "event": bool})
        columns = frame.time + 1, frame.event
    else:
        blocks = [da.from_delayed(dask.delayed(read)(i), (SIZE,), float) for i in range(3)]
        columns = da.concatenate(blocks) + 1, da.concatenate(blocks) > 5
    assert fs.risk_table(*columns).at_risk[0] == 3 * SIZE
    assert sorted(reads) == [0, 1, 2]


def test_series_pair_with_arrays():
    frame = dd.from_pandas(pd.DataFrame({"time": TIME, "event": EVENT}), npartitions=3)
    assert_same(fs.risk_table(frame.time, frame.event.values), fs.risk_table(TIME, EVENT))


RECORDS = pd.DataFrame({"id": np.arange(SIZE)[::-1], "time": TIME, "event": EVENT})
SHUFFLES = {
    "merge": lambda frame: frame[["id", "time"]].merge(frame[["id", "event"]], on="id"),
    "shuffle": lambda frame: frame.shuffle("id"),
    "set_index": lambda frame: frame.set_index("id"),
    "sort_values": lambda frame: frame.sort_values("time"),
    "drop_duplicates": lambda frame: frame.drop_duplicates(),
    "groupby": lambda frame: frame.groupby("id").max(split_out=2),
}


@pytest.mark.parametrize("method", ["disk", "tasks", "p2p"])
@pytest.mark.parametrize("step", SHUFFLES.values(), ids=SHUFFLES)
def test_arrays_of_a_shuffled_frame_warn_and_its_series_are_right(request, step, method):
    scheduler = request.getfixturevalue("client") if method == "p2p" else "threads"
    with dask.config.set({"dataframe.shuffle.method": method, "scheduler": scheduler}):
        frame = step(dd.from_pandas(RECORDS, npartitions=3))
        time, event = (frame[name].to_dask_array(lengths=True) for name in ("time", "event"))
        with pytest.warns(fs.FastsurvWarning, match="shuffle.*Pass the Series"):
            fs.risk_table(time + 1, event)
        assert_same(fs.risk_table(frame.time + 1, frame.event), fs.risk_table(TIME + 1, EVENT))


def test_a_series_beside_an_array_of_a_shuffled_frame_warns():
    frame = dd.from_pandas(RECORDS, npartitions=3).shuffle("id")
    with pytest.warns(fs.FastsurvWarning, match="event came from .* shuffle"):
        fs.risk_table(frame.time, frame.event.values)


def test_arrays_whose_rows_stay_paired_do_not_warn():
    frame, expected = dd.from_pandas(RECORDS, npartitions=3), fs.risk_table(TIME, EVENT)
    both = frame.shuffle("id")[["time", "event"]].astype(float).to_dask_array(lengths=True)
    order = np.argsort(TIME)  # Dask calls this indexing a shuffle too
    for columns in (
        (frame.time.to_dask_array(lengths=True), frame.event.to_dask_array(lengths=True)),
        (both[:, 0], both[:, 1]),
        (lazy(TIME, 700)[order], lazy(EVENT, 700)[order]),
    ):
        assert_same(fs.risk_table(*columns), expected)
    assert_same(fs.risk_table(frame.shuffle("id").time.values), fs.risk_table(TIME))


def test_columns_that_do_not_line_up():
    time = dd.from_pandas(pd.Series(TIME), npartitions=4)
    with pytest.raises(TypeError, match="event is in memory"):
        fs.risk_table(time, EVENT)
    with pytest.raises(TypeError, match="time is in memory"):
        fs.risk_table(TIME, lazy(EVENT))
    with pytest.raises(ValueError, match="unequal lengths, 2,000 and 1,999"):
        fs.risk_table(lazy(TIME), lazy(EVENT[1:]))
    with pytest.raises(ValueError, match="4 and 1 partitions") as caught:
        fs.risk_table(time, dd.from_pandas(pd.Series(EVENT), npartitions=1))
    assert "to_dask_array" not in str(caught.value)
    with pytest.raises(ValueError, match=r"in partition \d, time and event have unequal lengths"):
        fs.risk_table(time, lazy(EVENT, 600))
    with pytest.raises(ValueError, match="different indexes"):
        fs.risk_table(time, dd.from_pandas(pd.Series(EVENT)[::-1], npartitions=4, sort=False))


def test_one_warning_counts_over_all_partitions():
    time, entry, event = [1, 2, 3, 4, 5, 6], [1, 2, 3, 0, 5, 0], list("aabbcc")
    with pytest.warns(fs.FastsurvWarning, match="matches no row.*Left out 4 rows") as caught:
        fs.risk_table(lazy(time, 2), lazy(event, 2), entry=lazy(entry, 2), event_value="d")
    with pytest.warns(fs.FastsurvWarning) as expected:
        fs.risk_table(time, event, entry=entry, event_value="d")
    assert [str(x.message) for x in caught] == [str(x.message) for x in expected]
    assert fs.risk_table(lazy(time, 2), lazy(event, 2), event_value="b").events.sum() == 2


@pytest.mark.parametrize(
    "call",
    [
        lambda: fs.kaplan_meier_batch(lazy(TIME), lazy(EVENT), by=EVENT),
        lambda: fs.logrank(lazy(TIME), lazy(EVENT), by=EVENT),
        lambda: fs.logrank(TIME, EVENT, by=dd.from_pandas(pd.Series(EVENT), npartitions=2)),
        lambda: fs.period_life_table([0, 1], lazy([1, 5]), lazy([100, 100])),
        lambda: fs.RiskTable.from_counts(lazy([1, 2]), [1, 1], [0, 0]),
        lambda: fs.Weibull.fit(lazy(TIME.reshape(2, -1))),
        lambda: fs.kaplan_meier(dask.delayed(TIME)),
        lambda: fs.kaplan_meier(dd.from_pandas(pd.DataFrame({"time": TIME}), npartitions=2)),
    ],
)
def test_nothing_is_gathered_in_silence(call):
    with pytest.raises(TypeError, match=r"Dask.*\.compute\(\)"):
        call()


def test_dask_is_not_imported_without_need():
    code = "import sys, fastsurv; fastsurv.risk_table([1]); sys.exit('dask' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture
def threads():
    with ThreadPoolExecutor(2) as executor:
        yield executor


def curve(**extras):
    return fs.kaplan_meier(TIME, EVENT, **extras)


def life_table():
    deaths, population = [40, 10, 60, 900], [5000, 20_000, 90_000, 30_000]
    return fs.period_life_table([0, 1, 5, 10], deaths, population)


BOOTSTRAPS = {
    "curve": lambda: (curve(), fs.SurvivalAt([10, 30])),
    "cells": lambda: (curve(**EXTRAS), fs.RestrictedMean(40)),
    "pair": lambda: ((curve(), curve(entry=EXTRAS["entry"])), fs.RestrictedMean(40)),
    "life table": lambda: (life_table(), fs.LifeExpectancy(0)),
    "law": lambda: (fs.Weibull.fit(TIME, EVENT), fs.Median()),
}


@pytest.mark.parametrize("case", BOOTSTRAPS)
@pytest.mark.parametrize("executor", ["client", "threads", "processes"])
def test_replicates_on_an_executor(request, executor, case):
    arguments, executor = BOOTSTRAPS[case](), request.getfixturevalue(executor)
    shared = fs.bootstrap(*arguments, n_resamples=499, rng=1, executor=executor)
    local = fs.bootstrap(*arguments, n_resamples=499, rng=1)
    assert_array_equal(shared.replicates, local.replicates, strict=True)
    assert_same(shared, local)


def test_replicates_survive_a_killed_worker(client, tmp_path):
    strike, calls = fatal_once(tmp_path / "killed"), []

    def statistic(fit):
        calls.append(None)
        if len(calls) > 3:
            strike()
        return fit.survival_at(20).value

    shared = fs.bootstrap(curve(), statistic, n_resamples=299, rng=1, executor=client)
    assert (tmp_path / "killed").exists()
    local = fs.bootstrap(curve(), statistic, n_resamples=299, rng=1)
    assert_array_equal(shared.replicates, local.replicates, strict=True)


def test_a_cluster_whose_first_worker_comes_late_and_dies(tmp_path):
    strike = fatal_once(tmp_path / "killed")

    def statistic(fit):
        strike()
        return fit.survival_at(20).value

    with local_client(0) as client:
        # It starts a worker only once there are tasks.
        client.cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=1000)
        shared = fs.bootstrap(curve(), statistic, n_resamples=99, rng=1, executor=client)
    assert (tmp_path / "killed").exists()
    assert_same(shared, fs.bootstrap(curve(), statistic, n_resamples=99, rng=1))


def test_a_large_table_goes_to_a_cluster_without_a_warning(client):
    arguments = fs.kaplan_meier(np.arange(1.0, 500_000)), lambda fit: fit.survival_at(1e5).value
    shared = fs.bootstrap(*arguments, n_resamples=40, rng=1, executor=client)
    assert_same(shared, fs.bootstrap(*arguments, n_resamples=40, rng=1))


@pytest.fixture(scope="module")
def loky_pool():
    with pytest.importorskip("loky").ProcessPoolExecutor(1) as executor:
        yield executor


@pytest.fixture
def client_executor(client):
    return client.get_executor()


@pytest.fixture
def inline():
    class Inline(Executor):
        def submit(self, function, *arguments):
            future = Future()
            future.set_result(function(*arguments))
            return future

    return Inline()


@pytest.mark.parametrize("executor", ["loky_pool", "client_executor", "inline"])
def test_a_lambda_on_an_executor_that_can_send_it(request, executor):
    arguments = curve(**EXTRAS), lambda fit: fit.survival_at(20).value
    executor = request.getfixturevalue(executor)
    shared = fs.bootstrap(*arguments, n_resamples=99, rng=1, executor=executor)
    assert_same(shared, fs.bootstrap(*arguments, n_resamples=99, rng=1))


def test_a_lambda_on_a_process_pool_is_refused(processes):
    with pytest.raises(TypeError, match=r"statistic cannot be sent.*top level of a module"):
        fs.bootstrap(curve(), lambda fit: fit.survival[0], executor=processes)


@pytest.mark.parametrize("executor", ["loky_pool", "client"])
def test_a_statistic_that_nothing_can_send(request, executor):
    lock, executor = threading.Lock(), request.getfixturevalue(executor)
    with pytest.raises(TypeError, match=r"statistic cannot be sent.*leave out executor"):
        fs.bootstrap(curve(), lambda fit: fit.survival[lock.locked() + 0], executor=executor)
