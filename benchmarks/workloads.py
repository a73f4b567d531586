"""The rows of the table. To add one, write its jobs in jobs.py and list it here."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from benchmarks import jobs
from benchmarks.peers import LOGRANK_PEERS, PEERS
from benchmarks.records import albertosaurus, districts, records, samples, trials

OURS = "fastsurv"
Job = Callable[..., jobs.Call]


class Baseline(NamedTuple):
    """Contenders, of which the fastest counts, and the ratios to reach against it."""

    contenders: dict[str, Job]
    floor: float
    goal: float


class Workload(NamedTuple):
    data: Callable[[int], tuple]  # from a size to the arguments of every job
    size: int
    ours: Job
    baselines: list[Baseline]
    screened_by: str | None = None  # contenders that were slow on that row are left out
    calls_per_round: int = 1

    @property
    def contenders(self) -> dict[str, Job]:
        others = {name: job for one in self.baselines for name, job in one.contenders.items()}
        return {OURS: self.ours} | others


def peers(job: Job, floor: float, goal: float, among: Sequence = PEERS) -> Baseline:
    return Baseline({peer.name: partial(job, peer) for peer in among}, floor, goal)


def gompertz(parametric: bool) -> Workload:
    ours = partial(jobs.our_gompertz_bootstrap, parametric=parametric)
    loop = partial(jobs.brentq_gompertz_bootstrap, parametric=parametric)
    baselines = [Baseline({"SciPy brentq loop": loop}, 60, 150)]
    return Workload(albertosaurus, 10**4, ours, baselines, calls_per_round=3)


days = partial(records, days=True)

WORKLOADS = {
    "km-distinct": Workload(records, 10**7, jobs.our_curve, [peers(jobs.peer_curve, 8, 15)]),
    "km-days": Workload(days, 10**7, jobs.our_curve, [peers(jobs.peer_curve, 30, 100)]),
    "km-small": Workload(
        records, 200, jobs.our_curve, [peers(jobs.peer_curve, 1, 2)], calls_per_round=500
    ),
    "boot-distinct": Workload(
        records,
        10**6,
        jobs.our_bootstrap,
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
        [
            peers(jobs.peer_bootstrap, 1500, 5000),
            Baseline({"NumPy multinomial": jobs.numpy_multinomial}, 1.5, 4),
        ],
        screened_by="km-days",
    ),
    "chiang": Workload(
        districts,
        10**5,
        jobs.our_life_tables,
        [
            Baseline({"NumPy, whole arrays": jobs.numpy_life_table_sums}, 6, 12),
            Baseline({"NumPy, in blocks": jobs.numpy_life_table_recurrence}, 6, 12),
        ],
        calls_per_round=5,
    ),
    "gompertz-boot": gompertz(parametric=False),
    "gompertz-boot-parametric": gompertz(parametric=True),
    "batch": Workload(samples, 50_000, jobs.our_batch, [peers(jobs.peer_batch, 8, 15)]),
    "logrank": Workload(
        trials, 50_000, jobs.our_logrank, [peers(jobs.peer_logrank, 4, 8, LOGRANK_PEERS)]
    ),
}
