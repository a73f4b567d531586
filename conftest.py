"""Every example in the docstrings may use `fs` and `np`."""

import numpy as np
import pytest

import fastsurv as fs


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(fs=fs, np=np)
