"""Areas over a span in much of which nobody is at risk."""

import numpy as np
import pytest

import fastsurv as fs

AGE, ENTRY = [60, 70, 80, 95], [50, 50, 55, 60]


def test_an_area_from_birth_warns_and_its_advice_works():
    fit = fs.kaplan_meier(AGE, entry=ENTRY)
    with pytest.warns(fs.FastsurvWarning, match="for 56% of the time from 0 to 90.*start_time=50"):
        assert fit.restricted_mean(90).value == pytest.approx(73 + 1 / 3)
    later = fs.kaplan_meier(AGE, entry=ENTRY, start_time=50)
    assert later.restricted_mean(90).value == pytest.approx(23 + 1 / 3)


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.mean(),
        lambda fit: fit.restricted_mean(40),
        lambda fit: fit.restricted_mean([70, 90]),
        lambda fit: fit.summary(tau=90),
        lambda fit: fs.bootstrap(fit, fs.RestrictedMean(90), method="percentile", rng=1),
    ],
)
@pytest.mark.parametrize("copies", [10, 5000])
def test_every_area_warns_once(call, copies):
    fit = fs.kaplan_meier(np.tile(AGE, copies), entry=np.tile(ENTRY, copies), start_time=10)
    with pytest.warns(fs.FastsurvWarning, match="nobody is at risk.*start_time") as caught:
        call(fit)
    assert len(caught) == 1


def test_time_lost_warns():
    with pytest.warns(fs.FastsurvWarning, match="nobody is at risk.*start_time=50"):
        lost = fs.aalen_johansen(AGE, [1, 2, 1, 2], entry=ENTRY).time_lost(65, 1)
    assert lost.value == pytest.approx(5 / 3)


def test_an_empty_risk_set_in_the_middle_counts():
    fit = fs.kaplan_meier([1, 2, 9, 10], [1, 0, 1, 0], entry=[0, 0, 7, 8])
    assert fit.restricted_mean(2).value == 1.5
    with pytest.warns(fs.FastsurvWarning, match="for 50% of the time.*start_time=7"):
        fit.restricted_mean(10)


def test_a_batch_names_the_group_and_judges_each_at_its_own_tau():
    fit = fs.kaplan_meier(AGE * 2, entry=ENTRY + [5] * 4, by=list("aaaabbbb"))
    with pytest.warns(fs.FastsurvWarning, match="up to tau in [a-z]+ 'a',"):
        fit.restricted_mean(90)
    with pytest.warns(fs.FastsurvWarning, match="up to tau in [a-z]+ 'b',"):
        fit.restricted_mean([0, 10], per_member=True)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("start_time", [None, 4])
@pytest.mark.parametrize("size", [100, 40_000])
def test_ordinary_delayed_entry_is_silent_even_on_a_fine_grid(size, start_time, reverse):
    rng = np.random.default_rng(0)
    entry = rng.integers(1, 5, size)
    time, event = entry + rng.integers(1, 12, size), rng.random(size) < 0.7
    fit = fs.kaplan_meier(time, event, entry=entry, start_time=start_time, reverse=reverse)
    areas = fit.restricted_mean(np.linspace(start_time or 0, 8, 50)).value
    assert (np.diff(areas) > 0).all()
