"""Agreement with R's survival package: live on its data, and recorded on generated records."""

import contextlib
import functools
import json

import numpy as np
import pytest

import fastsurv as fs
from tests.nonparametric import survfit

LIVE = {
    "lung": "with(lung, list(time = time, event = status == 2))",
    "flchain": "with(flchain, list(time = futime, event = death))",
    "flchain-age": """with(subset(flchain, futime > 0),
        list(entry = age, time = age + futime / 365.25, event = death))""",
    "myeloma": "with(myeloma, list(time = futime, event = death))",
    "myeloma-entry": "with(myeloma, list(entry = entry, time = futime, event = death))",
    "mgus2": "with(mgus2, list(time = futime, event = death))",
}
RECORDED = {f"recorded-{x['name']}": x for x in json.loads(survfit.RECORDED.read_text())}
pytestmark = pytest.mark.parametrize("name", [*LIVE, *RECORDED])


@functools.cache
def live():
    return survfit.ask_of_data(LIVE)


@functools.cache
def load(name):
    if name in LIVE:
        records, answers = live()[name]["records"], live()[name]["answers"]
    else:
        records = RECORDED[name]["records"]
        answers = {key: np.array(x, dtype=float) for key, x in RECORDED[name]["r"].items()}
    return records, fs.kaplan_meier(**records), answers, answers["level"].item()


def agree(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-14)


@pytest.mark.fractional_weights
def test_table_curve_and_standard_error(name):
    _, km, r, _ = load(name)
    agree([km.time, km.at_risk, km.events, km.censored], r["table"])
    survival, error = r["survival"]
    agree([km.survival, km.std_error], [survival, np.where(survival > 0, error, np.nan)])


@pytest.mark.fractional_weights
def test_nelson_aalen(name):
    records, _, r, _ = load(name)
    fit = fs.nelson_aalen(**records)
    agree([fit.cumulative_hazard, fit.std_error], r["hazard"])


def r_limits(r, method):
    """Return R's confidence limits, except that ours are 1 at S = 1 on every scale."""
    return np.where(r["survival"][0] == 1, 1.0, r[f"limits_{survfit.METHODS[method]}"])


@pytest.mark.parametrize("method", survfit.METHODS)
@pytest.mark.fractional_weights
def test_confidence_limits(name, method):
    _, km, r, level = load(name)
    options = {"method": method, "confidence_level": level}
    for answer in km.confidence_interval(**options), km.survival_at(km.time, **options):
        agree([answer.low, answer.high], r_limits(r, method))


@pytest.mark.parametrize("method", survfit.METHODS)
@pytest.mark.fractional_weights
def test_quantiles(name, method):
    _, km, r, level = load(name)
    ours = km.quantile(r["p"], method=method, confidence_level=level)
    value, *limits = np.nan_to_num(r[f"quantiles_{survfit.METHODS[method]}"], nan=np.inf)
    agree(ours.value, value)
    curves = r_limits(r, method)
    curves[0, r["survival"][0] == 0] = 0.0
    for found, theirs, curve in zip([ours.low, ours.high], limits, curves, strict=True):
        crossed = curve <= 1 - r["p"][:, None]
        agree(found, np.where(crossed, km.time, np.inf).min(axis=1))
        # R differs only where the limit comes back above 1 - p, or first gets there at S = 0.
        positive = r["survival"][0] > 0
        crossed = crossed[:, positive]
        comparable = (np.diff(crossed * 1) >= 0).all(axis=1) & (crossed[:, -1] | np.isinf(found))
        assert comparable.sum() >= 3
        agree(found[comparable], theirs[comparable])


@pytest.mark.fractional_weights
def test_restricted_means(name):
    records, km, r, _ = load(name)
    from_birth = pytest.warns(fs.FastsurvWarning, match="start_time=50")
    with from_birth if name == "flchain-age" else contextlib.nullcontext():
        ours = km.restricted_mean(r["tau"])
    # The summary in R counts the time before start.time as lived.
    agree(ours.value + records.get("start_time", 0), r["area"][0])
    if "sampling_weights" not in records:  # R's standard error treats them as counts
        agree(ours.std_error, r["area"][1])
