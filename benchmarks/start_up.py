"""The life of a new process that fits one curve, with the cache empty and with it warm."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

ROUNDS = 3
_RECORDS = "import numpy as np; time = np.arange(1.0, 201.0); event = time % 3 > 0"
_OURS = "import fastsurv as fs; fs.kaplan_meier(time, event).std_error"
_LIFELINES = "import lifelines; lifelines.KaplanMeierFitter().fit(time, event)"


def _seconds(fit: str, cache: str) -> float:
    command = [sys.executable, "-c", f"{_RECORDS}; {fit}"]
    start = time.perf_counter()
    subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
    return time.perf_counter() - start


def costs() -> Iterator[list[str]]:
    yield ["A new process that fits one curve", "Result", "Limit"]
    with tempfile.TemporaryDirectory() as cache:
        cold = _seconds(_OURS, cache)
        rounds = [(_seconds(_OURS, cache), _seconds(_LIFELINES, cache)) for _ in range(ROUNDS)]
    ours, theirs = map(min, zip(*rounds, strict=True))
    shown = f"{ours / theirs:.2f}× ({ours:.2f} s over {theirs:.2f} s)"
    yield ["Time with a warm cache over that of lifelines", shown, "at most 0.7×"]
    yield ["Time with an empty cache", f"{cold:.1f} s", "about 10 s"]
