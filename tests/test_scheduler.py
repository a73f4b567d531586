import os
import threading

import pytest

from fastsurv._parallel import scheduler


@pytest.mark.parametrize("size", [0, 1, 6, 7, 8, 100])
def test_slices_cover_everything_once(size):
    by_cost = [scheduler.slices_by_cost(size, cost) for cost in (0, 1e5, 1e12)]
    for pieces in (scheduler.slices(size, 7), *by_cost):
        assert [i for piece in pieces for i in range(piece.start, piece.stop)] == list(range(size))


@pytest.mark.parametrize("workers", [None, 1, 2, 5])
@pytest.mark.parametrize("size", [0, 1, 3, 200])
def test_outcomes_come_in_order(size, workers):
    assert scheduler.run(str, range(size), workers) == list(map(str, range(size)))


@pytest.mark.parametrize(("size", "workers"), [(1, 5), (9, 1)])
def test_small_jobs_run_inline(size, workers):
    threads = scheduler.run(lambda _: threading.current_thread(), range(size), workers)
    assert set(threads) == {threading.current_thread()}


def test_workers_run_at_once_and_end_with_the_call():
    barrier = threading.Barrier(3)

    def meet(_):
        barrier.wait(60)
        return threading.current_thread()

    threads = set(scheduler.run(meet, range(12), 3))
    assert len(threads) == 3
    assert [thread for thread in threads if thread.is_alive()] == [threading.current_thread()]


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
@pytest.mark.parametrize("workers", [1, 4])
def test_a_failure_stops_the_work(error, workers):
    started, before = [], set(threading.enumerate())

    def fail(item):
        started.append(item)
        raise error

    with pytest.raises(error):
        scheduler.run(fail, range(100), workers)
    assert len(started) <= workers
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(("size", "workers"), [(1, 1), (5, 1), (5, 3)])
def test_long_items_leave_the_caller_free(size, workers):
    heard = []
    threads = scheduler.run(
        lambda _: threading.current_thread(), range(size), workers, heard.append, longest=1e9
    )
    assert threading.current_thread() not in threads
    assert len(set(threads)) <= workers
    assert sorted(heard) == list(range(size))


def test_a_failure_sets_the_flag_of_its_own_run_alone():
    together, flags = threading.Barrier(2), []

    def task(item):
        flags.append(scheduler.halt_flag())
        together.wait(60)
        if item:
            raise ValueError("no")

    with pytest.raises(ValueError, match="no"):
        scheduler.run(task, [0, 1], 2, longest=1e9)
    assert [flag.tolist() for flag in flags] == [[True], [True]]
    assert not scheduler.halt_flag().any()
    assert scheduler.run(lambda _: scheduler.halt_flag().any(), [0], 1, longest=1e9) == [False]


@pytest.mark.parametrize(
    ("ours", "openmp", "expected"), [("3", "7", 3), ("", "7", 7), ("", "4,2", 4), ("", "x", 11)]
)
def test_default_workers(monkeypatch, ours, openmp, expected):
    monkeypatch.setenv("FASTSURV_NUM_THREADS", ours)
    monkeypatch.setenv("OMP_NUM_THREADS", openmp)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(11), raising=False)
    monkeypatch.setattr(scheduler, "_cpu_quota", lambda _: None)
    assert scheduler.default_workers() == expected


V1, V2 = "cgroup cgroup rw,cpu,cpuacct", "cgroup2 cgroup2 rw"


@pytest.mark.parametrize(
    ("kind", "root", "group", "quotas", "expected"),
    [
        (V2, "/", "/", {".": 200}, 2),
        (V2, "/", "/", {".": 250}, 3),
        (V2, "/", "/", {".": 10}, 1),
        (V2, "/", "/", {".": 5000}, 11),
        (V2, "/", "/", {".": "max"}, 11),
        (V2, "/", "/", {".": "nonsense"}, 11),
        (V2, "/", "/pod/box", {"pod": 300, "pod/box": "max", "other": 100}, 3),
        (V2, "/", "/pod/box", {"pod": 300, "pod/box": 200}, 2),
        (V2, "/", "/../outside", {".": 200}, 11),
        (V1, "/", "/", {".": -1}, 11),
        (V1, "/", "/pod/box", {".": -1, "pod": 400, "pod/box": -1}, 4),
        (V1, "/docker/1", "/docker/1", {".": 200}, 2),
        (V1, "/docker/1", "/docker/1/job", {".": 400, "job": 300}, 3),
        (V1, "/docker/1", "/docker/2", {".": 200}, 11),
        (None, "/", "/", {}, 11),
    ],
)
def test_threads_follow_a_cpu_quota(monkeypatch, tmp_path, kind, root, group, quotas, expected):
    mount = tmp_path / "groups"
    for name, quota in quotas.items():
        (mount / name).mkdir(parents=True, exist_ok=True)
        if kind == V2:
            (mount / name / "cpu.max").write_text(f"{quota} 100\n")
        else:
            (mount / name / "cpu.cfs_quota_us").write_text(f"{quota}\n")
            (mount / name / "cpu.cfs_period_us").write_text("100\n")
    if kind is not None:
        own = f"0::{group}" if kind == V2 else f"2:cpu,cpuacct:{group}\n0::/"
        (tmp_path / "cgroup").write_text(f"3:cpuset:/other\n{own}\n")
        (tmp_path / "mountinfo").write_text(
            f"1 0 8:1 / / rw - ext4 /dev/a rw\n2 1 0:9 {root} {mount} rw shared:4 - {kind}\n"
        )
    for variable in ("FASTSURV_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(11), raising=False)
    monkeypatch.setattr(scheduler, "_PROCESS", tmp_path)
    assert scheduler.default_workers() == expected
    monkeypatch.setenv("FASTSURV_NUM_THREADS", "20")
    assert scheduler.default_workers() == 20


@pytest.mark.parametrize("setting", ["0", "-2", "many"])
def test_a_bad_thread_setting(monkeypatch, setting):
    monkeypatch.setenv("FASTSURV_NUM_THREADS", setting)
    with pytest.raises(ValueError, match="FASTSURV_NUM_THREADS"):
        scheduler.default_workers()
