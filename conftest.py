"""Every example in the docstrings may use `fs` and `np`."""

import collections
import gc
import os
import sys

import numpy as np
import pytest

import fastsurv as fs

os.environ["MPLBACKEND"] = "Agg"
SLOW_EXAMPLES = {"simulation.md", "fastsurv._precompile.precompile"}


def pytest_itemcollected(item):
    if item.name in SLOW_EXAMPLES:
        item.add_marker("slow")
    if item.get_closest_marker("fractional_weights"):
        item.add_marker(pytest.mark.filterwarnings("ignore:Some weights are fractional"))


def pytest_configure():
    gc.set_threshold(50_000)  # collection makes many objects, and frees few


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a costly grid of cases, `make test` runs every seventh, and `make test-slow` the rest."""
    seen = collections.Counter()
    for item in items:
        if item.get_closest_marker("exhaustive"):
            if seen[item.function] % 7:
                item.add_marker("slow")
            seen[item.function] += 1


def pytest_collection_finish():
    """Or the collector would spend much of the run on the modules and the tests themselves."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(fs=fs, np=np)


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
