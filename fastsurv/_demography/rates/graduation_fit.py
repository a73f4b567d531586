"""Fits rates that are linear in a standard table's, by maximum likelihood, for all tables at once.

The line is parametrised by its ends: the rates at the standard's lowest and highest values. Every
rate is valid when those two are, so the constraints are a box, on which the log-likelihood is
concave. One bracketed search inside another then finds the maximum, on the boundary too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._demography.rates.input import Experience

_MOST_STEPS = 200
_FLAT = 1e-13  # a slope this small beside its terms is round-off
_CLOSE = 1e-15


class Derivatives(NamedTuple):
    """Log-likelihood derivatives: the first is `gain - loss`, and the second is `-curvature`."""

    gain: FloatArray
    loss: FloatArray
    curvature: FloatArray


def _maximise(slope_at: Callable[[FloatArray], Derivatives], top: FloatArray) -> FloatArray:
    """Maximise concave functions on [0, top], by Newton's method within a bracket.

    The result is NaN where the search does not converge.
    """
    low, high = np.zeros_like(top), top
    first, last = slope_at(low), slope_at(high)
    at_zero = first.gain <= first.loss * (1.0 + _FLAT)
    at_top = last.gain >= last.loss * (1.0 - _FLAT)
    point = np.where(at_zero, 0.0, np.where(at_top, top, top / 2.0))
    done = at_zero | at_top
    for _ in range(_MOST_STEPS):
        if done.all():
            break
        gain, loss, curvature = slope_at(point)
        low, high = np.where(gain > loss, point, low), np.where(gain > loss, high, point)
        newton = point + (gain - loss) / curvature
        settled = np.abs(gain - loss) <= _FLAT * loss
        settled |= (high - low <= _CLOSE * high) | (np.abs(newton - point) <= _CLOSE * point)
        otherwise = np.where(settled, point, (low + high) / 2.0)
        step = np.where((low < newton) & (newton < high), newton, otherwise)
        point = np.where(done, point, np.where(np.isnan(gain - loss), np.nan, step))
        done = done | settled | np.isnan(point)
    return np.where(done, point, np.nan)


def _total(weights: FloatArray, terms: FloatArray) -> FloatArray:
    """Return a weighted sum over ages, in which a weight of 0 cancels an infinite term."""
    return np.asarray(np.where(weights > 0.0, weights * terms, 0.0).sum(axis=-1, keepdims=True))


def most_likely_ends(
    experience: Experience, proportion: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the maximum likelihood graduated rates at the standard's lowest and highest rates.

    Calling them u and v, the graduated rate at each age is (1 − proportion)·u + proportion·v, where
    `proportion` is the standard rate rescaled to [0, 1]. Both have a last axis of length 1.
    """
    deaths, size, _, is_binomial = experience
    rest, spared = 1.0 - proportion, size - deaths if is_binomial else size

    def by_age(u: FloatArray, v: FloatArray) -> Derivatives:
        rate = rest * u + proportion * v
        gain = np.where(deaths > 0.0, deaths / rate, 0.0)
        curvature = np.where(deaths > 0.0, gain / rate, 0.0)
        if not is_binomial:
            return Derivatives(gain, spared, curvature)
        survival = rest * (1.0 - u) + proportion * (1.0 - v)
        loss = np.where(spared > 0.0, spared / survival, 0.0)
        return Derivatives(gain, loss, curvature + np.where(spared > 0.0, loss / survival, 0.0))

    def along(weights: FloatArray, ages: Derivatives) -> Derivatives:
        gain, loss, curvature = ages
        return Derivatives(
            _total(weights, gain), _total(weights, loss), _total(weights**2, curvature)
        )

    def top(weights: FloatArray) -> FloatArray:
        # An end times its gain is at most the deaths, and its loss is at least this divisor.
        bound = 2.0 * deaths.sum(axis=-1, keepdims=True) / _total(weights, spared)
        return np.asarray(np.fmin(bound, 1.0) if is_binomial else np.nan_to_num(bound, posinf=0.0))

    top_u = top(rest)

    def best_u(v: FloatArray) -> FloatArray:
        return _maximise(lambda u: along(rest, by_age(u, v)), top_u)

    def profile(v: FloatArray) -> Derivatives:
        u = best_u(v)
        ages = by_age(u, v)
        gain, loss, curvature = along(proportion, ages)
        eased = _total(proportion * rest, ages.curvature) ** 2 / _total(rest**2, ages.curvature)
        return Derivatives(
            gain, loss, np.where((u > 0.0) & (u < top_u), curvature - eased, curvature)
        )

    v = _maximise(profile, top(proportion))
    return best_u(v), v
