"""Results must be the same whether records are cross-tabulated (large samples) or sorted."""

import importlib
import inspect
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from fastsurv._input.memory import buffers
from fastsurv._results.base import Result
from fastsurv._risk_sets.routes import tied, whole_times

short_cut = importlib.import_module("fastsurv._nonparametric.kaplan_meier")

SIZE = buffers.MANY_ROWS + 1
TIMES = [0, 0.5, 1, 3, 4, 7.5, 12, 29, 40]
BREAKS = [0, 4, 12, 31]
ARGUMENTS = {"times": TIMES, "tau": 20, "p": [0.1, 0.5], "age": [5, 12]}
EXPORTS = {"to_dict", "to_pandas", "to_polars", "to_json"}  # of the table that is compared

FITS = {
    "kaplan_meier": (fs.kaplan_meier, {}, fs.RestrictedMean(20)),
    "start_time": (fs.kaplan_meier, {"start_time": 4}, fs.SurvivalAt(12)),
    "reverse": (fs.kaplan_meier, {"reverse": True, "start_time": 3}, fs.SurvivalAt(12)),
    "tie_tolerance": (fs.kaplan_meier, {"tie_tolerance": 0.1}, None),
    "nelson_aalen": (fs.nelson_aalen, {"start_time": 4}, fs.CumulativeHazardAt(12)),
    "aalen_johansen": (fs.aalen_johansen, {"start_time": 4}, fs.IncidenceAt(12)),
    "weibull": (fs.Weibull.fit, {}, fs.Parameters()),
    "piecewise": (fs.PiecewiseExponential.fit, {"breaks": [4, 12]}, None),
    "risk_table": (fs.risk_table, {}, None),
    "logrank": (fs.logrank, {"start_time": 4, "rho": 1}, None),
    "hazard_ratio": (fs.hazard_ratio, {"start_time": 4}, None),
    "interval_table": (fs.interval_table, {"breaks": BREAKS}, None),
}


def records(column, seed):
    rng = np.random.default_rng(seed)
    time = rng.integers(1, 31, SIZE)
    cause = rng.integers(0, 3, SIZE)
    cause[time == 30] = 1  # so that every curve has a mean
    columns = {
        "entry": (time * rng.random(SIZE) ** 2).astype(int),
        "weights": rng.integers(1, 4, SIZE),
        "sampling_weights": rng.uniform(0.2, 5, SIZE),
    }
    return time, cause, {column: columns[column]} if column else {}, rng.integers(2, size=SIZE)


def drawn(fit):
    """Return the data in a fit's plot: its curves, confidence bands and numbers at risk."""
    ax = fit.plot(Figure(figsize=(4, 3), dpi=20).subplots())
    bands = [path.vertices for band in ax.collections for path in band.get_paths()]
    rows = [row for table in ax.get_children() for row in getattr(table, "rows", ())]
    return (
        [line.get_xydata() for line in ax.lines]
        + bands
        + [row.count_at(np.array(TIMES)) for row in rows]
    )


def evaluate(fit, name):
    attribute = getattr(fit, name)
    if not inspect.ismethod(attribute):
        return attribute
    if name == "plot":
        return drawn(fit)
    parameters = inspect.signature(attribute).parameters
    return attribute(**{key: value for key, value in ARGUMENTS.items() if key in parameters})


def public_results(fit, statistic):
    """Evaluate every public attribute and method of a fit, recording errors and warnings too."""
    calls = {
        name: (evaluate, fit, name) for name in dir(fit) if name[0] != "_" and name not in EXPORTS
    }
    calls |= {"table": (fit.to_dict,), "title": (lambda: repr(fit).splitlines()[0],)}
    if statistic:
        calls["bootstrap"] = (
            lambda: fs.bootstrap(fit, statistic, n_resamples=40, method="bca", rng=1),
        )
    if isinstance(fit, fs.RiskTable):
        calls["sum"] = (lambda: fs.kaplan_meier(fit + fit, start_time=4).at_risk_at(TIMES),)
    if hasattr(fit, "sizes") and fit.labels is not None:
        calls["group"] = (lambda: public_results(fit[1], None),)
    found = {}
    for name, (function, *arguments) in calls.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", fs.FastsurvWarning)
            try:
                found[name] = function(*arguments), [str(one.message) for one in caught]
            except ValueError as refusal:
                found[name] = str(refusal)
    return found


def assert_same(ours, theirs, path):
    assert type(ours) is type(theirs), path
    if isinstance(ours, Result):
        ours, theirs = ours.to_dict(), theirs.to_dict()
    elif isinstance(ours, fs.Weibull | fs.PiecewiseExponential):
        ours, theirs = ours.survival(TIMES), theirs.survival(TIMES)
    if isinstance(ours, list | tuple):
        ours, theirs = dict(enumerate(ours)), dict(enumerate(theirs))
    if isinstance(ours, dict):
        assert list(ours) == list(theirs), path
        for key in ours:
            assert_same(ours[key], theirs[key], f"{path}.{key}")
    elif np.asarray(ours).dtype.kind == "f":
        assert_allclose(ours, theirs, rtol=1e-8, atol=1e-12, err_msg=path)
    else:
        assert_array_equal(ours, theirs, path)


@pytest.mark.parametrize("column", [None, "entry", "weights", "sampling_weights"])
@pytest.mark.parametrize("kind", FITS)
def test_every_result_is_the_same_either_side_of_the_threshold(kind, column, monkeypatch):
    function, options, statistic = FITS[kind]
    time, cause, columns, group = records(column, seed=list(FITS).index(kind))
    event = cause if function is fs.aalen_johansen else cause > 0
    if "by" in inspect.signature(function).parameters:
        options = options | {"by": group}
    tallies, tally_blocks = [], tied.tally_blocks
    monkeypatch.setattr(tied, "tally_blocks", lambda *x: tallies.append(1) or tally_blocks(*x))
    found = []
    for threshold in (SIZE - 1, SIZE):
        monkeypatch.setattr(buffers, "MANY_ROWS", threshold)
        monkeypatch.setattr(tied, "FEWEST_SUMMED", threshold)
        tallies.clear()
        try:
            fit = function(time, event, **columns, **options)
        except ValueError as refusal:
            found.append(str(refusal))
            continue
        assert bool(tallies) == (threshold < SIZE)
        found.append(public_results(fit, statistic))
    assert_same(*found, kind)


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
@pytest.mark.parametrize("beyond", [0, 1])
@pytest.mark.parametrize("threshold", ["FEWEST_TALLIED", "MOST_CONVERTED", "MOST_RECORDS"])
def test_the_short_cuts_of_a_plain_fit_change_no_result(threshold, beyond, dtype, monkeypatch):
    monkeypatch.setattr(whole_times, "MOST_CONVERTED", short_cut.SMALL_FIT)
    monkeypatch.setattr(whole_times, "MOST_RECORDS", short_cut.SMALL_FIT + 100)
    size = getattr(short_cut if threshold == "FEWEST_TALLIED" else whole_times, threshold) + beyond
    time, cause = (column[:size] for column in records(None, seed=0)[:2])
    columns = time.astype(dtype), cause > 0
    tallies, tally = [], whole_times._tally
    monkeypatch.setattr(whole_times, "_tally", lambda *x: tallies.append(1) or tally(*x))
    fits = fs.kaplan_meier(*columns), fs.kaplan_meier(*columns, workers=1)
    assert len(tallies) == (short_cut.FEWEST_TALLIED < size <= whole_times.MOST_RECORDS)
    assert_same(*(public_results(fit, fs.RestrictedMean(20)) for fit in fits), "plain")
