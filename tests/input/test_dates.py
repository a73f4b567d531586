"""`follow_up` and group labels read dates given as text, and dates with time zones."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fastsurv as fs
from tests.holders import each_holder

NEW_YORK = "America/New_York"


def followed(start, died, until="2024-06-30", unit="days", **options):
    time, event = fs.follow_up(start, died, until=until, time_unit=unit, **options)
    return list(zip(time.tolist(), event.tolist(), strict=True))


def objects(column, zone):
    return [None if x is pd.NaT else x.to_pydatetime().astimezone(zone) for x in column]


def in_xarray(column):
    return pytest.importorskip("xarray").DataArray(pd.DatetimeIndex(column))


ZONED = {
    "pandas": lambda x: x,
    "index": pd.DatetimeIndex,
    "frame": lambda x: x.to_frame("type"),
    "category": lambda x: x.astype("category"),
    "arrow-backed": lambda x: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(x))),
    "polars": pl.from_pandas,
    "polars frame": lambda x: pl.from_pandas(x).to_frame(),
    "arrow": pa.array,
    "table": lambda x: pa.table({"date": x}),
    "dictionary": lambda x: pa.array(x).dictionary_encode(),
    "xarray": in_xarray,
    "zoneinfo": lambda x: objects(x, ZoneInfo(str(x.dt.tz))),
    "pytz": lambda x: objects(x, pytest.importorskip("pytz").timezone(str(x.dt.tz))),
    "dateutil": lambda x: objects(x, pytest.importorskip("dateutil.tz").gettz(str(x.dt.tz))),
}
each_zoned = pytest.mark.parametrize("hold", ZONED.values(), ids=ZONED)


def zoned(texts, zone=NEW_YORK):
    return pd.Series(pd.to_datetime(texts, format="ISO8601")).dt.tz_localize(zone)


@each_zoned
@pytest.mark.parametrize("zone", [NEW_YORK, "Asia/Tokyo", "Australia/Sydney"])
@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.exhaustive
def test_local_midnights_are_dates(hold, zone, step):
    start = zoned(["2024-01-15", "2024-02-15", "2024-03-09", "2024-05-01"][::step], zone)
    died = zoned(["2024-07-01", None, "2024-04-08", "2024-05-31"][::step], zone)
    expected = [(167, False), (136, False), (30, True), (30, True)][::step]
    cut = pd.Timestamp("2024-06-30", tz=zone)
    for until in ("2024-06-30", cut, hold(pd.Series([cut] * 4))):
        assert followed(hold(start), hold(died), until) == expected
    noon = (cut + pd.Timedelta(hours=12)).tz_convert("UTC")
    assert (136.5, False) in followed(hold(start), hold(died), noon)


@each_zoned
@pytest.mark.parametrize("zone", [NEW_YORK, "Asia/Tokyo", "Australia/Sydney"])
@pytest.mark.parametrize("day", ["2024-03-10", "2024-04-07", "2024-06-30", "2024-11-03"])
@pytest.mark.exhaustive
def test_times_of_day_give_the_time_elapsed_to_a_local_cut_off(hold, zone, day):
    cut, after = zoned([day, str(np.datetime64(day) + 1)], zone)
    start = zoned(["2024-01-15 09:00", "2023-07-15 09:00"], zone)
    died = pd.Series([after, after - pd.Timedelta(minutes=30)])
    hours = [(x - y) / pd.Timedelta(hours=1) for x, y in zip([cut, died[1]], start, strict=True)]
    for until in (day, [day, day]):
        found = followed(hold(start), hold(died), until, "hours")
        assert found == [(hours[0], False), (hours[1], True)]


@pytest.mark.parametrize("name", ZONED)
def test_a_repeated_hour_holds_two_moments(name):
    died = pd.Series(pd.to_datetime(["2024-11-03 05:30Z", "2024-11-03 06:30Z"]))
    start, died = zoned(["2024-11-03"] * 2), died.dt.tz_convert(NEW_YORK)
    found = followed(ZONED[name](start), ZONED[name](died), "2024-12-01", "hours")
    assert found == [(1.5, True), (2.5, True)]


def test_a_day_whose_last_hour_repeats_or_whose_first_is_skipped():
    start = zoned(["2017-10-14 12:00"], "America/Sao_Paulo")
    assert followed(start, [None], "2017-10-15", "hours") == [(12, False)]
    assert followed(start, ["2018-02-17T23:30-03:00"], "2018-02-17")[0][1]


@each_holder
@pytest.mark.parametrize("step", [1, -1])
def test_text_with_mixed_offsets(hold, step):
    start = hold(["2024-03-01T00:00-05:00", "2024-06-01T00:00-04:00"][::step])
    died = hold(["2024-03-31T00:00-04:00", None][::step])
    assert followed(start, died) == [(30, True), (29, False)][::step]
    start = hold(["2024-01-01T11:00-05:00", "2024-06-01T12:00+09:00"][::step])
    died = hold(["2024-07-01T00:30-04:00", None][::step])
    assert followed(start, died) == [(180.5, False), (28.5, False)][::step]


def test_each_record_keeps_its_own_zone():
    noon = dt.datetime(2024, 6, 1, 3, tzinfo=dt.UTC)
    start = [noon.astimezone(ZoneInfo(zone)) for zone in ("Asia/Tokyo", NEW_YORK)]
    assert followed(start, [None, None], "2024-06-02", "hours") == [(12, False), (25, False)]


@pytest.mark.parametrize("name", ["polars frame", "table", "dictionary", "xarray"])
def test_labels_keep_their_zone(name):
    day = zoned(["2024-02-01", "2024-02-02"], "Asia/Tokyo")
    assert list(fs.kaplan_meier([1, 2], by=ZONED[name](day)).labels) == list(day)


@pytest.mark.parametrize("name", ZONED)
def test_a_repeated_hour_holds_two_labels(name):
    utc = pd.Series(pd.to_datetime(["2024-11-03 06:30Z", "2024-11-03 05:30Z", "2024-11-03 06:30Z"]))
    by = ZONED[name](utc.dt.tz_convert(NEW_YORK))
    assert fs.kaplan_meier([1, 2, 3], by=by).sizes.tolist() == [1, 2]


FORMATS = (
    *("%Y/%m/%d", "%Y.%m.%d", "%d %b %Y", "%B %d, %Y", "%b. %d %Y", "%d%b%Y", "%d-%b-%Y"),
    *("%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%m-%d-%Y", "%Y-%b-%d"),
    *("%d%b%Y:%H:%M:%S", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M"),
)


@each_holder
@pytest.mark.parametrize("form", FORMATS)
def test_written_dates_agree_with_strptime(hold, form):
    origin = dt.datetime(2021, 1, 1)
    texts = [(origin + dt.timedelta(hours=109 * i)).strftime(form) for i in range(90)]
    expected = [((dt.datetime.strptime(x, form) - origin).total_seconds(), True) for x in texts]
    assert followed(origin, hold(texts), unit="seconds") == expected
    bare = [text.upper().removeprefix("0") for text in texts]
    assert followed(origin, hold(bare), unit="seconds") == expected


@pytest.mark.parametrize(("seen", "time"), [("13/06/2021", 31), ("06/13/2021", 1)])
def test_any_column_settles_the_order_for_all(seen, time):
    assert followed(["05/01/2021"], ["05/02/2021"], last_seen=[seen]) == [(time, True)]
    assert followed(["05/01/2021"], [seen], "05/02/2021") == [(time, False)]


def test_dates_that_need_no_order():
    assert followed(["01/01/2021"], ["02/02/2021"], "30/06/2024") == [(32, True)]


@pytest.mark.parametrize(
    ("start", "died", "until"),
    [
        ("05/01/2021", "06/02/2021", "2024-06-30"),
        ("05/01/2021", "06/02/2021", "30/06/2024"),
        ("13/01/2021", "02/13/2021", "2024-06-30"),
        ("13/01/2021", "06/02/2021", "06/30/2024"),
        ("2021-01-13", "13.02.2021", "01/06/2024"),
    ],
)
def test_an_unsettled_order_is_refused(start, died, until):
    with pytest.raises(ValueError, match="day and month are ambiguous"):
        followed([start], [died], until)


@pytest.mark.parametrize(
    "text", ["31/02/2021", "01.13.2021", "5 Jan 21", "Jan 2021", "5 Foo 2021", "1/1/2021 13:00 AM"]
)
def test_text_that_is_no_date_is_refused(text):
    with pytest.raises(ValueError, match="event_date is not a date"):
        followed("2020-01-01", [text])
