"""Describes the memory layout of long columns, so that kernels can read them without conversion.

Nothing here interprets a value. Kernels find one row for each distinct value, and the general
readers convert only those rows. A column with nulls or an unknown layout is converted in full.
"""

import bisect
import contextlib
import functools
import itertools
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import NO_INTS, Array, IntArray, frozen
from fastsurv._input.libraries import library_of
from fastsurv._input.memory.arrow import Chunk, read_stream
from fastsurv.kernels._risk_sets.stored import (
    ABSENT,
    BITS,
    FIXED,
    FLOATS,
    INTEGERS,
    OFFSETS,
    VIEWS,
    Stored,
)

MANY_ROWS = 1 << 14  # fewer are quicker to convert than to look into
_FEW_SLICES = 100
_NO_STEP = 1, 1, 0
NOTHING = Stored(ABSENT, 1, 0, frozen(np.empty(0, np.uint8)), _NO_STEP, NO_INTS, NO_INTS)

_TICKS_A_DAY = {"D": 1} | {unit: 86_400 * 1000**i for i, unit in enumerate(["s", "ms", "us", "ns"])}
_ARROW_TYPES = dict(
    zip("cCsSiIlLfg", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"], strict=True)
)
_ARROW_TYPES |= {f"tD{unit[0]}": f"m8[{unit}]" for unit in ("s", "ms", "us", "ns")}
_ARROW_TEXT = {"vu": (VIEWS, 16), "u": (OFFSETS, 4), "U": (OFFSETS, 8)}
_POLARS_TYPES = ("Int", "UInt", "Float", "Boolean", "String", "Duration", "Date")


class Buffers(NamedTuple):
    chunks: list[Stored]
    edges: list[int]  # each chunk's first row, and then the number of rows
    take: Callable[[IntArray], Any]  # a column of these rows, for the general readers
    dtype: Any = None  # if the entries are the values themselves, as numbers or durations

    def from_row(self, row: int) -> Stored:
        place = bisect.bisect(self.edges, row) - 1
        chunk, skipped = self.chunks[place], row - self.edges[place]
        return chunk._replace(first=chunk.first + skipped) if skipped else chunk


def stretches(columns: list[Buffers], rows: slice, longest: int) -> Iterator[tuple[int, int]]:
    """Split `rows` into (start, stop) ranges of at most `longest` records.

    A column may be stored in several blocks of memory, as in Arrow. No range crosses the boundary
    between two blocks of any column, so a kernel can read the range from one block of each.
    """
    edges = {x for column in columns for x in column.edges if rows.start < x < rows.stop}
    return itertools.pairwise(sorted({*edges, *range(rows.start, rows.stop, longest), rows.stop}))


def ticks_a_day(dtype: np.dtype[Any]) -> int:
    """Return how many units of a timedelta dtype make a day, or 1 for any other dtype.

    It is used to count durations in whole days where possible.
    """
    unit, multiple = np.datetime_data(dtype) if dtype.kind == "m" else ("D", 1)
    return _TICKS_A_DAY.get(unit, 1) if multiple == 1 else 1


@functools.cache
def _numbers(dtype: np.dtype[Any]) -> Stored:
    ticks = ticks_a_day(dtype)
    shift = (ticks & -ticks).bit_length() - 1
    step = ticks >> shift, pow(ticks >> shift, -1, 2**32), shift
    return NOTHING._replace(
        kind=FLOATS if dtype.kind == "f" else INTEGERS, width=dtype.itemsize, step=step
    )


def stored_array(array: Array) -> Stored | None:
    """Describe a NumPy array's memory for the kernels, or return None if they cannot read it.

    Objects are compared by address, so equal objects may get different codes.
    """
    kind, width = array.dtype.kind, array.itemsize
    if not (array.flags.c_contiguous and array.flags.aligned and array.dtype.isnative and width):
        return None
    if kind not in "biumMOSU" and not (kind == "f" and width in (4, 8)):
        return None
    data = frozen(np.frombuffer(array.data, np.uint8) if kind == "O" else array.view(np.uint8))
    if kind in "SU":
        return Stored(
            FIXED,
            width,
            0,
            data,
            _NO_STEP,
            NO_INTS,
            frozen(np.array([data.ctypes.data, len(data)])),
        )
    return _numbers(array.dtype)._replace(data=data)


def _of_array(
    array: Array, take: Callable[[IntArray], Any], are_values: bool = True
) -> Buffers | None:
    chunk, are_numbers = stored_array(array), are_values and array.dtype.kind in "iufm"
    return chunk and Buffers([chunk], [0, len(array)], take, array.dtype if are_numbers else None)


def _stored_chunk(chunk: Chunk, form: str) -> Stored | None:
    end = chunk.offset + chunk.length
    if form == "b":
        return Stored(BITS, 0, chunk.offset, chunk.buffer(1, -(-end // 8)), *NOTHING[4:])
    if form in _ARROW_TEXT:
        kind, width = _ARROW_TEXT[form]
        if chunk.buffers[1] % min(width, 8):
            return None
        data, count = chunk.buffer(1, width * (end + (kind == OFFSETS))), chunk.n_buffers - 3
        if kind == OFFSETS:
            sizes = data[-width:].view(f"i{width}").tolist()
        else:
            sizes = chunk.buffer(count + 2, 8 * count).view(np.int64).tolist() if count else []
        texts = [x for i, size in enumerate(sizes) for x in (chunk.buffers[2 + i] or 0, size)]
        return Stored(
            kind, width, chunk.offset, data, _NO_STEP, NO_INTS, frozen(np.array(texts, np.int64))
        )
    dates = "i4" if form == "tdD" else "i8" if form.startswith("ts") else None
    if (dtype := _ARROW_TYPES.get(form, dates)) is None:
        return None
    kind, width, _, _, *rest = _numbers(np.dtype(dtype))
    if chunk.buffers[1] % width:
        return None
    return Stored(kind, width, chunk.offset, chunk.buffer(1, width * end), *rest)  # type: ignore[arg-type]


def _of_stream(column: Any, take: Callable[[IntArray], Any], are_values: bool) -> Buffers | None:
    if not hasattr(column, "__arrow_c_stream__"):  # an old version of its library
        return None
    (form, stream), chunks, edges = read_stream(column), [], [0]
    for chunk in (chunk for chunk in stream if chunk.length):
        if (stored := _stored_chunk(chunk, form)) is None:
            return None
        chunks.append(stored)
        edges.append(edges[-1] + chunk.length)
    dtype = np.dtype(_ARROW_TYPES[form]) if are_values and form in _ARROW_TYPES else None
    return Buffers(chunks, edges, take, dtype) if edges[-1] == len(column) else None


def _of_arrow(column: Any) -> Buffers | None:
    arrow = sys.modules["pyarrow"]
    column = column if hasattr(column, "chunks") else arrow.chunked_array([column])

    def take(rows: IntArray) -> Any:  # Arrow's own would first join all the chunks
        parts = [part for row in rows.tolist() for part in column.slice(row, 1).chunks]
        return arrow.chunked_array(parts, column.type)

    is_coded = arrow.types.is_dictionary(column.type)
    buffers = None if column.null_count else _of_stream(column, take, not is_coded)
    if buffers is None or not is_coded:
        return buffers
    first, *others = dictionaries = [part.dictionary for part in column.chunks if len(part)]
    if all(first.equals(other) for other in others):
        return buffers
    if sum(map(len, dictionaries)) > len(column) // 16:
        return None
    try:  # by Arrow, since Python takes the two times of a repeated autumn hour as equal
        shared = arrow.concat_arrays(dictionaries).dictionary_encode("encode").indices
    except arrow.ArrowException:  # the values are lists, say
        return None
    ends = np.cumsum([len(x) for x in dictionaries[:-1]])
    recoded = zip(buffers.chunks, np.split(np.array(shared, np.int64), ends), strict=True)
    return buffers._replace(chunks=[chunk._replace(recoding=frozen(x)) for chunk, x in recoded])


def _of_polars(series: Any) -> Buffers | None:
    is_coded = str(series.dtype).startswith(("Categorical", "Enum"))
    if series.null_count() or not (is_coded or str(series.dtype).startswith(_POLARS_TYPES)):
        return None

    def take(rows: IntArray) -> Any:  # `gather` first starts the query engine
        if len(rows) > _FEW_SLICES:
            return series.gather(rows)
        taken = series.slice(0, 0)
        for row in rows.tolist():
            taken.append(series.slice(row, 1))
        return taken

    return _of_stream(series.to_physical() if is_coded else series, take, not is_coded)


def _of_pandas(series: Any) -> Buffers | None:
    dtype, take = series.dtype, series.take
    if hasattr(dtype, "categories"):
        return _of_array(series.array.codes, take, are_values=False)
    if hasattr(dtype, "pyarrow_dtype") or getattr(dtype, "storage", "").startswith("pyarrow"):
        return _of_arrow(series.array.__arrow_array__())
    if isinstance(dtype, np.dtype) or getattr(dtype, "storage", "") == "python":
        return _of_array(np.asarray(series), take)
    if dtype.kind in "biuf" and hasattr(dtype, "numpy_dtype"):
        with contextlib.suppress(ValueError):  # for a missing value, which only floats hold
            return _of_array(series.to_numpy(dtype.numpy_dtype), take)
    return None


def buffers_of(values: Any) -> Buffers | None:
    """Return the memory buffers of a long column, or None if it is short or of unknown layout."""
    if type(values) is np.ndarray:
        is_long = values.ndim == 1 and len(values) > MANY_ROWS
        return _of_array(values, values.take) if is_long else None
    library, names = library_of(values), {kind.__name__ for kind in type(values).__mro__}
    if library not in _READERS or not names & {"Series", "Array", "ChunkedArray"}:
        return None
    return (
        _READERS[library](values) if len(values) > MANY_ROWS and sys.byteorder == "little" else None
    )


_READERS = {"pandas": _of_pandas, "polars": _of_polars, "pyarrow": _of_arrow}
