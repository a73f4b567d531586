"""The jobs on simulated trials."""

import functools
import shutil
import subprocess
from collections.abc import Iterator

import numpy as np
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal
from survival import regression

import fastsurv as fs
from benchmarks.jobs import PEER_SAMPLES, Call, spread_rows

MEDIANS, EVENTS, LEVELS = {"control": 9, "treated": 12.9}, (252, 336), (0.00965, 0.0221)
POWERS = 0.698, 0.905  # rpact's, from a long run
DESIGN = fs.TrialDesign(
    {arm: fs.Exponential(np.log(2) / median) for arm, median in MEDIANS.items()},
    size=482,
    accrual=23,
    dropout=fs.Exponential(-np.log(0.95) / 12),
)
RPACT_TRIALS = 10_000
_RPACT = """
suppressMessages(library(rpact))
design <- getDesignGroupSequential(informationRates = c(0.75, 1), typeOfDesign = "asOF")
input <- file("stdin", "r")
while (length(trials <- readLines(input, 1))) {
    found <- getSimulationSurvival(
        design, median1 = 12.9, median2 = 9, directionUpper = FALSE, plannedEvents = c(252, 336),
        maxNumberOfSubjects = 482, accrualTime = c(0, 23), dropoutRate1 = 0.05, dropoutRate2 = 0.05,
        dropoutTime = 12, maxNumberOfIterations = as.integer(trials), seed = 1
    )
    cat(cumsum(found$rejectPerStage), "\\n")
    flush(stdout())
}
"""


def analyse(trials):
    looks, sides = (
        [trials.cut(events=n) for n in EVENTS],
        {"reference": "control", "alternative": "less"},
    )
    return {i: fs.logrank(x.time, x.event, by=x.arm, **sides).pvalue for i, x in enumerate(looks)}


def _check_powers(powers, trials: int) -> None:
    assert_allclose(powers, POWERS, atol=0.003 + 2 / trials**0.5)


def our_trials(count: int) -> Call:
    def check(found):
        _check_powers(fs.power(*found.values(), alpha=LEVELS).value, count)

    return Call(lambda: DESIGN.run(analyse, count, rng=1), check, count)


@functools.cache
def has_rpact() -> bool:
    command = ["Rscript", "-e", 'quit(status = !nzchar(system.file(package = "rpact")))']
    return bool(shutil.which("Rscript")) and not subprocess.run(command).returncode


@functools.cache
def _rpact() -> subprocess.Popen:
    """Start one lasting R process, so that its start-up is not timed. It ends with its input."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen(["Rscript", "-e", _RPACT], text=True, bufsize=1, **pipes)


def rpact_trials(count: int) -> Call:
    count, process = min(count, RPACT_TRIALS), _rpact()

    def run():
        print(count, file=process.stdin)
        return list(map(float, process.stdout.readline().split()))

    return Call(run, lambda powers: _check_powers(powers, count), count)


def our_ratios(time, event, arm) -> Call:
    def check(ratios):
        for row in spread_rows(len(time)):
            one = fs.hazard_ratio(time[row], event[row], by=arm)
            assert_allclose([ratios.value[row], ratios.low[row]], [one.value, one.low], rtol=1e-10)

    return Call(lambda: fs.hazard_ratio(time, event, by=arm), check, len(time))


def peer_ratios(time, event, arm) -> Call:
    time, status, x = time[:PEER_SAMPLES], event[:PEER_SAMPLES].astype(np.int32), 1.0 * arm[:, None]

    def check(fits):
        ours = fs.hazard_ratio(time, status, by=arm)
        assert_allclose(np.exp([fit.coefficients[0] for fit in fits]), ours.value, rtol=1e-6)

    def run():
        return [regression.coxph_fit(*trial, x) for trial in zip(time, status, strict=True)]

    return Call(run, check, len(time))


def _combo(time, event, arm):
    return fs.max_combo(time, event, by=arm, alternative="less")


def our_combos(time, event, arm) -> Call:
    def check(tests):
        for row in spread_rows(len(time)):
            assert_allclose(tests.pvalue[row], _combo(time[row], event[row], arm).pvalue, rtol=1e-8)

    return Call(lambda: _combo(time, event, arm), check, len(time))


def scipy_tails(time, event, arm, units: int = 20) -> Call:
    """Time SciPy's max-combo p-values alone, given the z statistics and their correlations."""
    tests = _combo(time[:units], event[:units], arm)

    def tails() -> Iterator[float]:
        for z, correlation in zip(tests.z, tests.correlation, strict=True):
            law = multivariate_normal(cov=correlation, allow_singular=True, abseps=1e-4, seed=1)
            yield 1.0 - law.cdf(np.full(len(z), -z.min()))

    return Call(lambda: list(tails()), lambda x: assert_allclose(x, tests.pvalue, atol=3e-4), units)
