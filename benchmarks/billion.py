"""Fit 10^9 records, timed in days, on two Dask workers: python -m benchmarks.billion"""

import argparse
import os
import resource
import sys
import time

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

import fastsurv as fs

MEAN_DAYS = 1500.0
STUDY_DAYS = 3650
LIMIT_GB = 2.0


def lazy_records(size: int, partition: int) -> tuple[da.Array, da.Array]:
    """Simulate exponential times, uniformly censored, in whole days: S(t) = exp(-t / MEAN_DAYS)."""
    rng = da.random.default_rng(1)
    death = da.ceil(rng.exponential(MEAN_DAYS, size, chunks=partition))
    loss = rng.integers(1, STUDY_DAYS + 1, size, chunks=partition)
    return da.minimum(death, loss), death <= loss


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=float, default=1e9)
    parser.add_argument("--partition", type=float, default=4e6, help="records in each")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    size = int(options.records)
    days, died = lazy_records(size, int(options.partition))
    with (
        LocalCluster(
            n_workers=options.workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        fs.kaplan_meier(*lazy_records(100_000, 5_000))  # loads the kernels
        workers = client.run(os.getpid)
        start = time.perf_counter()
        fit = fs.kaplan_meier(days, died)
        seconds = time.perf_counter() - start
        peaks = {f"worker {i}": gb for i, gb in enumerate(client.run(peak_gigabytes).values())}
        none_restarted = client.run(os.getpid) == workers
    peaks["client and scheduler"] = peak_gigabytes()

    asked = np.arange(365, STUDY_DAYS, 365)
    estimate = fit.survival_at(asked)
    worst = np.max(np.abs(estimate.value - np.exp(-asked / MEAN_DAYS)) / estimate.std_error)
    print(f"{size:,} records in {days.npartitions:,} partitions, at {len(fit.time):,} times")
    print(f"{seconds:.1f} s with their generation, {size / seconds / 1e6:.1f} million a second")
    for name, peak in peaks.items():
        print(f"peak memory of {name}: {peak:.2f} GB")
    checks = {
        "every record is counted once": fit.at_risk[0] == size,
        f"within 5 standard errors of the true curve (at worst {worst:.1f})": worst < 5.0,
        f"no process above {LIMIT_GB:g} GB": max(peaks.values()) <= LIMIT_GB,
        "no worker restarted": none_restarted,
    }
    for claim, holds in checks.items():
        print("ok    " if holds else "FAILED", claim)
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
