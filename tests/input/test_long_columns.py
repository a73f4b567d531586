"""Long columns take quicker paths, which must read them as short ones are read."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fastsurv as fs

RNG = np.random.default_rng(1)
SIZE = 2**20 + 1000
DAYS, DIED, COUNTS = (
    RNG.integers(300, size=SIZE),
    RNG.integers(2, size=SIZE),
    RNG.integers(1, 4, SIZE),
)


@pytest.mark.parametrize("kind", [np.int16, np.uint64, np.float32, ">f8"])
@pytest.mark.parametrize("weights", [None, COUNTS, COUNTS % 3], ids=["rows", "counts", "zeros"])
def test_tied_columns_of_any_type(kind, weights):
    table = fs.risk_table(DAYS.astype(kind), DIED.astype(kind), weights=weights, time_unit="days")
    assert_array_equal(table.time, np.arange(300))
    assert_array_equal(table.events, np.bincount(DAYS, DIED * (1 if weights is None else weights)))
    assert_array_equal(table.at_risk, np.bincount(DAYS, weights)[::-1].cumsum()[::-1])
    assert fs.kaplan_meier(table).survival_at(np.timedelta64(24, "h")).value < 1


@pytest.mark.parametrize(
    ("name", "value", "fault"),
    [
        ("time", -1, "is negative"),
        ("time", 2**53 + 1, "is too large"),
        ("time", np.nan, "is missing"),
        ("event", 2, "is not 0/1"),
        ("event", np.nan, "is missing"),
        ("weights", -1, "is negative"),
    ],
)
def test_a_late_fault_is_reported_at_its_own_row(name, value, fault):
    columns = {"time": DAYS, "event": DIED} | ({"weights": COUNTS} if name == "weights" else {})
    columns[name] = np.append(columns[name][:-1], value)
    with pytest.raises(ValueError, match=f"{name} {fault}.* 1 row, first at position {SIZE - 1}"):
        fs.risk_table(**columns)
    if np.isnan(value):
        assert fs.risk_table(**columns, nan_policy="omit").at_risk[0] == SIZE - 1


@pytest.mark.fractional_weights
def test_fractions_that_pool_to_whole_numbers_are_still_fractions():
    fit = fs.kaplan_meier(np.ones(SIZE, int), weights=np.full(SIZE, 0.5))
    with pytest.raises(ValueError, match="fractional"):
        fs.bootstrap(fit, fs.Mean())


FORMS = {
    "text": np.array,
    "strided text": lambda labels: np.repeat(labels, 2)[::2],
    "shared objects": lambda labels: np.array(labels, dtype=object),
    "equal objects": lambda labels: np.array(labels).astype(object),
    "pandas objects": lambda labels: pd.Series(labels, dtype=object),
    "pandas text": lambda labels: pd.Series(labels, dtype="string[python]"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("groups", [1, 7, 30_000])
@pytest.mark.exhaustive
def test_repeated_labels(form, groups):
    # The first 50 names come twice, as equal objects at different addresses.
    names = [f"é{number}" for number in [*range(groups), *range(min(groups, 50))]]
    labels = [names[i] for i in np.random.default_rng(2).integers(len(names), size=70_000)]
    batch = fs.kaplan_meier_batch(DAYS[:70_000], by=FORMS[form](labels))
    distinct, sizes = np.unique(labels, return_counts=True)
    assert_array_equal(batch.labels.astype(str), distinct)
    assert_array_equal(batch.sizes, sizes)


@pytest.mark.parametrize("form", [name for name in FORMS if "object" in name or "pandas" in name])
def test_repeated_labels_with_missing_values(form):
    labels = ["b", None, "a", "a"] * 20_000
    batch = fs.kaplan_meier_batch(DAYS[:80_000], by=FORMS[form](labels), nan_policy="omit")
    assert_array_equal(batch.sizes, [40_000, 20_000])
    table = fs.risk_table(DAYS[:80_000], FORMS[form](labels), event_value="b", nan_policy="omit")
    assert (table.events.sum(), table.censored.sum()) == (20_000, 40_000)
