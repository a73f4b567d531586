"""Array types of the API layer, and read-only arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
FloatArray = NDArray[Any]  # float64; NumPy's stubs lose the type in most arithmetic
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]


def frozen(array: Array) -> Array:
    """Make one of our own arrays read-only."""
    array.setflags(False)  # type: ignore[misc, unused-ignore]  # by keyword it is twice as slow
    return array


def freeze_all(value: Any) -> None:
    """Make the arrays in nested tuples, lists and dicts read-only."""
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    elif isinstance(value, tuple | list | dict):
        for part in value.values() if isinstance(value, dict) else value:
            freeze_all(part)


NO_FLOATS: FloatArray = frozen(np.empty(0))
