"""On six records, the replicates follow the distribution of all 6^6 resamples."""

import itertools
from collections import Counter
from fractions import Fraction
from math import factorial, inf, prod

import numpy as np
import pytest
from scipy import stats

import fastsurv as fs

EVENT = [1, 0, 1, 1, 0, 1]
RESAMPLES = 100_000


def naive(records):
    """Survival at 4, the area to 6, the median and the cumulative hazard at 4, in fractions."""
    survival, hazard, steps = Fraction(1), Fraction(0), []
    for now in sorted({time for time, event, _, _ in records if event}):
        at_risk = sum(weight for time, _, entry, weight in records if entry < now <= time)
        deaths = sum(weight for time, event, _, weight in records if event and time == now)
        survival *= 1 - Fraction(deaths, at_risk)
        hazard += Fraction(deaths, at_risk) * (now <= 4)
        steps.append((now, survival))
    heights = [min([1, *(s for now, s in steps if now <= time)]) for time in range(6)]
    reached = min((now for now, s in steps if 2 * s <= 1), default=inf)
    passed = min((now for now, s in steps if 2 * s < 1), default=reached)
    return heights[4], sum(heights), (reached + passed) / 2, hazard


def outcome(values):
    # The offset keeps exact fractions away from the places where rounding turns.
    return map(tuple, np.round(np.array(values, dtype=float) + np.pi * 1e-10, 8).tolist())


@pytest.mark.parametrize("weight", [None, [1, 3, 2, 5, 1, 2]], ids=["plain", "sampling"])
@pytest.mark.parametrize("entry", [None, [0, 0, 1, 2, 0, 4]], ids=["origin", "entry"])
@pytest.mark.parametrize("time", [[1, 2, 3, 4, 5, 7], [2, 2, 4, 4, 4, 5]], ids=["distinct", "ties"])
@pytest.mark.exhaustive
def test_replicates_follow_the_enumerated_distribution(time, entry, weight):
    records = list(zip(time, EVENT, entry or [0] * 6, weight or [1] * 6, strict=True))
    ways = Counter()
    for picks in itertools.combinations_with_replacement(range(6), 6):
        (key,) = outcome([naive([records[i] for i in picks])])
        ways[key] += factorial(6) // prod(map(factorial, Counter(picks).values()))
    assert ways.total() == 6**6

    options = {"entry": entry, "sampling_weights": weight}
    km, na = fs.kaplan_meier(time, EVENT, **options), fs.nelson_aalen(time, EVENT, **options)
    asked = {0: fs.SurvivalAt(4), 1: fs.RestrictedMean(6, tail="carry"), 2: fs.Median()}
    results = [*fs.bootstrap(km, asked, n_resamples=RESAMPLES, rng=1).values()]
    results.append(fs.bootstrap(na, fs.CumulativeHazardAt(4), n_resamples=RESAMPLES, rng=1))
    seen = Counter(outcome(np.column_stack([result.replicates for result in results])))
    assert set(seen) <= set(ways)
    observed, expected = np.array([(seen[k], w * RESAMPLES / 6**6) for k, w in ways.items()]).T
    assert stats.chisquare(observed, expected).pvalue > 1e-5
