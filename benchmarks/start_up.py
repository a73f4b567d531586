"""The life of a new process that fits one curve, with the cache empty and with it warm."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

ROUNDS = 3
BASELINE = "af2c168"
_ROOT = Path(__file__).parents[1]
_RECORDS = "import numpy as np; time = np.arange(1.0, 201.0); event = time % 3 > 0"
_OURS = "import fastsurv as fs; fs.kaplan_meier(time, event).std_error"
_FIRST_JOB = (
    "import fastsurv as fs; fit = fs.kaplan_meier(time, event); fit.median(); "
    "fs.bootstrap(fit, fs.Median(), rng=1)"
)
_LIFELINES = "import lifelines; lifelines.KaplanMeierFitter().fit(time, event)"


def _seconds(fit: str, cache: str, tree: Path = _ROOT) -> float:
    """Time a new process that imports the fastsurv in `tree` and runs the code `fit`."""
    command = [sys.executable, "-c", f"{_RECORDS}; {fit}"]
    settings = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(tree)}
    start = time.perf_counter()
    subprocess.run(command, env=settings, cwd=tree, check=True)
    return time.perf_counter() - start


def _cold_seconds(tree: Path) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return _seconds(_FIRST_JOB, cache, tree)


def _ratio(rounds: list[tuple[float, float]]) -> str:
    ours, theirs = map(min, zip(*rounds, strict=True))
    return f"{ours / theirs:.2f}× ({ours:.2f} s over {theirs:.2f} s)"


def _first_job() -> str:
    command = ["git", "archive", BASELINE, "fastsurv"]
    try:
        archive = subprocess.run(command, cwd=_ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return f"skipped: needs git and commit {BASELINE}"
    with tempfile.TemporaryDirectory() as old, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(old, filter="data")
        return _ratio([(_cold_seconds(_ROOT), _cold_seconds(Path(old))) for _ in range(ROUNDS)])


def costs() -> Iterator[list[str]]:
    yield ["A new process that fits one curve", "Result", "Limit"]
    with tempfile.TemporaryDirectory() as cache:
        cold = _seconds(_OURS, cache)
        rounds = [(_seconds(_OURS, cache), _seconds(_LIFELINES, cache)) for _ in range(ROUNDS)]
    yield ["Time with a warm cache over that of lifelines", _ratio(rounds), "at most 0.7×"]
    yield ["Time with an empty cache", f"{cold:.1f} s", "about 10 s"]
    job = f"The same with its median and a bootstrap, over that of commit {BASELINE}"
    yield [job, _first_job(), "at most 0.65×"]
