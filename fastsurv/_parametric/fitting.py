"""Fits any distribution to records, and reports the fits that fail."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from fastsurv._base.text import number
from fastsurv._base.warnings import public_call, warn
from fastsurv._core.family import Family
from fastsurv._input.columns import reject_rows
from fastsurv._input.options import check_flag, check_workers
from fastsurv._input.records import NanPolicy, RawRecords, Records
from fastsurv._parallel.progress import Progress, check_progress, reporting
from fastsurv._parametric.distribution import Distribution
from fastsurv._parametric.fitted_distributions import FittedDistributions
from fastsurv._parametric.maximum_likelihood import MaximumLikelihood
from fastsurv._parametric.result import DistributionType, ParametricFit
from fastsurv._risk_sets.from_records import count_batch
from fastsurv._risk_sets.routes.choice import with_near_ties
from fastsurv._risk_sets.sample import Sample
from fastsurv.kernels._parametric.model import (
    NO_EVENTS,
    NO_EXPOSURE,
    NO_MAXIMUM,
    NOT_CONVERGED,
    STATUS,
)
from fastsurv.kernels._risk_sets.keys import all_whole

_NO_MAXIMUM = "The likelihood has no finite maximum{}: "


def _at_mid_unit(records: Records) -> Records:
    broken = (records.time != np.floor(records.time)) & ~np.isnan(records.time)
    fix = "curtate=True is for times rounded down to whole units; leave it out for exact ones."
    reject_rows("time", broken, records.time, "is not a whole number", fix)
    time = np.where(records.time >= 0.0, records.time + 0.5, records.time)
    if records.entry is not None and (late := (records.entry >= time) & (time >= 0.0)).any():
        fix = (
            "curtate=True puts an exit at time + 0.5, but entry is exact and must precede it. "
            "Leave curtate out, and pass (np.maximum(entry, time) + time + 1) / 2 as time."
        )
        reject_rows("entry", late, records.entry, "is at or past time + 0.5", fix)
    return records._replace(time=time)


def _sample_of(raw: RawRecords, curtate: bool) -> Sample:
    if not curtate:
        return count_batch(raw, takes_frames=True)
    if raw.entry is None:
        # Whole times are quicker to count, and moving them all alike changes no count.
        sample = count_batch(raw._replace(tie_tolerance=None), takes_frames=True)
        if all_whole(sample.times()) and not sample.counts.has_entry:
            return with_near_ties(sample.moved(lambda time: time + 0.5), raw)
    return count_batch(raw, takes_frames=True, adjust=_at_mid_unit)


def _report_failures(fits: MaximumLikelihood, law: str) -> None:
    members, status = fits.sample.members, fits.rows[:, STATUS]
    at_zero = fits.events_among(lambda intervals: intervals.stop == -np.inf)
    causes = {
        "No records are left{}.": np.diff(fits.intervals.offsets) == 0,
        f"{_NO_MAXIMUM}time is 0 for {number(at_zero.sum())} of the events, which a {law} "
        "distribution cannot hold. If all times were rounded down to whole units, pass "
        "curtate=True. Otherwise give those events a time above 0, such as half the step in "
        "which time was recorded.": at_zero > 0.0,
        _NO_MAXIMUM + "there are no events.": status == NO_EVENTS,
        _NO_MAXIMUM + "no time was spent at risk.": status == NO_EXPOSURE,
        _NO_MAXIMUM + fits.family.no_maximum: status == NO_MAXIMUM,
        "The fit did not converge{}.": status == NOT_CONVERGED,
    }
    left = ~fits.has_fit
    for message, applies in causes.items():
        if (failed := left & applies).any():
            if not members.shape:
                raise ValueError(message.format(""))
            warn(message.format(" in {}, whose results are NaN"), members.count(failed))
        left = left & ~applies


@public_call
def fit_distribution(
    law: type[DistributionType],
    raw: RawRecords,
    prepare: Callable[[Sample], tuple[Family, Sample]],
    *,
    curtate: bool,
    progress: Progress,
) -> ParametricFit[DistributionType]:
    """Fit the distribution class `law` to the records by maximum likelihood.

    `prepare` builds the family of hazards from the sample, once its time scale is known.
    """
    curtate = check_flag(curtate, "curtate")
    check_progress(progress)
    family, sample = prepare(_sample_of(raw, curtate))
    with reporting(progress, sample.members.size, "fit") as advance:
        fits = MaximumLikelihood(family, sample, curtate, raw.workers, advance=advance)
    if not fits.has_fit.all():
        _report_failures(fits, law.__name__)
    family.report(fits)
    return ParametricFit._of(law, FittedDistributions(fits))


class FittableDistribution(Distribution):
    @classmethod
    def fit(
        cls,
        time: Any,
        event: Any = None,
        *,
        by: Any = None,
        cluster: Any = None,
        entry: Any = None,
        weights: Any = None,
        sampling_weights: Any = None,
        event_value: Any = None,
        nan_policy: NanPolicy = "raise",
        tie_tolerance: Any = None,
        time_unit: Any = None,
        curtate: bool = False,
        workers: int | None = None,
        progress: Progress = False,
    ) -> ParametricFit[Self]:
        """Fit the distribution by maximum likelihood.

        It needs no starting values, in any unit of time. Data that give the likelihood no finite
        maximum raise an error; in a batch, that group is NaN, with a warning.

        Parameters
        ----------
        progress
            ... It counts the groups that have been fitted.

        Returns
        -------
        ParametricFit

        Notes
        -----
        With `sampling_weights`, small samples get standard errors that are too small; see
        docs/validation.md.

        Examples
        --------
        >>> fs.Weibull.fit([1, 2, 3, 5, 8]).law
        Weibull(shape=1.5979, scale=4.25859)
        """
        raw = RawRecords(
            time=time,
            event=event,
            entry=entry,
            weights=weights,
            sampling_weights=sampling_weights,
            event_value=event_value,
            nan_policy=nan_policy,
            time_unit=time_unit,
            tie_tolerance=tie_tolerance,
            by=by,
            cluster=cluster,
            workers=check_workers(workers),
        )
        return fit_distribution(
            cls, raw, lambda sample: (cls._family, sample), curtate=curtate, progress=progress
        )
