"""Times that match the shape of a batch were probably meant for `per_member=True`."""

import numpy as np
import pytest

import fastsurv as fs

TIME = np.random.default_rng(0).uniform(2, 9, (20, 30))
GRID = np.linspace(0.1, 0.9, 20)


@pytest.mark.parametrize(
    "method",
    [
        lambda: fs.kaplan_meier(TIME).restricted_mean,
        lambda: fs.kaplan_meier(TIME).quantile,
        lambda: fs.kaplan_meier(TIME).effective_sample_size,
        lambda: fs.nelson_aalen(TIME).cumulative_hazard_at,
        lambda: fs.Weibull.fit(TIME).survival_at,
    ],
)
def test_matching_times_warn_and_both_remedies_are_silent(method):
    ask, times = method(), GRID + 0.05 if method().__name__ == "quantile" else GRID + 6
    with pytest.warns(fs.FastsurvWarning, match="per_member=True"):
        every = ask(times).value
    assert np.array_equal(ask([times]).value[:, 0], every, equal_nan=True)
    assert np.allclose(ask(times, per_member=True).value, np.diag(every), equal_nan=True)


def test_one_time_for_each_trial_warns_with_groups_too():
    arms = fs.kaplan_meier(TIME, by=np.arange(30) % 2)
    with pytest.warns(fs.FastsurvWarning, match="per_member=True"):
        assert arms.restricted_mean(GRID).value.shape == (20, 2, 20)


def test_few_times_and_methods_without_the_option_are_silent():
    assert fs.kaplan_meier(TIME[:19]).survival_at(GRID[:19]).value.shape == (19, 19)
    curves = fs.kaplan_meier(TIME)
    assert curves.summary(GRID).survival.value.shape == (20, 20)
    assert curves.covariance(GRID).shape == (20, 20, 20)
    tables = fs.period_life_table(np.arange(20) * 5, np.full((20, 20), 9), np.full((20, 20), 900))
    assert tables.life_expectancy().value.shape == (20, 20)
    assert fs.Exponential.fit(np.tile(TIME, (20, 1))).plot().lines
