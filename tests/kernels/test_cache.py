"""Which sources a cached kernel depends on. test_guest.py tests the cache in real processes."""

import pytest

from fastsurv.kernels._base import cache


@pytest.mark.parametrize(
    "source",
    [
        "from . import streams",
        "from .streams import Key",
        "from fastsurv.kernels._random import streams",
        "from fastsurv.kernels import quantile",
        "from fastsurv import kernels",
        "import fastsurv.kernels._random.streams as streams",
        "import math, fastsurv",
        "import math; from .streams import Key",
        "if True: from .streams import Key",
        "from \\\n    .streams import Key",
        "from \\\n    .streams \\\n    import Key",
        "from importlib import import_module as load",
        "streams = __import__(name)",
        "streams = sys.modules['fastsurv.kernels._random.streams']",
    ],
)
def test_an_unusual_import_depends_on_every_module(monkeypatch, source):
    monkeypatch.setitem(cache._SOURCES, "_random.new", source.encode())
    assert cache._imported_by.__wrapped__("_random.new") == set(cache._SOURCES)


def test_no_module_of_ours_depends_on_every_other():
    modules = [name for name in cache._SOURCES if not name.endswith("__init__")]
    in_doubt = [name for name in modules if cache._imported_by(name) == set(cache._SOURCES)]
    assert not in_doubt, (
        "Any edit would recompile these. Write `from fastsurv.kernels.<module> import <names>`, "
        "and keep 'import' and 'fastsurv.kernels' out of their other lines."
    )
