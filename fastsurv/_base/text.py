"""Values as they appear in messages and printouts."""

from typing import Any, NamedTuple

import numpy as np


def brief(value: Any) -> str:
    """Return a value's repr on one line of at most 60 characters, for a message."""
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else f"{text[:57]}..."


def counted(count: int, noun: str) -> str:
    """Format a count with its noun, such as '1 row' or '1,200 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Count(NamedTuple):
    """The number of rows, groups or values that a warning concerns."""

    size: int
    noun: str
    first: str = ""  # the labels of the first few, if they have any
    text: str = ""  # how a message calls them, if not just by their number

    def __str__(self) -> str:
        return self.text or counted(self.size, self.noun)


def number(value: float) -> str:
    """Format a number: whole numbers in full, others to five significant figures."""
    return f"{value:z.0f}" if abs(value) < 1e15 and value == round(value) else f"{value:.5g}"
