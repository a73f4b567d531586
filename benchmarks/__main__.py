"""Times the chosen rows, and prints Markdown tables. Progress goes to standard error."""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path

from benchmarks import any_analysis, bin_errors, growth, holders, limits, paths, scaling, start_up
from benchmarks.peers import PEERS
from benchmarks.records import SCALE
from benchmarks.workloads import GROWTH, LIMIT, OURS, WORKLOADS
from fastsurv._parallel.scheduler import default_workers

ROUNDS = 3
SLOW = 3.0  # a contender this many times slower than the best is not timed again
# NumPy's AVX-512 sort is several times slower than its AVX2 sort on some processors.
NO_AVX512 = {"NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR"}

OTHER_TABLES = {
    "limits": limits.costs,
    "scaling": scaling.costs,
    "rows": any_analysis.costs,
    "holders": holders.costs,
    "paths": paths.costs,
    "bin-errors": bin_errors.table,
    "start-up": start_up.costs,
}

Entry = tuple[str, str]  # a row and a contender
Times = dict[Entry, float]


def time_pass(entries: list[Entry], rounds: int, setting: dict[str, str], best: Times) -> None:
    """Time the entries in a new process, and keep each one's least time in `best`."""
    if not entries:
        return
    print(f"Timing {len(entries)} calls, rounds: {rounds}", *setting, file=sys.stderr)
    plan = {"FASTSURV_BENCH_PLAN": json.dumps([[*entry, rounds] for entry in entries])}
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "times.json")
        command = [sys.executable, "-m", "pytest", "benchmarks/timing.py", "-qx", "-Wignore"]
        command += ["--benchmark-quiet", f"--benchmark-json={report}"]
        root, environment = Path(__file__).parents[1], os.environ | setting | plan
        done = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stdout + done.stderr)
        results = json.loads(report.read_text())["benchmarks"]
    for result in results:
        entry = result["params"]["row"], result["params"]["name"]
        seconds = result["stats"]["min"] / result["extra_info"]["units"]
        best[entry] = min(seconds, best.get(entry, seconds))
        print(f"  {entry[0]:26}{entry[1]:24}{duration(seconds):>10}", file=sys.stderr)


def in_the_running(row: str, best: Times) -> Iterator[Entry]:
    """The row's contenders, less those that proved slow on the row that screens it."""
    screen = WORKLOADS[row].screened_by or row
    for baseline in WORKLOADS[row].baselines:
        times = {name: best.get((screen, name), 0.0) for name in baseline.contenders}
        yield from ((row, name) for name in times if times[name] <= SLOW * min(times.values()))


def measure(rows: list[str], with_growth: bool) -> Times:
    best: Times = {}
    screens = [row for row in rows if WORKLOADS[row].screened_by is None]
    # Screening without AVX-512 keeps a slow sort from ruling out the peer that would win.
    time_pass([entry for row in screens for entry in in_the_running(row, best)], 1, NO_AVX512, best)
    entries = [entry for row in rows for entry in in_the_running(row, best)]
    entries += [(row, OURS) for row in rows]
    entries = sorted(entries + [(row, LIMIT) for row in rows if WORKLOADS[row].limit])
    if with_growth:
        entries += [
            (row, name) for row in GROWTH for name in GROWTH[row].contenders if name != LIMIT
        ]
    for setting in (NO_AVX512, {}):
        time_pass(entries, ROUNDS, setting, best)
    return best


def duration(seconds: float) -> str:
    for unit, length in [("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)]:
        if seconds >= 0.9995 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def ratios(rows: list[str], best: Times) -> Iterator[list[str]]:
    yield [
        "Row",
        OURS,
        "Best baseline",
        "Its time",
        "Ratio",
        "Floor",
        "Goal",
        "Physical limit",
        "Ours over it",
    ]
    for row in rows:
        if not WORKLOADS[row].baselines:
            yield [row, duration(best[row, OURS]), "skipped: needs R and rpact", *[""] * 6]
        for contenders, floor, goal in WORKLOADS[row].baselines:
            theirs, name = min(
                (best[row, name], name) for name in contenders if (row, name) in best
            )
            ratio = theirs / best[row, OURS]
            shown = f"{ratio:,.{(ratio < 100) + (ratio < 1)}f}×" + " (below floor)" * (
                ratio < (floor or 0)
            )
            timings = [duration(best[row, OURS]), name, duration(theirs)]
            targets = [f"{target:,}×" if target else "" for target in (floor, goal)]
            least = best.get((row, LIMIT))
            limit = [duration(least), f"{best[row, OURS] / least:,.1f}×"] if least else ["", ""]
            yield [row, *timings, shown, *targets, *limit]


def print_table(lines: Iterable[list[str]]) -> None:
    header, *body = lines
    for cells in [header, ["---"] * len(header), *body]:
        print("|", " | ".join(cells), "|")
    print(flush=True)


def describe_machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    packages = [OURS, "numpy", "numba", *(peer.name for peer in PEERS), "polars", "polars-ds"]
    return (
        f"{next(models, platform.processor())}, {default_workers()} threads, "
        f"{platform.system()} {platform.machine()}. Python {platform.python_version()}, "
        f"{', '.join(f'{name} {version(name)}' for name in packages)}."
    )


def main() -> None:
    known = [*WORKLOADS, "growth", *OTHER_TABLES]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"{', '.join(known)}; default: all")
    chosen = parser.parse_args().rows or known
    if unknown := [row for row in chosen if row not in known]:
        parser.error(f"no row {unknown[0]!r}; choose from {', '.join(known)}")
    if SCALE != 1.0:
        print(f"**Sizes are scaled by {SCALE:g}: these are not the benchmark's figures.**\n")
    if "growth" in chosen:
        chosen = [*chosen, *growth.TITLES]
    if rows := [row for row in WORKLOADS if row in chosen]:
        best = measure(rows, "growth" in chosen)
        print_table(ratios(rows, best))
        if "growth" in chosen:
            growth.plot(best)
    for name, table in OTHER_TABLES.items():
        if name in chosen:
            print_table(table())
    print(describe_machine())


if __name__ == "__main__":
    main()
