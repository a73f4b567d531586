import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastsurv as fs
from fastsurv._results.joining import joined
from tests import r_reference

FIT = fs.kaplan_meier([2, 4, 7, 11], [1, 1, 0, 1])


def estimate(value, error, level=0.95):
    return fs.Estimate(value, error, value, value, level)


def test_by_hand():
    a, b, z = estimate(10, 3, 0.9), estimate(5, 4, 0.9), stats.norm.ppf(0.95)
    s = np.hypot(0.3, 0.8)
    expected = {
        fs.difference: [5, 5, 5 - 5 * z, 5 + 5 * z, 2 * stats.norm.sf(1)],
        fs.ratio: [
            2,
            2 * s,
            2 / np.exp(z * s),
            2 * np.exp(z * s),
            2 * stats.norm.sf(np.log(2) / s),
        ],
    }
    for compare, numbers in expected.items():
        c = pickle.loads(pickle.dumps(compare(a, b)))
        assert_allclose([c.value, c.std_error, c.low, c.high, c.pvalue], numbers, rtol=1e-13)
        assert type(c.pvalue) is type(c.low) is float
        assert compare(a, estimate(5, 4), confidence_level=0.9).low == c.low


def test_labels_are_kept():
    batch = fs.kaplan_meier_batch([1, 3, 8, 2, 5, 9], by=list("xxxyyy")).restricted_mean(6)
    for pair in (batch, FIT.restricted_mean(6)), (estimate(3, 0), batch), (batch, batch):
        result = fs.difference(*pair)
        assert list(result.to_dict()) == [*batch.to_dict(), "pvalue"]
        assert_array_equal(result.value, pair[0].value - pair[1].value)
        assert not result.pvalue.flags.writeable
    other = fs.kaplan_meier_batch([1, 3, 8, 2, 5, 9], by=list("xxxzzz")).restricted_mean(6)
    for b in other, FIT.restricted_mean(7):
        with pytest.raises(ValueError, match="different labels"):
            fs.ratio(batch, b)


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        (lambda: FIT.survival_at(3), lambda: FIT.survival_at(5), "different labels"),
        (lambda: FIT.survival_at(3), lambda: FIT.restricted_mean(3), "different labels"),
        (lambda: FIT.survival_at([3, 5]), lambda: FIT.survival_at([3]), "one shape"),
        (lambda: estimate(1, 1), lambda: estimate(1, 1, 0.9), "confidence_level"),
        (lambda: estimate(1, 1), lambda: FIT, "b must be an Estimate"),
    ],
)
def test_mismatches(a, b, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fs.difference(a(), b())


def test_what_is_undetermined_warns_once():
    cases = [
        (FIT.median(), FIT.median(), "bootstrap"),
        (FIT.survival_at(1), FIT.survival_at(1), "errors are 0"),
        (estimate(0, 1), estimate(1, 1), "not positive"),
        (estimate(1, 1), estimate(0, 1), "not positive"),
    ]
    for a, b, message in cases:
        with pytest.warns(fs.FastsurvWarning, match=message) as caught:
            assert np.isnan(fs.ratio(a, b).pvalue)
        assert len(caught) == 1


@pytest.mark.parametrize("compare", [fs.difference, fs.ratio])
@pytest.mark.parametrize(
    "mean",
    [
        lambda time, unit: fs.kaplan_meier(time, time_unit=unit).mean(),
        lambda time, unit: fs.Weibull.fit(time, time_unit=unit).mean(),
        lambda time, unit: fs.mean_lifetime(time, time_unit=unit),
        lambda time, unit: fs.bootstrap(fs.kaplan_meier(time, time_unit=unit), fs.Mean(), rng=1),
    ],
)
def test_sides_in_unlike_units_are_refused(compare, mean):
    time = np.array([100, 200, 450], "m8[D]")
    with pytest.raises(ValueError, match="different units of time"):
        compare(mean(time, None), mean(time, "years"))
    unknown = compare(mean(time, None), mean([100, 200, 450], None))
    assert unknown.value == pytest.approx(float(compare is fs.ratio))


def test_sides_with_unlike_starts_warn():
    pair = [fs.kaplan_meier([2, 3, 5, 8], start_time=start) for start in (None, 1)]
    with pytest.warns(fs.FastsurvWarning, match="start at 0 and 1.*start_time"):
        fs.difference(*(fit.mean() for fit in pair))
    with pytest.warns(fs.FastsurvWarning, match="start at 0 and 1.*start_time"):
        fs.bootstrap(pair, fs.Mean(), n_resamples=99)


def test_survival_of_zero_is_named_as_the_cause():
    a, b = (fs.kaplan_meier(time).survival_at(3) for time in ([1, 2], [1, 5]))
    with pytest.warns(fs.FastsurvWarning, match="a's survival has reached 0") as caught:
        assert fs.difference(a, b).value == -0.5
    assert "quantile" not in str(caught[0].message)


def test_rates_with_no_events_on_one_side_agree_with_poisson_test():
    rng = np.random.default_rng(1)
    events = np.append([14, 4, 5, 1, 2000], rng.integers(1, 40, 200))
    empty = np.append([10, 5, 7, 7, 3], 10 ** rng.uniform(-1, 3, 200))
    other = np.append([1000, 50, 7, 7, 900], 10 ** rng.uniform(0, 3, 200))
    code = """
        test <- function(x, t) with(poisson.test(x, t, conf.level = 0.9), c(conf.int, p.value))
        emit(first = mapply(function(d, a, b) test(c(0, d), c(a, b)), events, empty, other))
        emit(second = mapply(function(d, a, b) test(c(d, 0), c(b, a)), events, empty, other))
    """
    theirs = r_reference.run(code, events=events, empty=empty, other=other)
    sides = fs.mortality_rate(0 * events, empty), fs.mortality_rate(events, other)
    for name, pair in ("first", sides), ("second", sides[::-1]):
        found = fs.ratio(*pair, confidence_level=0.9)
        assert_allclose([found.low, found.high, found.pvalue], theirs[name], rtol=1e-9)
        assert_array_equal(fs.difference(*pair).pvalue, found.pvalue)


def test_single_rates_with_no_events():
    a, b = fs.mortality_rate(0, 10), fs.mortality_rate(14, 1000)
    gap, back = fs.difference(a, b), fs.difference(b, a)
    assert (gap.value, gap.pvalue) == (-0.014, pytest.approx(1))
    assert_allclose([gap.low, gap.high], [-b.high, np.hypot(a.high, b.value - b.low) - b.value])
    assert (back.low, back.high) == (-gap.high, -gap.low)
    relative = fs.ratio(fs.mortality_rate(0, 5), fs.mortality_rate(4, 50))
    assert (relative.value, relative.low, round(relative.high, 1)) == (0, 0, 15.1)
    assert type(relative.high) is type(relative.pvalue) is float


def test_exposures_follow_their_labels():
    a = fs.mortality_rate(pd.Series({"x": 0, "y": 9, "z": 3}), 100)
    b = fs.mortality_rate(pd.Series({"z": 0, "x": 6, "y": 4}), [50, 70, 200])
    pairs = [((0, 100), (6, 70)), ((9, 100), (4, 200)), ((3, 100), (0, 50))]
    each = [fs.ratio(*(fs.mortality_rate(*side) for side in pair)) for pair in pairs]
    found = fs.ratio(a, b)
    assert_allclose([found.low, found.pvalue], np.transpose([(x.low, x.pvalue) for x in each]))


def test_other_estimates_with_no_events_warn():
    none = fs.kaplan_meier([9] * 3, [0] * 3).survival_at(5)
    some = fs.kaplan_meier([1] * 5 + [9] * 45).survival_at(5)
    with pytest.warns(fs.FastsurvWarning, match="too small.*standard error of 0.*exact test"):
        assert fs.difference(none, some).pvalue == pytest.approx(
            2 * stats.norm.sf(0.0018**-0.5 / 10)
        )
    with pytest.warns(fs.FastsurvWarning, match="too small.*standard error of 0"):
        fs.ratio(some, none)
    hazards = [fs.nelson_aalen([1, 9, 9], [x, 0, 0]).cumulative_hazard_at(5) for x in (0, 1)]
    with pytest.warns(fs.FastsurvWarning, match="not positive.*standard error of 0") as caught:
        assert np.isnan(fs.ratio(*hazards).pvalue)
    assert "difference" not in str(caught[0].message)


def test_rates_keep_their_exposures_when_joined():
    parts = [fs.mortality_rate([0, 2], [5, 9]), fs.mortality_rate([1, 0, 0], [3, 20, 80])]
    whole, other = fs.mortality_rate([0, 2, 1, 0, 0], [5, 9, 3, 20, 80]), fs.mortality_rate(4, 50)
    assert_array_equal(fs.ratio(joined(parts), other).high, fs.ratio(whole, other).high)
