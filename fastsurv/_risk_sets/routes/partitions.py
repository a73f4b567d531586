"""Counts records in Dask collections: one risk table for each partition, merged in a tree."""

import functools
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import Array, IntArray, frozen
from fastsurv._base.extras import optional
from fastsurv._base.members import Members
from fastsurv._base.warnings import silenced, warn
from fastsurv._input.columns import check_same_index, read_column
from fastsurv._input.events import some_labels, warn_of_no_match
from fastsurv._input.groups import has_labels, read_some_groups
from fastsurv._input.labels import code_column, label_columns
from fastsurv._input.libraries import is_dask
from fastsurv._input.missing import NO_MISSING, MissingCounts
from fastsurv._input.records import (
    NO_RECORDS,
    NONE_LEFT,
    RawRecords,
    Records,
    check_lengths,
    check_options,
    count_missing,
    usable_rows,
    warn_of_never_at_risk,
)
from fastsurv._risk_sets.counts import Counts
from fastsurv._risk_sets.intake import read_labelled
from fastsurv._risk_sets.routes.choice import count_members, pool
from fastsurv._risk_sets.sample import ONE_MEMBER, Sample
from fastsurv.kernels._risk_sets.cells import Cells

Adjustment = Callable[[Records], Records]

_FAN_IN = 8  # every level of the tree sorts again, and a merge holds this many tables at once
_LINE_UP = (
    "Pass every column as a Series of one Dask DataFrame, taken after any filtering. If all are "
    "Dask arrays, with their rows in one order, call .compute_chunk_sizes() on each."
)
# Names of the tasks that shuffle a DataFrame. Array shuffles (indexing, rechunking) keep row order.
_SHUFFLE = re.compile("(task|simple|disk)shuffle|shuffle-(partition|transfer)|hash-join-transfer")


class _Summary(NamedTuple):
    """The risk table of one or more partitions, with the facts that warnings depend on.

    Whether to warn can be decided only after the summaries of all partitions are merged.
    """

    table: Sample | None = None  # None if every record was omitted
    rows: int = 0
    never_at_risk: int = 0
    has_events: bool = False
    gaps: MissingCounts = NO_MISSING
    labels: tuple[Any, ...] = ()  # some values of event, if event_value matched none
    groups: Members | None = None  # all group labels, even those of omitted records


_BY = "by "  # a prefix for the name of each column of group labels


def _as_vector(column: Any, name: str) -> Any:
    if not is_dask(column):
        raise TypeError(
            f"{name} is in memory, but other columns are Dask collections. Take every column from "
            "one Dask DataFrame, or .compute() that whole frame and take them from the result. "
            f"Beside Dask arrays in the same row order, pass dask.array.from_array({name})."
        )
    # Delayed objects appear to have every attribute, so look at the class.
    is_array, is_frame = (hasattr(type(column), x) for x in ("rechunk", "map_partitions"))
    if is_array and column.shape[1:] == (1,):
        return column[:, 0]
    if not (is_array or is_frame) or getattr(column, "ndim", 0) != 1:
        raise TypeError(
            f"{name} must be one column, a 1-D Dask array or a Dask Series, but is a Dask "
            f"{type(column).__name__} that is not. Select one column, or .compute() all the "
            "columns together."
        )
    return column


def _shuffled_layers(column: Any) -> frozenset[str]:
    """Return the names of the layers in a Dask array's task graph that shuffle a DataFrame.

    A Series gives none, since Series are computed together and so stay aligned.
    """
    layers = column.__dask_graph__().layers if hasattr(column, "rechunk") else {}
    return frozenset(
        name for name, tasks in layers.items() if any(_SHUFFLE.search(str(key)) for key in tasks)
    )


def _warn_of_shuffles(columns: dict[str, Any]) -> None:
    shuffles = {name: _shuffled_layers(column) for name, column in columns.items()}
    if len(set(shuffles.values())) > 1:
        names = " and ".join(name for name, layers in shuffles.items() if layers)
        warn(
            f"{names} came from a Dask DataFrame after a shuffle, as in a merge, sort or "
            "set_index. Each array made from it can have its rows in another order, so times may "
            "be paired with other records' values. Pass the Series of that one frame, as "
            "frame[name], with no .to_dask_array() or .values."
        )


def _lined_up(columns: dict[str, Any]) -> dict[str, Any]:
    """Return the Dask columns with matching partitions, or raise if they cannot be paired.

    Partition lengths that are not yet known are compared later, in `_count`.
    """
    time = columns["time"]
    if all(hasattr(x, "rechunk") and not np.isnan(x.shape[0]) for x in columns.values()):
        check_lengths(columns)
        if not len(time):
            raise ValueError(NO_RECORDS)
        chunks = min((x.chunks for x in columns.values()), key=lambda sizes: max(sizes[0]))
        return {name: column.rechunk(chunks) for name, column in columns.items()}
    for name, column in columns.items():
        if column.npartitions != time.npartitions:
            raise ValueError(
                f"time and {name} have {time.npartitions:,} and {column.npartitions:,} "
                f"partitions, so their rows cannot be paired. {_LINE_UP}"
            )
    return columns


def _together(*columns: Any) -> tuple[Any, ...]:
    return columns


def _pieces(columns: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a dict of delayed columns for each partition. Shared tasks are computed once."""
    series = {name: column for name, column in columns.items() if not hasattr(column, "rechunk")}
    pieces = {
        name: list(column.to_delayed(optimize_graph=False))
        for name, column in columns.items()
        if name not in series
    }
    if series:
        # Optimized apart, each Series would read the source for itself.
        first, *others = series.values()
        bundles = first.map_partitions(
            _together, *others, meta=(None, object), enforce_metadata=False
        ).to_delayed()
        pieces |= {name: [bundle[i] for bundle in bundles] for i, name in enumerate(series)}
    return [{name: pieces[name][i] for name in columns} for i in range(len(pieces["time"]))]


def _count(raw: RawRecords, adjust: Adjustment | None, columns: dict[str, Any]) -> _Summary:
    rows = len(columns["time"])
    check_lengths(columns, _LINE_UP)
    if not rows:
        return _Summary()
    try:
        check_same_index(columns)
    except ValueError:
        raise ValueError(
            f"the columns have different indexes, so their rows may not match. {_LINE_UP}"
        ) from None
    by = {name[len(_BY) :]: columns.pop(name) for name in list(columns) if name.startswith(_BY)}
    raw = raw._replace(**columns, by=by or None)
    given = read_labelled(raw)
    records = given.records if adjust is None else adjust(given.records)
    codes, members = given.group, given.members
    events = int(np.count_nonzero(records.event))
    summary = _Summary(None, rows, has_events=events > 0, gaps=MissingCounts(rows - events, events))
    if members.shape and members.size:
        summary = summary._replace(groups=members)
    if raw.event_value is not None and not summary.has_events:
        summary = summary._replace(labels=some_labels(read_column(columns["event"], "event")))
    labelled = has_labels(codes)
    kept = usable_rows(records, raw.nan_policy, labelled)
    if kept is not True:
        summary = summary._replace(gaps=count_missing(records))
        if records.entry is not None:
            otherwise_kept = usable_rows(records._replace(entry=None), "omit", labelled)
            never = (records.entry == records.time) & otherwise_kept
            summary = summary._replace(never_at_risk=int(np.count_nonzero(never)))
        if not kept.any():
            return summary
        records, codes = records.select(kept), None if codes is None else codes[kept]
    table = count_members(records._replace(missing_event=None), codes, members, "raise", 1)
    return summary._replace(table=table.exact())


def _summarize(
    raw: RawRecords, adjust: Adjustment | None, place: int, columns: dict[str, Any]
) -> _Summary:
    try:
        with silenced():
            return _count(raw, adjust, columns)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"in partition {place:,}, {error}") from None


def _aligned(array: Array) -> Array:
    return array if array.flags.aligned else frozen(array.copy())


def _arrived(table: Sample) -> Sample:
    """Return the sample with its arrays aligned in memory, copying those that are not.

    Arrays that crossed the network can start at any byte of a message.
    """
    counts = table.counts
    offsets, time, at_risk, events, censored = map(_aligned, (counts.offsets, *counts.columns))
    cells = counts.cells and Cells._make(map(_aligned, counts.cells))
    return table.with_counts(Counts(offsets, time, at_risk, events, censored, cells))


def _united(groups: list[Members]) -> tuple[Members, list[IntArray]]:
    """Return the union of several sets of group labels, and each set's indices in that union."""
    axes = [own.axes[0] for own in groups]
    with silenced():
        codes, axis = read_some_groups(
            {k: np.concatenate([x[k] for x in axes]) for k in axes[0]}, "by"
        )
    return Members("group", axis), np.split(codes, np.cumsum([own.size for own in groups[:-1]]))


def _merge(*summaries: _Summary) -> _Summary:
    filled = [(part.table, part.groups) for part in summaries if part.table is not None]
    tables, members, places = [_arrived(table) for table, _ in filled], ONE_MEMBER, {}
    if groups := [part.groups for part in summaries if part.groups is not None]:
        members, found = _united(groups)
        places = dict(zip(groups, found, strict=True))
    table = next(iter(tables), None)
    if len(tables) > 1 or (tables and len(groups) > 1):
        table = pool(tables, 1, members, [places[own] for _, own in filled if own]).exact()
    return _Summary(
        table,
        sum(part.rows for part in summaries),
        sum(part.never_at_risk for part in summaries),
        any(part.has_events for part in summaries),
        MissingCounts(*map(sum, zip(*(part.gaps for part in summaries), strict=True))),
        tuple(dict.fromkeys(label for part in summaries for label in part.labels)),
        members if groups else None,
    )


def count_partitions(raw: RawRecords, adjust: Adjustment | None) -> Sample:
    """Count Dask columns into risk tables, on Dask's current scheduler.

    `adjust` transforms each partition's records before their values are checked.
    """
    dask = optional("dask", "Dask input", "dask")
    check_options(raw)
    if raw.cluster is not None:
        raise TypeError(
            "cluster cannot apply to Dask columns, since a cluster's records must all be kept. "
            ".compute() the whole frame, and take the columns from that."
        )
    columns = {name: _as_vector(column, name) for name, column in raw.columns.items()}
    options = raw._replace(**dict.fromkeys(columns), by=None)
    for name, column in ({} if raw.by is None else label_columns(raw.by, "by")).items():
        columns[_BY + name] = _as_vector(column, "by")
    _warn_of_shuffles(columns)
    count = functools.partial(_summarize, options, adjust)
    # A pure task's key would come from this name and the columns alone, and not from the options.
    summarize = dask.delayed(count, name="risk-table", pure=False)
    merge = dask.delayed(_merge, name="pool-tables", pure=False)
    level = [summarize(place, piece) for place, piece in enumerate(_pieces(_lined_up(columns)))]
    while len(level) > 1:
        level = [merge(*level[i : i + _FAN_IN]) for i in range(0, len(level), _FAN_IN)]
    whole: _Summary = level[0].compute()
    if whole.table is None:
        raise ValueError(NONE_LEFT if whole.rows else NO_RECORDS)
    if whole.labels and not whole.has_events:
        warn_of_no_match(raw.event_value, list(whole.labels))
    for labels in whole.groups.axes[0].values() if whole.groups else ():
        code_column(labels, "by")  # called for its warning about labels that look alike
    whole.gaps.warn_of_omitting()
    if whole.never_at_risk:
        warn_of_never_at_risk(whole.never_at_risk)
    return _arrived(whole.table)
