"""Reads a column's memory buffers through Arrow's C stream interface, without PyArrow."""

import ctypes
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array

_POINTER, _LENGTH = ctypes.c_void_p, ctypes.c_int64
_Release = ctypes.PYFUNCTYPE(None, _POINTER)
_Fill = ctypes.PYFUNCTYPE(ctypes.c_int, _POINTER, _POINTER)
_open = ctypes.PYFUNCTYPE(_POINTER, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class _Owned(ctypes.Structure):
    def __del__(self) -> None:
        if self.release:
            self.release(ctypes.addressof(self))


class _Schema(_Owned):
    _fields_ = (
        ("format", ctypes.c_char_p),
        *((name, _POINTER) for name in ("name", "metadata")),
        *((name, _LENGTH) for name in ("flags", "n_children")),
        *((name, _POINTER) for name in ("children", "dictionary")),
        ("release", _Release),
        ("private_data", _POINTER),
    )


class Chunk(_Owned):
    _fields_ = (
        *((name, _LENGTH) for name in ("length", "nulls", "offset", "n_buffers", "n_children")),
        ("buffers", ctypes.POINTER(_POINTER)),
        *((name, _POINTER) for name in ("children", "dictionary")),
        ("release", _Release),
        ("private_data", _POINTER),
    )

    def buffer(self, index: int, size: int) -> Array:
        """Return one of the chunk's buffers as read-only bytes, which keep the chunk alive."""
        layout = {"shape": (size,), "typestr": "|u1", "data": (self.buffers[index], True)}
        return np.asarray(types.SimpleNamespace(__array_interface__=layout, owner=self))


class _Stream(ctypes.Structure):
    _fields_ = (("get_schema", _Fill), ("get_next", _Fill))


def read_stream(column: Any) -> tuple[str, Iterator[Chunk]]:
    """Return a column's Arrow format string, and an iterator over its chunks.

    For a dictionary column the format is that of its codes, and for an extension type it is empty.
    The chunks end early if the stream fails.
    """
    capsule, schema = column.__arrow_c_stream__(), _Schema()
    address = _open(capsule, b"arrow_array_stream")
    stream = _Stream.from_address(address)
    is_known = stream.get_schema(address, ctypes.addressof(schema)) == 0 and not schema.metadata

    def chunks(capsule: Any) -> Iterator[Chunk]:  # the capsule owns the stream
        while True:
            chunk = Chunk()
            if stream.get_next(address, ctypes.addressof(chunk)) or not chunk.release:
                return
            yield chunk

    return schema.format.decode() if is_known else "", chunks(capsule)
