"""True values, from closed forms and quadrature that share no code with fastsurv."""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp, expm1, inf

from scipy.integrate import quad
from scipy.optimize import brentq

OLDEST = 250.0  # survival to this time is negligible, except in long-tailed distributions


@dataclass(frozen=True)
class Truth:
    hazard: Callable[[float], float]
    cumulative_hazard: Callable[[float], float]
    kinks: tuple[float, ...] = ()
    has_tail: bool = False

    def survival(self, time: float) -> float:
        return exp(-self.cumulative_hazard(time))

    def years_lived(self, start: float, end: float = inf) -> float:
        """The area under the survival curve."""
        tail = quad(self.survival, OLDEST, end)[0] if end > OLDEST and self.has_tail else 0.0
        end = min(end, OLDEST)
        kinks = [kink for kink in self.kinks if start < kink < end]
        return float(quad(self.survival, start, end, points=kinks or None)[0] + tail)

    def life_expectancy(self, age: float) -> float:
        return self.years_lived(age) / self.survival(age)

    def quantile(self, proportion_dead: float) -> float:
        return float(brentq(lambda time: self.survival(time) - (1 - proportion_dead), 0, OLDEST))


def exponential(rate: float) -> Truth:
    return Truth(lambda t: rate, lambda t: rate * t)


def weibull(shape: float, scale: float) -> Truth:
    return Truth(lambda t: shape / t * (t / scale) ** shape, lambda t: (t / scale) ** shape)


def gompertz(shape: float, rate: float) -> Truth:
    return Truth(lambda t: rate * exp(shape * t), lambda t: rate / shape * expm1(shape * t))


def of_scipy(distribution) -> Truth:
    return Truth(
        lambda t: distribution.pdf(t) / distribution.sf(t),
        lambda t: -distribution.logsf(t),
        has_tail=True,
    )


def two_rates(change: float, early: float, late: float) -> Truth:
    return Truth(
        lambda t: early if t < change else late,
        lambda t: early * min(t, change) + late * max(t - change, 0),
        kinks=(change,),
    )


def competing(*causes: Truth) -> Truth:
    return Truth(
        lambda t: sum(cause.hazard(t) for cause in causes),
        lambda t: sum(cause.cumulative_hazard(t) for cause in causes),
    )
