"""Labels come back as given, and those that look like one label are named."""

import datetime as dt
import enum
import zoneinfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fastsurv as fs
from tests.holders import each_holder

TIME = [1.0, 2.0, 3.0, 4.0]
USES = {
    "batch": lambda labels: fs.kaplan_meier_batch(TIME, by=labels),
    "crossed": lambda labels: fs.kaplan_meier_batch(TIME, by={"x": [0] * 4, "y": labels}),
    "groups": lambda labels: fs.logrank(TIME, by=labels),
    "strata": lambda labels: fs.logrank(TIME, by=[0, 0, 1, 1], strata=labels),
}


@each_holder
@pytest.mark.parametrize("use", USES.values(), ids=USES)
@pytest.mark.parametrize(
    ("pair", "named"),
    [
        (["A", "A "], "'A' and 'A '"),
        (["A", "a"], "'A' and 'a'"),
        (["a b", "a\N{NO-BREAK SPACE}b"], "'a b' and"),
        (["caf\u00e9", "cafe\u0301"], r"'cafe\\u0301' and 'caf\\xe9'"),
        (["1", "1.0"], "'1' and '1.0'"),
        ([0.3, 0.1 + 0.2], "0.3 and 0.30000000000000004"),
        (["A", ""], "the text ''"),
        (["A", "NA"], "the text 'NA'"),
        (["A", "nan"], "the text 'nan'"),
    ],
)
def test_doubtful_labels_are_named(hold, use, pair, named):
    with pytest.warns(fs.FastsurvWarning, match=named):
        use(hold(pair * 2))


def test_doubtful_labels_stay_apart_and_a_lone_one_does_not_warn():
    with pytest.warns(fs.FastsurvWarning):
        assert len(fs.kaplan_meier_batch(TIME, by=["A", "A ", "a", ""])) == 4
    assert fs.kaplan_meier_batch(TIME, by=["NA"] * 4).labels.tolist() == ["NA"]


@pytest.mark.parametrize("hold", [list, pd.Series, lambda x: np.array(x, object)])
@pytest.mark.parametrize("base", [enum.Enum, enum.IntEnum, enum.Flag])
def test_enum_members_are_labels(hold, base):
    arm = base("Arm", {"PLACEBO": 1, "DRUG": 2})
    batch = fs.kaplan_meier_batch(TIME, by=hold([arm.DRUG, arm.PLACEBO] * 2))
    assert list(batch.labels) == [arm.PLACEBO, arm.DRUG]
    assert batch[arm.DRUG].time.tolist() == [1, 3]
    assert len(batch.median().to_polars()) == len(batch.median().to_pandas()) == 2


@each_holder
def test_zoned_labels_keep_their_zone(hold):
    zone = zoneinfo.ZoneInfo("Asia/Tokyo")
    days = [dt.datetime(2024, 1, day, tzinfo=zone) for day in (2, 1)]
    batch = fs.kaplan_meier_batch(TIME, by=hold(days * 2))
    assert [(x.day, x.hour, x.utcoffset()) for x in batch.labels] == [
        (day, 0, dt.timedelta(hours=9)) for day in (1, 2)
    ]
    for key in (days[0], pd.Timestamp(days[0]), np.datetime64("2024-01-01T15:00")):
        assert batch[key].time.tolist() == [1, 3]
    assert batch.median().to_polars()["by"].to_list() == days[::-1]


def test_the_hour_that_repeats_is_two_labels():
    utc = pl.Series([dt.datetime(2024, 11, 3, h, 30, tzinfo=dt.UTC) for h in (6, 5)] * 2)
    batch = fs.kaplan_meier_batch(TIME, by=utc.dt.convert_time_zone("America/New_York"))
    assert [member.time.tolist() for member in batch] == [[2, 4], [1, 3]]


@pytest.mark.parametrize("kind", ["M8[Y]", "M8[M]", "M8[W]", "M8[h]", "M8[s]", "m8[D]", "m8[s]"])
def test_any_unit_of_time_reaches_polars(kind):
    labels = np.array([1, 2, 1, 2]).astype(kind)
    column = fs.kaplan_meier_batch(TIME, by=labels).median().to_polars()["by"]
    assert (column.to_numpy() == labels[:2]).all()


@pytest.mark.parametrize("wrap", [lambda x: x, lambda x: pa.chunked_array([x[:1], x[1:]])])
def test_arrow_text_views_are_text(wrap):
    arm, status = (
        wrap(pa.array(words, pa.string_view()))
        for words in (["a", None, "b", "b"], ["dead", "dead", "alive", None])
    )
    with pytest.raises(ValueError, match="by is missing in 1 row"):
        fs.kaplan_meier_batch(TIME, by=arm)
    batch = fs.kaplan_meier_batch(TIME, status, by=arm, event_value="dead", nan_policy="omit")
    assert batch.to_dict()["events"].tolist() == [1, 0]


def test_an_event_in_another_unicode_form_warns():
    with pytest.warns(fs.FastsurvWarning, match="prints like event_value"):
        fs.kaplan_meier(
            [1, 2], ["d\u00e9c\u00e8s", "de\u0301ce\u0300s"], event_value="d\u00e9c\u00e8s"
        )


def test_spellings_are_compared_up_to_ten_thousand_labels():
    labels = ["A", "a", *(f"id {place}" for place in range(9_999))]
    with pytest.warns(fs.FastsurvWarning, match="'A' and 'a'"):
        fs.kaplan_meier_batch(np.ones(10_000), by=labels[:-1])
    fs.kaplan_meier_batch(np.ones(10_001), by=labels)
