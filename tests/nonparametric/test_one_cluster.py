"""A group whose records all share a cluster has no standard error."""

import numpy as np
import pytest

import fastsurv as fs

TIME, GROUP = np.arange(1.0, 61), np.arange(60) % 2
CLUSTER = np.where(GROUP == 0, -1, np.arange(60))


@pytest.mark.parametrize(
    ("fit", "estimate"),
    [
        (fs.kaplan_meier, lambda x: x.survival_at(30)),
        (fs.kaplan_meier, lambda x: x.restricted_mean(30)),
        (fs.kaplan_meier, lambda x: x.median()),
        (fs.nelson_aalen, lambda x: x.cumulative_hazard_at(30)),
        (fs.aalen_johansen, lambda x: x.time_lost(30, cause=1)),
        (fs.Weibull.fit, lambda x: x.median()),
    ],
)
def test_only_that_group_loses_its_interval(fit, estimate):
    with pytest.warns(fs.FastsurvWarning, match="group 0 lie within one cluster"):
        found = estimate(groups := fit(TIME, np.ones(60, int), by=GROUP, cluster=CLUSTER))
    assert np.isfinite(found.value).all()
    assert np.isnan([found.std_error[0], found.low[0], found.high[0]]).all()
    assert found.low[1] < found.value[1] < found.high[1]
    assert np.isnan(getattr(groups[0], "std_error", np.nan)).all()


@pytest.mark.filterwarnings("ignore:The records of group 0 lie within one cluster")
def test_its_bootstrap_has_no_standard_error_either():
    groups = fs.kaplan_meier(TIME, by=GROUP, cluster=CLUSTER)
    with pytest.warns(fs.FastsurvWarning, match="NaN in 99 replicates"):
        result = fs.bootstrap(groups, fs.SurvivalAt(30), n_resamples=99, rng=1)
    assert np.isnan(result.std_error).tolist() == [True, False]


def test_a_lone_record_in_a_third_group_leaves_the_logrank_test():
    test = fs.logrank(TIME, by=np.append(GROUP[:-1], 2), cluster=np.arange(60))
    assert 0 < test.pvalue < 1
