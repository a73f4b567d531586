"""Clusters and causes give the same estimates wherever the work is done."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs

RNG = np.random.default_rng(14)
TIME, CAUSE = RNG.integers(1, 30, 300), RNG.integers(3, size=300)
ARM, CLUSTER = RNG.integers(2, size=300), RNG.integers(40, size=300)


@pytest.fixture(scope="module")
def executor():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize(
    ("fit", "event", "statistic"),
    [
        (fs.kaplan_meier, CAUSE > 0, fs.RestrictedMean(20)),
        (fs.aalen_johansen, CAUSE, fs.TimeLost(20)),
        (fs.Weibull.fit, CAUSE > 0, fs.Median()),
    ],
)
@pytest.mark.slow
def test_the_cluster_bootstrap_in_another_process(fit, event, statistic, executor):
    batch = fit(TIME, event, by=ARM, cluster=CLUSTER)
    here, there = (
        fs.bootstrap(batch, statistic, n_resamples=999, method="bca", rng=1, **where)
        for where in ({"workers": 1}, {"executor": executor})
    )
    assert_array_equal(there.replicates, here.replicates)
    assert_array_equal([there.low, there.high], [here.low, here.high])


def test_incidences_by_group_on_dask():
    data = pd.DataFrame({"time": TIME, "cause": CAUSE, "arm": ARM})
    lazy = dd.from_pandas(data.sort_values(["arm", "cause"], ignore_index=True), npartitions=9)
    batch = fs.aalen_johansen(lazy["time"], lazy["cause"], by=lazy["arm"])
    for arm in (0, 1):
        alone = fs.aalen_johansen(TIME[arm == ARM], CAUSE[arm == ARM])
        assert_array_equal(batch[arm].incidence, alone.incidence)
        assert_allclose(batch[arm].std_error, alone.std_error, rtol=1e-12)
