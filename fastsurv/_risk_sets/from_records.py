"""Turns the record arguments of a public function into a `Sample` of risk tables."""

import numpy as np

from fastsurv._input.libraries import is_frame
from fastsurv._input.records import (
    RawRecords,
    Records,
    check_options,
    warn_of_fractional_weights,
)
from fastsurv._risk_sets.intake import checked_causes, read_labelled, tally_labelled
from fastsurv._risk_sets.routes.choice import count_members, count_records, with_near_ties
from fastsurv._risk_sets.routes.partitions import Adjustment, count_partitions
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


def count(
    raw: RawRecords, *, rows_of_samples: bool = False, adjust: Adjustment | None = None
) -> Sample:
    """Read, check and count the records into risk tables, one for each group.

    With `rows_of_samples`, each row of 2-D input is a separate data set. `adjust` transforms the
    records before their values are checked.
    """
    if isinstance(raw.time, TableOfRecords):
        sample = _given_table(raw, adjust)
    elif raw.is_partitioned:
        sample = count_partitions(raw, adjust)
    elif adjust is None and (tallied := tally_labelled(raw)):
        sample = tallied.sample
    else:
        given = read_labelled(raw, rows_of_samples=rows_of_samples)
        records = given.records if adjust is None else adjust(given.records)
        sample = count_members(records, given.group, given.members, raw.nan_policy, raw.workers)
    if raw.censored is not None:
        sample = sample._replace(encoding=checked_causes(sample.encoding, raw))
    if raw.weights is not None and sample.is_fractional:
        warn_of_fractional_weights()
    if raw.cluster is not None:
        warn_of_few_clusters(sample.counts, sample.members)
    return with_near_ties(sample, raw)


def count_batch(
    raw: RawRecords, *, takes_frames: bool = False, adjust: Adjustment | None = None
) -> Sample:
    """Count records into risk tables, taking each row of 2-D input as a separate data set.

    A DataFrame passed as `time` is more likely a mistake, so it is refused unless `takes_frames` is
    set and there is no `by`.
    """
    is_rows = not is_frame(raw.time) or (takes_frames and raw.by is None)
    return count(raw, rows_of_samples=is_rows, adjust=adjust)


def count_each_record(raw: RawRecords) -> tuple[Sample, tuple[int, ...]]:
    """Count the records with each as its own cluster, numbered by its position in the input.

    Returns the sample and the shape of the input, so that results can be given for each record.
    """
    if isinstance(raw.time, TableOfRecords) or raw.is_partitioned:
        raise TypeError("time must be a column in memory, since each record gets its own value")
    shapes = []

    def numbered(records: Records) -> Records:
        shapes.append(records.time.shape)
        return records._replace(cluster=np.arange(records.time.size).reshape(records.time.shape))

    return count_batch(raw, adjust=numbered), shapes[0]
