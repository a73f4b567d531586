"""The log-rank family's weightings, and its sums for any number of groups."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.warnings import warn
from fastsurv._comparisons.grouping import Grouping
from fastsurv._comparisons.partial_likelihood import PartialLikelihood
from fastsurv._comparisons.strata import PLAIN
from fastsurv._input.options import check_choice, check_number
from fastsurv._input.records import RawRecords, Records
from fastsurv._parallel.progress import Advance
from fastsurv.kernels._comparisons.weights import (
    FLEMING_HARRINGTON,
    GEHAN,
    MODEST,
    TARONE_WARE,
    Weighting,
)

WeightingName = Literal["fleming-harrington", "gehan", "tarone-ware", "modest"]
Weigher = Callable[[Records], Weighting]  # modest_time needs the records' time scale

_KINDS = {
    "fleming-harrington": FLEMING_HARRINGTON,
    "gehan": GEHAN,
    "tarone-ware": TARONE_WARE,
    "modest": MODEST,
}


def check_power(value: Any, name: str) -> float:
    if check_number(value, name) < 0.0:
        raise ValueError(f"{name} must be 0 or more, not {value}")
    return float(value)


def check_weighting(weighting: Any, rho: Any, gamma: Any, modest_time: Any) -> Weigher:
    kind = _KINDS[check_choice(weighting, "weighting", _KINDS)]
    own = Weighting(kind, check_power(rho, "rho"), check_power(gamma, "gamma"))
    if kind != FLEMING_HARRINGTON and (own.rho or own.gamma):
        raise ValueError(f"rho and gamma belong to the default weighting, not to {weighting!r}")
    if (kind == MODEST) != (modest_time is not None):
        raise ValueError(
            'weighting="modest" and modest_time go together: the weights rise until that time'
        )

    def weigher(records: Records) -> Weighting:
        until = records.time_scale.start(modest_time, lambda: records.time, "modest_time")
        return own if until is None else own._replace(until=until)

    return weigher


def refuse_sampling_weights(raw: RawRecords, function: str) -> None:
    if raw.sampling_weights is not None:
        raise ValueError(
            f"{function} cannot honour sampling_weights; use hazard_ratio(), or compare weighted "
            "curves with difference()"
        )


def warn_of_untestable(grouping: Grouping, weightings: list[Weighting], is_nan: Any) -> None:
    """Warn of trials whose test is NaN, or whose weights fail because the risk set emptied."""
    trials, is_plain = grouping.trials, weightings == [PLAIN]
    uses_curve = not is_plain and weightings[0].kind in (FLEMING_HARRINGTON, MODEST)
    emptied = grouping.emptied(weightings[0].until) if uses_curve else np.zeros(trials.size, bool)
    if emptied.any():
        options = "modest weights do" if weightings[0].kind == MODEST else "rho and gamma do"
        warn(
            f"The risk set emptied in {{}}, so the pooled survival is 0 from "
            f"there, and {options} not weight the later events as they should. Condition on "
            "surviving past a later time with start_time.",
            trials.count(emptied),
        )
    if (untestable := is_nan & ~emptied).any():
        which = "event" if is_plain else "event with a positive weight"
        warn(f"The test is NaN in {{}}: no {which} compares the groups.", trials.count(untestable))


def weighted_sums(
    grouping: Grouping, weighting: Weighting, advance: Advance | None = None
) -> FloatArray:
    """Return the weighted log-rank test's observed events, expected events and covariances.

    The layout is that of `Strata.sums`. With clusters, the covariances are cluster-robust.
    """
    strata, workers = grouping.strata, grouping.workers
    if strata.records.cluster is None:
        return strata.sums(weighting, workers, advance)
    sums, covariance = PartialLikelihood(grouping).clustered(weighting)
    if advance is not None:
        advance(len(strata.offsets) - 1)
    return np.concatenate([sums[:, :2], np.triu(covariance, 1)], axis=1)


def trend(sums: FloatArray, scores: FloatArray) -> FloatArray:
    """Return the z of the log-rank test for trend in the groups' `scores`; NaN with no variance."""
    # O - E and each row of its covariance sum to 0, so only differences of scores matter.
    if len(scores) == 2:  # sums over so short an axis are slow
        gap = scores[1] - scores[0]
        excess = (sums[:, 0, 1] - sums[:, 1, 1]) * gap + 0.0  # adding 0 clears the sign of -0.0
        variance = -(sums[:, 2, 1] + sums[:, 3, 0]) * gap**2
    else:
        excess = ((sums[:, 0] - sums[:, 1]) * (scores - scores[0])).sum(axis=1)
        variance = -(sums[:, 2:] * (scores[:, None] - scores) ** 2).sum(axis=(1, 2))
    return np.where(variance > 0.0, excess / np.sqrt(variance), np.nan)
