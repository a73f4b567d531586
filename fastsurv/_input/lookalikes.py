"""Warns of group labels that are probably variant spellings of one label, or missing values."""

import collections
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array
from fastsurv._base.text import brief
from fastsurv._base.warnings import warn
from fastsurv._input.columns import is_missing
from fastsurv._input.scalars import LARGEST_EXACT

_MOST_NAMED = 4
_MOST_READ = 10_000  # more texts are identifiers, and reading them would outlast the fit
_UNSEEN = re.compile(r"[\s\u00ad\u200b-\u200f\u2060\ufeff]+|(?<=\d)\.0+\s*$")
_ROUND_OFF = 1e-13


def spelling(text: str | bytes) -> str:
    """Normalise a label for comparison, removing differences of case, spacing and Unicode form."""
    text = text.decode(errors="replace") if isinstance(text, bytes) else text
    return _UNSEEN.sub("", unicodedata.normalize("NFKC", text)).casefold()


def _texts(labels: Array) -> list[Any]:
    if labels.dtype.kind not in "OUST":
        return []
    return [label for label in labels.tolist() if isinstance(label, str | bytes)]


def lookalikes(labels: Array) -> list[list[Any]]:
    """Return the sets of labels that differ only in spelling or by round-off.

    `labels` must be sorted and distinct.
    """
    if labels.dtype.kind == "f":
        with np.errstate(all="ignore"):
            close = np.diff(labels) < _ROUND_OFF * np.minimum(np.abs(labels[1:]), 1e12)
        return [labels[place : place + 2].tolist() for place in np.flatnonzero(close)]
    alike = collections.defaultdict(list)
    for label in _texts(labels):
        alike[spelling(label)].append(label)
    return [same for same in alike.values() if len(same) > 1]


def _shown(labels: Iterable[Any]) -> str:
    # Two Unicode forms of a word print alike, so spell out what is not ASCII.
    shown = [brief(label) for label in labels]
    if len({unicodedata.normalize("NFKC", text) for text in shown}) < len(shown):
        shown = [text.encode("ascii", "backslashreplace").decode() for text in shown]
    return " and ".join(shown)


def describe_lookalikes(labels: Array) -> str:
    """List nearly identical labels for a warning, or return "" if there are none."""
    found = lookalikes(labels)
    return "; ".join(map(_shown, found[:_MOST_NAMED])) + "; ..." * (len(found) > _MOST_NAMED)


def _are_rounded(labels: Array) -> bool:
    """Whether sorted float labels seem to be long integers, rounded by conversion to float.

    Only the first and last labels are checked. A round number such as 1e20 does not count.
    """
    if labels.dtype != np.float64 or not len(labels):
        return False
    ends = labels[[0, -1]].tolist()
    return any(LARGEST_EXACT <= abs(x) <= 2**64 and float(f"{x:.12g}") != x for x in ends)


def warn_of_doubtful_labels(labels: Array, name: str) -> None:
    if _are_rounded(labels):
        warn(
            f"{name} has labels that are floats beyond 2**53, where different integers round to "
            "one float, so some may have been merged. Read the column again as text, or as "
            "integers that allow missing values, such as pandas' Int64."
        )
    if len(labels) > _MOST_READ and labels.dtype.kind != "f":
        return
    if alike := describe_lookalikes(labels):
        warn(
            f"{name} has labels that are nearly the same, and are kept apart: {alike}. "
            "If they mean one thing, give them one spelling."
        )
    if len(labels) > 1 and (blank := [text for text in _texts(labels) if is_missing(text)]):
        warn(
            f"{name} has the text {_shown(blank[:_MOST_NAMED])}, which is taken as a label of its "
            "own. If it marks a missing label, replace it with the true label or with None."
        )
