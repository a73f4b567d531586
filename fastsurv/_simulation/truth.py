"""The true values of a simulation study, matched to an estimate's entries."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.members import Axis, Members, is_labelled
from fastsurv._base.text import brief
from fastsurv._base.warnings import warn
from fastsurv._input.columns import reject_rows
from fastsurv._input.numbers import shaped_numbers

_NUMBERED = ("trial", "sample", "axis")  # axes whose labels are only positions


class _UnmatchedError(ValueError):
    pass


def _size(axis: Axis) -> int:
    return len(next(iter(axis.values())))


def _has_labels(axis: Axis) -> bool:
    name, labels = next(iter(axis.items()))
    return name.partition("_")[0] not in _NUMBERED or labels.tolist() != [*range(len(labels))]


def _by_label(truth: Any, axes: list[Axis]) -> FloatArray:
    """Arrange the true values in an array with these axes.

    Each level of a dict, Series or frame is matched to one axis by its labels.
    """
    shape = tuple(map(_size, axes))
    if not is_labelled(truth):
        true, long = shaped_numbers(truth, "truth").squeeze(), tuple(n for n in shape if n > 1)
        if true.shape != long[len(long) - true.ndim :]:
            raise ValueError(
                f"truth has an entry of shape {true.shape}, but each label needs one value, or "
                f"an array of shape {long[1:]}"
            )
        return np.broadcast_to(true, long).reshape(shape)
    # The first axis is the data sets, which seldom have a truth each.
    for place in [*range(1, len(axes)), 0][: len(axes)]:
        if not (isinstance(truth, Mapping) or _has_labels(axes[place])):
            continue
        found = Members("label", axes[place]).by_place(truth)
        if all(i in found for i in range(shape[place])):
            rest = axes[:place] + axes[place + 1 :]
            return np.stack([_by_label(found[i], rest) for i in range(shape[place])], axis=place)
    raise _UnmatchedError


def _matched(truth: Any, shape: tuple[int, ...], axes: tuple[Axis, ...]) -> FloatArray:
    labelled = [axis for axis in axes if _has_labels(axis)]
    if not isinstance(truth, Mapping):
        is_one_a_data_set = len(shape) == 1 and np.shape(truth) == shape
        if not labelled or (is_one_a_data_set and not _has_labels(axes[0])):
            return shaped_numbers(truth, "truth")
    try:
        return _by_label(truth, list(axes)).reshape(shape)
    except _UnmatchedError:
        wanted = " or ".join(brief(Members("label", x).labels.tolist()) for x in labelled or axes)  # type: ignore[union-attr]
    problem = f"truth does not have all of the estimate's labels, {wanted}"
    if isinstance(truth, Mapping):
        raise ValueError(f"{problem}. Give a true value for each.")
    warn(
        f"{problem}, so it is paired by position. Give it those labels; or, if it is in their "
        "order, pass .to_numpy()."
    )
    return shaped_numbers(truth, "truth")


def read_truth(truth: Any, shape: tuple[int, ...], axes: tuple[Axis, ...]) -> FloatArray:
    """Return the true values, as an array that broadcasts against an estimate of this shape."""
    if hasattr(truth, "iloc") and not is_labelled(truth) and is_labelled(truth.T):
        truth = truth.T  # a frame whose labels are in its index
    true = _matched(truth, shape, axes) if is_labelled(truth) else shaped_numbers(truth, "truth")
    if true.shape not in (shape, shape[len(shape) - true.ndim :]):
        raise ValueError(
            f"truth has shape {true.shape}, but needs that of one data set's estimate, {shape[1:]}"
        )
    reject_rows("truth", ~np.isfinite(true), true, "is not finite", "Give the true value.")
    return true
