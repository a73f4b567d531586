"""Compiled statistics equal the fit's own methods, replicate by replicate."""

from operator import methodcaller

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs

pytestmark = pytest.mark.filterwarnings("ignore::fastsurv.FastsurvWarning")

SHARES = [0.5, 0.0, 0.1, 1.0, 0.25, 0.9]
OPTIONS = ["", "reverse", "start", "entry", "sampling", "reverse start", "entry reverse start"]


def sample(size, ties, options):
    rng = np.random.default_rng(size)
    time = rng.permutation(size) // ties + 1.0
    chosen = {
        "reverse": {"reverse": True},
        "start": {"start_time": time.max() // 3},
        "entry": {"entry": np.floor(time * rng.random(size)) * (rng.random(size) < 0.5)},
        "sampling": {"sampling_weights": rng.uniform(0.5, 3, size)},
        "heavy": {"weights": rng.choice([1, 2, 32, 33, 500], size)},
    }
    event = rng.random(size) < 0.6
    # The heavy records are censored: the reference itself loses digits if one has an event.
    scale = np.where(event, 1e-6, rng.choice([1e-6, 1, 1e6], size))
    chosen["uneven"] = {"sampling_weights": scale * rng.uniform(1, 2, size)}
    return time, event, {k: v for o in options.split() for k, v in chosen[o].items()}


def assert_mirrored(fit, questions, n_resamples=11):
    """Each statistic runs alone, so that it stops as early as it can."""
    functions = {i: methodcaller(q[1], *q[2], **q[3]) for i, q in enumerate(questions)}
    slow = fs.bootstrap(fit, functions, n_resamples=n_resamples, rng=3)
    compiled = {
        i: kind(*arguments, **options) for i, (kind, _, arguments, options) in enumerate(questions)
    }
    together = fs.bootstrap(fit, compiled, n_resamples=n_resamples, rng=3)
    for i, statistic in compiled.items():
        fast = fs.bootstrap(fit, statistic, n_resamples=n_resamples, rng=3)
        assert_allclose(fast.replicates, slow[i].replicates, rtol=1e-11, err_msg=repr(statistic))
        assert_allclose(
            together[i].replicates, fast.replicates, rtol=1e-13, err_msg=repr(statistic)
        )
        if not isinstance(statistic, fs.Mean):
            assert_array_equal(fast.value, slow[i].value)


def times_for(fit, origin):
    last = fit.time[-1]
    edges = [128, 255, 256, 256.5, 257, 511, 512, 512.5, 513, 1024, 1025]
    return np.array([last + 5, origin, *edges, last - 1, last, last / 2, last / 2]).clip(origin)


def survival_questions(fit, origin):
    times, questions = times_for(fit, origin), []
    for tail in (None, "carry", "zero"):
        option = {"tail": tail}
        questions += [
            (fs.SurvivalAt, "survival_at", [[*times, 0.0]], option),
            (fs.SurvivalAt, "survival_at", [max(256, origin)], option),
            (fs.RestrictedMean, "restricted_mean", [times], option),
            (fs.RestrictedMean, "restricted_mean", [origin + 1], option),
            (fs.Mean, "mean", [], option),
            (fs.Median, "median", [], option),
            (fs.Quantile, "quantile", [SHARES], option),
            (fs.Quantile, "quantile", [SHARES], option | {"rule": "first"}),
        ]
    return questions


@pytest.mark.parametrize(
    ("size", "ties", "options"),
    [(size, 1, "") for size in (1, 2, 511, 512, 513, 1024, 1025)]
    + [(*shape, options) for shape in [(6, 1), (700, 2)] for options in OPTIONS]
    + [(900, 150, "start"), (400, 1, "heavy"), (400, 3, "heavy entry")]
    + [(size, 1, options) for size in (512, 1025) for options in ("entry", "sampling")]
    + [
        (1300, 400, "entry sampling"),
        (1300, 3, "sampling reverse start"),
        (900, 1, "heavy sampling"),
    ]
    + [(1100, 2, "uneven"), (1100, 2, "uneven entry")],
)
@pytest.mark.exhaustive
def test_survival_statistics(size, ties, options):
    time, event, options = sample(size, ties, options)
    fit = fs.kaplan_meier(time, event, **options)
    assert_mirrored(fit, survival_questions(fit, options.get("start_time", 0.0)))


@pytest.mark.parametrize(
    "options", ["", "start", "entry", "sampling", "heavy", "entry start", "uneven entry"]
)
@pytest.mark.parametrize(("size", "ties"), [(6, 1), (512, 1), (513, 1), (700, 3)])
@pytest.mark.exhaustive
def test_cumulative_hazard(size, ties, options):
    time, event, options = sample(size, ties, options)
    fit = fs.nelson_aalen(time, event, **options)
    assert_mirrored(
        fit,
        [
            (fs.CumulativeHazardAt, "cumulative_hazard_at", [times], {"tail": tail})
            for times in (times_for(fit, 0.0), 2.0, 256.0)
            for tail in (None, "carry")
        ],
    )


@pytest.mark.parametrize("entry", [None, [0, 0, 0, 1, 1]])
@pytest.mark.slow
def test_resamples_with_nobody_past_the_start(entry):
    fit = fs.kaplan_meier([1, 2, 3, 4, 5], [1, 1, 1, 0, 1], entry=entry, start_time=3)
    assert fs.bootstrap(fit, fs.Mean(), n_resamples=60, rng=3).n_undefined > 0
    assert_mirrored(fit, survival_questions(fit, 3.0), n_resamples=60)


def test_events_at_zero():
    fit = fs.kaplan_meier([0, 0, 0, 1, 2, 3], [1, 1, 0, 1, 0, 1])
    assert_mirrored(fit, survival_questions(fit, 0.0), n_resamples=30)


def test_mean_runs_to_the_originals_last_time():
    fit = fs.kaplan_meier([1, 2, 4, 8], [1, 0, 1, 0])
    mean, area = fs.bootstrap(fit, {0: fs.Mean(), 1: fs.RestrictedMean(8)}, rng=1).values()
    assert mean.value == area.value == 1 + 3 * 0.75 + 4 * 0.375
    assert_array_equal(mean.replicates, area.replicates)
