"""The product-limit and Nelson-Aalen scans."""

import math

from fastsurv.kernels._compile import kernel
from fastsurv.kernels._types import Floats, Ints, OutFloats


@kernel
def product_limit(
    at_risk: Floats, events: Floats, survival: OutFloats, greenwood: OutFloats
) -> None:
    """Kaplan and Meier's (2b), and the sum in their (2f) unless `greenwood` is empty."""
    product, total = 1.0, 0.0
    with_errors = len(greenwood) > 0
    for row in range(len(at_risk)):
        # A row with nobody at risk has no events either, and changes nothing.
        risk = at_risk[row] if at_risk[row] > 0.0 else 1.0
        survivors = risk - events[row]
        product *= survivors / risk
        survival[row] = product
        if with_errors:
            total += events[row] / risk / survivors
            greenwood[row] = total


@kernel
def finish_product_limit(
    product: float, total: float, survival: OutFloats, greenwood: OutFloats
) -> None:
    """Carry earlier rows' product and sum in, and turn the sums into standard errors.

    Where survival is 0 the sum is infinite, so the error is NaN.
    """
    for row in range(len(survival)):
        survival[row] *= product
        greenwood[row] = survival[row] * math.sqrt(total + greenwood[row])


@kernel
def nelson_aalen(at_risk: Floats, events: Floats, hazard: OutFloats, variance: OutFloats) -> None:
    """The sums of d/n, and of d/n² unless `variance` is empty."""
    total, squares = 0.0, 0.0
    with_errors = len(variance) > 0
    for row in range(len(at_risk)):
        risk = at_risk[row] if at_risk[row] > 0.0 else 1.0
        step = events[row] / risk
        total += step
        hazard[row] = total
        if with_errors:
            squares += step / risk
            variance[row] = squares


@kernel
def finish_nelson_aalen(
    total: float, squares: float, hazard: OutFloats, variance: OutFloats
) -> None:
    """Carry earlier rows' sums in, and turn the variances into standard errors."""
    for row in range(len(hazard)):
        hazard[row] += total
        variance[row] = math.sqrt(squares + variance[row])


@kernel
def estimate_curves(
    offsets: Ints,
    at_risk: Floats,
    events: Floats,
    is_hazard: bool,
    value: OutFloats,
    std_error: OutFloats,
) -> None:
    """Fit one whole curve to the rows between each pair of `offsets`."""
    for member in range(len(offsets) - 1):
        rows = slice(offsets[member], offsets[member + 1])
        if is_hazard:
            nelson_aalen(at_risk[rows], events[rows], value[rows], std_error[rows])
            finish_nelson_aalen(0.0, 0.0, value[rows], std_error[rows])
        else:
            product_limit(at_risk[rows], events[rows], value[rows], std_error[rows])
            finish_product_limit(1.0, 0.0, value[rows], std_error[rows])
