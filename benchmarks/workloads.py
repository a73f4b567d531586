"""The rows of the table. To add one, write its jobs beside their like, and list it here."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from benchmarks import causes, frames, jobs, life_tables, parametric, physical
from benchmarks import trials as simulated
from benchmarks.peers import BINCOUNT, ENGINES, LOGRANK_PEERS, PEERS, QUERIES
from benchmarks.records import albertosaurus, districts, records, samples, trials

OURS, LIMIT = "fastsurv", "physical limit"
BINS = 2048
Job = Callable[..., jobs.Call]


class Baseline(NamedTuple):
    """Contenders, of which the fastest counts, and the ratios to reach against it."""

    contenders: dict[str, Job]
    floor: float | None = None
    goal: float | None = None


class Workload(NamedTuple):
    data: Callable[[int], tuple]  # from a size to the arguments of every job
    size: int
    ours: Job
    limit: Job | None
    baselines: list[Baseline]
    screened_by: str | None = None  # contenders that were slow on that row are left out
    calls_per_round: int = 1

    @property
    def contenders(self) -> dict[str, Job]:
        others = {name: job for one in self.baselines for name, job in one.contenders.items()}
        return {OURS: self.ours} | ({LIMIT: self.limit} if self.limit else {}) | others


def peers(job: Job, floor: float, goal: float, among: Sequence = PEERS) -> Baseline:
    return Baseline({peer.name: partial(job, peer) for peer in among}, floor, goal)


def queries(among: Sequence) -> Baseline:
    return Baseline({query.name: partial(jobs.peer_curve, query) for query in among})


def frame(row: frames.Row) -> Workload:
    counts = {name: partial(frames.polars_counts, row, engine) for name, engine in ENGINES.items()}
    baselines = [Baseline(counts, row.floor, row.goal)]
    return Workload(
        frames.frame, 10**7, partial(frames.ours, row), None, baselines, calls_per_round=5
    )


def weighted_logrank(**powers: float) -> Workload:
    baselines = [Baseline({"fastsurv, plain": jobs.our_logrank}, 0.5)]
    return Workload(
        trials, 50_000, partial(jobs.our_logrank, **powers), physical.each_sample, baselines
    )


def after_building(ours: Job) -> Workload:
    baselines = [Baseline({"fastsurv, building": jobs.our_life_tables}, 0.33)]
    return Workload(districts, 10**5, ours, None, baselines, calls_per_round=5)


def gompertz(parametric: bool) -> Workload:
    ours = partial(jobs.our_gompertz_bootstrap, parametric=parametric)
    loop = partial(jobs.brentq_gompertz_bootstrap, parametric=parametric)
    baselines = [Baseline({"SciPy brentq loop": loop}, 90, 200)]
    return Workload(
        albertosaurus,
        10**4,
        ours,
        partial(physical.refits, parametric=parametric),
        baselines,
        calls_per_round=3,
    )


def refits(name: str, **fits: Callable) -> Workload:
    loops = {peer: partial(parametric.peer_refits, fit) for peer, fit in fits.items()}
    return Workload(
        partial(parametric.censored, name),
        200,
        parametric.our_refits,
        None,
        [Baseline(loops, 50, 200)],
        calls_per_round=3,
    )


days = partial(records, days=True)


def against_bincount(size: int, floor: float, goal: float) -> Workload:
    baseline = queries([BINCOUNT])._replace(floor=floor, goal=goal)
    return Workload(days, size, jobs.our_curve, None, [baseline], calls_per_round=10**7 // size)


WORKLOADS = {
    "km-distinct": Workload(
        records,
        10**7,
        jobs.our_curve,
        physical.curve,
        [peers(jobs.peer_curve, 14, 30), queries(QUERIES)],
    ),
    "km-days": Workload(
        days,
        10**7,
        jobs.our_curve,
        physical.curve,
        [peers(jobs.peer_curve, 55, 150), queries([*QUERIES, BINCOUNT])],
    ),
    "km-small": Workload(
        records,
        200,
        jobs.our_curve,
        physical.python_call,
        [peers(jobs.peer_curve, 1.6, 4)],
        calls_per_round=500,
    ),
    "days-10k": against_bincount(10**4, 1.2, 2.5),
    "days-100k": against_bincount(10**5, 2, 4),
    "median": Workload(
        records,
        10**7,
        jobs.our_median,
        None,
        [Baseline({"statsmodels": jobs.statsmodels_median}, 15, 30)],
    ),
    "boot-distinct": Workload(
        records,
        10**6,
        jobs.our_bootstrap,
        physical.picks,
        [
            peers(jobs.peer_bootstrap, 95, 350),
            Baseline({"NumPy, sorted once": jobs.numpy_sorted_once}, 20, 60),
        ],
        screened_by="km-distinct",
    ),
    "boot-days": Workload(
        days,
        10**7,
        jobs.our_bootstrap,
        physical.cells,
        [
            peers(jobs.peer_bootstrap, 6000, 20_000),
            Baseline({"NumPy multinomial": jobs.numpy_multinomial}, 4.5, 10),
        ],
        screened_by="km-days",
    ),
    "boot-bins": Workload(
        records,
        10**7,
        partial(jobs.our_bootstrap, bins=BINS),
        partial(physical.bins, BINS),
        [Baseline({"fastsurv, exact": jobs.our_bootstrap}, 35, 50)],
    ),
    "chiang": Workload(
        districts,
        10**5,
        jobs.our_life_tables,
        physical.life_tables,
        [
            Baseline({"NumPy, whole arrays": jobs.numpy_life_table_sums}, 6, 12),
            Baseline({"NumPy, in blocks": jobs.numpy_life_table_recurrence}),
        ],
        calls_per_round=5,
    ),
    "health": after_building(life_tables.our_health),
    "decompose": after_building(life_tables.our_parts),
    "decompose-causes": after_building(life_tables.our_parts_by_cause),
    "adjusted-rate": after_building(life_tables.our_rates),
    "gompertz-boot": gompertz(parametric=False),
    "gompertz-boot-parametric": gompertz(parametric=True),
    "lognormal-boot": refits(
        "lognormal", survival=parametric.survreg, lifelines=parametric.lifelines_fitter
    ),
    "loglogistic-boot": refits(
        "loglogistic", survival=parametric.survreg, lifelines=parametric.lifelines_fitter
    ),
    "makeham-boot": refits("makeham", SciPy=parametric.scipy_makeham),
    "batch": Workload(
        samples, 50_000, jobs.our_batch, physical.each_sample, [peers(jobs.peer_batch, 20, 40)]
    ),
    "logrank": Workload(
        trials,
        50_000,
        jobs.our_logrank,
        physical.each_sample,
        [peers(jobs.peer_logrank, 18, 35, LOGRANK_PEERS)],
    ),
    "logrank-weighted": weighted_logrank(gamma=1),
    "logrank-weighted-roots": weighted_logrank(rho=0.5, gamma=0.5),
    **{name: frame(row) for name, row in frames.ROWS.items()},
    "incidence-days": Workload(
        causes.cause_frame,
        10**7,
        causes.our_incidences,
        None,
        [Baseline({k: partial(causes.polars_causes, x) for k, x in ENGINES.items()}, 4, 15)],
        calls_per_round=5,
    ),
    "incidence-distinct": Workload(
        causes.with_causes,
        10**7,
        causes.our_incidences,
        None,
        [Baseline({"statsmodels": causes.statsmodels_incidences}, 8, 25)],
    ),
    "cluster-curve": Workload(
        causes.clustered,
        10**6,
        causes.our_robust_curve,
        None,
        [Baseline({"survival": causes.peer_robust_curve}, 20, 50)],
    ),
    "cluster-boot": Workload(
        causes.clustered,
        10**6,
        causes.our_cluster_bootstrap,
        None,
        [Baseline({"NumPy bincount": causes.numpy_cluster_bootstrap}, 12, 30)],
    ),
    "pseudo": Workload(
        records,
        10**6,
        causes.our_pseudo_values,
        None,
        [Baseline({"survival": causes.peer_pseudo_values}, 8, 35)],
    ),
    "trial": Workload(
        lambda count: (count,),
        10**5,
        simulated.our_trials,
        None,
        [Baseline({"rpact": simulated.rpact_trials}, 8, 30)] if simulated.has_rpact() else [],
    ),
    "hazard-ratio": Workload(
        trials,
        20_000,
        simulated.our_ratios,
        None,
        [Baseline({"survival": simulated.peer_ratios}, 30, 100)],
    ),
    "max-combo": Workload(
        trials,
        20_000,
        simulated.our_combos,
        None,
        [Baseline({"SciPy, the p-value alone": simulated.scipy_tails}, 1500, 6000)],
    ),
}

# The smaller sizes of the plot of time against records.
GROWTH = {
    f"{row} at {size:,}": WORKLOADS[row]._replace(size=size, calls_per_round=max(10**4 // size, 1))
    for row in ("km-distinct", "km-days")
    for size in (10**2, 10**3, 10**4, 10**5, 10**6)
}
