"""The containers in which a user may pass a column."""

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest


def polars_series(values):
    """Build a Polars series. The oldest supported Polars converts zoned datetimes to UTC."""
    series, zone = pl.Series(values), getattr(next(iter(values), None), "tzinfo", None)
    return series.dt.convert_time_zone(zone.key) if hasattr(zone, "key") else series


HOLDERS = {"list": list, "pandas": pd.Series, "polars": polars_series, "arrow": pa.array}
each_holder = pytest.mark.parametrize("hold", HOLDERS.values(), ids=HOLDERS)
