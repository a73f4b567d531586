"""Counts arrays of records into risk tables, by the fastest algorithm that applies."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastsurv._base.arrays import IntArray
from fastsurv._base.members import Members
from fastsurv._base.warnings import warn
from fastsurv._input.causes import find_cause, sorted_causes
from fastsurv._input.groups import has_labels
from fastsurv._input.memory.buffers import MANY_ROWS
from fastsurv._input.numbers import requested_time
from fastsurv._input.records import (
    VALUE_COLUMNS,
    LabelEncoding,
    RawRecords,
    Records,
    check_some_left,
    usable_rows,
)
from fastsurv._input.time_scale import TimeScale
from fastsurv._risk_sets.near_ties import join_near_ties
from fastsurv._risk_sets.routes.cells import count_cells
from fastsurv._risk_sets.routes.exits import count_exits
from fastsurv._risk_sets.routes.tied import NOT_TALLIED, count_tied
from fastsurv._risk_sets.sample import ONE_MEMBER, Sample
from fastsurv._risk_sets.sorting import order_of_codes
from fastsurv._risk_sets.stacked import count_groups
from fastsurv.kernels._risk_sets.keys import all_whole


def _count(records: Records, codes: Any, members: Members, workers: int | None) -> Sample | None:
    """Count 1-D records into a risk table for each group, or return None if a time is invalid.

    `codes` gives each record's group. All columns except the times must already be checked.
    """
    labels, stack = [] if codes is None else [codes], None
    if len(records.time) > MANY_ROWS and not records.has_any(NOT_TALLIED):
        raw = RawRecords(
            **{name: getattr(records, name) for name in VALUE_COLUMNS}, workers=workers
        )
        if records.cause is not None:
            raw = raw._replace(event=records.cause, censored=(0,))
        read = (lambda rows: (rows[0], members)) if labels else None
        if tied := count_tied(raw, labels, read, records.encoding):
            return tied._replace(time_scale=records.time_scale)
    if codes is not None:
        rows, offsets = order_of_codes(codes, members.size)
        stack = count_groups(records.select(rows), offsets, workers)
    elif records.has_plain_cells:
        stack = count_exits(records.time, records.event, records.weights, workers)
    else:
        stack = count_cells(records, workers)
    if stack is None:
        return None
    return Sample(stack, members, records.time_scale, records.is_fractional, records.encoding)


def _count_rows(
    records: Records, codes: Any, members: Members, workers: int | None
) -> Sample | None:
    """Count 2-D times and events, of which each row is a data set with the same group labels.

    This avoids building a group code for every record. Returns None if a time is invalid.
    """
    (rows, size), edges = records.time.shape, np.array([0, records.time.shape[1]])
    if codes is not None:
        order, edges = order_of_codes(codes, members.shape[-1])
        if not isinstance(order, slice):
            records = Records(
                records.time.take(order, 1),
                records.event.take(order, 1),
                time_scale=records.time_scale,
            )
    offsets = np.append(np.arange(rows)[:, None] * size + edges[:-1], rows * size)
    stack = count_groups(records.flattened(), offsets, workers)
    return None if stack is None else Sample(stack, members, records.time_scale)


def count_members(
    records: Records, codes: Any, members: Members, nan_policy: str, workers: int | None
) -> Sample:
    """Check the records' values, and count them into one risk table for each group.

    `codes` holds each record's group (-1 for a missing label), or is None without groups. Each row
    of 2-D records gets its own tables. A group whose records are all omitted keeps an empty table.
    """
    shape, kept = records.time.shape, has_labels(codes)
    is_bare = records.is_bare and kept is True
    if len(shape) == 2:
        is_regular = is_bare and np.ndim(codes) < 2 and shape[1] <= MANY_ROWS
        if is_regular and (sample := _count_rows(records, codes, members, workers)):
            return sample
        firsts = np.arange(shape[0])[:, None] * (members.size // shape[0])
        codes = np.broadcast_to(firsts if codes is None else firsts + codes, shape).ravel()
        kept = kept if kept is True else np.broadcast_to(kept, shape)
    if is_bare and (sample := _count(records.flattened(), codes, members, workers)):
        return sample
    if (kept := usable_rows(records, nan_policy, kept)) is not True:
        check_some_left(records, kept)
        records, codes = records.select(kept), None if codes is None else codes[kept.ravel()]
    sample = _count(records.flattened(), codes, members, workers)
    assert sample is not None, "the times were checked"
    return sample


def count_records(records: Records, nan_policy: str, workers: int | None) -> Sample:
    return count_members(records, None, ONE_MEMBER, nan_policy, workers)


def member_codes(sample: Sample) -> IntArray | None:
    """Return the group index of each record of `sample.records()`, or None for a single table."""
    return sample.counts.member_of_cells() if sample.members.shape else None


def with_near_ties(sample: Sample, raw: RawRecords) -> Sample:
    if raw.tie_tolerance is None:
        return sample
    tolerance = requested_time(raw.tie_tolerance, "tie_tolerance", sample.time_scale.unit)
    if not len(sample.counts.time):  # no trial has enrolled anyone
        return sample
    sample = sample.exact()
    member = member_codes(sample)
    records = join_near_ties(sample.records(), tolerance, member)
    joined = count_members(records, member, sample.members, "raise", raw.workers)
    return joined._replace(is_fractional=sample.is_fractional)


def _with_all_causes(parts: list[Records]) -> list[Records]:
    """Recode the causes in each set of records so that all the sets share one label encoding."""
    own: list[Any] = [part.encoding.causes for part in parts]
    causes = sorted_causes([cause for some in own for cause in some.tolist()])
    encoding = LabelEncoding(causes, any(part.encoding.has_censored for part in parts))
    numbers = [np.array([0, *(find_cause(causes, x) + 1 for x in some.tolist())]) for some in own]
    return [
        part._replace(cause=lookup[part.cause], encoding=encoding)
        for part, lookup in zip(parts, numbers, strict=True)
    ]


def pool(
    samples: list[Sample],
    workers: int | None,
    members: Members = ONE_MEMBER,
    places: Sequence[IntArray] = (),
) -> Sample:
    """Pool the records of several samples, and count them into one sample.

    For batches, `members` describes the pooled groups, and `places[i]` gives the index among them
    of each group of `samples[i]`.
    """
    samples = [sample.exact() for sample in samples]
    if len({sample.time_scale.unit for sample in samples}) > 1:
        raise ValueError(
            "the tables have different units of time. Count both in one unit: give timedeltas one "
            "time_unit, and convert numbers, since time_unit only names their unit."
        )
    if len({sample.counts.has_sampling_weights for sample in samples}) > 1:
        raise ValueError("only one table has sampling_weights; give both theirs, on the same scale")
    parts = [sample.records() for sample in samples]
    if any(part.entry is not None for part in parts):
        if any(part.entry is None and part.time[0] == 0.0 for part in parts):
            raise ValueError(
                "a table without entry times has records that exit at 0, which entry at 0 would "
                "leave out. Leave those records out yourself, or move every time and entry later."
            )
        parts = [p._replace(entry=np.zeros_like(p.time)) if p.entry is None else p for p in parts]
    parts = parts if parts[0].cause is None else _with_all_causes(parts)
    columns: dict[str, Any] = {
        name: np.concatenate([x.columns[name] for x in parts]) for name in parts[0].columns
    }
    time_scales = {sample.time_scale for sample in samples}
    time_scale = samples[0].time_scale
    if len(time_scales) > 1:
        time_scale = TimeScale(time_scale.unit)
    if len(time_scales) > 1 and not all_whole(columns["time"]):
        warn(
            "The tables hold times of unlike precision, such as float32 and float64, so times "
            "that print alike may not tie. Give all the times one type before counting them."
        )
    own = [place[member_codes(sample)] for sample, place in zip(samples, places, strict=False)]
    records = parts[0]._replace(time_scale=time_scale, **columns)
    codes = np.concatenate(own) if own else None
    pooled = count_members(records, codes, members, "raise", workers)
    return pooled._replace(is_fractional=any(sample.is_fractional for sample in samples))
