"""Malformed arguments give a result, or a ValueError or TypeError of ours that names one."""

import datetime as dt
import decimal
import fractions
import inspect
import random
import re
import traceback
import warnings

import numpy as np
import pytest
from numba.core.errors import NumbaError

import fastsurv as fs
from fastsurv.kernels._base.compile import Kernel
from tests.public_names import (
    RECORDS,
    Call,
    Columns,
    entries,
    method_calls,
    public,
    result_of,
    valid_call,
)

ITEMS = [
    *(None, "", "abc", "1,5", b"\xff", True, object(), 1j, np.nan, np.inf, -np.inf),
    *(0, -1, 0.5, 5e-324, 1e308, -1e308, 2**63, 10**400, np.float32(2), np.uint8(2)),
    *(decimal.Decimal("sNaN"), fractions.Fraction(10**400, 3), {"a": 1}, [1, 2]),
    *(dt.date(2020, 1, 1), np.datetime64("2020-01-01"), dt.timedelta.max),
    *(np.timedelta64(2**62, "D"), np.timedelta64("NaT", "s"), np.timedelta64(1, "Y")),
]
CONTAINERS = [
    *([], (), {}, [[]], [None], [[1, 2], [3]], [[[1.0]]], [1, [2]], ["a", 1], {1, 2}, len, int),
    *(np.empty((0, 3)), np.empty((3, 0)), np.ones((2, 2, 2)), np.ones((2, 4)), np.array(2.0)),
    *(np.ones(4, complex), np.zeros(4, "i4,f8"), np.ma.masked, np.array([], str), range(3)),
]
PAIRS = 40
# Each argument is well formed here. The fault lies in what they come to together.
JOINT_FAULTS = re.compile(
    r"no records are left|The likelihood has no finite maximum|The fit did not converge"
    r"|limit is after the censoring time|the last qx must be 1|a and b cannot be told apart"
    r"|The (sample|replicates) would take"
)


def spoilt(valid):
    """Generate malformed replacements for an argument, including columns with bad entries."""
    values = ITEMS + CONTAINERS
    if isinstance(valid, list):
        values += [[*valid[:-1], item] for item in ITEMS]
        values += [[item] * len(valid) for item in ITEMS]
    return values


def is_from_a_kernel(error):
    frames = traceback.walk_tb(error.__traceback__)
    is_in_call = any(frame.f_code is Kernel.__call__.__code__ for frame, _ in frames)
    return is_in_call or isinstance(error, NumbaError)


def is_explained(error, change):
    if any(callable(change.get(name)) for name in ("progress", "statistic", "analyse")):
        return True  # the caller's own function raised, and its error is passed on
    message = str(error)
    return JOINT_FAULTS.match(message) or any(re.search(rf"\b{name}\b", message) for name in change)


def fault_of(function, valid, change):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", fs.FastsurvWarning)
        try:
            repr(function(**valid | change))
        except Exception as error:
            chain = (error, error.__cause__, error.__context__)
            if any(is_from_a_kernel(link) for link in chain if link is not None):
                return error
            is_refusal = isinstance(error, ValueError | TypeError)
            return None if is_refusal and is_explained(error, change) else error
    return None


def faults_of(label, function, valid):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fs.FastsurvWarning)
        function(**valid)
    pools = {name: spoilt(valid.get(name)) for name in inspect.signature(function).parameters}
    changes = [{name: value} for name, pool in pools.items() for value in pool]
    rng = random.Random(label)
    for _ in range(PAIRS if len(pools) > 1 else 0):
        changes.append({name: rng.choice(pools[name]) for name in rng.sample(list(pools), 2)})
    for change in changes:
        if (error := fault_of(function, valid, change)) is not None:
            yield f"{label} with {change!r:.90}: {error!r:.200}"


@pytest.mark.parametrize("name", entries(Columns | Call))
@pytest.mark.exhaustive
def test_malformed_arguments(name):
    function, valid = valid_call(name)
    faults = list(faults_of(name, function, valid))
    result = function(**valid)
    for method, bound, required in method_calls(result):
        faults += faults_of(f"{name}.{method}", bound, required)
    assert not faults, "\n".join(faults)


def test_malformed_arguments_of_the_band():
    curve = fs.kaplan_meier(RECORDS["time"], RECORDS["event"])
    faults = list(faults_of("confidence_band", curve.confidence_band, {}))
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("fit", "statistic"),
    [
        ("kaplan_meier", "SurvivalAt"),
        ("kaplan_meier", "Quantile"),
        ("kaplan_meier", "RestrictedMean"),
        ("nelson_aalen", "CumulativeHazardAt"),
        ("Weibull.fit", "HazardAt"),
        ("period_life_table", "LifeExpectancy"),
    ],
)
def test_malformed_statistics_in_the_bootstrap(fit, statistic):
    kind, valid = valid_call(statistic)
    records = RECORDS["time"], RECORDS["event"]
    fitted = result_of(fit) if fit == "period_life_table" else public(fit)(*records)

    def resample(**arguments):
        return fs.bootstrap(fitted, kind(**arguments), n_resamples=50, rng=1, workers=1)

    resample.__signature__ = inspect.signature(kind)
    faults = list(faults_of(statistic, resample, valid))
    assert not faults, "\n".join(faults)
