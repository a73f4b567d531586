"""When a sample is too small for the bootstrap's simultaneous confidence band."""

import math
from typing import NamedTuple

import numpy as np

from fastsurv._base.text import counted
from fastsurv._base.warnings import warn
from fastsurv._core.fitted import Fitted
from fastsurv._nonparametric.fitted_curves import FittedCurves
from fastsurv._parametric.fitted_distributions import FittedDistributions
from fastsurv._risk_sets.counts import sums_between
from fastsurv._risk_sets.sampling_units import units_in

FEWEST_FOR_BAND = 100  # a 95% band for a curve covers about 90% there; see docs/validation.md


class SampleSize(NamedTuple):
    size: float = math.inf
    noun: str = "record"


def smallest_sample(fitted: Fitted) -> SampleSize:
    """The records, or the clusters, of the smallest group that has any; inf may mean plenty."""
    if isinstance(fitted, FittedCurves):
        counts = fitted.curves.counts
    elif isinstance(fitted, FittedDistributions):
        counts = fitted.fits.sample.counts
    else:
        return SampleSize()
    if not counts.has_clusters and np.diff(counts.offsets).min() >= FEWEST_FOR_BAND:
        return SampleSize()  # there are at least as many records as distinct times
    units = units_in(counts) if counts.needs_jackknife else None
    sizes = counts.sizes() if units is None else sums_between(units.copies, units.offsets)
    size = float(np.min(sizes, initial=math.inf, where=sizes > 0.0))
    return SampleSize(size, "cluster" if counts.has_clusters else "record")


def warn_of_narrow_band(smallest: SampleSize) -> None:
    if smallest.size < FEWEST_FOR_BAND:
        warn(
            f"With only {counted(round(smallest.size), smallest.noun)} in a sample, the "
            "bootstrap's confidence band is likely to be too narrow: a 95% band for a curve covers "
            f"about 75% with 25 records, and 90% with {FEWEST_FOR_BAND}. The curve's own band, "
            "KaplanMeier.confidence_band(), holds its level in small samples, for records "
            "without entry, sampling_weights or cluster."
        )
