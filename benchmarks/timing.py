"""One pass of pytest-benchmark, over the rows and contenders that __main__.py plans."""

import json
import os

import pytest

from benchmarks.records import scaled
from benchmarks.workloads import GROWTH, WORKLOADS

WARM_UP_SIZE = 50_000
PLAN = json.loads(os.environ.get("FASTSURV_BENCH_PLAN", "[]"))


@pytest.mark.parametrize(("row", "name", "rounds"), PLAN)
def test_time(benchmark, row, name, rounds):
    workload = (WORKLOADS | GROWTH)[row]
    job, size = workload.contenders[name], scaled(workload.size)
    warm_up = job(*workload.data(min(size, WARM_UP_SIZE)))
    warm_up.check(warm_up.run())
    call = job(*workload.data(size))
    benchmark.extra_info["units"] = call.units
    call.check(benchmark.pedantic(call.run, rounds=rounds, iterations=workload.calls_per_round))
