"""The statistics of a Kaplan-Meier curve, as methods shared by a single fit and a batch."""

import math
from typing import Any

import numpy as np

from fastsurv._base.arrays import FloatArray, frozen
from fastsurv._base.confidence_intervals import CURVE_METHODS, CurveMethod
from fastsurv._base.warnings import public_call, silenced
from fastsurv._core.curves.conventions import Rule, Tail
from fastsurv._core.curves.values import OriginalValues
from fastsurv._core.fitted import ON_A_GRID, EstimateLayout
from fastsurv._core.statistics.means import Mean, RestrictedMean
from fastsurv._core.statistics.quantile import Quantile
from fastsurv._core.statistics.survival import SurvivalAt
from fastsurv._input.numbers import requested_time
from fastsurv._input.options import check_result_size
from fastsurv._nonparametric.curve_results import CurveFit
from fastsurv._nonparametric.precision import covariances, effective_sizes
from fastsurv._nonparametric.summary import Summary, new_summary
from fastsurv._results.estimate import Estimate, new_estimate


class SurvivalMethods(CurveFit):
    _methods = CURVE_METHODS

    def survival_at(
        self,
        times: Any,
        *,
        confidence_level: float = 0.95,
        method: CurveMethod = "log-log",
        tail: Tail = None,
        per_member: bool = False,
    ) -> Estimate:
        """Estimate the probability of living past each time.

        Notes
        -----
        All but beta-product confidence intervals have no width before the first event, and are too
        narrow until a few events have occurred. Linear ones are too narrow in any small sample; see
        docs/validation.md.

        Examples
        --------
        >>> fs.kaplan_meier([2, 4, 7, 11], [1, 1, 0, 0]).survival_at([1, 3])
        Survival, with 95% confidence intervals
        time  value  std_error      low     high
           1      1          0        1        1
           3   0.75    0.21651  0.12795  0.96055
        """
        return self._evaluate(
            SurvivalAt._unchecked(times, tail=tail), confidence_level, method, per_member=per_member
        )

    def confidence_interval(
        self, *, confidence_level: float = 0.95, method: CurveMethod = "log-log"
    ) -> Estimate:
        """Return the whole curve with its pointwise confidence intervals.

        A batch gives every curve, end to end in the rows of `to_dict`.

        Examples
        --------
        >>> fs.kaplan_meier([2, 4, 7], [1, 1, 0]).confidence_interval(method="linear").low.round(3)
        array([0.133, 0.   , 0.   ])
        >>> fs.kaplan_meier_batch([[1, 2], [3, 3]]).confidence_interval().to_dict()["sample"]
        array([0, 0, 1])
        """
        return self._whole_curves(confidence_level, method)

    def quantile(
        self,
        p: Any,
        *,
        confidence_level: float = 0.95,
        method: CurveMethod = "log-log",
        rule: Rule = "midpoint",
        tail: Tail = None,
        per_member: bool = False,
    ) -> Estimate:
        """Estimate the time by which a proportion `p` has had the event.

        The confidence interval is Brookmeyer and Crowley's. A quantile or a confidence limit that
        is never reached is inf. `std_error` is NaN.

        Examples
        --------
        >>> fs.kaplan_meier([1, 2, 3, 4, 5, 6]).quantile([0.25, 0.5]).value
        array([2. , 3.5])
        """
        return self._evaluate(
            Quantile._unchecked(p, rule=rule, tail=tail),
            confidence_level,
            method,
            per_member=per_member,
        )

    def median(
        self,
        *,
        confidence_level: float = 0.95,
        method: CurveMethod = "log-log",
        rule: Rule = "midpoint",
        tail: Tail = None,
    ) -> Estimate:
        """Estimate the median survival time: `quantile` at 0.5.

        Examples
        --------
        >>> fs.kaplan_meier([2, 4, 7, 11], [1, 1, 0, 0]).median().value
        4.0
        """
        return self._evaluate(
            Quantile._unchecked(0.5, rule=rule, tail=tail), confidence_level, method
        )

    def restricted_mean(
        self,
        tau: Any,
        *,
        confidence_level: float = 0.95,
        correction: bool = False,
        tail: Tail = None,
        per_member: bool = False,
    ) -> Estimate:
        """Estimate the restricted mean survival time (RMST), up to `tau`.

        It is the area under the curve from 0 or `start_time`. The variance is Kaplan and Meier's
        (2m), and the confidence interval is linear.

        Notes
        -----
        In small samples the confidence intervals are too narrow, and the bootstrap's BCa intervals
        do better. If delayed entry leaves few at risk early on, they fall short even in large
        samples: set `start_time`. See docs/validation.md.

        Examples
        --------
        >>> fs.kaplan_meier([2, 4, 7, 11], [1, 1, 0, 1]).restricted_mean(10).value
        6.5
        """
        return self._evaluate(
            RestrictedMean._unchecked(tau, tail=tail, correction=correction),
            confidence_level,
            per_member=per_member,
        )

    def mean(
        self, *, confidence_level: float = 0.95, correction: bool = False, tail: Tail = None
    ) -> Estimate:
        """Estimate the mean survival time, with a linear confidence interval.

        It is the whole area under the curve. If the last observation is censored it is NaN, unless
        ``tail="zero"`` ends the curve there. With ``tail="carry"`` it is then inf.

        Notes
        -----
        If follow-up ends while some are alive, the estimate is too low, and its confidence interval
        can miss at any sample size. Use `restricted_mean` then.

        Examples
        --------
        >>> fs.kaplan_meier([2, 4, 7, 11], [1, 1, 0, 0]).mean(tail="zero").value
        7.0
        """
        return self._evaluate(Mean._unchecked(tail=tail, correction=correction), confidence_level)

    @public_call
    def summary(
        self,
        times: Any = (),
        tau: Any = None,
        *,
        confidence_level: float = 0.95,
        method: CurveMethod = "log-log",
        tail: Tail = None,
    ) -> Summary:
        """Tabulate each curve's size, events, median and survival, with confidence intervals.

        Parameters
        ----------
        times : float, timedelta or a list of them, optional
            The times at which to give survival.
        tau : float or timedelta, optional
            Give the mean survival up to this time too.

        Examples
        --------
        >>> trial = fs.datasets.leukaemia()
        >>> arms = fs.kaplan_meier(trial["time"], trial["event"], by={"arm": trial["treatment"]})
        >>> arms.summary([10], tau=20)
        Summary, with 95% confidence intervals
            arm  records  events        median           survival_10       restricted_mean
           6-MP       21       9  23 (13, inf)  0.753 (0.503, 0.889)  16.12 (13.66, 18.57)
        placebo       21      21     8 (4, 11)  0.381 (0.183, 0.578)  8.429 (5.943, 10.91)
        """
        options: dict[str, Any] = {"confidence_level": confidence_level, "tail": tail}
        requested, mean = self._fitted.read(SurvivalAt._unchecked(times)).shown, None
        if tau is not None:
            requested_time(tau, "tau", self._fitted.basis.unit)
            mean = self.restricted_mean(tau, **options)
        survival = self.survival_at(times, method=method, per_member=ON_A_GRID, **options)
        return new_summary(
            self._fitted, requested, self.median(method=method, **options), survival, mean
        )

    def _survival(
        self, times: Any, tail: Tail, used: Any = True, per_member: bool = ON_A_GRID
    ) -> tuple[EstimateLayout, OriginalValues, FloatArray, FloatArray]:
        """Evaluate survival at `times`, for the methods that build on it.

        Returns the shape and labels of the result, the fitted curves as read at those times,
        survival, and its standard error. Only the entries flagged in `used` can cause a warning.
        """
        fitted, statistic = self._fitted, SurvivalAt._unchecked(times, tail=tail)
        layout = self._lay_out(statistic, per_member)
        own = fitted.curve_values(statistic, layout.at)
        survival = statistic._of_curve(own, layout.at)
        fitted.explain(statistic, np.where(used, survival, 0.0))
        return layout, own, survival, own.pointwise_errors(survival)

    def _medians(self) -> FloatArray:
        with np.errstate(all="ignore"), silenced():
            return self._fitted.evaluate(Quantile._unchecked(), np.array([0.5]), None)[0]

    @public_call
    def covariance(self, times: Any, *, tail: Tail = None) -> FloatArray:
        """Estimate the covariance matrix of survival at `times`, by Kaplan and Meier's (6j).

        Examples
        --------
        >>> fs.kaplan_meier([1, 2, 3, 4]).covariance([1, 2]).round(5)
        array([[0.04688, 0.03125],
               [0.03125, 0.0625 ]])
        """
        (requested, *_), own, survival, error = self._survival(times, tail)
        check_result_size(self._curves.size * requested.size**2, "The covariance matrix")
        shape = *self._fitted.members.shape, requested.size, requested.size
        return frozen(covariances(own, survival, error).reshape(shape))

    @public_call
    def effective_sample_size(
        self, times: Any, *, tail: Tail = None, per_member: bool = False
    ) -> Estimate:
        """Estimate the size of an uncensored sample that would be as precise at each time.

        This is Kaplan and Meier's (2j). `low` and `high` are their algebraic bounds (2k), not
        confidence limits, and are NaN with entry times, sampling weights or clusters. `std_error`
        and `confidence_level` are NaN.

        Examples
        --------
        >>> round(fs.kaplan_meier([1, 2, 3, 4], [1, 0, 1, 0]).effective_sample_size(3).value, 3)
        2.857
        """
        layout, own, survival, error = self._survival(times, tail, True, per_member)
        fields = map(layout.shaped, effective_sizes(own, survival, error))
        name, basis = "Effective sample size, with its bounds", self._fitted.basis
        return new_estimate(
            name, layout.axes, *fields, level=math.nan, basis=basis, each=layout.each
        )
