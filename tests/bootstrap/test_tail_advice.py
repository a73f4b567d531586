"""Functions that take a statistic have no `tail`, so their advice puts it on the statistic."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastsurv as fs

TIME, EVENT = [1, 2, 3, 4], [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("kind", "carried"),
    [
        (fs.SurvivalAt, 3 / 8),
        (fs.RestrictedMean, 1 + 2 * 3 / 4 + 3 * 3 / 8),
        (fs.CumulativeHazardAt, 1 / 4 + 1 / 2),
        (fs.IncidenceAt, 5 / 8),
        (fs.TimeLost, 2 / 4 + 3 * 5 / 8),
    ],
)
def test_pseudo_values(kind, carried):
    advice = f'Put tail on the statistic, as in {kind.__name__}(..., tail="carry")'
    with pytest.warns(fs.FastsurvWarning, match=re.escape(advice)):
        assert np.isnan(fs.pseudo_values(kind(6), TIME, EVENT)).all()
    assert_allclose(fs.pseudo_values(kind(6, tail="carry"), TIME, EVENT).mean(), carried)


def test_bootstrap():
    curve = fs.kaplan_meier(TIME, EVENT)
    with pytest.warns(fs.FastsurvWarning, match=re.escape('as in SurvivalAt(..., tail="carry")')):
        fs.bootstrap(curve, fs.SurvivalAt(6), n_resamples=99, rng=1)
    assert fs.bootstrap(curve, fs.SurvivalAt(6, tail="carry"), rng=1).value == 3 / 8
