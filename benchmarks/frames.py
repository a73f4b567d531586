"""The jobs on a data frame's columns, and the Polars queries that only count the same records."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from benchmarks.jobs import Call, logrank_by_sums
from benchmarks.records import records

DEAD = "dead"


@functools.lru_cache(maxsize=1)
def frame(size: int) -> tuple[pl.DataFrame]:
    """The records in days, with entries in the first half of follow-up, labels and weights."""
    (time, event), rng = records(size, True), np.random.default_rng(1972)
    site = pl.Series([f"site {number}" for number in range(10)]).gather(rng.integers(10, size=size))
    columns = {
        "time": time.astype(np.int32),
        "event": event,
        "site": site.cast(pl.Categorical),
        "site name": site,
        "entry": (time * rng.uniform(0.0, 0.5, size)).astype(np.int32),
        "weight": rng.uniform(0.5, 2.0, size),
        "outcome": pl.Series(["alive", DEAD]).gather(event * 1),
        "arm": pl.Series(["a", "b"]).gather(rng.integers(2, size=size)).cast(pl.Categorical),
    }
    return (pl.DataFrame(columns),)


class Row(NamedTuple):
    """The columns that a job takes besides the times, and the ratios that it is to reach."""

    floor: float
    goal: float
    event: str = "event"
    by: str | None = None
    entry: str | None = None
    sampling_weights: str | None = None
    is_test: bool = False

    def fit(self, table: Any) -> Any:
        """Run this benchmark's fastsurv fit on a data frame from any library."""
        named = {"by": self.by, "entry": self.entry, "sampling_weights": self.sampling_weights}
        options = {option: table[name] for option, name in named.items() if name}
        if self.event == "outcome":
            options["event_value"] = DEAD
        if self.is_test:
            return fs.logrank(table["time"], table[self.event], **options)
        return fs.kaplan_meier(table["time"], table[self.event], **options)

    def answer(self, table: Any) -> np.ndarray:
        result = self.fit(table)
        if self.is_test:
            return np.array([result.statistic, result.pvalue])
        fits = [result[label] for label in result.labels] if self.by else [result]
        return np.concatenate([x for fit in fits for x in (fit.survival, fit.std_error)])

    def count(self, table: pl.DataFrame, engine: Any) -> list[pl.DataFrame]:
        """Count, in Polars, the exits and events at each time, and any delayed entries."""
        dies = pl.col("outcome") == DEAD if self.event == "outcome" else pl.col(self.event)
        sums = {"exits": pl.len(), "deaths": dies.sum()}
        if self.sampling_weights:
            weight = pl.col(self.sampling_weights)
            sums = {"exits": weight.sum(), "deaths": (weight * dies).sum()}
        queries = [table.lazy().group_by(*filter(None, [self.by, "time"])).agg(**sums)]
        if self.entry:
            queries.append(table.lazy().group_by(time=self.entry).agg(entries=pl.len()))
        return [query.collect(engine=engine) for query in queries]


ROWS = {
    "frame": Row(6, 12),
    "frame-by": Row(8, 18, by="site"),
    "frame-by-text": Row(2.5, 12, by="site name"),
    "frame-entry": Row(3.5, 7, entry="entry"),
    "frame-weights": Row(3, 6, sampling_weights="weight"),
    "frame-words": Row(2, 4, event="outcome"),
    "frame-logrank": Row(4, 14, by="arm", is_test=True),
}


def _daily(row: Row, counts: list[pl.DataFrame]) -> Iterator[tuple[Any, np.ndarray]]:
    """Yield each group's daily exits, number at risk and events, from Polars's counts."""
    days = counts[0]["time"].max() + 1

    def spread(table, name):
        return np.bincount(table["time"], table[name], days)

    groups = counts[0].partition_by(row.by, as_dict=True) if row.by else {(None,): counts[0]}
    for (label,), table in groups.items():
        exits = spread(table, "exits")
        net = exits - spread(counts[1], "entries") if row.entry else exits
        yield label, np.array([exits, np.cumsum(net[::-1])[::-1], spread(table, "deaths")])


def _check(row: Row, table: pl.DataFrame, counts: list[pl.DataFrame]) -> None:
    result, groups = row.fit(table), dict(_daily(row, counts))
    if row.by:
        assert sorted(groups) == result.labels.tolist()
    if row.is_test:
        _, at_risk, deaths = np.stack(list(groups.values()), axis=1)
        assert_allclose(result.statistic, logrank_by_sums(at_risk, deaths), rtol=1e-6)
        return
    for label, daily in groups.items():
        fit, days = result[label] if row.by else result, np.flatnonzero(daily[0])
        _, at_risk, deaths = daily[:, days]
        survival = np.cumprod(1.0 - deaths / at_risk)
        assert_array_equal(fit.time, days)
        assert_allclose(fit.survival, survival, rtol=1e-8, atol=1e-12)
        if not row.sampling_weights:  # their standard error needs more than these counts
            terms = (deaths / at_risk)[:-1] / (at_risk - deaths)[:-1]
            assert_allclose(fit.std_error[:-1], survival[:-1] * np.cumsum(terms) ** 0.5, rtol=1e-8)


def ours(row: Row, table: pl.DataFrame) -> Call:
    def check(answer):
        assert_array_equal(answer, row.answer(table))
        _check(row, table, row.count(table, "streaming"))

    return Call(lambda: row.answer(table), check)


def polars_counts(row: Row, engine: str, table: pl.DataFrame) -> Call:
    return Call(lambda: row.count(table, engine), functools.partial(_check, row, table))
