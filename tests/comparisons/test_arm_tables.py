"""Trials side by side in vector lanes must give each trial's own answer, to the bit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from fastsurv._comparisons import arm_tables, strata
from fastsurv._input.padding import padded
from fastsurv.kernels._risk_sets.network import LONGEST
from tests.comparisons.test_logrank import fields, naive

pytestmark = pytest.mark.filterwarnings("ignore::fastsurv.FastsurvWarning")


def trials(count, size):
    """Every other trial has ties and events at time 0. The first has no events."""
    rng = np.random.default_rng(size)
    time, event = rng.exponential(4.0, (count, size)), rng.random((count, size)) < 0.7
    time[::2], event[0] = np.floor(time[::2]), False
    by = rng.integers(2, size=(count, size))
    by[:, 0], by[:, -1] = 0, 1
    return time, event, by, rng.integers(2, size=(count, size))


def answers(*data, **options):
    weightings = {}, {"rho": 0.5, "gamma": 1}, {"rho": 0.3}, {"weighting": "gehan"}
    weightings += ({"weighting": "modest", "modest_time": 2},)
    found = [x for own in weightings for x in fields(fs.logrank(*data, **options, **own))]
    for ties in ("efron", "breslow"):
        fit = fs.hazard_ratio(*data, **options, ties=ties)
        found += [fit.value, fit.std_error]
    return [*found, fs.max_combo(*data, **options).statistic]


@pytest.fixture
def used_lanes(monkeypatch):
    used = []

    def table_in_lanes(*arguments):
        table = arm_tables.table_in_lanes(*arguments)
        used.append(table is not None)
        return table

    monkeypatch.setattr(strata, "table_in_lanes", table_in_lanes)
    return used


@pytest.mark.parametrize(
    ("count", "size", "kind"),
    [(3, 9, ""), (4, 2, ""), (11, 37, ""), (8, 60, "strata"), (8, 40, "padded")]
    + [(4, LONGEST + more, "") for more in (0, 1)],
)
def test_a_batch_equals_its_single_trials(count, size, kind, used_lanes):
    time, event, by, layers = trials(count, size)
    sizes = size - np.arange(count) * (kind == "padded")
    waiting = np.arange(size) >= sizes[:, None]
    masked = padded(time * ~waiting, waiting), padded(event & ~waiting, waiting)
    options = {"by": by, "strata": layers if kind == "strata" else None}
    batch = answers(*masked, **options)
    assert all(used_lanes) == (count > 3 and size <= LONGEST)
    for i in {0, 1, 2, count - 1}:
        own = {name: x[i, : sizes[i]] for name, x in options.items() if x is not None}
        single = answers(time[i, : sizes[i]], event[i, : sizes[i]], **own)
        for ours, theirs in zip(batch, single, strict=True):
            assert_array_equal(np.ravel(ours[i]), np.ravel(theirs))


def test_strata_in_lanes_agree_with_the_definition(used_lanes):
    time, event, by, layers = trials(8, 30)
    layers[3] = 0
    tests = fields(fs.logrank(time, event, by=by, strata=layers, rho=1))
    assert used_lanes == [True]
    for i in range(1, 8):
        reference = naive(time[i], event[i], by[i], layers[i], rho=1)
        for ours, theirs in zip(tests, reference, strict=True):
            assert_allclose(ours[i], theirs, rtol=1e-9)


@pytest.mark.parametrize("odd", [1e-300, np.nextafter(2.0**255, 0), 2.0**255])
def test_an_extreme_time_leaves_the_other_trials_alone(odd):
    time, event, by, _ = trials(7, 20)
    time[6, 3] = 1e9 if odd > 1 else 1e-9
    before = answers(time, event, by=by)
    time[6, 3] = odd
    for ours, theirs in zip(answers(time, event, by=by), before, strict=True):
        assert_array_equal(ours, theirs)


@pytest.mark.parametrize("bad", [np.nan, -1.0, np.inf])
def test_a_bad_time_is_refused(bad):
    time, event, by, _ = trials(8, 20)
    time[7, 19] = bad
    with pytest.raises(ValueError, match="time"):
        fs.logrank(time, event, by=by)
