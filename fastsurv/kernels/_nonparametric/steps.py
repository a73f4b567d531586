"""What tells one estimator from another. No other kernel branches on the estimator.

A curve starts at `start_value`, and each row of its risk table combines one step with it.
"""

import math

from fastsurv.kernels._base.compile import generic, inlined
from fastsurv.kernels._base.lanes import Numbers

KAPLAN_MEIER, NELSON_AALEN = range(2)


@generic
def start_value(estimator: int) -> float:
    """The curve before its first row. It is also the step that changes nothing."""
    return 1.0 if estimator == KAPLAN_MEIER else 0.0


@generic
def step_of(estimator: int, events: Numbers, left: Numbers, at_risk: Numbers) -> Numbers:
    """A row's step. Callers pass all three counts, since deriving one from the others rounds it."""
    return (left if estimator == KAPLAN_MEIER else events) / at_risk


@generic
def combine(estimator: int, value: Numbers, step: Numbers) -> Numbers:
    return value * step if estimator == KAPLAN_MEIER else value + step


@inlined
def variance_divisor(estimator: int, at_risk: float, events: float) -> float:
    """With d deaths among n at risk, a row adds d/n over this to the variance sum."""
    return at_risk - events if estimator == KAPLAN_MEIER else at_risk


@inlined
def error_of(estimator: int, value: float, variance_sum: float) -> float:
    """Greenwood's sum is of log survival. Where survival is 0 it is infinite, so this is NaN."""
    return (value if estimator == KAPLAN_MEIER else 1.0) * math.sqrt(variance_sum)


@inlined
def effects(estimator: int, at_risk: float, events: float) -> tuple[float, float, float]:
    """A record's derivative for being at risk at a row, what dying takes from it, and the rest.

    The rest is their difference, in a form that does not cancel.
    """
    divisor = variance_divisor(estimator, at_risk, events)
    if divisor <= 0.0:
        return 0.0, 0.0, 0.0
    dying = 1.0 / divisor
    share = 1.0 if estimator == KAPLAN_MEIER else 1.0 - events * dying
    return events / at_risk * dying, dying, -share / at_risk


@inlined
def late_bin_proportion(estimator: int) -> float:
    """Scales late bins. A step of d/n falls short of the untied ones, so hazards need finer."""
    return 1.0 / 2.0 if estimator == KAPLAN_MEIER else 1.0 / 16.0
