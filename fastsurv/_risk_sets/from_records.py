"""From a function's record arguments to their sample."""

from typing import Any

import numpy as np

from fastsurv._base.arrays import IntArray
from fastsurv._base.members import Members
from fastsurv._input.causes import judge_causes
from fastsurv._input.groups import read_members, read_some_groups, with_clusters
from fastsurv._input.labels import label_columns
from fastsurv._input.libraries import is_frame
from fastsurv._input.records import (
    RawRecords,
    Records,
    check_options,
    read_records,
    warn_of_fractional_weights,
)
from fastsurv._risk_sets.routes.choice import count_members, count_records, with_near_ties
from fastsurv._risk_sets.routes.partitions import Adjustment, count_partitions
from fastsurv._risk_sets.routes.tied import count_tied
from fastsurv._risk_sets.sample import Sample, TableOfRecords
from fastsurv._risk_sets.sampling_units import warn_of_few_clusters


def _given_table(raw: RawRecords, adjust: Adjustment | None) -> Sample:
    sample: Sample = raw.time._sample
    if raw.by is not None:
        raise TypeError("a RiskTable has no groups; pass the records, or leave out by")
    if raw.cluster is not None or raw.censored is not None:
        raise TypeError("a RiskTable keeps no causes or clusters; pass the records")
    unused = [name for name in raw.columns if name != "time"]
    if raw.event_value is not None:
        unused.append("event_value")
    if check_options(raw) not in (None, sample.time_scale.unit):
        unused.append("time_unit")
    if unused:
        raise TypeError(f"{unused[0]} cannot apply to a RiskTable; pass it to risk_table()")
    if adjust is None:
        return sample
    adjusted = count_records(adjust(sample.exact().records()), "raise", raw.workers)
    return adjusted._replace(is_fractional=sample.is_fractional)


def _as_they_lie(raw: RawRecords) -> Sample | None:
    """Try the tied route before any column is converted."""
    if raw.by is None:
        return None if raw.is_clean else count_tied(raw)
    columns = label_columns(raw.by, "by")

    def read(taken: list[Any]) -> tuple[IntArray, Members]:
        codes, axis = read_some_groups(dict(zip(columns, taken, strict=True)), "by")
        return codes, Members("group", axis)

    return count_tied(raw, list(columns.values()), read)


def count(
    raw: RawRecords, *, rows_of_samples: bool = False, adjust: Adjustment | None = None
) -> Sample:
    """With `rows_of_samples`, 2-D records are a batch. `adjust` sees records before any check."""
    sample: Sample | None
    if isinstance(raw.time, TableOfRecords):
        sample = _given_table(raw, adjust)
    elif raw.is_partitioned:
        sample = count_partitions(raw, adjust)
    elif adjust is not None or (sample := _as_they_lie(raw)) is None:
        records = with_clusters(read_records(raw, rows_of_samples=rows_of_samples), raw)
        codes, members = read_members(raw, records.time.shape)
        records = records if adjust is None else adjust(records)
        sample = count_members(records, codes, members, raw.nan_policy, raw.workers)
    if raw.censored is not None and sample.encoding.causes is not None:
        causes = judge_causes(
            sample.encoding.causes, sample.encoding.has_censored, raw.censored, raw.event
        )
        sample = sample._replace(encoding=sample.encoding._replace(causes=causes))
    if raw.weights is not None and sample.is_fractional:
        warn_of_fractional_weights()
    if raw.cluster is not None:
        warn_of_few_clusters(sample.counts, sample.members)
    return with_near_ties(sample, raw)


def count_batch(
    raw: RawRecords, *, takes_frames: bool = False, adjust: Adjustment | None = None
) -> Sample:
    """2-D records are rows of members. A frame as `time` is more likely a slip, and is refused."""
    is_rows = not is_frame(raw.time) or (takes_frames and raw.by is None)
    return count(raw, rows_of_samples=is_rows, adjust=adjust)


def count_each_record(raw: RawRecords) -> tuple[Sample, tuple[int, ...]]:
    """The sample in which each record is a cluster, numbered by its row; and the records' shape."""
    if isinstance(raw.time, TableOfRecords) or raw.is_partitioned:
        raise TypeError("time must be a column in memory, since each record gets its own value")
    shapes = []

    def numbered(records: Records) -> Records:
        shapes.append(records.time.shape)
        return records._replace(cluster=np.arange(records.time.size).reshape(records.time.shape))

    return count_batch(raw, adjust=numbered), shapes[0]
