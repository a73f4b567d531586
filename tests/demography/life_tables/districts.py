"""Made-up districts in long columns, for the tests of what follows from life tables."""

import numpy as np
import pandas as pd

import fastsurv as fs

AGE = np.array([0, 1, *range(5, 100, 5)])
LABELS = ["<1", "1-4", *(f"{x}-{x + 4}" for x in AGE[2:-1]), "95+"]
NAMES = ["east", "north", "west"]


def counts(seed, tables=3):
    """Simulate deaths, exposure, prevalence, the number surveyed, and deaths from one cause."""
    rng, shape = np.random.default_rng(seed), (tables, len(AGE))
    exposure = rng.uniform(2000, 9000, shape)
    deaths = rng.poisson(exposure * (4e-4 + 2e-5 * np.exp(0.1 * AGE))).astype(float)
    survey = rng.uniform(0, 0.8, shape), rng.integers(20, 200, shape).astype(float)
    return deaths, exposure, *survey, rng.binomial(deaths.astype(int), 0.3).astype(float)


def shuffled(seed):
    names = "deaths", "exposure", "ill", "asked", "heart"
    columns = {name: x.ravel() for name, x in zip(names, counts(seed), strict=True)}
    frame = pd.DataFrame({"area": np.repeat(NAMES, len(AGE)), "age": LABELS * 3} | columns)
    return frame.sample(frac=1, random_state=seed)


def wide(values):
    """Return a wide frame whose rows and columns are both in reverse order."""
    return pd.DataFrame(values, NAMES, LABELS).iloc[::-1, ::-1]


def build(frame, **options):
    columns = frame["age"], frame["deaths"], frame["exposure"]
    return fs.period_life_table(*columns, by=frame["area"], **options)
