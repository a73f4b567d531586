"""No fast path ignores a column or an option that it does not know."""

import dataclasses
import importlib
import inspect

import numpy as np
import pytest

import fastsurv as fs
from fastsurv._input.records import ROW_COLUMNS, VALUE_COLUMNS, RawRecords, Records

TIME, EVENT = np.array([1.0, 2.0, 3.0]), np.array([True, False, True])
NOT_ROW_COLUMNS = {
    RawRecords: "event_value nan_policy time_unit tie_tolerance by workers censored",
    Records: "time_scale missing_event encoding padding masked",
}
KEYWORDS = [
    name
    for name, parameter in inspect.signature(fs.kaplan_meier).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY
]


@pytest.mark.parametrize("kind", NOT_ROW_COLUMNS)
def test_every_field_is_a_row_column_or_known_not_to_be(kind):
    fields = {field.name for field in dataclasses.fields(kind)}
    assert fields - set(ROW_COLUMNS) == set(NOT_ROW_COLUMNS[kind].split())
    assert fields >= set(VALUE_COLUMNS)


@pytest.mark.parametrize("kind", NOT_ROW_COLUMNS)
def test_only_time_and_event_go_by_position(kind):
    with pytest.raises(TypeError):
        kind(TIME, EVENT, TIME)
    with pytest.raises(TypeError):
        kind(TIME, EVENT)[0]


@pytest.mark.parametrize("name", [name for name in ROW_COLUMNS if name not in ("time", "event")])
def test_any_further_column_leaves_the_fast_paths(name):
    assert Records(TIME, EVENT).is_bare
    assert RawRecords(TIME, EVENT).is_clean
    records = Records(TIME, EVENT, **{name: TIME})
    assert not records.is_bare
    assert records.has_plain_cells == (name == "weights")
    assert len(getattr(records.select([0]), name)) == 1
    if name in VALUE_COLUMNS:
        assert not RawRecords(TIME, EVENT, **{name: TIME}).is_clean


@pytest.mark.parametrize("name", KEYWORDS)
def test_any_option_leaves_the_small_kaplan_meier_fit(name, monkeypatch):
    """The fast path for small Kaplan-Meier fits keeps its own list of arguments, for speed."""
    module = importlib.import_module("fastsurv._nonparametric.kaplan_meier")
    monkeypatch.setattr(module, "_fit_small", lambda *_: "small")
    monkeypatch.setattr(module, "_fit_any", lambda *_, **__: "general")
    assert fs.kaplan_meier(TIME, EVENT) == "small"
    assert fs.kaplan_meier(TIME, EVENT, **{name: 1}) == "general"
