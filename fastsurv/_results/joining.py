"""Concatenates the results from successive chunks of simulated data sets."""

from typing import Any

import numpy as np

from fastsurv._base.arrays import built
from fastsurv._base.types import CountOrArray, FloatOrArray
from fastsurv._results.estimate import Estimate, public


class BootstrapSummary(Estimate):
    """A bootstrap's result without its replicates, which would outgrow memory in a long study."""

    bias: FloatOrArray
    n_undefined: CountOrArray
    _names = (*Estimate._names, "bias", "n_undefined")


def layout_of(result: Any) -> tuple[Any, ...]:
    """Return the kind, shape and labels that must agree between results to be concatenated."""
    if not isinstance(result, Estimate):
        # NumPy would join numbers to text by turning them into text.
        return "text" if result.dtype.kind in "SUT" else "an array", result.shape[1:]
    name, axes, *_ = result._heading
    labels = [{key: x.tolist() for key, x in axis.items()} for axis in axes[1:]]
    return name, result.value.shape[1:], *labels, f"level {result.confidence_level}"


def joined(parts: list[Any]) -> Any:
    """Concatenate arrays or estimates along the first axis, dropping any bootstrap replicates."""
    if not isinstance(first := parts[0], Estimate):
        return (np.ma if any(map(np.ma.isMaskedArray, parts)) else np).concatenate(parts)
    is_whole = vars(first).keys() <= {*first._names, "confidence_level", "_heading"}
    kind, heading = type(first), first._heading
    if not is_whole:
        kind = BootstrapSummary if hasattr(first, "bias") else Estimate
    fields = {name: public(joined([getattr(x, name) for x in parts])) for name in kind._names}
    if heading.axes:
        rows = {next(iter(heading.axes[0])): np.arange(len(fields["value"]))}
        heading = heading._replace(axes=(rows, *heading.axes[1:]))
    if heading.each:
        each = {name: joined([x._heading.each[name] for x in parts]) for name in heading.each}
        heading = heading._replace(each=each)
    if heading.exposure is not None:
        heading = heading._replace(exposure=joined([x._heading.exposure for x in parts]))
    return built(kind, **fields, confidence_level=first.confidence_level, _heading=heading)


def detached(result: Any) -> Any:
    """Copy an array or estimate, so that it keeps no larger array alive in memory."""
    return joined([result])
