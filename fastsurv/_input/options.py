"""Checks of scalar options."""

import math
import numbers
import os
import sys
from collections.abc import Collection
from typing import Any, Literal, TypeVar

import numpy as np

from fastsurv._base.confidence_intervals import SURVIVAL_METHODS, Confidence
from fastsurv._base.text import brief

Choice = TypeVar("Choice")

_SIZE_VARIABLE = "FASTSURV_MAX_RESULT_GB"
_DEFAULT_GIGABYTES = 4.0


def check_choice(value: Choice, name: str, allowed: Collection[str | None]) -> Choice:
    if (value is None or isinstance(value, str)) and value in allowed:
        return value
    raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {brief(value)}")


def check_flag(value: Any, name: str) -> bool:
    if value is False or isinstance(value, bool | np.bool_):
        return bool(value)
    raise TypeError(f"{name} must be True or False, not {brief(value)}")


def check_number(value: Any, name: str) -> float:
    """Return `value` as a float, or raise unless it is a finite real number."""
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {brief(value)}")
    # NumPy would compare in the value's own type, in which the largest float64 may be infinite.
    size = abs(float(value) if isinstance(value, np.generic) else value)
    if not size <= sys.float_info.max:  # type: ignore[operator]
        raise ValueError(f"{name} must be finite, not {brief(value)}")
    return float(value)


def check_count(value: Any, name: str) -> int:
    """Return `value` as an int, or raise unless it is a positive whole number (1e4 is one)."""
    number = check_number(value, name)
    if number < 1 or not number.is_integer():
        raise ValueError(f"{name} must be a whole number, 1 or more, not {brief(value)}")
    return int(value)


def check_positive(value: Any, name: str) -> float:
    if check_number(value, name) <= 0.0:
        raise ValueError(f"{name} must be positive, not {brief(value)}")
    return float(value)


def check_shape(size: Any) -> tuple[int, ...]:
    """Validate the `size` of a random sample, a count or several, and return it as a shape."""
    shape = tuple(
        check_count(n, "size") for n in (size if isinstance(size, tuple | list) else [size])
    )
    check_result_size(math.prod(shape), "The sample")
    return shape


def check_level(value: Any) -> float:
    level = check_number(value, "confidence_level")
    if not 0.0 < level < 1.0:
        raise ValueError(
            f"confidence_level must lie strictly between 0 and 1, such as 0.95, not {brief(value)}"
        )
    return level


def check_method(method: Any, allowed: Collection[str]) -> str:
    if isinstance(method, str) and method == "beta-product" and method not in allowed:
        raise ValueError(
            'method="beta-product" needs the counts of one Kaplan-Meier curve, so it cannot apply '
            'here; leave it out for "log-log"'
        )
    return str(check_choice(method, "method", allowed))


def check_confidence(
    level: Any, method: Any = "log-log", allowed: Collection[str] = SURVIVAL_METHODS
) -> Confidence:
    return Confidence(check_level(level), check_method(method, allowed))


def check_workers(value: Any) -> int | None:
    """Validate `workers`. Return None, meaning the default, for None or (as in SciPy) -1."""
    if value is None or (isinstance(value, int) and value == -1):
        return None
    return check_count(value, "workers")


def check_result_size(numbers_needed: int, what: str, fix: str = "Ask for less") -> None:
    """Raise, before any work is done, if a result would exceed the limit on memory."""
    setting = os.environ.get(_SIZE_VARIABLE) or _DEFAULT_GIGABYTES
    try:
        limit = float(setting)
    except ValueError:
        limit = math.nan
    if not limit > 0.0:
        raise ValueError(f"{_SIZE_VARIABLE} must be a positive number, not {setting!r}")
    gigabytes = min(numbers_needed, 10**300) * 8 / 1e9
    if gigabytes > limit:
        raise ValueError(
            f"{what} would take {gigabytes:.4g} GB, above the limit of {limit:g} GB. "
            f"{fix}, or set the environment variable {_SIZE_VARIABLE} higher."
        )


Closed = Literal["left", "right"]  # which end of an interval belongs to it
