"""Reads and checks the records passed to a public function, and codes their groups and strata.

`read_labelled` returns the records in input order, and `kept_rows` marks the ones to analyse. A
caller that does not need the input order has two short cuts. `tally_labelled` counts long, heavily
tied columns without converting them. And if only the times remain to be checked (`is_bare`), the
sort can check them in place of `kept_rows`.
"""

from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import BoolArray, IntArray
from fastsurv._base.members import Axis, Members
from fastsurv._input.causes import check_causes
from fastsurv._input.columns import reject_rows
from fastsurv._input.groups import has_labels, read_groups, read_some_groups, with_clusters
from fastsurv._input.labels import Coded, cross, label_columns
from fastsurv._input.records import (
    NONE_LEFT,
    LabelEncoding,
    RawRecords,
    Records,
    check_some_left,
    read_records,
    usable_rows,
    warn_of_fractional_weights,
)
from fastsurv._risk_sets.routes.choice import member_codes
from fastsurv._risk_sets.routes.tied import count_tied
from fastsurv._risk_sets.sample import Sample


class Labelled(NamedTuple):
    """Records whose values are not yet checked, with integer codes for their groups and strata.

    The codes broadcast against the records, and -1 stands for a missing label.
    """

    records: Records
    group: IntArray | None = None
    axis: Axis | None = None  # the groups' labels
    stratum: IntArray | None = None

    @property
    def members(self) -> Members:
        """The shape and labels of the batch of fits that these records call for.

        There is one fit for each group, for each data set (a row of 2-D input), or, if both are
        present, for each group within each data set.
        """
        rows = self.records.time.shape[:-1]
        if self.axis is None:
            return Members("sample", rows)
        return Members("group", (*rows, self.axis), "sample")

    @property
    def is_bare(self) -> bool:
        """True if no label is missing and only the times remain to be checked."""
        return self.records.is_bare and has_labels(self.group, self.stratum) is True

    def kept_rows(
        self,
        nan_policy: str,
        *,
        among: Any = True,
        if_fractional: str = "",
        if_none: str = NONE_LEFT,
    ) -> BoolArray:
        """Check every value, and return a mask, shaped like the input, of the records to analyse.

        Rows outside the mask `among` are left out. Fractional frequency weights cause a warning, or
        a ValueError with the advice `if_fractional` if that is given. `if_none` is the error
        message if no row is left.
        """
        records = self.records
        usable = usable_rows(records, nan_policy, among & has_labels(self.group, self.stratum))
        kept = np.broadcast_to(usable, records.time.shape)
        check_some_left(records, kept, if_none)
        weights = records.weights
        if weights is not None and (fractional := kept & (weights != np.floor(weights))).any():
            if if_fractional:
                reject_rows("weights", fractional, weights, "is fractional", if_fractional)
            warn_of_fractional_weights()
        return kept


def read_labelled(
    raw: RawRecords,
    strata: Any = None,
    *,
    rows_of_samples: bool = False,
    needs_groups: bool = False,
) -> Labelled:
    """Convert the columns to arrays, and `cluster`, `by` and `strata` to integer codes.

    No row is moved or left out. With `rows_of_samples`, the records may be 2-D. With
    `needs_groups`, `by` may not be None.
    """
    records = with_clusters(read_records(raw, rows_of_samples=rows_of_samples), raw)
    group, axis, stratum = None, None, None
    if raw.by is not None or needs_groups:
        group, axis = read_groups(raw, records.time.shape, raw.by, "by")
    if strata is not None:
        stratum, _ = read_groups(raw, records.time.shape, strata, "strata")
    return Labelled(records, group, axis, stratum)


class Tallied(NamedTuple):
    """Risk tables for each group, or with strata, for each pair of a group and a stratum."""

    sample: Sample
    axis: Axis | None  # the groups' labels
    has_strata: bool

    def collapsed(self, *, is_exact: bool) -> Labelled:
        """Return one frequency-weighted record for each set of identical records, with its labels.

        Unless `is_exact`, records that differ in entry time or sampling weight may be replaced by
        fewer, artificial records that give the same risk sets.
        """
        sample = self.sample.exact() if is_exact else self.sample
        member = member_codes(sample)
        if not self.has_strata:
            return Labelled(sample.records(), member, self.axis)
        group, stratum = (codes[member] for codes in sample.members.axes[0].values())
        return Labelled(sample.records(), group, self.axis, stratum)


def tally_labelled(raw: RawRecords, strata: Any = None) -> Tallied | None:
    """Count long columns with few distinct times into risk tables, without converting or sorting.

    Returns None if this short cut does not apply, or if any record is invalid or must be omitted;
    the caller then uses `read_labelled`. It does not apply to `strata` without `raw.by`.
    """
    if raw.by is None:
        sample = None if raw.is_clean or strata is not None else count_tied(raw)
        return None if sample is None else Tallied(sample, None, has_strata=False)
    labels = {"by": label_columns(raw.by, "by")}
    if strata is not None:
        labels["strata"] = label_columns(strata, "strata")
    axes: dict[str, Axis] = {}

    def read(taken: list[Any]) -> tuple[IntArray, Members]:
        rest, codes = iter(taken), {}
        for name, columns in labels.items():
            codes[name], axes[name] = read_some_groups({key: next(rest) for key in columns}, name)
        if strata is None:
            return codes["by"], Members("group", axes["by"])
        pair, pairs = cross({name: Coded(x, np.arange(x.max() + 1)) for name, x in codes.items()})
        return pair, Members("cell", pairs)

    sample = count_tied(raw, [x for columns in labels.values() for x in columns.values()], read)
    return None if sample is None else Tallied(sample, axes["by"], has_strata=strata is not None)


def checked_causes(encoding: LabelEncoding, raw: RawRecords) -> LabelEncoding:
    """Check that no label that seems to mean censoring is being counted as a competing cause.

    That happens if the user's `censored` argument names the wrong label. A suspect label raises or
    warns. Returns `encoding` with the checked causes.
    """
    if raw.censored is None or encoding.causes is None:
        return encoding
    causes = check_causes(encoding.causes, encoding.has_censored, raw.censored, raw.event)
    return encoding._replace(causes=causes)
