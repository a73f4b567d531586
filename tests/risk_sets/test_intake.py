"""The reading, labelling and checking of records that all estimators share."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastsurv as fs
from fastsurv._input.records import RawRecords
from fastsurv._risk_sets.intake import read_labelled


def test_kept_rows_are_in_the_order_of_the_input():
    raw = RawRecords(
        time=[6, np.nan, 4, 3, 2, 1],
        weights=[1, 1, 0, 1, 1, 2],
        by=["b", "a", "a", None, "b", "a"],
        nan_policy="omit",
    )
    labelled = read_labelled(raw, strata=["y", "x", "x", "x", None, "x"])
    kept = labelled.kept_rows(raw.nan_policy)
    assert_array_equal(np.flatnonzero(kept), [0, 5])
    assert_array_equal(labelled.records.time[kept], [6, 1])
    assert_array_equal(labelled.group[kept], [1, 0])
    assert_array_equal(labelled.stratum[kept], [1, 0])


@pytest.mark.parametrize("size", [40, 40_003])
@pytest.mark.parametrize("is_stratified", [False, True])
def test_a_comparison_needs_groups_on_every_route(size, is_stratified):
    rows = np.arange(size)
    with pytest.raises(TypeError, match="by must be a column"):
        fs.logrank(rows % 9, by=None, strata=rows % 2 if is_stratified else None)
