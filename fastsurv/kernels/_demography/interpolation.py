"""Interpolation where every table has its own knots, which SciPy would take one call at a time.

The results are those of SciPy's `PchipInterpolator` and not-a-knot `CubicSpline`.
"""

import math

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.types import Floats, Floats2D, OutFloats, OutFloats2D

LINEAR, PCHIP, SPLINE = range(3)


@inlined
def _end_slope(near: float, far: float, near_secant: float, far_secant: float) -> float:
    """Return the end derivative of a parabola through three knots, given widths and secants."""
    return ((2.0 * near + far) * near_secant - near * far_secant) / (near + far)


@inlined
def _monotone_end(near: float, far: float, near_secant: float, far_secant: float) -> float:
    slope = _end_slope(near, far, near_secant, far_secant)
    if slope * near_secant <= 0.0:
        return 0.0
    return 3.0 * near_secant if abs(slope) > 3.0 * abs(near_secant) else slope


@inlined
def _pchip_derivatives(width: Floats, secant: Floats, derivatives: OutFloats) -> None:
    """Fill the derivatives at the knots with Fritsch and Butland's weighted harmonic means."""
    derivatives[0] = _monotone_end(width[0], width[1], secant[0], secant[1])
    derivatives[-1] = _monotone_end(width[-1], width[-2], secant[-1], secant[-2])
    for i in range(1, len(width)):
        left, right = 2.0 * width[i] + width[i - 1], width[i] + 2.0 * width[i - 1]
        turns = secant[i - 1] * secant[i] <= 0.0
        derivatives[i] = (
            0.0 if turns else (left + right) / (left / secant[i - 1] + right / secant[i])
        )


@inlined
def _spline_derivatives(
    width: Floats, secant: Floats, upper: OutFloats, derivatives: OutFloats
) -> None:
    """Solve the tridiagonal system of the not-a-knot spline. `upper` is scratch."""
    last = len(width)
    if last == 2:
        derivatives[0] = _end_slope(width[0], width[1], secant[0], secant[1])
        derivatives[2] = _end_slope(width[1], width[0], secant[1], secant[0])
        derivatives[1] = 2.0 * secant[0] - derivatives[0]
        return
    span = width[0] + width[1]
    upper[0] = span / width[1]
    derivatives[0] = (
        (width[0] + 2.0 * span) * secant[0] + width[0] ** 2 / width[1] * secant[1]
    ) / span
    for i in range(1, last):
        pivot = 2.0 * (width[i - 1] + width[i]) - width[i] * upper[i - 1]
        right_side = 3.0 * (width[i] * secant[i - 1] + width[i - 1] * secant[i])
        upper[i], derivatives[i] = (
            width[i - 1] / pivot,
            (right_side - width[i] * derivatives[i - 1]) / pivot,
        )
    span = width[-1] + width[-2]
    right_side = (
        width[-1] ** 2 * secant[-2] + (2 * span + width[-1]) * width[-2] * secant[-1]
    ) / span
    derivatives[last] = (right_side - span * derivatives[last - 1]) / (
        width[-2] - span * upper[last - 1]
    )
    for i in range(last - 1, -1, -1):
        derivatives[i] -= upper[i] * derivatives[i + 1]


@kernel
def _interpolate_run(
    x: Floats, y: Floats, method: int, requested: Floats, scratch: OutFloats2D, found: OutFloats
) -> None:
    """Interpolate y at the `requested` points within the strictly decreasing knots `x`.

    Results go to `found`, but only to entries that are still NaN.
    """
    steps = len(x) - 1
    width, secant, derivatives = scratch[0][:steps], scratch[1][:steps], scratch[2][: steps + 1]
    for i in range(steps):
        width[i] = x[i + 1] - x[i]
        secant[i] = (y[i + 1] - y[i]) / width[i]
    curved = method != LINEAR and steps > 1
    if curved and method == PCHIP:
        _pchip_derivatives(width, secant, derivatives)
    elif curved:
        _spline_derivatives(width, secant, scratch[3], derivatives)
    for j in range(len(requested)):
        # A knot that a user typed may differ from ours by round-off.
        if not math.isnan(found[j]) or not x[-1] * (1 - 1e-14) <= requested[j] <= x[0] * (
            1 + 1e-14
        ):
            continue
        i = 0
        while i < steps and x[i + 1] >= requested[j]:
            i += 1
        found[j] = y[i]
        if i < steps:
            along = (requested[j] - x[i]) / width[i]
            early, late = (derivatives[i], derivatives[i + 1]) if curved else (secant[i], secant[i])
            curvature = (1.0 - along) * (
                (early - secant[i]) * (1.0 - along) - (late - secant[i]) * along
            )
            found[j] += width[i] * along * (secant[i] + curvature)


@kernel
def interpolate_rows(
    x: Floats2D,
    y: Floats2D,
    method: int,
    requested: Floats,
    scratch: OutFloats2D,
    found: OutFloats2D,
) -> None:
    """Interpolate each row of `y` against that row of `x`, giving NaN outside the range of `x`.

    `x` is non-increasing, like a survival curve. Tied values of `x` make y jump, so each strictly
    decreasing stretch is interpolated separately, and the earlier stretch gives the value at the
    tie. `scratch` is work space, 4 by the number of knots.
    """
    for row in range(len(x)):
        for j in range(len(requested)):
            found[row, j] = np.nan
        start = 0
        for stop in range(1, x.shape[1] + 1):
            known = math.isfinite(x[row, stop - 1] + y[row, stop - 1])
            falls = stop < x.shape[1] and x[row, stop] < x[row, stop - 1]
            if known and falls and math.isfinite(y[row, stop]):
                continue
            if known:
                run = slice(start, stop)
                _interpolate_run(x[row][run], y[row][run], method, requested, scratch, found[row])
            start = stop
