"""The way in for every function of records: read them, label them, check them and warn.

`read_labelled` gives the records in the input's order, and their `kept_rows` says which count.
A caller that needs no row order has two short cuts. `tally_labelled` counts long columns without
converting them. And records that are `is_bare` need no `kept_rows`, if the sort checks the times.
"""

from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import BoolArray, IntArray
from fastsurv._base.members import Axis, Members
from fastsurv._input.causes import judge_causes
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
    """Records whose values are not yet checked. Codes broadcast against them; -1 is no label."""

    records: Records
    group: IntArray | None = None
    axis: Axis | None = None  # the groups' labels
    stratum: IntArray | None = None

    @property
    def members(self) -> Members:
        """What gets a fit of its own: each row of 2-D records, each group, or rows by groups."""
        rows = self.records.time.shape[:-1]
        if self.axis is None:
            return Members("sample", rows)
        return Members("group", (*rows, self.axis), "sample")

    @property
    def is_bare(self) -> bool:
        """Whether the times are all that is left to check."""
        return self.records.is_bare and has_labels(self.group, self.stratum) is True

    def kept_rows(
        self,
        nan_policy: str,
        *,
        among: Any = True,
        if_fractional: str = "",
        if_none: str = NONE_LEFT,
    ) -> BoolArray:
        """Check every value, and mark the records that count, in the shape of the input.

        Rows outside the mask `among` are left out. Fractional weights get a warning, or with the
        advice `if_fractional`, an error. `if_none` is the error if no row is left.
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
    """Convert the columns, and code `cluster`, `by` and `strata`. No row is moved or left out.

    With `rows_of_samples`, the records may be 2-D. With `needs_groups`, `by` may not be None.
    """
    records = with_clusters(read_records(raw, rows_of_samples=rows_of_samples), raw)
    group, axis, stratum = None, None, None
    if raw.by is not None or needs_groups:
        group, axis = read_groups(raw, records.time.shape, raw.by, "by")
    if strata is not None:
        stratum, _ = read_groups(raw, records.time.shape, strata, "strata")
    return Labelled(records, group, axis, stratum)


class Tallied(NamedTuple):
    """Counts whose members are the groups, or with strata, the pairs of a group and a stratum."""

    sample: Sample
    axis: Axis | None  # the groups' labels
    has_strata: bool

    def collapsed(self, *, is_exact: bool) -> Labelled:
        """One weighted record for each cell: each of the true ones, if it `is_exact`."""
        sample = self.sample.exact() if is_exact else self.sample
        member = member_codes(sample)
        if not self.has_strata:
            return Labelled(sample.records(), member, self.axis)
        group, stratum = (codes[member] for codes in sample.members.axes[0].values())
        return Labelled(sample.records(), group, self.axis, stratum)


def tally_labelled(raw: RawRecords, strata: Any = None) -> Tallied | None:
    """Count long columns with few distinct times, before any is converted. `strata` needs `by`.

    None if they are not such columns, or if any row is at fault or is to be left out.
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
    """Refuse, or warn of, a `censored` that would make a cause of censored observations."""
    if raw.censored is None or encoding.causes is None:
        return encoding
    causes = judge_causes(encoding.causes, encoding.has_censored, raw.censored, raw.event)
    return encoding._replace(causes=causes)
