"""Beta product confidence intervals for survival (Fay, Brittain and Proschan, 2013).

They use the method of moments. The upper limit is a quantile of the product of one Beta(n - d + 1,
d) for each time with n at risk and d events. The lower takes one more factor, as if one more event
were imminent.
"""

import math
from statistics import NormalDist

import numpy as np

from fastsurv._base.arrays import FloatArray, IntArray
from fastsurv._base.confidence_intervals import ConfidenceLimits
from fastsurv._risk_sets.counts import Counts
from fastsurv.kernels._nonparametric.influence import accumulate_members

_NEARLY_NORMAL = 1e4  # with both shapes above this, a series is good to 1e-9, and far quicker


def check_plain(counts: Counts, what: str) -> None:
    if counts.has_entry or counts.needs_jackknife:
        raise ValueError(
            f"{what} needs independent records that are all at risk from the start, so it cannot "
            "honour entry, sampling_weights or cluster. The default confidence interval can, "
            "and so can the confidence_band() of bootstrap(fit, SurvivalAt(times))."
        )


def _terms(at_risk: FloatArray, deaths: FloatArray | float) -> FloatArray:
    """Return a beta factor's log mean, and the log of its mean square over its squared mean."""
    spread = deaths / ((at_risk - deaths + 1.0) * (at_risk + 2.0))
    return np.log1p([-deaths / (at_risk + 1.0), spread])


def _sums(counts: Counts) -> FloatArray:
    sums = _terms(counts.at_risk, counts.events)
    for own in sums:
        accumulate_members(counts.offsets, own)
    return sums


def _quantile(sums: FloatArray, z: float) -> FloatArray:
    """Return the quantile, at normal deviate z, of the beta distribution with these moments."""
    from scipy.special import betaincinv, ndtr

    mean, rest, relative = np.exp(sums[0]), -np.expm1(sums[0]), np.expm1(sums[1])
    size = rest / (mean * relative) - 1.0
    # Cornish and Fisher's series.
    skew = 2.0 * (rest - mean) / (size + 2.0) * np.sqrt((size + 1.0) / (mean * rest))
    excess = (1.5 * skew**2 * (size + 2.0) - 6.0) / (size + 3.0)
    shift = (
        z
        + (z * z - 1) * skew / 6
        + z * (z * z - 3) * excess / 24
        - z * (2 * z * z - 5) * skew**2 / 36
    )
    found = np.where(rest == 0.0, 1.0, mean * (1.0 + shift * np.sqrt(relative)))
    small = np.minimum(mean, rest) * size < _NEARLY_NORMAL
    found[small] = betaincinv((mean * size)[small], (rest * size)[small], ndtr(z))
    return found


def beta_product_limits(
    counts: Counts, is_reverse: bool, z: float, rows: IntArray | None = None
) -> ConfidenceLimits:
    """Return beta product confidence limits at every row of the risk table, or at `rows`.

    `rows` has indices for each curve, where -1 means before its first time.
    """
    check_plain(counts, 'method="beta-product"')
    # In a reverse table, the other exits at a time have left its risk set already.
    sums, left = _sums(counts), counts.at_risk - counts.events - counts.censored * (not is_reverse)
    if rows is not None:
        sums = np.append(sums, np.zeros((2, 1)), axis=1)[:, rows]
        left = np.where(rows < 0, counts.sizes()[:, None], np.append(left, 0.0)[rows])
    is_anyone_left = left > 1e-12 * counts.at_risk.max(initial=0.0) * (not counts.is_exact)
    low = _quantile(sums + _terms(np.where(is_anyone_left, left, 1.0), 1.0), -z)
    return np.where(is_anyone_left, low, 0.0), _quantile(sums, z)


def band_quantile(counts: Counts, rows: slice, level: float) -> float:
    """Return the critical value of Nair's (1984) equal-precision band over one curve's rows.

    It is Miller and Siegmund's (1982) bound, and grows with the log of the variances' ratio.
    """
    from scipy.optimize import brentq

    variance, normal = _sums(counts)[1, rows], NormalDist()
    # Before any event, the lower confidence limit has the variance of a first one.
    least = _terms(counts.at_risk[0], 1.0)[1]
    span = math.log(max(variance[-1], least) / max(variance[0], least))

    def excess(z: float) -> float:
        return normal.pdf(z) * (4.0 / z + (z - 1.0 / z) * span) - (1.0 - level)

    pointwise = max(-normal.inv_cdf((1.0 - level) / 2.0), 1.0)
    return float(brentq(excess, pointwise, 40.0)) if excess(pointwise) > 0.0 else pointwise
