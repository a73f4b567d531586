"""The rows of the table. To add one, write its jobs in jobs.py and list it here."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from benchmarks import jobs, physical
from benchmarks.peers import LOGRANK_PEERS, PEERS
from benchmarks.records import albertosaurus, districts, records, samples, trials

OURS, LIMIT = "fastsurv", "physical limit"
BINS = 2048
Job = Callable[..., jobs.Call]


class Baseline(NamedTuple):
    """Contenders, of which the fastest counts, and the ratios to reach against it."""

    contenders: dict[str, Job]
    floor: float | None
    goal: float


class Workload(NamedTuple):
    data: Callable[[int], tuple]  # from a size to the arguments of every job
    size: int
    ours: Job
    limit: Job
    baselines: list[Baseline]
    screened_by: str | None = None  # contenders that were slow on that row are left out
    calls_per_round: int = 1

    @property
    def contenders(self) -> dict[str, Job]:
        others = {name: job for one in self.baselines for name, job in one.contenders.items()}
        return {OURS: self.ours, LIMIT: self.limit} | others


def peers(job: Job, floor: float, goal: float, among: Sequence = PEERS) -> Baseline:
    return Baseline({peer.name: partial(job, peer) for peer in among}, floor, goal)


def gompertz(parametric: bool) -> Workload:
    ours = partial(jobs.our_gompertz_bootstrap, parametric=parametric)
    loop = partial(jobs.brentq_gompertz_bootstrap, parametric=parametric)
    baselines = [Baseline({"SciPy brentq loop": loop}, 60, 150)]
    return Workload(
        albertosaurus,
        10**4,
        ours,
        partial(physical.refits, parametric=parametric),
        baselines,
        calls_per_round=3,
    )


days = partial(records, days=True)

WORKLOADS = {
    "km-distinct": Workload(
        records, 10**7, jobs.our_curve, physical.curve, [peers(jobs.peer_curve, 8, 15)]
    ),
    "km-days": Workload(
        days, 10**7, jobs.our_curve, physical.curve, [peers(jobs.peer_curve, 30, 100)]
    ),
    "km-small": Workload(
        records,
        200,
        jobs.our_curve,
        physical.curve,
        [peers(jobs.peer_curve, 1, 2)],
        calls_per_round=500,
    ),
    "boot-distinct": Workload(
        records,
        10**6,
        jobs.our_bootstrap,
        physical.picks,
        [
            peers(jobs.peer_bootstrap, 60, 200),
            Baseline({"NumPy, sorted once": jobs.numpy_sorted_once}, 10, 30),
        ],
        screened_by="km-distinct",
    ),
    "boot-days": Workload(
        days,
        10**7,
        jobs.our_bootstrap,
        physical.cells,
        [
            peers(jobs.peer_bootstrap, 1500, 5000),
            Baseline({"NumPy multinomial": jobs.numpy_multinomial}, 1.5, 4),
        ],
        screened_by="km-days",
    ),
    "boot-bins": Workload(
        records,
        10**7,
        partial(jobs.our_bootstrap, bins=BINS),
        partial(physical.bins, BINS),
        [Baseline({"fastsurv, exact": jobs.our_bootstrap}, None, 50)],
    ),
    "chiang": Workload(
        districts,
        10**5,
        jobs.our_life_tables,
        physical.life_tables,
        [
            Baseline({"NumPy, whole arrays": jobs.numpy_life_table_sums}, 6, 12),
            Baseline({"NumPy, in blocks": jobs.numpy_life_table_recurrence}, 6, 12),
        ],
        calls_per_round=5,
    ),
    "gompertz-boot": gompertz(parametric=False),
    "gompertz-boot-parametric": gompertz(parametric=True),
    "batch": Workload(
        samples, 50_000, jobs.our_batch, physical.each_sample, [peers(jobs.peer_batch, 8, 15)]
    ),
    "logrank": Workload(
        trials,
        50_000,
        jobs.our_logrank,
        physical.each_sample,
        [peers(jobs.peer_logrank, 4, 8, LOGRANK_PEERS)],
    ),
}

# The smaller sizes of the plot of time against records.
GROWTH = {
    f"{row} at {size:,}": WORKLOADS[row]._replace(size=size, calls_per_round=max(10**4 // size, 1))
    for row in ("km-distinct", "km-days")
    for size in (10**2, 10**3, 10**4, 10**5, 10**6)
}
