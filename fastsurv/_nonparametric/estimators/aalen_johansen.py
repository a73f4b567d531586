"""Aalen and Johansen's (1978) estimator of the cumulative incidence of one cause.

The incidence is a sum of increments S(t-) d/n, where S is survival from all causes. Influence
values are computed for cells (sets of identical records).
"""

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray, frozen, new_floats
from fastsurv._base.confidence_intervals import Confidence, ConfidenceLimits, survival_limits
from fastsurv._core.curves.jackknife import errors_by_unit, influence_on_terms
from fastsurv._core.curves.running_sums import in_time_units
from fastsurv._core.curves.step_curves import SCAN_BLOCK, Curves, Estimator
from fastsurv._parallel import scheduler
from fastsurv._results.estimate import INCIDENCE_TRAITS
from fastsurv._risk_sets.counts import Counts
from fastsurv.kernels._nonparametric.incidence import (
    CARRIED,
    SURVIVAL,
    scan_incidence,
    time_lost_variances,
)
from fastsurv.kernels._nonparametric.influence import accumulate_members
from fastsurv.kernels._nonparametric.steps import KAPLAN_MEIER, NELSON_AALEN
from fastsurv.kernels._risk_sets.cells import Cells


def incidence_limits(
    incidence: FloatArray, error: FloatArray, confidence: Confidence
) -> ConfidenceLimits:
    low, high = survival_limits(1.0 - incidence, error, confidence)
    return np.minimum(1.0 - high, incidence), np.maximum(1.0 - low, incidence)


class AalenJohansenEstimator(Estimator):
    # Kernels sum its increments as they do those of a cumulative hazard.
    name, code, start, combine = "Incidence", NELSON_AALEN, 0.0, np.add
    column, traits = "incidence", INCIDENCE_TRAITS

    def __init__(self, cause: int, overall: Curves) -> None:
        self.cause, self.overall = cause, overall  # its number, and survival from all causes

    def slope(self, estimates: FloatArray) -> FloatArray:
        return np.where(np.isnan(estimates), np.nan, 1.0)

    def is_open(self, curves: Curves) -> BoolArray:
        return self.overall.options.estimator.is_open(self.overall)

    def limits(
        self, estimates: FloatArray, error: FloatArray, confidence: Confidence
    ) -> ConfidenceLimits:
        return incidence_limits(estimates, error, confidence)

    def fill(self, value: FloatArray, std_error: FloatArray) -> None:
        counts, survival, error = self.overall[:3]
        events, carried = counts.events_of(self.cause), np.zeros(CARRIED)
        carried[SURVIVAL] = 1.0
        for rows in scheduler.slices(len(value), SCAN_BLOCK // 4):
            first, stop = np.searchsorted(counts.offsets, [rows.start, rows.stop])
            offsets = (
                np.concatenate([[rows.start], counts.offsets[first:stop], [rows.stop]]) - rows.start
            )
            columns = *counts.risks(rows), events(rows), survival[rows], error[rows]
            scan_incidence(offsets, *columns, carried, value[rows], std_error[rows])
        if counts.needs_jackknife:
            robust = errors_by_unit(counts, KAPLAN_MEIER, self.cause, survival)
            np.copyto(std_error, robust, where=~np.isnan(std_error))

    def _derivatives(self, coefficients: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the cause's event counts, and two derivatives of a weighted sum of increments.

        Each time's increment S(t-) d/n is weighted by `coefficients`. The derivatives are with
        respect to each time's cause-specific hazard d/n, and to the log of its Kaplan-Meier factor.
        """
        counts, events = self.overall.counts, self.overall.counts.events_of(self.cause)(slice(None))
        before = np.append(1.0, self.overall.value[:-1])
        before[counts.offsets[:-1][np.diff(counts.offsets) > 0]] = 1.0
        on_hazard = coefficients * before
        # The terms of the later rows, summed backwards so that they only add.
        later = np.append(0.0, (on_hazard * events / counts.at_risk)[:0:-1])
        starts = len(later) - counts.offsets[::-1]
        later[starts[starts < len(later)]] = 0.0
        accumulate_members(starts, later)
        return events, on_hazard, later[::-1].copy()

    def influence(self, counts: Counts, cells: Cells, coefficients: FloatArray) -> FloatArray:
        events, on_hazard, on_log = self._derivatives(coefficients)
        own = cells._replace(is_event=frozen(cells.cause == self.cause))
        through_others = influence_on_terms(counts, counts.events, cells, KAPLAN_MEIER, on_log)
        return through_others - influence_on_terms(counts, events, own, NELSON_AALEN, on_hazard)

    def for_units(self, curves: Curves) -> tuple[int, int, FloatArray]:
        return KAPLAN_MEIER, self.cause, self.overall.value

    def area_variances(self, std_error: FloatArray, taus: FloatArray) -> FloatArray:
        """Return the variance of the time lost up to each tau, on the scale of `time_units`.

        The exits at each time are taken as multinomial, given the number at risk.
        """
        counts, every = self.overall.counts, slice(0, len(std_error))
        columns = *counts.risks(every), counts.events_of(self.cause)(every), self.overall.value

        def sweep(time: FloatArray, limits: FloatArray) -> FloatArray:
            found = np.empty((1, *limits.shape))
            time_lost_variances(counts.offsets, *columns, std_error, time, limits, found[0])
            return found

        return np.asarray(in_time_units(sweep, counts.time, taus)[0])


def fit_incidences(overall: Curves, causes: int) -> tuple[FloatArray, FloatArray]:
    """Return the cumulative incidences and their standard errors, each as causes by times."""
    value, std_error = (new_floats(causes, len(overall.value)) for _ in range(2))
    workers = overall.workers if len(overall.value) > SCAN_BLOCK else 1
    if len(overall.value):
        scheduler.run(
            lambda k: AalenJohansenEstimator(k + 1, overall).fill(value[k], std_error[k]),
            range(causes),
            workers,
        )
    return frozen(value), frozen(std_error)
