"""The cost of `Rows` itself: a bootstrap of a function that does nothing."""

import warnings
from collections.abc import Iterator

import numpy as np

import fastsurv as fs
from benchmarks.limits import peak_bytes, seconds
from benchmarks.records import scaled

DESIGNS = {
    "Rows alone": lambda order: {},
    "10 strata": lambda order: {"strata": order % 10},
    "Strata of two rows": lambda order: {"strata": order // 2},
    "Clusters of three rows": lambda order: {"cluster": order // 3},
    "Those within 10 strata": lambda order: {"cluster": order // 3, "strata": order // 3 % 10},
    "Weights of 1, 2 or 3": lambda order: {"weights": order % 3 + 1},
}


def _bootstrap(rows: fs.Rows, n_resamples: int) -> None:
    fs.bootstrap(rows, lambda counts: counts[0], n_resamples=n_resamples, rng=1)


def costs() -> Iterator[list[str]]:
    """Yield the overhead of `Rows`, with labels in random order. The limit is 10 ns a row drawn."""
    yield ["Design", "ns a row, 10⁴ rows", "At 10⁶ rows", "Peak bytes a row, 10⁶ rows"]
    for name, design in DESIGNS.items():
        line = [name]
        for size, n_resamples in ((scaled(10**4), 2000), (scaled(10**6), 100)):
            with warnings.catch_warnings(action="ignore"):  # strata of two are too small
                rows = fs.Rows(size, **design(np.random.default_rng(1).permutation(size)))
            line.append(f"{seconds(_bootstrap, rows, n_resamples) / n_resamples / size * 1e9:.1f}")
        yield [*line, f"{peak_bytes(_bootstrap, rows, n_resamples) / size:.0f}"]
