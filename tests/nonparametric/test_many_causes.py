"""With many causes, each incidence is computed on its own, and none is held for long."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastsurv as fs
from fastsurv._nonparametric import fitted_incidences

RNG = np.random.default_rng(3)
TIME, CAUSE = RNG.exponential(size=4000), RNG.integers(0, 101, 4000)


def answers(**options):
    cause = CAUSE % 11
    fit = fs.aalen_johansen(TIME, cause, **options)
    resampled = fs.bootstrap(fit, fs.IncidenceAt(1), n_resamples=199, method="bca", rng=1)
    estimates = [fit.incidence_at([1, 2], cause=k) for k in (3, 3, 4, None)]
    estimates += [fit.time_lost(2), pickle.loads(pickle.dumps(fit)).incidence_at(1), resampled]
    fields = [np.array([x.value, x.std_error, x.low, x.high]) for x in estimates]
    pseudo = fs.pseudo_values(fs.IncidenceAt(1), TIME, cause)
    return [*fields, pseudo, repr(fit), fit.confidence_interval().low]


@pytest.mark.parametrize("options", [{}, {"by": CAUSE < 50, "cluster": np.arange(4000) % 90}])
def test_one_cause_at_a_time_equals_the_whole_table(options, monkeypatch):
    whole = answers(**options)
    monkeypatch.setattr(fitted_incidences, "_SMALL_TABLE", 0)
    for found, expected in zip(answers(**options), whole, strict=True):
        assert_array_equal(found, expected)


@pytest.mark.parametrize(
    "use",
    [
        lambda fit: fit.incidence_at([1, 2]),
        repr,
        lambda fit: fs.bootstrap(fit, fs.IncidenceAt(1, cause=2), n_resamples=40, rng=1, workers=1),
        lambda fit: fs.pseudo_values(fs.IncidenceAt(1, cause=2), TIME, CAUSE),
    ],
)
def test_no_table_of_causes_by_times_is_held(use, monkeypatch):
    monkeypatch.setattr(fitted_incidences, "_SMALL_TABLE", 0)
    use(fs.aalen_johansen(TIME, CAUSE))  # compiles
    tracemalloc.start()
    try:
        use(fs.aalen_johansen(TIME, CAUSE))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 100 * len(TIME)
