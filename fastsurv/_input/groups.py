"""Reads the columns that assign records to groups, strata and clusters."""

import uuid
from typing import Any

import numpy as np

from fastsurv._base.arrays import IntArray
from fastsurv._base.members import Axis, Members
from fastsurv._input.columns import check_same_index
from fastsurv._input.labels import code_column, cross, label_columns, missing_labels, spread_codes
from fastsurv._input.missing import complete_rows
from fastsurv._input.records import RawRecords, Records


def read_groups(
    raw: RawRecords, shape: tuple[int, ...], groups: Any, name: str
) -> tuple[IntArray, Axis]:
    """Return each record's group code (-1 if its label is missing), and the groups' labels.

    For a 2-D batch of samples, a single row of labels may apply to every sample.
    """
    columns = label_columns(groups, name)
    check_same_index(raw.columns | {f"{name} ({key})": values for key, values in columns.items()})
    coded = {
        key: code_column(values, name, rows_of_samples=len(shape) == 2)
        for key, values in columns.items()
    }
    for column in coded.values():
        if column.codes.shape not in (shape, shape[-1:]):
            raise ValueError(
                f"time and {name} have unequal lengths, {shape} and {column.codes.shape}"
            )
    missing = {
        name if key == name else f"{name} ({key})": mask
        for key, mask in missing_labels(coded).items()
    }
    labelled = complete_rows(missing, raw.nan_policy)
    codes, axis = cross(coded, labelled)
    return (codes if labelled is True else spread_codes(codes, labelled)), axis


def read_some_groups(columns: dict[str, Any], name: str) -> tuple[IntArray, Axis]:
    """Return the group codes and labels for a subset of the rows of grouping columns.

    A missing label always raises, whatever the call's `nan_policy`.
    """
    return read_groups(RawRecords(None), (len(next(iter(columns.values()))),), columns, name)


def has_labels(*codes: IntArray | None) -> Any:
    """Return a mask of the records with a label in every given column, or True if all have."""
    labelled: Any = True
    for column in codes:
        if column is not None and column.min() < 0:
            labelled = labelled & (column >= 0)
    return labelled


def with_clusters(records: Records, raw: RawRecords) -> Records:
    if raw.cluster is None:
        return records
    codes, axis = read_groups(raw, records.time.shape, raw.cluster, "cluster")
    encoding = records.encoding._replace(clusters=Members("cluster", axis), token=uuid.uuid4().hex)
    codes = np.ascontiguousarray(np.broadcast_to(codes, records.time.shape))
    return records._replace(cluster=codes, encoding=encoding)
