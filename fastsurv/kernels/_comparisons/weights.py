"""The weights that the log-rank test's family gives to each time."""

import math
from typing import NamedTuple

from fastsurv.kernels._base.compile import inlined

FLEMING_HARRINGTON, GEHAN, TARONE_WARE, MODEST = range(4)


class Weighting(NamedTuple):
    """Fleming and Harrington's is S^rho (1 - S)^gamma, with S pooled, just before a time."""

    kind: int = FLEMING_HARRINGTON
    rho: float = 0.0
    gamma: float = 0.0
    until: float = math.inf  # deaths after this time leave S as it was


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
    """`weight_of` with no logarithm, for a weighting that `has_quick_powers`."""
    return _quick_power(survival, weighting.rho) * _quick_power(1.0 - survival, weighting.gamma)


@inlined
def weight_of(weighting: Weighting, survival: float, at_risk: float) -> float:
    if weighting.kind == FLEMING_HARRINGTON:
        return _power(survival, weighting.rho) * _power(1.0 - survival, weighting.gamma)
    if weighting.kind == MODEST:
        return 1.0 / survival
    return at_risk if weighting.kind == GEHAN else math.sqrt(at_risk)
