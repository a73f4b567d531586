"""An interim look before any trial has enrolled a patient gives NaN, as one empty trial does."""

import numpy as np
import pytest

import fastsurv as fs

DESIGN = fs.TrialDesign({0: fs.Exponential(0.1), 1: fs.Exponential(0.2)}, size=40, accrual=10)
EACH = np.arange(40)


def at_last_times(curves):
    return curves.restricted_mean(curves.last_time, per_member=True)


@pytest.mark.parametrize(
    "analyse",
    [
        lambda t, e, arm: fs.kaplan_meier(t, e, by=arm).survival_at([1, 2]).value,
        lambda t, e, arm: fs.kaplan_meier(t, e, start_time=1, tie_tolerance=0.1).median().value,
        lambda t, e, arm: fs.kaplan_meier(t, e, entry=0 * t, cluster=EACH).restricted_mean(1).value,
        lambda t, e, arm: at_last_times(fs.kaplan_meier(t, e)).value,
        lambda t, e, arm: fs.nelson_aalen(t, e).cumulative_hazard_at(1).value,
        lambda t, e, arm: fs.aalen_johansen(t, e * 1).incidence_at(1, cause=1).value,
        lambda t, e, arm: fs.Weibull.fit(t, e, by=arm).median().value,
        lambda t, e, arm: fs.logrank(t, e, by=arm).pvalue,
        lambda t, e, arm: fs.logrank(t, e, by=arm, strata=EACH % 2, start_time=1).pvalue,
        lambda t, e, arm: fs.logrank(t, e, by=arm, entry=0 * t, tie_tolerance=0.1).pvalue,
        lambda t, e, arm: fs.max_combo(t, e, by=arm).pvalue,
        lambda t, e, arm: fs.gray_test(t, e * 1, by=arm).pvalue,
        lambda t, e, arm: fs.hazard_ratio(t, e, by=arm, cluster=EACH).value,
        lambda t, e, arm: fs.pseudo_values(fs.RestrictedMean(2), t, e),
        lambda t, e, arm: fs.bootstrap(fs.kaplan_meier(t, e), fs.Median(), rng=1).std_error,
        lambda t, e, arm: (
            fs.bootstrap(fs.kaplan_meier(t, e), fs.SurvivalAt(1), method="bca", rng=1).low
        ),
    ],
)
def test_a_look_with_nobody_enrolled(analyse):
    look = DESIGN.sample(3, rng=1).cut(date=0)
    with pytest.warns(fs.FastsurvWarning, match="NaN"):
        found = analyse(look.time, look.event, look.arm)
    assert len(found) == 3
    assert np.isnan(found).all()
