"""Groups and pairs that share clusters: one draw serves them all."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from fastsurv._bootstrap.chunks import plan_chunks
from fastsurv._bootstrap.plan import plan_for_fits
from fastsurv._parallel import scheduler

RNG = np.random.default_rng(7)
TIME, CAUSE = RNG.exponential(size=1500), RNG.integers(0, 3, 1500)
GROUP, CLUSTER = RNG.integers(0, 5, 1500), RNG.integers(0, 700, 1500)
LAYOUTS = {"all share": CLUSTER, "alternate groups share": 2 * CLUSTER + GROUP % 2}
CASES = [
    (fs.kaplan_meier, CAUSE > 0, fs.RestrictedMean([1, 2]), lambda x: x.restricted_mean([1, 2])),
    (fs.aalen_johansen, CAUSE, fs.IncidenceAt(1), lambda x: x.incidence_at(1)),
    (fs.Weibull.fit, CAUSE > 0, fs.SurvivalAt(1), lambda x: x.survival_at(1)),
]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("fit", "event", "statistic", "function"), CASES)
def test_replicates_equal_refits_of_whole_resamples(
    fit, event, statistic, function, layout, monkeypatch
):
    batch = fit(TIME, event, by=GROUP, cluster=LAYOUTS[layout])
    options = {"n_resamples": 19, "confidence_level": 0.5, "rng": 1}
    both = fs.bootstrap(batch, {"compiled": statistic, "refitted": function}, workers=1, **options)
    assert_allclose(both["compiled"].replicates, both["refitted"].replicates, rtol=1e-7)
    monkeypatch.setattr(scheduler, "CHUNK_NANOSECONDS", 1.0)
    in_pieces = fs.bootstrap(batch, statistic, workers=3, **options)
    assert_array_equal(in_pieces.replicates, both["compiled"].replicates)


def test_no_two_chunks_draw_the_same_clusters(monkeypatch):
    monkeypatch.setattr(scheduler, "CHUNK_NANOSECONDS", 1.0)
    batch = fs.kaplan_meier(TIME, by=GROUP, cluster=CLUSTER)
    (run,) = plan_for_fits([batch], {None: fs.Median()}, False, None, None).runs
    chunks = plan_chunks(run.sides, 20)
    assert [number for _, numbers in chunks for number in numbers] == list(range(20))


def paired(first, second):
    pair = [fs.kaplan_meier(TIME, cluster=labels) for labels in (first, second)]
    return fs.bootstrap(pair, fs.SurvivalAt(1), n_resamples=99, rng=1)


@pytest.mark.parametrize("holder", [list, np.array, pd.Series, pl.Series, pa.array])
@pytest.mark.parametrize("form", ["{}", "{:04d}", "{}.0"])
def test_labels_that_are_text_on_one_side_warn(holder, form):
    numbers, text = holder(CLUSTER.tolist()), holder([form.format(x) for x in CLUSTER])
    for sides in ((numbers, text), (text, numbers)):
        with pytest.warns(fs.FastsurvWarning, match="give both fits' labels one type"):
            assert paired(*sides).std_error > 0.01
    assert paired(text, text).std_error == 0.0


def test_one_column_of_several_that_is_text_warns():
    sides = ({"site": GROUP, "patient": x} for x in (CLUSTER, CLUSTER.astype(str)))
    with pytest.warns(fs.FastsurvWarning, match="one type"):
        paired(*sides)


def test_labels_that_match_or_plainly_differ_do_not_warn():
    assert paired(CLUSTER, CLUSTER * 1.0).std_error == 0.0
    assert paired(CLUSTER, [f"site {x}" for x in CLUSTER]).std_error > 0.01
