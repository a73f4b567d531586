"""Array types of the API layer, read-only arrays, and objects that hold them."""

import math
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# Spelt out, since NumPy's alias has Any for the shape, which users' type checkers would see.
FloatArray = np.ndarray[tuple[int, ...], np.dtype[np.float64]]
IntArray = np.ndarray[tuple[int, ...], np.dtype[np.int64]]
BoolArray = np.ndarray[tuple[int, ...], np.dtype[np.bool_]]

_HUGE_PAGE = 1 << 18  # floats


def frozen(array: Array) -> Array:
    """Make an array read-only, in place, and return it. Never pass an array that a user owns."""
    array.setflags(False)  # type: ignore[misc, unused-ignore]  # a keyword would be slower
    return array


def freeze_all(value: Any) -> None:
    """Make the arrays in nested tuples, lists and dicts read-only."""
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    elif isinstance(value, tuple | list | dict):
        for part in value.values() if isinstance(value, dict) else value:
            freeze_all(part)


def new_floats(*shape: int) -> FloatArray:
    """Allocate like `np.empty`, aligning a large array to huge pages, which are cheaper to map."""
    size = math.prod(shape)
    if size < 2 * _HUGE_PAGE:
        return np.empty(shape)
    padded = np.empty(size + 2 * _HUGE_PAGE)
    return padded[-(padded.ctypes.data // 8) % _HUGE_PAGE :][:size].reshape(shape)


NO_FLOATS: FloatArray = frozen(np.empty(0))
NO_INTS: IntArray = frozen(np.empty(0, np.int64))


class Immutable:
    """A base class that forbids assignment. Subclasses set attributes through `__dict__`."""

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __setstate__(self, state: dict[str, Any]) -> None:
        freeze_all(state)
        self.__dict__.update(state)


Built = TypeVar("Built", bound=Immutable)


def built(kind: type[Built], **state: Any) -> Built:
    """Create an instance of `kind` with the given attributes, bypassing its public constructor."""
    made = kind.__new__(kind)
    made.__dict__.update(state)
    return made
