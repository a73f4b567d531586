"""The formulas in which Kaplan-Meier and Nelson-Aalen differ. No other kernel branches on them.

A curve starts at `start_value`, and each row of its risk table combines one step with it.
"""

import math

from fastsurv.kernels._base.compile import generic, inlined
from fastsurv.kernels._base.lanes import Numbers

KAPLAN_MEIER, NELSON_AALEN = range(2)


@generic
def start_value(estimator: int) -> float:
    """Return the curve's value before its first time: 1 for Kaplan-Meier, 0 for Nelson-Aalen.

    It is also the factor, or the increment, of a time with no events.
    """
    return 1.0 if estimator == KAPLAN_MEIER else 0.0


@generic
def step_of(estimator: int, events: Numbers, left: Numbers, at_risk: Numbers) -> Numbers:
    """Return one time's Kaplan-Meier factor (n - d)/n, or its Nelson-Aalen increment d/n.

    Callers pass all three counts, since deriving one from the others adds round-off.
    """
    return (left if estimator == KAPLAN_MEIER else events) / at_risk


@generic
def combine(estimator: int, value: Numbers, step: Numbers) -> Numbers:
    return value * step if estimator == KAPLAN_MEIER else value + step


@inlined
def variance_divisor(estimator: int, at_risk: float, events: float) -> float:
    """Return m such that d events among n at risk add d/(n m) to the variance sum."""
    return at_risk - events if estimator == KAPLAN_MEIER else at_risk


@inlined
def error_of(estimator: int, value: float, variance_sum: float) -> float:
    """Return the standard error of survival, or of the cumulative hazard, from a variance sum.

    Greenwood's sum is the variance of log survival. Where survival is 0 it is infinite, and the
    result is NaN.
    """
    return (value if estimator == KAPLAN_MEIER else 1.0) * math.sqrt(variance_sum)


@inlined
def effects(estimator: int, at_risk: float, events: float) -> tuple[float, float, float]:
    """Return the derivatives of one time's log(1 - d/n), or -d/n, by a record's weight.

    They are the derivative for being at risk, the amount that having the event subtracts from it,
    and their difference in a form that does not cancel.
    """
    divisor = variance_divisor(estimator, at_risk, events)
    if divisor <= 0.0:
        return 0.0, 0.0, 0.0
    per_event = 1.0 / divisor
    proportion = 1.0 if estimator == KAPLAN_MEIER else 1.0 - events * per_event
    return events / at_risk * per_event, per_event, -proportion / at_risk


@inlined
def late_bin_proportion(estimator: int) -> float:
    """Return the factor that scales the width of late bins in the binned bootstrap.

    One tied increment d/n falls short of the sum of the untied ones, so Nelson-Aalen needs finer
    bins than Kaplan-Meier.
    """
    return 1.0 / 2.0 if estimator == KAPLAN_MEIER else 1.0 / 16.0
