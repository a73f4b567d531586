"""Reads columns straight from the memory of NumPy, Arrow and the like, a few rows at a time."""

from typing import Any, NamedTuple

import numpy as np

from fastsurv.kernels._base.compile import generic, inlined, kernel
from fastsurv.kernels._base.memory import word_at
from fastsurv.kernels._base.types import Bytes, Ints, OutCounts, OutFloats, OutWords

ABSENT, BITS, INTEGERS, FLOATS, FIXED, VIEWS, OFFSETS = range(7)  # the last three are text
STRAY = 1 << 16  # stands for any value that is not a whole number below it
TILE = 512
_BITS_AS_BYTES = np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little").view(np.uint64)


class Stored(NamedTuple):
    """The memory and layout of one contiguous chunk of an input column, for reading without a copy.

    Where integers serve as codes they are read as unsigned, so a negative one appears too large.
    """

    kind: int
    width: int  # the bytes of one entry of `data`, or 0 for bits
    first: int  # the entry at which reading starts
    data: Bytes
    step: tuple[int, int, int]  # of durations: a day's odd factor, its inverse, and its power of 2
    recoding: Ints  # unless empty, what each integer stands for
    texts: Ints  # the address and the size of each buffer of text


@generic
def _put(whole: Any, above: Any, extent: Any, wholes: OutCounts, i: int) -> None:
    wholes[i] = whole if above is None else above[i] * extent + whole


@generic
def _narrow(values: Any, above: Any, extent: Any, wholes: OutCounts) -> int:
    top = np.uint32(0)
    for i in range(len(wholes)):
        _put(values[i], above, extent, wholes, i)
        top = max(top, np.uint32(values[i]))
    return min(int(top), STRAY)


@generic
def _wide(values: Any, above: Any, extent: Any, wholes: OutCounts) -> int:
    bits, top = np.uint64(0), np.uint32(0)
    for i in range(len(wholes)):
        whole = np.uint32(values[i])
        bits |= values[i]
        _put(whole, above, extent, wholes, i)
        top = max(top, whole)
    return STRAY if bits >= np.uint64(STRAY) else int(top)


@generic
def _steps(column: Stored, first: int, above: Any, extent: Any, wholes: OutCounts) -> int:
    """Divide 64-bit integers by the column's unit (a day, for durations), writing into `wholes`.

    Returns the largest quotient, or STRAY (2¹⁶) if any is inexact or at least that large. `above`
    and `extent` are as in `read_numbers`. Multiplying by the inverse modulo 2³² divides exactly,
    and vectorises.
    """
    values, stray, top = column.data.view(np.uint64)[first:], np.uint64(0), np.uint32(0)
    odd, inverse = np.uint32(column.step[0]), np.uint32(column.step[1])
    shift = np.uint64(column.step[2])
    for i in range(len(wholes)):
        value = values[i]
        whole = np.uint32(np.uint32(value >> shift) * inverse)
        _put(whole, above, extent, wholes, i)
        stray |= (np.uint64(whole) * np.uint64(odd) << shift) ^ value
        top = max(top, whole)
    return STRAY if stray else min(int(top), STRAY)


@generic
def _rounded(values: Any, above: Any, extent: Any, wholes: OutCounts) -> int:
    stray, top = np.uint64(0), np.uint32(0)
    for i in range(len(wholes)):
        # Adding 2⁵² leaves a whole number in the low bits. Nothing else comes back from them.
        value = np.float64(values[i])
        whole = np.uint32(np.float64(value + 2.0**52).view(np.uint64))
        _put(whole, above, extent, wholes, i)
        stray |= np.float64(np.int32(whole)).view(np.uint64) ^ value.view(np.uint64)
        top = max(top, whole)
    return STRAY if stray << np.uint64(1) else min(int(top), STRAY)  # -0.0 is 0


@inlined
def _bits(data: Bytes, first: int, wholes: OutCounts) -> int:
    for start in range(0, len(wholes), 32):
        word = np.uint32(word_at(data, (first + start) >> 3) >> np.uint64((first + start) & 7))
        some = wholes[start:]
        if len(some) >= 32:  # a fixed count vectorises
            for i in range(32):
                some[i] = np.uint32(word & np.uint32(1 << i)) != 0
        else:
            for i in range(len(some)):
                some[i] = np.uint32(word & np.uint32(1 << i)) != 0
    return 1


@generic
def read_numbers(column: Stored, skip: int, above: Any, extent: Any, wholes: OutCounts) -> int:
    """Read a numeric column into `wholes` from row `skip` on, and return the largest value.

    Returns STRAY (2¹⁶) if any value is not a whole number from 0 to STRAY - 1. Unless `above` is
    None, `wholes[i]` becomes the flat index of `[above[i], value]` in an array of `extent` columns.
    """
    data, width, first = column.data, column.width, column.first + skip
    if column.kind == FLOATS and width == 8:
        return _rounded(data.view(np.float64)[first:], above, extent, wholes)
    if column.kind == FLOATS:
        return _rounded(data.view(np.float32)[first:], above, extent, wholes)
    if width == 8 and column.step == (1, 1, 0):
        return _wide(data.view(np.uint64)[first:], above, extent, wholes)
    if width == 8:
        return _steps(column, first, above, extent, wholes)
    if width == 4:
        return _narrow(data.view(np.uint32)[first:], above, extent, wholes)
    if width == 2:
        return _narrow(data.view(np.uint16)[first:], above, extent, wholes)
    return _narrow(data[first:], above, extent, wholes)


@kernel
def read_wholes(column: Stored, skip: int, wholes: OutCounts) -> int:
    """Read a column into `wholes` from row `skip` on, and return an upper bound on the values.

    Returns STRAY if any value is not a whole number from 0 to STRAY - 1.
    """
    if column.kind == BITS:
        return _bits(column.data, column.first + skip, wholes)
    top = read_numbers(column, skip, None, 0, wholes)
    if len(column.recoding) == 0:
        return top
    if top >= min(len(column.recoding), STRAY):
        return STRAY
    top = 0
    for i in range(len(wholes)):
        code = column.recoding[wholes[i]]
        wholes[i], top = code, max(top, code)
    return min(top, STRAY)


@inlined
def read_bytes(column: Stored, skip: int, wholes: OutCounts, room: OutWords) -> tuple[Bytes, int]:
    """Return `len(wholes)` values of a column as bytes, and an upper bound on the values.

    The bytes are valid only if the bound is below 256. `wholes` is scratch, and so is `room`, which
    must have one spare word and start as zeros.
    """
    first, size, spare = column.first + skip, len(wholes), room.view(np.uint8)
    if column.kind == BITS:
        packed = column.data[first >> 3 : (first + size + 7) >> 3]
        for i in range(len(packed)):
            room[i] = _BITS_AS_BYTES[packed[i]]
        return spare[first & 7 :][:size], 1
    if column.kind == INTEGERS and column.width == 1 and len(column.recoding) == 0:
        codes, top = column.data[first : first + size], np.uint8(0)
        for i in range(size):
            top = max(top, codes[i])
        return codes, int(top)
    if column.kind == ABSENT:
        return spare[:size], 0
    bound = read_wholes(column, skip, wholes)
    for i in range(size):
        spare[i] = wholes[i]
    return spare[:size], bound


@generic
def _widen(values: Any, weights: OutFloats) -> bool:
    usable = True
    for i in range(len(weights)):
        weights[i] = values[i]
        usable &= (weights[i] > 1e-100) & (weights[i] < 2.0**53)
    return usable


@kernel
def read_weights(column: Stored, skip: int, weights: OutFloats) -> bool:
    """Read a column into `weights`, and return whether all are positive and in a safe range.

    In that range, integers convert to floats exactly, and squares neither overflow nor underflow.
    """
    data, width, first = column.data, column.width, column.first + skip
    if column.kind == FLOATS and width == 8:
        return _widen(data.view(np.float64)[first:], weights)
    if column.kind == FLOATS:
        return _widen(data.view(np.float32)[first:], weights)
    if width == 8:
        return _widen(data.view(np.int64)[first:], weights)
    if width == 4:
        return _widen(data.view(np.int32)[first:], weights)
    if width == 2:
        return _widen(data.view(np.int16)[first:], weights)
    return _widen(data.view(np.int8)[first:], weights)
