"""A risk table and its curves, written for plainness and unlike the library's.

Risk sets here are a difference of sums, so compare with weights whose sums are exact.
"""

from typing import NamedTuple

import numpy as np


class Table(NamedTuple):
    time: np.ndarray
    at_risk: np.ndarray
    events: np.ndarray
    censored: np.ndarray


def risk_table(time, event=None, *, entry=None, weights=None, sampling_weights=None):
    """Count the risk set at t as those who entered before t, minus those who left before t."""
    time = np.asarray(time, float) + 0.0
    event = np.ones(len(time), bool) if event is None else np.asarray(event, bool)
    mass = np.ones(len(time))
    for column in (weights, sampling_weights):
        mass = mass if column is None else mass * column
    entry = np.full(len(time), -1.0) if entry is None else np.asarray(entry, float)
    kept = (mass > 0) & (entry < time)
    time, event, entry, mass = time[kept], event[kept], entry[kept], mass[kept]
    times, row = np.unique(time, return_inverse=True)
    events, censored = np.bincount(row, mass * event), np.bincount(row, mass * ~event)
    joined = np.bincount(np.searchsorted(times, entry, "right"), mass, len(times)).cumsum()
    left = np.cumsum(events + censored) - events - censored
    return Table(times, joined - left, events, censored)


def kaplan_meier(table):
    """Return the Kaplan-Meier estimate and Greenwood's standard error."""
    n, d = table.at_risk.astype(np.longdouble), table.events
    with np.errstate(all="ignore"):
        survival = np.cumprod(1 - d / n)
        error = survival * np.sqrt(np.cumsum(d / (n * (n - d))))
    return survival.astype(float), error.astype(float)


def nelson_aalen(table):
    """Return the Nelson-Aalen cumulative hazard and its standard error."""
    n, d = table.at_risk.astype(np.longdouble), table.events
    return np.cumsum(d / n).astype(float), np.sqrt(np.cumsum(d / n**2)).astype(float)


def assert_table(result, expected):
    for name in Table._fields:
        np.testing.assert_array_equal(getattr(result, name), getattr(expected, name), name)
    assert not np.signbit(result.time).any()


def assert_same_bits(result, expected):
    ours, theirs = result.to_dict(), expected.to_dict()
    assert list(ours) == list(theirs)
    for name, values in ours.items():
        np.testing.assert_array_equal(values, theirs[name], name, strict=True)
