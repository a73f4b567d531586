"""Every result is immutable, can be pickled and exported, and keeps none of its inputs."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastsurv as fs
from fastsurv._risk_sets.routes.exits import SMALL
from tests import naive

FITS = [fs.risk_table, fs.kaplan_meier, fs.nelson_aalen]
OPTIONS = [(), ("weights",), ("entry",), ("sampling_weights",)]


def records(options=(), size=30):
    """Make clean, sorted records, which a fit is most likely to keep without copying."""
    extra = {name: np.full(size, 0.0 if name == "entry" else 2.0) for name in options}
    return {"time": np.arange(size) + 0.5, "event": np.arange(size) % 3 > 0} | extra


def km():
    return fs.kaplan_meier(**records())


RESULTS = {
    "table": lambda: fs.risk_table(**records(["entry"])),
    "kaplan_meier": km,
    "nelson_aalen": lambda: fs.nelson_aalen(**records(["sampling_weights"])),
    "scalar": lambda: km().median(),
    "array": lambda: km().survival_at([9, 3]),
    "matrix": lambda: km().survival_at([[9, 3], [1, 2]]),
    "empty": lambda: km().survival_at([]),
    "limits": lambda: km().confidence_interval(),
    "by-hand": lambda: fs.Estimate([1, 2], [1, 1], [0, 1], [2, 3], 0.9),
    "bootstrap": lambda: fs.bootstrap(km(), fs.SurvivalAt([9, 12]), n_resamples=200, rng=1),
}


@pytest.fixture(params=RESULTS)
def result(request):
    return RESULTS[request.param]()


def attributes(result):
    return {name: getattr(result, name) for name in dir(result) if not name.startswith("_")}


def pickled(result):
    return pickle.loads(pickle.dumps(result))


@pytest.mark.parametrize("clone", [lambda result: result, pickled, copy.copy, copy.deepcopy])
def test_immutable_and_read_only(result, clone):
    twin = clone(result)
    naive.assert_same_bits(twin, result)
    assert repr(twin) == repr(result)
    for name, value in (attributes(twin) | {"new": 1}).items():
        assert not (isinstance(value, np.ndarray) and value.flags.writeable), name
        with pytest.raises(AttributeError, match="immutable"):
            setattr(twin, name, value)
        with pytest.raises(AttributeError, match="immutable"):
            delattr(twin, name)


def test_exports(result):
    before, columns = pickled(result), result.to_dict()
    for frame in (result.to_pandas(), result.to_polars()):
        assert list(frame.columns) == list(columns)
        for name, values in columns.items():
            assert_array_equal(frame[name].to_numpy(), values)
    frame = result.to_pandas()
    frame.iloc[:, -1] = -1.0
    for values in columns.values():
        if values.flags.writeable:
            values[:] = 0
    columns.clear()
    naive.assert_same_bits(result, before)
    assert len(repr(result).splitlines()) < 16


@pytest.mark.parametrize("options", OPTIONS)
def test_pickles_can_still_be_evaluated(options):
    table, curve, hazard = (fit(**records(options)) for fit in FITS)
    for original, ask in [
        (table, lambda r: fs.kaplan_meier(r + r)),
        (curve, lambda r: r.quantile([0.2, 0.5])),
        (curve, lambda r: r.restricted_mean(20)),
        (curve, lambda r: fs.bootstrap(r, fs.SurvivalAt(12), n_resamples=200, rng=1)),
        (hazard, lambda r: r.cumulative_hazard_at([3, 9])),
    ]:
        naive.assert_same_bits(ask(pickled(original)), ask(original))


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("size", [30, SMALL + 1])
def test_inputs_are_neither_changed_nor_kept(fit, options, size):
    columns = records(options, size)
    result = fit(**columns)
    before = pickle.dumps(result)
    for name, values in records(options, size).items():
        assert_array_equal(columns[name], values)
        columns[name][:] = 7
    assert pickle.dumps(result) == before


def test_evaluation_times_are_not_kept():
    times = np.array([9.0, 3.0])
    answer = km().survival_at(times)
    times[:] = 0
    assert next(iter(answer.to_dict().values())).tolist() == [9, 3]


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("scale", [1.0, 1e-310, 1e300])
@pytest.mark.parametrize("size", [30, SMALL + 1])
def test_numpy_error_state_neither_trips_nor_changes(options, scale, size):
    columns = records(options, size)
    columns["time"] *= scale
    times, tau = np.array([0, 9, 2 * size]) * scale, 9 * scale

    def analyse():
        table, curve, hazard = (fit(**columns) for fit in FITS)
        answers = [
            *(table + table, curve, hazard, curve.confidence_interval(), curve.quantile([0.1, 1])),
            *(curve.survival_at(times, tail="carry"), curve.restricted_mean(tau)),
            hazard.cumulative_hazard_at(times, tail="carry"),
            fs.kaplan_meier(table, tie_tolerance=scale / 4, reverse=True),
        ]
        return [repr(answer) for answer in answers]

    expected = analyse()
    with np.errstate(all="raise"):
        assert analyse() == expected
        assert set(np.geterr().values()) == {"raise"}


@pytest.mark.parametrize("bad", [10**400, np.array([1j]), "high", {}])
def test_results_built_by_hand_refuse_what_is_not_a_number(bad):
    with pytest.raises((ValueError, TypeError), match="value"):
        fs.Estimate(bad, 1, 0, 2, 0.95)
    with pytest.raises((ValueError, TypeError), match="statistic"):
        fs.TestResult(bad, 0.5, 1)
