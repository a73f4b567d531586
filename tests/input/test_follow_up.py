"""Dates become times and events, and no survivor is dropped in silence."""

import datetime as dt
import zoneinfo

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastsurv as fs
from tests.holders import each_holder

STARTS = [dt.date(2024, month, 1) for month in (1, 2, 3, 4)]
EVENTS = [dt.date(2024, 1, 31), None, dt.date(2024, 5, 30), None]
FORMS = {
    "date": lambda day: day,
    "text": dt.date.isoformat,
    "datetime": lambda day: dt.datetime.combine(day, dt.time()),
    "zoned": lambda day: dt.datetime.combine(day, dt.time(), zoneinfo.ZoneInfo("Asia/Tokyo")),
}


def days(time):
    return (time / np.timedelta64(1, "D")).tolist()


@each_holder
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("until", ["2024-06-30", dt.date(2024, 6, 30), pd.Timestamp("2024-06-30")])
def test_survivors_are_followed_to_the_cut_off(hold, form, until):
    start, died = (hold([day and form(day) for day in column]) for column in (STARTS, EVENTS))
    time, event = fs.follow_up(start, died, until=until)
    assert (days(time), event.tolist()) == ([30, 150, 90, 90], [True, False, True, False])
    assert fs.kaplan_meier(time, event).survival_at(90).value == 0.5
    assert pl.DataFrame({"time": time})["time"][0] == pd.Series(time)[0] == dt.timedelta(30)


def naive(start, died, seen, until):
    if died <= until:
        return died - start, True
    return (min(seen, until) if np.isnan(died) and seen == seen else until) - start, False


def test_numbers_and_dates_follow_the_rule_record_by_record():
    rng = np.random.default_rng(1)
    start = rng.integers(-20, 21, 500).astype(float)
    died, seen = np.where(rng.random((2, 500)) < 0.4, np.nan, start + rng.integers(0, 40, (2, 500)))
    expected = [naive(*row, 20) for row in zip(start, died, seen, strict=True)]
    assert list(zip(*fs.follow_up(start, died, until=20, last_seen=seen), strict=True)) == expected
    origin = pd.Timestamp("2020-01-01")
    start, died, seen = (origin + pd.Series(x) * pd.Timedelta(days=1) for x in (start, died, seen))
    time, event = fs.follow_up(start, died, until="2020-01-21", last_seen=seen)
    assert list(zip(days(time), event, strict=True)) == expected


def test_a_cut_off_with_no_time_of_day_takes_in_that_day():
    start, died = ["2024-06-01", "2024-06-30 09:00"], ["2024-06-30 12:00", None]
    time, event = fs.follow_up(start, died, until="2024-06-30")
    assert (days(time), event.tolist()) == ([29.5, 0.0], [True, False])
    assert not fs.follow_up(start, died, until="2024-06-30T10:00")[1].any()


@pytest.mark.parametrize("none", [[None, None], [np.nan] * 2, pl.Series([None, None]), ["", "NA"]])
def test_one_start_and_no_events(none):
    assert days(fs.follow_up("2024-01-01", none, until="2024-01-11")[0]) == [10, 10]


def test_a_date_far_in_the_future_is_no_event():
    start = np.array(["2024-01-01"], "M8[ns]")
    time, event = fs.follow_up(start, [dt.date(9999, 12, 31)], until="2024-01-03")
    assert (days(time), event.tolist()) == ([2], [False])


@pytest.mark.parametrize(
    ("start", "died", "options", "message"),
    [
        (["2024-02-01"], ["2024-01-01"], {}, "event_date is before start"),
        (["2024-02-01"], [None], {"last_seen": ["2024-01-01"]}, "last_seen is before start"),
        (["2024-07-01"], [None], {}, "start is after until"),
        ([None], ["2024-01-01"], {}, "start is missing"),
        (["01/02/2024"], [None], {}, "day and month are ambiguous"),
        (["01/02/24"], [None], {}, "start is not a date"),
        ([3.0], [None], {}, "start is not a date"),
        (["2024-02-01"], [None], {"until": 5}, "until is the number"),
        (["2024-02-01"], [None], {"until": "June 2024"}, "until must be one date"),
        (["2024-02-01T00:00Z"], ["2024-03-01"], {}, "time zone, but not event_date"),
        (["2024-02-01"], [None, None], {}, "unequal lengths"),
    ],
)
def test_what_cannot_be_read_is_refused(start, died, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fs.follow_up(start, died, **{"until": "2024-06-30"} | options)


def test_dates_written_as_digits_warn():
    with pytest.warns(fs.FastsurvWarning, match="date written as digits"):
        fs.follow_up([20240101], [20240201], until=20240630)


@each_holder
@pytest.mark.parametrize("form", ["numbers", *FORMS])
def test_competing_dates_and_each_records_own_end(hold, form):
    rng = np.random.default_rng(2)
    start = rng.integers(0, 20, 200).astype(float)
    until = start + rng.integers(0, 12, 200)
    relapse, death, seen = np.where(
        rng.random((3, 200)) < 0.4, np.nan, start + rng.integers(0, 15, (3, 200))
    )
    expected = []
    for began, one, other, visit, end in zip(start, relapse, death, seen, until, strict=True):
        time, is_event = naive(began, np.fmin(one, other), visit, end)
        cause = "death" if np.isnan(one) or other < one else "relapse"
        expected.append((time, cause if is_event else "censored"))

    def column(numbers):
        if form == "numbers":
            return hold([None if np.isnan(x) else x for x in numbers.tolist()])
        return hold([FORMS[form](STARTS[0] + dt.timedelta(x)) if x == x else None for x in numbers])

    dates = {"relapse": column(relapse), "death": column(death)}
    found = fs.follow_up(
        column(start), dates, until=column(until), last_seen=column(seen), time_unit="days"
    )
    assert list(zip(*found, strict=True)) == expected


@each_holder
@pytest.mark.parametrize("form", ["date", "text"])
def test_each_records_end_takes_in_its_whole_day(hold, form):
    until = hold([FORMS[form](dt.date(2024, 1, day)) for day in (11, 10)])
    time, event = fs.follow_up("2024-01-01", ["2024-01-11 12:00"] * 2, until=until)
    assert (days(time), event.tolist()) == ([10.5, 9], [True, False])


@each_holder
@pytest.mark.parametrize("ends", [[5.0, None], [STARTS[1], None], ["2024-02-01", ""], [None] * 2])
def test_a_missing_end_is_refused(hold, ends):
    with pytest.raises(ValueError, match=r"until is missing.*earlier of.*emigration.*data cut"):
        fs.follow_up(0 if ends[0] == 5 else STARTS[0], [None, None], until=hold(ends))


def test_a_narrow_column_of_ends_keeps_the_events_on_them():
    assert fs.follow_up(0, [0.7, 1.2], until=np.float32([0.7, 1.2]))[1].all()


def test_a_cut_off_may_be_a_huge_integer():
    assert fs.follow_up(0, [1, None], until=2**70)[0].tolist() == [1, 2.0**70]


def test_a_time_unit_gives_floats():
    time, _ = fs.follow_up(STARTS, EVENTS, until="2024-06-30", time_unit="years")
    assert time.tolist() == [x / 365.25 for x in (30, 150, 90, 90)]
    assert fs.follow_up([1], [3], until=9, time_unit="years")[0].tolist() == [2]


@pytest.mark.parametrize(
    ("dates", "options", "message"),
    [
        ({}, {}, "empty dict"),
        ({1: [2]}, {}, "keys must be text"),
        ({"censored": [2]}, {}, "belong in until"),
        ({"a": [2], "b": [2, 3]}, {}, r"event_date\['b'\] have unequal lengths"),
        ({"a": [2], "b": [0]}, {}, r"event_date\['b'\] is before start"),
        ([2, 3], {"until": [9]}, "until have unequal lengths"),
        ([2], {"until": [np.inf]}, "until is infinite"),
        ([2], {"until": None}, "until must be one date"),
        (pd.Series([2]), {"until": pd.Series([9], [7])}, "different pandas indexes"),
        ([2], {"time_unit": "ages"}, "time_unit must be"),
    ],
)
def test_bad_causes_and_ends_are_refused(dates, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fs.follow_up(1, dates, **{"until": 9} | options)


FITS = {
    "curve": fs.kaplan_meier,
    "hazard": fs.nelson_aalen,
    "law": fs.Exponential.fit,
    "batch": lambda *records, **options: fs.kaplan_meier_batch(
        *records, by=[0, 0, 1, 1], **options
    ),
    "test": lambda *records, **options: fs.logrank(*records, by=[0, 0, 1, 1], **options),
    "bands": lambda *records, **options: fs.interval_table(*records, breaks=[0, 99], **options),
}


@each_holder
@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_missing_values_that_are_the_survivors_are_not_omitted_in_silence(hold, fit):
    time = hold([end and end - start for start, end in zip(STARTS, EVENTS, strict=True)])
    event = hold([end is not None for end in EVENTS])
    with pytest.raises(ValueError, match="follow_up") as raised:
        fit(time, event)
    assert "omit" not in str(raised.value)
    with pytest.warns(fs.FastsurvWarning, match="2 censored rows with no time.*follow_up"):
        fit(time, event, nan_policy="omit")
    status = hold(["dead", None, "dead", None])
    with pytest.raises(ValueError, match="fill them in as censored"):
        fit([30, 150, 90, 90], status, event_value="dead")
    with pytest.warns(fs.FastsurvWarning, match="fill them in as censored"):
        fit([30, 150, 90, 90], status, event_value="dead", nan_policy="omit")


def test_missing_values_are_judged_over_all_the_partitions():
    time, event = np.array([1, np.nan, 3, 4, np.nan, 6]), np.array([1, 0, 1, 0, 1, 1])
    fs.kaplan_meier(da.from_array(time, 2), da.from_array(event, 2), nan_policy="omit")
    with pytest.warns(fs.FastsurvWarning, match="1 censored row"):
        fs.kaplan_meier(da.from_array(time[:4], 2), da.from_array(event[:4], 2), nan_policy="omit")


def test_padding_is_not_a_survivor():
    batch = fs.kaplan_meier_batch([[1, 2, np.nan], [1, 2, 3]], [[1, 1, 0]] * 2, nan_policy="omit")
    assert batch.sizes.tolist() == [2, 3]


def test_blank_causes_that_outnumber_the_other_causes():
    time, cause = range(1, 7), ["cancer", "heart", None, None, "cancer", None]
    with pytest.raises(ValueError, match="fill them in as censored"):
        fs.kaplan_meier(time, cause, event_value="cancer")
    with pytest.warns(fs.FastsurvWarning, match="3 rows with no event.*fill them in as censored"):
        fs.kaplan_meier(time, cause, event_value="cancer", nan_policy="omit")
    cause[2:4] = "heart", "stroke"
    fs.kaplan_meier(time, cause, event_value="cancer", nan_policy="omit")


@each_holder
@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_survivors_with_neither_time_nor_event(hold, fit):
    time, event = hold([30, None, 90, None]), hold([1, None, 1, None])
    with pytest.raises(ValueError, match="follow_up"):
        fit(time, event)
    with pytest.warns(fs.FastsurvWarning, match="2 rows with no time or event.*follow_up"):
        fit(time, event, nan_policy="omit")


def test_a_few_censored_rows_with_no_time_warn_unless_chance_explains_them():
    time, event = np.arange(1.0, 4001), np.arange(4000) % 2
    time[0] = np.nan
    with pytest.raises(ValueError, match=r'follow_up.*by chance.*"omit"'):
        fs.kaplan_meier(time, event)
    fs.kaplan_meier(time, event, nan_policy="omit")
    time[:20:2] = np.nan
    with pytest.warns(fs.FastsurvWarning, match="10 censored rows"):
        fs.kaplan_meier(time, event, nan_policy="omit")


def test_a_narrow_column_does_not_round_the_others():
    none = np.full(2, np.nan, np.float32)
    assert fs.follow_up([1700000001, 1700000050], none, until=1700000100)[0].tolist() == [99, 50]
    # As float32, 0.7 falls and 1.2 rises.
    time, event = fs.follow_up([0.7, 0.2], np.float32([0.7, 1.2]), until=1.2)
    assert (time.tolist(), event.tolist()) == ([0, 1], [True, True])
    assert fs.follow_up(np.float32([1.2, 1.2]), [1.2, None], until=1.2)[0].tolist() == [0, 0]


@pytest.mark.parametrize("until", ["2024-06", "2024"])
def test_a_cut_off_must_name_its_day(until):
    with pytest.raises(ValueError, match="until must name a day"):
        fs.follow_up(["2024-01-01"], ["2024-06-15"], until=np.datetime64(until))


@each_holder
def test_numbers_beside_a_date_for_the_cut_off(hold):
    with pytest.raises(ValueError, match=r"event_date is not a date.*give until as a number"):
        fs.follow_up("2020-01-01", hold([2021.5, None]), until="2024-06-30")


def test_follow_up_is_advised_only_for_records():
    with pytest.raises(TypeError, match="follow_up"):
        fs.kaplan_meier(STARTS)
    for call in (
        lambda: fs.kaplan_meier([1, 2]).survival_at(STARTS),
        lambda: fs.kaplan_meier([1, 2, 3, 4], weights=STARTS),
        lambda: fs.census_exposure([1, 2, 3, 4], STARTS),
    ):
        with pytest.raises(TypeError, match="Subtract the origin") as raised:
            call()
        assert "follow_up" not in str(raised.value)


@pytest.mark.parametrize("zone", [None, "Europe/London"])
def test_a_cut_off_at_midnight(zone):
    def held(*texts):
        return pd.Series(pd.to_datetime(texts, format="ISO8601")).dt.tz_localize(zone)

    # In London that day has 25 hours.
    start, died = held(*["2024-01-01"] * 2), held("2024-10-27 23:30", "2024-10-28 00:00")
    cuts = held(*["2024-10-27"] * 2)
    expected = fs.follow_up(start, died, until="2024-10-27")
    for until in (cuts, pl.Series(cuts), list(cuts)):
        time, event = fs.follow_up(start, died, until=until)
        assert event.tolist() == [True, False]
        assert time.tolist() == expected[0].tolist()
    assert not fs.follow_up(start, died, until=held("2024-10-27", "2024-10-27 09:00"))[1].any()
    with pytest.warns(fs.FastsurvWarning, match="until is a midnight"):
        assert not fs.follow_up(start, died, until=cuts[0])[1].any()
    assert not fs.follow_up(start[1:], died[1:], until=cuts[0])[1].any()


def test_causes_with_nobody_censored_and_a_cause_with_no_row():
    dates = {"r": ["2024-01-11", "2024-01-21"], "d": [None, None]}
    time, cause = fs.follow_up("2024-01-01", dates, until="2024-06-30")
    fit = fs.aalen_johansen(time, cause, censored="censored")
    assert fit.incidence_at(15, cause="r").value == 0.5
    with pytest.raises(ValueError, match=r"Categorical.*Enum"):
        fit.incidence_at(15, cause="d")
    for declared in (pd.Categorical(cause, [*dates]), pl.Series(cause, dtype=pl.Enum([*dates]))):
        fit = fs.aalen_johansen(time, declared, censored="censored")
        assert fit.incidence_at(15, cause="d").value == 0
    with pytest.raises(ValueError, match="matches no row"):
        fs.aalen_johansen(time, ["alive", "r"], censored="censored")


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_frame_of_event_dates_is_told_of_the_dict(frame):
    with pytest.raises(ValueError, match="a dict with a column for each cause"):
        fs.follow_up(STARTS, frame({"r": EVENTS, "d": EVENTS}), until="2024-06-30")


def test_a_float32_cut_off_meets_an_event_as_a_scalar_and_as_a_column():
    for until in (np.float32(0.7), np.float32([0.7, 0.7])):
        assert fs.follow_up([0, 0], [0.7, 0.8], until=until)[1].tolist() == [True, False]
