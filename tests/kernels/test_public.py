"""The public kernels equal the API, from Python and in a user's own compiled loops."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from fastsurv import kernels

GUARD = 4096
STUDY = """
import numba, numpy as np
from fastsurv import kernels

def one(time, event, arm, work, out):
    kernels.fit_curve(time, event, work)
    out[0], out[1] = kernels.survival_at(work, 1)
    out[2], out[3] = kernels.restricted_mean(work, 1.0)
    out[4] = kernels.quantile(work, 0.5)
    out[5] = kernels.logrank_z(time, event, arm, work)

compiled = numba.njit(one)

@numba.njit(parallel=True)
def study(time, event, arm, out):
    for i in numba.prange(len(time)):
        compiled(time[i], event[i], arm, np.empty(kernels.workspace_size(len(arm))), out[i])

rng = np.random.default_rng(1)
time, event, arm = rng.exponential(2, (200, 50)), rng.random((200, 50)) < 0.7, np.arange(50) < 25
time[7, 3] = np.nan
time.flags.writeable = event.flags.writeable = arm.flags.writeable = False
found, expected = np.empty((2, 200, 6))
study(time, event, arm, found)
for i in range(200):
    one(time[i], event[i], arm, np.empty(kernels.workspace_size(50)), expected[i])
np.testing.assert_array_equal(found, expected)
assert np.isnan(found[7]).all() and np.isfinite(found[8]).all()
"""


def guarded(size):
    """A workspace, and a view of each guard beside it."""
    memory = np.full(size + 2 * GUARD, 7.0)
    return memory[GUARD:-GUARD], (memory[:GUARD], memory[-GUARD:])


def readings(work, time=1.0, p=0.5):
    pairs = *kernels.survival_at(work, time), *kernels.restricted_mean(work, time)
    return [*pairs, kernels.quantile(work, p)]


@pytest.mark.filterwarnings("ignore::fastsurv.FastsurvWarning")
@pytest.mark.parametrize("kind", ["smooth", "tied", "clustered"])
@pytest.mark.parametrize("size", [1, 2, 3, 8, 17, 33, 65, 129, 257, 1025, 5000, 70_000])
def test_kernels_equal_the_api_within_their_workspace(size, kind):
    rng = np.random.default_rng(size)
    time, event, arm = rng.exponential(2, size), rng.random(size) < 0.7, np.arange(size) % 2 == 1
    clustered = 1 + time * 10.0 ** rng.integers(-14, 3, size)
    time = {"smooth": time, "tied": time.round(), "clustered": clustered}[kind]
    time.flags.writeable = event.flags.writeable = arm.flags.writeable = False
    (work, guards), fit = guarded(kernels.workspace_size(size)), fs.kaplan_meier(time, event)
    assert kernels.fit_curve(time, event, work)
    for at, p in [(0.0, 0.0), (1.0, 0.5), (time.max(), 0.25), (1e9, 1.0)]:
        survival, area = fit.survival_at(at), fit.restricted_mean(at)
        expected = survival.value, survival.std_error, area.value, area.std_error
        assert_array_equal(readings(work, at, p), [*expected, fit.quantile(p).value])
    z = kernels.logrank_z(time, event, arm, work)
    if size > 3:
        test = fs.logrank(time, event, by=arm)
        assert_allclose(z**2, test.statistic, rtol=1e-9)
        assert np.sign(z) == np.sign(test.observed[1] - test.expected[1])
    assert np.isnan(readings(work)).all()
    assert_array_equal(guards, 7.0)


@pytest.mark.parametrize(
    ("time", "events", "room"),
    [([1, bad, 2], 3, 99) for bad in (np.nan, np.inf, -1)]
    + [([], 0, 99), ([1, 2, 3], 2, 99), ([1, 2, 3], 4, 99)]
    + [([1, 2, 3], 3, room) for room in (0, 1, 17, 30)],
)
def test_bad_records_give_nan_and_no_stale_curve(time, events, room):
    time, event, (work, guards) = np.array(time, float), np.ones(events, bool), guarded(room)
    kernels.fit_curve(np.array([2.0]), np.array([True]), work)
    assert not kernels.fit_curve(time, event, work)
    assert np.isnan(readings(work)).all()
    assert np.isnan(kernels.logrank_z(time, event, np.arange(len(time)) > 0, work))
    assert_array_equal(guards, 7.0)


def test_bad_evaluation_points_and_arms_give_nan():
    time, event, work = np.arange(1.0, 4), np.ones(3, bool), np.empty(kernels.workspace_size(3))
    kernels.fit_curve(time, event, work)
    for at, p in [(-1.0, -0.1), (np.nan, np.nan), (np.inf, 1.1)]:
        assert np.isnan(readings(work, at, p)).all()
    for arm in (event, ~event, event[:2]):
        assert np.isnan(kernels.logrank_z(time, event, arm, work))


@pytest.mark.parametrize("fill", [0.0, -1.0, 3.0, 1e300, np.inf, np.nan])
def test_an_unfitted_workspace_is_never_overrun(fill):
    work, guards = guarded(40)
    work[:] = fill
    readings(work)
    assert_array_equal(guards, 7.0)


@pytest.mark.slow
def test_inside_a_users_njit_and_prange():
    command = [sys.executable, "-W", "error", "-c", STUDY]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
