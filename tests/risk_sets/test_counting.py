"""Every algorithm for sorting and counting records must match a naive risk table."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastsurv as fs
from fastsurv._core.curves.step_curves import SCAN_BLOCK
from fastsurv._input.memory.repeats import MOST_CODES
from fastsurv._risk_sets.ranks import SEARCH_LIMIT
from fastsurv._risk_sets.routes.exits import SMALL
from fastsurv._risk_sets.routes.tally import FEWEST_ROWS
from fastsurv._risk_sets.sorting import BUCKET_SIZE, CHUNK
from fastsurv.kernels._risk_sets.sort import CROWDED
from fastsurv.kernels._risk_sets.stored import STRAY
from tests import naive

TWO_BLOCKS = 2 * FEWEST_ROWS
SHAPES = {
    "random": lambda r, n: r.exponential(size=n),
    "sorted": lambda r, n: np.sort(r.exponential(size=n)),
    "reversed": lambda r, n: np.sort(r.exponential(size=n))[::-1].copy(),
    "ulps": lambda r, n: 1 + r.integers(0, 5, n) * 2.0**-52,
    "adjacent": lambda r, n: 1 + r.permutation(n) * 2.0**-52,
    "nested": lambda r, n: 1 + sum(r.integers(0, 4, n) * 2.0**-k for k in range(3, 53, 7)),
    "shrinking": lambda r, n: 1 + r.random(n) * 2.0 ** -r.integers(0, 50, n),
    "heavy-tailed": lambda r, n: 10.0 ** r.uniform(-300, 308, n),
    "equal": lambda r, n: np.full(n, 0.7),
    "nearly-equal": lambda r, n: np.where(r.random(n) < 0.99, 0.7, r.exponential(size=n)),
    "half-equal": lambda r, n: np.where(r.random(n) < 0.5, 0.7, r.exponential(size=n)),
    "whole": lambda r, n: r.integers(0, 400, n).astype(float),
    "large-whole": lambda r, n: r.integers(0, 400, n) * 1e9,
    "tied-fractions": lambda r, n: r.integers(0, 400, n) / 365.25,
    "ties-then-distinct": lambda r, n: np.r_[np.ones(n // 2), r.random(n - n // 2)],
    "whole-zeros": lambda r, n: r.choice([0.0, -0.0, 1.0], n),
    "tied-zeros": lambda r, n: r.choice([0.0, -0.0, 0.5], n),
    "some-zeros": lambda r, n: r.choice([0.0, -0.0, 1.0, 1.0], n) * r.random(n),
    "denormal": lambda r, n: r.integers(0, 4 * n, n).view(np.float64),
}
OPTIONS = ["", "weights", "entry", "sampling_weights", "entry weights sampling_weights"]
PATHS = ["random", "whole", "tied-fractions"]


def around(*limits):
    return sorted({limit + step for limit in limits for step in (-1, 0, 1)})


def records(shape, size, options="", seed=0):
    """Simulate records whose weights are eighths, so that sums are exact and compare to the bit."""
    rng = np.random.default_rng([seed, size])
    time = SHAPES[shape](rng, size)
    columns = {"time": time, "event": rng.random(size) < 0.7}
    for name in options.split():
        if name == "entry":
            time[time == 0] = 5e-324
            other = rng.permutation(time)  # entries that tie with exits
            columns[name] = np.where(other < time, other, rng.choice([0.0, -0.0], size))
        else:
            columns[name] = np.r_[1, rng.integers(0, 40, size - 1)] / 8
    return columns


def check(columns):
    naive.assert_table(fs.risk_table(**columns), naive.risk_table(**columns))


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.fractional_weights
@pytest.mark.exhaustive
def test_risk_table_for_each_distribution_of_times(shape, options):
    for size in [*around(2, 5, CROWDED), 300, SMALL, SMALL + 1, 5 * BUCKET_SIZE + 1]:
        check(records(shape, size, options))


@pytest.mark.parametrize("size", around(SMALL, 2 * BUCKET_SIZE, CHUNK // 2, CHUNK))
@pytest.mark.fractional_weights
@pytest.mark.exhaustive
def test_sizes_around_the_sort_thresholds(size):
    check(records("random", size))
    columns = records("half-equal", size, "weights")
    columns["weights"] += 1  # a row of no weight would be dropped, and change the size
    check(columns)


@pytest.mark.parametrize("size", around(TWO_BLOCKS))
@pytest.mark.parametrize("shape", ["whole", "tied-fractions"])
def test_sizes_around_the_chunk_of_ties(shape, size):
    check(records(shape, size))


@pytest.mark.parametrize("first", ["whole", "tied-fractions"])
@pytest.mark.parametrize("second", ["large-whole", "random"])
def test_chunks_that_take_different_paths(first, second):
    a, b = (records(shape, TWO_BLOCKS // 2 + 1) for shape in (first, second))
    check({name: np.r_[a[name], b[name]] for name in a})


@pytest.mark.parametrize("last", [*around(STRAY), 0.5, 2.0**63, 1e300])
def test_one_time_at_the_edge_of_whole_numbers(last):
    columns = records("whole", SMALL + 1)
    columns["time"][-1] = last
    check(columns)


@pytest.mark.parametrize("options", ["", "entry"])
@pytest.mark.parametrize("distinct", around(MOST_CODES // 2, MOST_CODES, SEARCH_LIMIT))
def test_numbers_of_distinct_times(distinct, options):
    rng = np.random.default_rng(distinct)
    time = rng.permutation(np.arange(5 * distinct) % distinct) + 1.5
    entry = {"entry": np.floor(time * rng.random(len(time)) * 2) / 2} if options else {}
    check({"time": time, "event": rng.random(len(time)) < 0.5, **entry})


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(
    pool=st.lists(st.floats(0, allow_infinity=False) | st.just(-0.0), min_size=1, max_size=60),
    size=st.integers(1, 200) | st.integers(SMALL - 2, SMALL + 200),
    spread=st.sampled_from([1, 3, 1000, 2**30]),
    options=st.sampled_from(OPTIONS),
)
@pytest.mark.fractional_weights
def test_clusters_around_any_floats(pool, size, spread, options):
    rng = np.random.default_rng(size)
    columns = records("random", size, options)
    time = rng.choice(pool, size)
    bits = np.abs(time).view(np.int64) - rng.integers(0, spread, size)
    time = np.where(bits > 0, bits.view(np.float64), time)
    if "entry" in columns:
        time[time == 0] = 1.0
        other = rng.permutation(time)
        columns["entry"] = np.where(other < time, other, 0.0)
    check(columns | {"time": time})


@pytest.mark.parametrize("options", ["", "weights", "entry"])
@pytest.mark.parametrize("size", [7, *around(SCAN_BLOCK), 2 * SCAN_BLOCK + 1])
@pytest.mark.fractional_weights
@pytest.mark.exhaustive
def test_curves_across_scan_blocks(size, options):
    columns = records("adjacent", size, options)
    if options == "weights":
        columns["weights"] += 1
    columns["event"][np.argmax(columns["time"])] = size % 2  # half the curves end at 0
    table, expected = fs.risk_table(**columns), naive.risk_table(**columns)
    km, na = fs.kaplan_meier(table), fs.nelson_aalen(table)
    naive.assert_table(km, expected)
    assert_allclose((km.survival, km.std_error), naive.kaplan_meier(expected), rtol=1e-11)
    assert_allclose((na.cumulative_hazard, na.std_error), naive.nelson_aalen(expected), rtol=1e-11)


@pytest.mark.parametrize(
    ("bad", "fault"),
    [
        (np.nan, "missing"),
        (np.int64(-1).view(np.float64), "missing"),  # the bits that mark an empty hash slot
        (np.inf, "infinite"),
        (-np.inf, "negative"),
        (-1.0, "negative"),
        (-5e-324, "negative"),
    ],
)
@pytest.mark.parametrize("shape", PATHS)
@pytest.mark.exhaustive
def test_a_bad_time_anywhere(shape, bad, fault):
    cases = [(size, options) for size in (1, 67, SMALL + 3) for options in OPTIONS[:3]]
    for size, options in [*cases, (TWO_BLOCKS + 3, "")]:
        columns = records(shape, size, options)
        for place in {0, size // 2, size - 1}:
            time = columns["time"].copy()
            time[place] = bad
            with pytest.raises(ValueError, match=f"time is {fault} in 1 row, .* position {place}:"):
                fs.risk_table(**columns | {"time": time})


@pytest.mark.parametrize("shape", PATHS)
def test_omitting_on_each_path(shape):
    columns = records(shape, 2 * SMALL)
    columns["time"][::7] = np.nan
    kept = ~np.isnan(columns["time"])
    expected = naive.risk_table(*(values[kept] for values in columns.values()))
    naive.assert_table(fs.risk_table(**columns, nan_policy="omit"), expected)


@pytest.mark.parametrize(
    ("shape", "size", "options"),
    [
        ("random", CHUNK + 9, ""),
        ("half-equal", CHUNK + 9, "weights"),
        ("whole", TWO_BLOCKS + 9, "weights"),
        ("tied-fractions", TWO_BLOCKS + 9, "weights"),
        ("half-equal", CHUNK + 9, "entry sampling_weights"),
    ],
)
@pytest.mark.fractional_weights
@pytest.mark.exhaustive
def test_results_do_not_depend_on_the_number_of_workers(shape, size, options):
    columns = records(shape, size, options)
    naive.assert_table(fs.risk_table(**columns, workers=5), naive.risk_table(**columns))
    for name in columns.keys() & {"weights", "sampling_weights"}:
        columns[name] = columns[name] * np.pi  # now the order of a sum shows
    for fit in (fs.kaplan_meier, fs.nelson_aalen):
        alone = fit(**columns, workers=1)
        for workers in (2, 5):
            naive.assert_same_bits(fit(**columns, workers=workers), alone)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("shape", [*PATHS, "some-zeros"])
@pytest.mark.parametrize("size", [40, SMALL])
@pytest.mark.fractional_weights
@pytest.mark.exhaustive
def test_a_sum_of_tables_is_the_pooled_table(size, shape, options):
    parts = [records(shape, size, options, seed) for seed in range(3)]
    pooled = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    a, b, c = (fs.risk_table(**part) for part in parts)
    for total in (a + b + c, sum([c, a, b])):
        naive.assert_table(total, naive.risk_table(**pooled))
        naive.assert_same_bits(fs.nelson_aalen(total), fs.nelson_aalen(**pooled))


def test_pooling_tables_with_and_without_entry():
    total = fs.risk_table([1, 4]) + fs.risk_table([3, 5], entry=[1, 3])
    assert total.at_risk.tolist() == [2, 2, 2, 1]


@pytest.mark.parametrize(
    ("options", "match"),
    [({"time_unit": "years"}, "units"), ({"sampling_weights": [2]}, "both"), ({"entry": [1]}, "0")],
)
def test_tables_that_cannot_be_pooled(options, match):
    with pytest.raises(ValueError, match=match):
        fs.risk_table([0, 1]) + fs.risk_table([2], **options)


@pytest.mark.parametrize("shape", PATHS)
@pytest.mark.parametrize("size", [50, 2 * SMALL])
def test_from_counts_rebuilds_a_table(shape, size):
    table = naive.risk_table(**records(shape, size))
    rebuilt = fs.RiskTable.from_counts(table.time[::-1], table.events[::-1], table.censored[::-1])
    naive.assert_table(rebuilt, table)


def test_from_counts_pools_repeats_and_drops_empty_times():
    table = fs.RiskTable.from_counts([2, 1, 2, 9], [1, 2, 3, 0], [0, 1, 1, 0])
    naive.assert_table(table, naive.Table([1, 2], [8, 5], [2, 4], [1, 1]))


@pytest.mark.parametrize(
    ("columns", "match"),
    [
        (([1, -2], [1, 1], [0, 0]), "time is negative in 1 row"),
        (([1, 2], [1, -1], [0, 0]), "events is negative"),
        (([1, 2], [1, 1], [0, None]), "censored is missing"),
        (([1, 2], [1], [0, 0]), "unequal lengths"),
        (([1, 2], [0, 0], [0, 0]), "no records"),
    ],
)
def test_from_counts_refuses_invalid_counts(columns, match):
    with pytest.raises(ValueError, match=match):
        fs.RiskTable.from_counts(*columns)


@pytest.mark.parametrize("estimator", [fs.kaplan_meier, fs.nelson_aalen])
def test_distinct_times_write_their_counts_on_first_use(estimator):
    rng, size = np.random.default_rng(1), 2 * SCAN_BLOCK + 5
    time, event = rng.permutation(size) + 0.5, rng.random(size) < 0.7
    fit = pickle.loads(pickle.dumps(estimator(time, event)))
    assert "at_risk" not in vars(fit._counts)
    written = estimator(time, event, weights=np.ones(size))
    np.testing.assert_equal(fit.to_dict(), written.to_dict())
    assert not any(column.flags.writeable for column in fit._counts.columns)
