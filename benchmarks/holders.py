"""Times the data frame benchmarks on other containers of the same columns, relative to Polars."""

import timeit
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from numpy.testing import assert_allclose

from benchmarks.frames import ROWS, frame
from benchmarks.limits import LARGE

CHUNKS, ROUNDS, LIMIT = 100, 15, 2.0


def _pieces(table: pl.DataFrame) -> list[pl.DataFrame]:
    """Split a frame into copied pieces. Slices would still be contiguous in memory."""
    return [table[rows] for rows in np.array_split(np.arange(len(table)), CHUNKS)]


def _pandas(table: pl.DataFrame) -> pd.DataFrame:
    return table.to_arrow().to_pandas(
        types_mapper={pa.large_string(): pd.StringDtype("pyarrow")}.get
    )


def _nullable(table: pl.DataFrame) -> pd.DataFrame:
    kinds = {"time": "Int32", "event": "boolean", "entry": "Int32", "weight": "Float64"}
    return _pandas(table).astype(kinds)


def _durations(table: pl.DataFrame) -> pl.DataFrame:
    return table.with_columns(time=pl.duration(days="time"), entry=pl.duration(days="entry"))


HOLDERS = {
    "pandas": _pandas,
    "pandas, nullable": _nullable,
    "Arrow": pl.DataFrame.to_arrow,
    f"Arrow, {CHUNKS} chunks": lambda table: pa.concat_tables(x.to_arrow() for x in _pieces(table)),
    f"Polars, {CHUNKS} chunks": lambda table: pl.concat(_pieces(table), rechunk=False),
    "Durations": _durations,
}


def _ratios(table: pl.DataFrame, held) -> Iterator[str]:
    for row in ROWS.values():
        calls = [partial(row.answer, source) for source in (held, table)]
        assert_allclose(*(call() for call in calls), rtol=1e-12)
        # In turns, so that a slow spell of the machine falls on both.
        rounds = [[timeit.timeit(call, number=1) for call in calls] for _ in range(ROUNDS)]
        ratio = np.divide(*np.min(rounds, axis=0))
        yield f"{ratio:.1f}×" + " (over limit)" * int(ratio > LIMIT)


def costs() -> Iterator[list[str]]:
    (table,) = frame(LARGE)
    yield [f"Time over that from Polars, at most {LIMIT:g}×", *HOLDERS]
    columns = [list(_ratios(table, hold(table))) for hold in HOLDERS.values()]
    yield from map(list, zip(ROWS, *columns, strict=True))
