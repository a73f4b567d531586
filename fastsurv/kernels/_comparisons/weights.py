"""The weights of event times in weighted log-rank tests."""

import math
from typing import NamedTuple

from fastsurv.kernels._base.compile import inlined

FLEMING_HARRINGTON, GEHAN, TARONE_WARE, MODEST = range(4)


class Weighting(NamedTuple):
    """The kind and parameters of a weighted log-rank test's weights.

    The Fleming-Harrington weight is S^rho (1 - S)^gamma, where S is the pooled Kaplan-Meier
    estimate just before the event time.
    """

    kind: int = FLEMING_HARRINGTON
    rho: float = 0.0
    gamma: float = 0.0
    until: float = math.inf  # events after this time leave S as it was


@inlined
def _is_quick(exponent: float) -> bool:
    return exponent == 0.0 or exponent == 0.5 or exponent == 1.0 or exponent == 2.0


@inlined
def _quick_power(base: float, exponent: float) -> float:
    whole = (base if exponent > 0.0 else 1.0) * (base if exponent > 1.0 else 1.0)
    return math.sqrt(base) if exponent == 0.5 else whole


@inlined
def _power(base: float, exponent: float) -> float:
    if _is_quick(exponent):
        return _quick_power(base, exponent)
    return math.exp(exponent * math.log(base))


@inlined
def has_quick_powers(weighting: Weighting) -> bool:
    kind, rho, gamma, _ = weighting
    return kind == FLEMING_HARRINGTON and _is_quick(rho) and _is_quick(gamma)


@inlined
def quick_weight_of(weighting: Weighting, survival: float) -> float:
    """Return the Fleming-Harrington weight without logarithms, for exponents of 0, 0.5, 1 or 2."""
    return _quick_power(survival, weighting.rho) * _quick_power(1.0 - survival, weighting.gamma)


@inlined
def weight_of(weighting: Weighting, survival: float, at_risk: float) -> float:
    if weighting.kind == FLEMING_HARRINGTON:
        return _power(survival, weighting.rho) * _power(1.0 - survival, weighting.gamma)
    if weighting.kind == MODEST:
        return 1.0 / survival
    return at_risk if weighting.kind == GEHAN else math.sqrt(at_risk)
