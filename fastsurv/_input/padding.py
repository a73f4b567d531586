"""Padding: array entries that hold no record, such as patients not yet enrolled."""

from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, BoolArray
from fastsurv._input.columns import Column

MASKED = (
    "Those entries are masked. If they are a Look's patients who are not yet enrolled, the mark of "
    "that has been lost, as with np.ma.where: pass time + 0 * look.time, which restores it. "
    'Otherwise fill them in; or, if they are missing by chance, pass nan_policy="omit".'
)


class Padded(np.ma.MaskedArray[Any, Any]):
    """A masked array of trial data in which some entries are padding: they hold no patient.

    Padding is masked and has a time of 0, which tells it apart from a missing value. Arithmetic on
    this class keeps that time at 0, which NumPy does only if the array is the left operand.
    """

    def __array_wrap__(self, obj: Any, context: Any = None, return_scalar: bool = False) -> Any:
        result = super().__array_wrap__(obj, context, return_scalar)
        if context is None or context[0].signature is not None:  # not entry by entry
            return result
        return _still_padded(result, *context[1][: context[0].nin])

    def __radd__(self, other: Any) -> Any:
        return _still_padded(super().__radd__(other), self)

    def __rsub__(self, other: Any) -> Any:
        return _still_padded(super().__rsub__(other), self)

    def __rmul__(self, other: Any) -> Any:
        return _still_padded(super().__rmul__(other), self)


def _still_padded(result: Any, *operands: Any) -> Any:
    if isinstance(result, Padded) and result.dtype.kind in "iuf":
        for x in operands:
            if isinstance(x, Padded):
                np.copyto(result.data, 0, where=np.ma.getmaskarray(x) & (x.data == 0))
    return result


def padded(values: Array, padding: BoolArray) -> Padded:
    return Padded(values, mask=padding, copy=False, shrink=False)


def find_padding(given: dict[str, Any], columns: dict[str, Column]) -> BoolArray | None:
    """Return a mask of the entries that hold no patient (padding), or None if there is no mask.

    `columns` is updated so that padding does not count as missing data. Entries that the user
    masked remain missing values.
    """
    masks = {
        name: mask
        for name, x in given.items()
        if isinstance(x, Padded) and (mask := columns[name].missing) is not None
    }
    if not masks:
        return None
    time, masked = columns["time"]
    is_blank = time == 0
    if masked is not None and "time" not in masks:  # np.ma's functions keep the mask but not the 0
        is_blank = is_blank | masked
    padding = next(iter(masks.values())) & is_blank
    for mask in masks.values():
        if not mask.flags.writeable:  # a Look's own, to which no user can have added
            padding = padding | mask
    if (stray := padding & (time != 0)).any():
        time = time.copy()
        time[stray] = 0
        columns["time"] = Column(time, masked)
    for name, (values, missing) in columns.items():
        if missing is not None:
            missing = missing > padding
            columns[name] = Column(values, missing if missing.any() else None)
    return np.asarray(padding)
