"""A long column gives the same results in every memory layout, on the fast and general paths."""

import contextlib
import pickle
import tracemalloc
from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from fastsurv._input.memory import buffers
from fastsurv._risk_sets import from_records
from fastsurv._risk_sets.routes import choice, tally, tied, whole_times

SIZE = 40_003
RNG = np.random.default_rng(13)
DAYS, DIED = RNG.integers(1, 90, SIZE), RNG.random(SIZE) < 0.6
ENTRY, GROUP = (DAYS * RNG.random(SIZE) / 2).astype(int), RNG.integers(5, size=SIZE)
WEIGHT = RNG.uniform(0.2, 5, SIZE)
SHORT = ["b", "aa", "", "twelve bytes", "é"]
LONG = ["thirteen byte", "thirteen bytf", "x" * 20 + "a" + "x" * 20, "x" * 41, "short"]
CUTS = [0, 1, 1, 515, 9_001, 9_004, 30_011, SIZE]
pytestmark = pytest.mark.filterwarnings("ignore:by has the text")


@pytest.fixture(autouse=True)
def _several_blocks(monkeypatch):
    monkeypatch.setattr(tally, "FEWEST_ROWS", 12_000)
    monkeypatch.setattr(whole_times, "MOST_RECORDS", 0)  # or plain fits would skip both paths
    monkeypatch.setattr(tied, "FEWEST_SUMMED", 0)


@contextlib.contextmanager
def plain_route():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(buffers, "MANY_ROWS", 10**9)
        yield


def is_read_in_place(*columns, **options):
    """Whether the fit read its columns in place, without converting any of them in full."""
    with pytest.MonkeyPatch.context() as patch:
        calls = []
        patch.setattr(
            from_records, "count_members", lambda *x: calls.append(1) or choice.count_members(*x)
        )
        fs.kaplan_meier(*columns, **options)
    return not calls


def has_no_stream(column):
    """The oldest Polars cannot stream dates or durations, which then take the plain path."""
    is_old = pl.__version__.startswith("1.20.")
    return is_old and isinstance(column, pl.Series) and column.dtype.is_temporal()


def assert_as_plain(function, *columns, rtol=0.0, **options):
    found = function(*columns, **options).to_dict()
    with plain_route():
        wanted = function(*columns, **options).to_dict()
    assert list(found) == list(wanted)
    for name, column in wanted.items():
        assert found[name].dtype == column.dtype
        if rtol and column.dtype.kind == "f":
            assert_allclose(found[name], column, rtol=rtol)
        else:
            assert_array_equal(found[name], column)


def sliced(array):
    """Return a column with the same values, stored at an odd offset in larger buffers."""
    return pa.concat_arrays([array[:13], array, array[:5]])[13:-5]


def chunked(array, each=lambda part: part):
    return pa.chunked_array([each(array[a:b]) for a, b in pairwise(CUTS)])


def polars_chunks(array):
    series = pl.Series(array)
    return pl.concat([series[a:b] for a, b in pairwise(CUTS)], rechunk=False)


HOLDERS = {
    "arrow": lambda array: array,
    "arrow sliced": sliced,
    "arrow chunks": chunked,
    "polars": pl.Series,
    "polars sliced": lambda array: pl.Series(pa.concat_arrays([array[:13], array]))[13:],
    "polars chunks": polars_chunks,
    "pandas": lambda array: array.to_pandas(),
    "pandas arrow": lambda array: pd.Series(pd.arrays.ArrowExtensionArray(chunked(array))),
    "pandas nullable": lambda array: array.to_pandas().convert_dtypes(),
}
each_holder = pytest.mark.parametrize("hold", HOLDERS.values(), ids=HOLDERS)
TIMES = {
    **{kind: DAYS.astype(kind) for kind in ["i1", "u1", "i2", "i4", "u4", "i8", "f4", "f8"]},
    "large": DAYS * 100_000,
    "months": DAYS / 30.4,
    "months f4": (DAYS / 30.4).astype("f4"),
    **{unit: DAYS.astype("m8[D]").astype(f"m8[{unit}]") for unit in ["ms", "us", "ns"]},
    "hours": DAYS.astype("m8[h]").astype("m8[us]"),
}


@each_holder
@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.exhaustive
def test_times(hold, kind):
    columns = hold(pa.array(TIMES[kind])), hold(pa.array(DIED))
    assert is_read_in_place(*columns) or has_no_stream(columns[0])
    assert_as_plain(fs.kaplan_meier, *columns)
    assert_array_equal(fs.risk_table(*columns).events, np.bincount(DAYS, DIED)[1:])


LABELS = {
    "short": np.array(SHORT, object)[GROUP],
    "long": np.array(LONG, object)[GROUP],
    "small": GROUP.astype("i1"),
    "signed": (GROUP - 2).astype("i2"),
    "years": GROUP + 60_000,
    "fractions": GROUP / 4,
    "flags": GROUP > 1,
    "dates": np.datetime64("2024-01-01", "us") + GROUP.astype("m8[D]"),
    "sorted": np.sort(GROUP),
    "one rare": np.arange(SIZE) // (SIZE - 1),
}


@each_holder
@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.exhaustive
def test_labels(hold, kind):
    columns, by = (hold(pa.array(DAYS)), hold(pa.array(DIED))), hold(pa.array(LABELS[kind]))
    assert is_read_in_place(*columns, by=by) or has_no_stream(by)
    assert_as_plain(fs.kaplan_meier, *columns, by=by)
    assert_as_plain(fs.logrank, *columns, by=by, rtol=1e-9)
    sizes = np.unique(LABELS[kind], return_counts=True)[1]
    assert_array_equal(fs.kaplan_meier(*columns, by=by).sizes, sizes)
    distinct = DAYS + WEIGHT
    assert_as_plain(fs.kaplan_meier, distinct, DIED, by=by)


WORDS = pa.array(np.array(LONG, object)[GROUP])
UNUSED = ["unused", *LONG[::-1], "also unused"]
CODED = {
    "own dictionaries": lambda: chunked(WORDS, lambda part: part.dictionary_encode()),
    "one dictionary": lambda: chunked(WORDS.dictionary_encode()),
    "sliced dictionary": lambda: sliced(WORDS.dictionary_encode()),
    "repeated entries": lambda: pa.DictionaryArray.from_arrays(GROUP + 5 * DIED, LONG * 2),
    "large text": lambda: chunked(WORDS.cast(pa.large_string())),
    "views": lambda: chunked(pa.array(WORDS.to_pylist(), pa.string_view())),
    "pandas unused": lambda: pd.Series(pd.Categorical(WORDS.to_pylist(), UNUSED)),
    "polars categorical": lambda: pl.Series(WORDS).cast(pl.Categorical)[::-1][::-1],
    "polars enum": lambda: pl.Series(WORDS).cast(pl.Enum(UNUSED)),
    "numpy text": lambda: np.array(WORDS.to_pylist()),
}


@pytest.mark.parametrize("kind", CODED)
def test_coded_words(kind):
    words = CODED[kind]()
    assert is_read_in_place(DAYS, DIED, by=words)
    batch = fs.kaplan_meier(DAYS, DIED, by=words)
    assert batch.labels.tolist() == sorted(LONG)
    assert_array_equal(batch.sizes, np.bincount(GROUP)[np.argsort(LONG)])
    assert is_read_in_place(DAYS, words, event_value=LONG[1])
    table = fs.risk_table(DAYS, words, event_value=LONG[1])
    assert_array_equal(table.events, np.bincount(DAYS, GROUP == 1)[1:])


@pytest.mark.parametrize("layout", [pa.string(), pa.string_view()], ids=str)
def test_every_byte_of_text_tells_labels_apart(layout):
    texts = ["x" * i + "y" + "x" * (size - i - 1) for size in range(1, 43) for i in range(size)]
    words, other = np.array(texts, object)[np.arange(SIZE) % len(texts)], DIED[::-1].copy()
    by, time = pa.array(words, layout), DAYS % 2 + 1
    assert is_read_in_place(time, DIED, by=by)
    batch = fs.kaplan_meier(time, DIED, by=by)
    assert_array_equal([batch.labels, batch.sizes], np.unique(words, return_counts=True))
    crossed = fs.kaplan_meier(time, DIED, by={"first": other, "second": by})
    assert_array_equal(crossed.sizes, pd.Series(words).groupby([other, words]).size())


def test_times_in_a_dictionary_are_not_its_codes():
    for time in (pa.array(DAYS * 3).dictionary_encode(), pd.Series(DAYS * 3, dtype="category")):
        assert_array_equal(fs.risk_table(time).time, np.arange(1, 90) * 3)


@each_holder
@pytest.mark.parametrize("name", ["time", "event", "by", "entry", "sampling_weights"])
@pytest.mark.exhaustive
def test_a_null_is_found_at_its_own_row(hold, name):
    given = {"time": DAYS, "event": DIED, "by": LABELS["long"]}
    given |= {"entry": ENTRY} if name == "entry" else {"sampling_weights": WEIGHT}
    null = np.arange(SIZE) == 30_012
    columns = {k: hold(pa.array(x, mask=null if k == name else None)) for k, x in given.items()}
    with pytest.raises(ValueError, match=f"{name}.* is missing in 1 row, first at position 30012"):
        fs.kaplan_meier(**columns)
    rest = fs.kaplan_meier(**{k: x[~null] for k, x in given.items()})
    assert_allclose(fs.kaplan_meier(**columns, nan_policy="omit").sizes, rest.sizes, rtol=1e-12)


@pytest.mark.parametrize("kind", ["i1", "i2", "i4", "i8", "f8"])
@pytest.mark.parametrize("name", ["time", "entry", "weights"])
def test_a_negative_number_is_never_read_as_a_large_one(kind, name):
    columns = {"time": DAYS * 700, name: np.append(np.ones(SIZE - 1), -128).astype(kind)}
    with pytest.raises(ValueError, match=f"{name} is negative in 1 row"):
        fs.risk_table(**columns)


OPTIONS = {
    "entry": {"entry": ENTRY},
    "sampling": {"sampling_weights": WEIGHT},
    "counts": {"weights": np.ceil(WEIGHT).astype(int)},
}
QUESTIONS = {
    "curve": lambda **x: fs.kaplan_meier(**x),
    "reverse": lambda **x: fs.kaplan_meier(**x, reverse=True, start_time=3),
    "hazard": lambda **x: fs.nelson_aalen(**x),
    "area": lambda **x: fs.kaplan_meier(**x).restricted_mean([9, 50]),
    "corrected": lambda **x: fs.kaplan_meier(**x).restricted_mean(2, correction=True),
    "near ties": lambda **x: fs.kaplan_meier(**x, tie_tolerance=0.5),
    "weibull": lambda **x: fs.Weibull.fit(**x),
    "curtate": lambda **x: fs.Gompertz.fit(**x, curtate=True),
    "piecewise": lambda **x: fs.PiecewiseExponential.fit(**x, breaks=[20.5, 40]),
    "bootstrap": lambda **x: fs.bootstrap(
        fs.kaplan_meier(**x),
        fs.RestrictedMean(50),
        n_resamples=99,
        confidence_level=0.6,
        method="bca",
        rng=1,
    ),
    "refits": lambda **x: fs.bootstrap(fs.Weibull.fit(**x), fs.Median(), n_resamples=40, rng=1),
}


@pytest.mark.parametrize(
    "by", [None, LABELS["short"], [GROUP > 1, LABELS["long"]]], ids=["one", "by", "two"]
)
@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.exhaustive
def test_estimates_from_sums_are_those_from_records(question, option, by):
    columns = {"time": DAYS, "event": DIED, "by": by} | OPTIONS[option]
    assert is_read_in_place(**columns)
    assert_as_plain(QUESTIONS[question], **columns, rtol=2e-7)


@pytest.mark.parametrize("option", OPTIONS)
def test_groups_sums_and_pickles_keep_their_records(option):
    def ask(**columns):
        batch = pickle.loads(pickle.dumps(fs.kaplan_meier(**columns, by=GROUP)))
        for column in columns.values():
            column[:] = 0
        return fs.bootstrap(batch[[4, 2]][2], fs.SurvivalAt(30), n_resamples=40, rng=1)

    given = {"time": DAYS, "event": DIED} | OPTIONS[option]
    assert_as_plain(lambda: ask(**{k: x.copy() for k, x in given.items()}), rtol=1e-9)

    def pooled():
        fit = fs.kaplan_meier(fs.risk_table(**given) + fs.risk_table(**given))
        return fs.bootstrap(fit, fs.SurvivalAt(30), n_resamples=40, rng=1)

    assert_as_plain(pooled, rtol=1e-9)


def test_interval_tables_and_tests_with_entry():
    assert_as_plain(fs.interval_table, DAYS, DIED, entry=ENTRY, breaks=[0, 7, 30.5, 99], rtol=1e-12)
    for by in (GROUP, GROUP > 2):
        options = {"by": by, "strata": DAYS * 7 % 3, "entry": ENTRY, "start_time": 2, "gamma": 1}
        assert_as_plain(fs.logrank, DAYS, DIED, **options, rtol=1e-9)


def test_rows_that_are_never_at_risk_still_warn():
    with pytest.warns(fs.FastsurvWarning, match="1 row never at risk"):
        table = fs.risk_table(DAYS, DIED, entry=np.append(ENTRY[:-1], DAYS[-1]))
    assert table.events.sum() + table.censored.sum() == SIZE - 1


def test_neither_workers_nor_chunks_change_a_bit():
    fits = [
        fs.kaplan_meier(
            *map(hold, map(pa.array, (DAYS, DIED))),
            by=hold(WORDS),
            sampling_weights=hold(pa.array(WEIGHT)),
            workers=workers,
        ).to_dict()
        for workers, hold in enumerate(HOLDERS.values(), 1)
    ]
    for fit in fits[1:]:
        assert_array_equal(fit["std_error"], fits[0]["std_error"])


def test_many_groups_of_many_times_are_not_tabled():
    time, by = RNG.integers(3000, size=SIZE), np.arange(SIZE) // 20
    assert not is_read_in_place(time, DIED, by=by)
    assert_as_plain(fs.kaplan_meier, time, DIED, by=by)


def test_dictionaries_of_chunks_keep_the_repeated_autumn_hour_apart():
    moments = pa.array(np.array(["2024-11-03T05:30", "2024-11-03T06:30"], "M8[us]"))
    moments, sizes = moments.cast(pa.timestamp("us", "America/New_York")), [9_000, SIZE - 9_000]
    by = pa.chunked_array(
        pa.DictionaryArray.from_arrays(np.zeros(size, "i4"), moments[i : i + 1])
        for i, size in enumerate(sizes)
    )
    assert is_read_in_place(DAYS, DIED, by=by)
    assert_array_equal(fs.kaplan_meier(DAYS, DIED, by=by).sizes, sizes)


def test_a_library_too_old_for_streams_takes_the_plain_route(monkeypatch):
    monkeypatch.delattr(pl.Series, "__arrow_c_stream__")
    table = fs.risk_table(pl.Series(DAYS), pl.Series(DIED))
    assert_array_equal(table.events, np.bincount(DAYS, DIED)[1:])


@pytest.mark.parametrize("option", OPTIONS)
def test_memory_is_not_groups_by_times(option):
    by = np.arange(SIZE) // 20
    time = DAYS + 30 * by  # 2,001 groups by 60,000 days would take a gigabyte
    fs.kaplan_meier(time, DIED, by=by, **OPTIONS[option]).survival_at(0)  # loads the kernels
    tracemalloc.start()
    try:
        fs.kaplan_meier(time, DIED, by=by, **OPTIONS[option]).survival_at(0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 500 * SIZE
