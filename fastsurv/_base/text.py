"""Values as they appear in messages and printouts."""

from typing import Any, NamedTuple

import numpy as np


def brief(value: Any) -> str:
    """A value's repr for a message, cut short."""
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else f"{text[:57]}..."


def counted(count: int, noun: str) -> str:
    """'1 row', '1,200 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Count(NamedTuple):
    """How many things a warning is about."""

    size: int
    noun: str
    first: str = ""  # the labels of the first few, if they have any
    text: str = ""  # how a message calls them, if not just by their number

    def __str__(self) -> str:
        return self.text or counted(self.size, self.noun)


def number(value: float) -> str:
    """Whole numbers in full, others to five figures."""
    return f"{value:z.0f}" if abs(value) < 1e15 and value == round(value) else f"{value:.5g}"
