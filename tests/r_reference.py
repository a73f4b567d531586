"""Run R, with its survival package loaded, as a reference.

Without R a test that calls `run` skips, or fails if FASTSURV_REQUIRE_R is set.
"""

import atexit
import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest


@functools.cache
def _server() -> subprocess.Popen:
    process = subprocess.Popen(
        ["Rscript", Path(__file__).with_suffix(".R")],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    atexit.register(process.communicate, "\n")  # an empty line stops it
    return process


@functools.cache
def has_package(name: str) -> bool:
    if shutil.which("Rscript") is None:
        return False
    return bool(_evaluate(f'emit(found = nzchar(system.file(package = "{name}")))', {})["found"][0])


def require(*others: str) -> None:
    for name in ("survival", *others):
        if not has_package(name):
            stop = pytest.fail if os.environ.get("FASTSURV_REQUIRE_R") else pytest.skip
            stop(f"needs Rscript and R's {name} package")


def run(code: str, /, **vectors) -> dict[str, np.ndarray]:
    """Run `code` with each keyword as a numeric vector, and return what it emits.

    In R, ``emit(a = x, b = y)`` hands back numeric, logical or factor vectors and matrices, as
    float arrays in which NA is NaN.
    """
    require()
    return _evaluate(f"suppressPackageStartupMessages(library(survival))\n{code}", vectors)


def _evaluate(code: str, vectors: dict) -> dict[str, np.ndarray]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "in").mkdir()
        (folder / "out").mkdir()
        for key, vector in vectors.items():
            np.asarray(vector, dtype=np.float64).tofile(folder / "in" / key)
        (folder / "script.R").write_text(code, encoding="utf-8")
        _run_script_in(name)
        if (folder / "error").exists():
            raise RuntimeError(f"R failed:\n{(folder / 'error').read_text()}")
        return {path.name: _read(path) for path in sorted((folder / "out").iterdir())}


def _run_script_in(folder: str) -> None:
    server, printed = _server(), []
    print(folder, file=server.stdin, flush=True)
    for line in server.stdout:
        if line == f"{folder}\n":
            return
        printed.append(line)
    _server.cache_clear()  # the next script starts another
    raise RuntimeError(f"R stopped:\n{''.join(printed)}")


def _read(path: Path) -> np.ndarray:
    raw = np.fromfile(path)
    start = 1 + int(raw[0])
    values = raw[start:].reshape(raw[1:start].astype(int), order="F")
    return np.where(np.isnan(values), np.nan, values)  # R's NA is a signalling NaN
