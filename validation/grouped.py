"""Coverage of confidence intervals from the actuarial and reduced-sample estimates."""

from collections.abc import Iterator
from functools import partial

from numpy.random import Generator

import fastsurv as fs
from validation.coverage import MANY, Experiment, Outcome, judge
from validation.designs import ENTRY, HEAVY, LATE, LAW, LIGHT, TRUTH, Design


def grouped(design: Design, rng: Generator, datasets: int, n: int) -> Iterator[Outcome]:
    sample = design.draw(LAW, rng, datasets, n)
    survival, area = TRUTH.survival(LATE), TRUTH.years_lived(0, LATE)
    tables = sample.fit_each(fs.interval_table, breaks=range(LATE + 1))
    fits = [fs.actuarial(table) for table in tables]
    yield judge(f"Actuarial S({LATE})", [x.confidence_interval() for x in fits], survival, at=-1)
    yield judge("Actuarial restricted mean", [x.restricted_mean(LATE) for x in fits], area)
    if not design.late_proportion:
        reduced = sample.reduced_samples()
        yield judge(f"Reduced-sample S({LATE})", [x.survival_at(LATE) for x in reduced], survival)
        areas = [x.restricted_mean(LATE) for x in reduced]
        yield judge("Reduced-sample restricted mean", areas, area)


GROUPED = [Experiment(x.name, partial(grouped, x), MANY) for x in (LIGHT, HEAVY, ENTRY)]
