"""The choice of the reference group, and of a test's alternative hypothesis."""

import enum
import numbers
from typing import Any, Literal, get_args

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.members import Members
from fastsurv._base.text import brief
from fastsurv._input.options import check_choice

Alternative = Literal["two-sided", "less", "greater"]


def check_alternative(alternative: Any) -> Alternative:
    checked: Alternative = check_choice(alternative, "alternative", get_args(Alternative))
    return checked


def _every(groups: Members) -> str:
    return groups.names(np.ones(groups.size, bool))


def find_reference(groups: Members, reference: Any, *, is_needed: bool) -> int:
    """Return the index of the reference group, by default the first.

    Text labels have no meaningful order, so the user must name the reference if it `is_needed`.
    """
    if reference is not None:
        if (place := groups.find(reference)) is None:
            raise ValueError(f"reference is {brief(reference)}, but by has {_every(groups)}")
        return place
    first = groups.key_of(0)
    if is_needed and (isinstance(first, enum.Enum) or not isinstance(first, numbers.Real)):
        raise ValueError(
            f"reference must say which is the control, since the result depends on it: by has "
            f"{_every(groups)}"
        )
    return 0


def require_two(groups: Members, what: str, fix: str) -> None:
    if groups.size != 2:
        raise ValueError(f"{what} needs two groups, but by has {_every(groups)}. {fix}")


def side_text(groups: Members, reference: int) -> str:
    """Describe a comparison of two groups, as in "'treated' against 'control'"."""
    return f"{brief(groups.key_of(1 - reference))} against {brief(groups.key_of(reference))}"


def oriented(z: FloatArray, alternative: Alternative) -> FloatArray:
    """Transform z so that large values favour the alternative hypothesis."""
    return np.abs(z) if alternative == "two-sided" else -z if alternative == "less" else z


def normal_pvalue(z: FloatArray, alternative: Alternative) -> FloatArray:
    from scipy.special import erfc

    both = erfc(oriented(z, alternative) / np.sqrt(2.0))
    return np.asarray(both if alternative == "two-sided" else both / 2.0)
