"""Small curves evaluated eight at a time give the estimates of fitted curves, to the bit."""

from operator import methodcaller

import numpy as np
import pytest

import fastsurv as fs
from fastsurv._core.curves.lane_values import LONGEST_IN_LANES

pytestmark = pytest.mark.filterwarnings("ignore::fastsurv.FastsurvWarning")


def uneven_records(longest, scale):
    """Return groups of many sizes: tied, untied, with times of 0, and with all or no events."""
    rng = np.random.default_rng(22)
    sizes = np.concatenate([[1, 1, 2, longest], rng.integers(1, 40, 999), [150] * 800, [17, 1]])
    by = np.repeat(np.arange(len(sizes)), sizes)
    time = rng.exponential(10, len(by))
    time = np.where(by % 50 < 20, np.floor(time), time)
    event = rng.random(len(by)) < np.array([0.0, 1.0, 0.7, 0.7, 0.3])[by % 5]
    return time * scale, event, by


@pytest.mark.parametrize(
    ("longest", "scale"), [(LONGEST_IN_LANES, 1), (LONGEST_IN_LANES + 1, 1), (9, 1e200)]
)
def test_uneven_groups_agree_with_fitted_curves(longest, scale):
    time, event, by = uneven_records(longest, scale)
    fitted = fs.kaplan_meier(time, event, by=by, weights=np.ones_like(time))
    times = np.array([30, 0, 3, 7.5, 1000]) * scale
    for question in [
        methodcaller("survival_at", times),
        methodcaller("survival_at", times[2], tail="zero"),
        methodcaller("restricted_mean", times),
        methodcaller("restricted_mean", times, tail="carry"),
        methodcaller("restricted_mean", fitted.last_time / 2, per_member=True),
        methodcaller("mean", tail="zero"),
        methodcaller("mean", tail="carry"),
        methodcaller("median", tail="zero"),
    ]:
        deferred = fs.kaplan_meier(time, event, by=by)
        np.testing.assert_equal(question(deferred).to_dict(), question(fitted).to_dict())
        assert deferred._fitted.is_deferred


@pytest.mark.parametrize("method", ["log-log", "log", "linear", "logit", "arcsine"])
def test_quantiles_agree_with_fitted_curves(method):
    time, event, by = uneven_records(600, 1)
    fitted = fs.kaplan_meier(time, event, by=by, weights=np.ones_like(time))
    for p, level in [(0.5, 0.95), (0.02, 0.999), (0.9, 0.5), ([1, 0.25], 0.9), (0, 0.9)]:
        question = methodcaller("quantile", p, method=method, confidence_level=level)
        deferred = fs.kaplan_meier(time, event, by=by)
        np.testing.assert_equal(question(deferred).to_dict(), question(fitted).to_dict())


@pytest.mark.parametrize("extreme", [0.0, 5e-324, 2.0**-512, 2.0**-511, 2.0**510, 2.0**511, 1e308])
def test_times_of_any_magnitude_are_sorted(extreme):
    rng = np.random.default_rng(23)
    time, event = rng.choice([0, 1, 1.5, 2, extreme], (16, 21)), rng.random((16, 21)) < 0.5
    batch = fs.kaplan_meier_batch(time, event)
    for row in range(16):
        one = fs.kaplan_meier(time[row], event[row])
        np.testing.assert_equal(batch[row].to_dict(), one.to_dict())
