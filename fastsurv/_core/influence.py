"""Sums of powers of influence values, for jackknife standard errors and BCa's acceleration.

A cell is a set of identical records. A sampling unit is a record or a cluster.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import FloatArray, IntArray
from fastsurv._input.labels import dense_codes
from fastsurv._risk_sets.sampling_units import SamplingUnits, units_of
from fastsurv.kernels._risk_sets.cells import Cells

# Influence values, a column for each estimate: an array, or a function that yields each in turn.
Columns = FloatArray | Callable[[], Iterable[FloatArray]]


class InfluenceSums(NamedTuple):
    """Sums over sampling units of squared and cubed influence values, up to the factor `scale`.

    One fit's acceleration depends only on the scale's sign, so it may be NaN where it is unknown.
    """

    squares: FloatArray  # groups by estimates
    cubes: FloatArray
    scale: Any = 1.0
    # Another fit may share clusters, so each one's group, number and influences are kept.
    clusters: tuple[IntArray, IntArray, Columns] | None = None


def _each(columns: Columns) -> Iterable[FloatArray]:
    return columns() if callable(columns) else columns.T


def clusters_of(units: SamplingUnits, totals: Columns) -> tuple[IntArray, IntArray, Columns] | None:
    """Return each cluster's group, number and influence values, or None without clusters."""
    if units.of_cell is None:
        return None
    member = np.repeat(np.arange(len(units.offsets) - 1), np.diff(units.offsets))
    return member, units.cluster, totals


def _powers(units: SamplingUnits, columns: Iterable[FloatArray]) -> tuple[FloatArray, FloatArray]:
    sums = [(units.sums(squared := x * x), units.sums(squared * x)) for x in columns]
    squares, cubes = np.reshape(sums, (-1, 2, len(units.offsets) - 1)).transpose(1, 2, 0)
    return squares, cubes


def influence_sums_of(
    cell_offsets: IntArray, cells: Cells, influences: Iterable[FloatArray], scale: Any = 1.0
) -> InfluenceSums:
    units = units_of(cell_offsets, cells)
    totals: Iterable[FloatArray] = (units.totals(cells, influence) for influence in influences)
    if units.of_cell is not None:
        totals = list(totals)
    return InfluenceSums(*_powers(units, totals), scale, clusters_of(units, lambda: totals))


def moments_along(
    cell_offsets: IntArray, cells: Cells, moves: FloatArray, derivatives: FloatArray, scale: Any
) -> InfluenceSums:
    """Return influence sums by the chain rule, from each cell's influence on the parameters.

    `moves` holds that influence. `derivatives` is groups by estimates by parameters. A NaN counts
    as no influence.
    """
    units = units_of(cell_offsets, cells)
    totals, sizes = units.totals(cells, moves), np.diff(units.offsets)

    def columns() -> Iterator[FloatArray]:
        for slope in derivatives.swapaxes(0, 1):
            yield np.nan_to_num((totals * np.repeat(slope, sizes, axis=0)).sum(axis=1))

    if derivatives.shape[1] <= derivatives.shape[2] ** 2:
        return InfluenceSums(*_powers(units, columns()), scale, clusters_of(units, columns))
    squares, cubes = np.zeros((2, *derivatives.shape[:2]))
    for i, j in itertools.product(range(derivatives.shape[2]), repeat=2):
        pair, factor = totals[:, i] * totals[:, j], derivatives[..., i] * derivatives[..., j]
        squares += factor * units.sums(pair)[:, None]
        cubes += factor * (derivatives * units.sums(totals * pair[:, None])[:, None]).sum(axis=2)
    return InfluenceSums(
        np.nan_to_num(squares), np.nan_to_num(cubes), scale, clusters_of(units, columns)
    )


def side_by_side(parts: list[InfluenceSums]) -> InfluenceSums:
    """Join the influence sums of several sets of estimates from the same records."""
    scale = np.hstack([np.broadcast_to(one.scale, one.squares.shape) for one in parts])
    squares, cubes = np.hstack([x.squares for x in parts]), np.hstack([x.cubes for x in parts])
    if not (kept := [one.clusters for one in parts if one.clusters is not None]):
        return InfluenceSums(squares, cubes, scale)
    clusters = *kept[0][:2], lambda: (column for one in kept for column in _each(one[2]))
    return InfluenceSums(squares, cubes, scale, clusters)


def _times(values: FloatArray, slope: FloatArray) -> FloatArray:
    return np.where(slope == 0, 0.0, values * slope)


def combined(
    moments: list[InfluenceSums], derivatives: list[Any], members: int = 1
) -> InfluenceSums:
    """Return the influence sums of a linear combination of estimates that may share clusters.

    `moments` has each fit's sums, and `derivatives` its coefficients. The combination adds over the
    fits, and over every `members` consecutive groups. A shared cluster's influence values are added
    before they are squared or cubed, so the fits must number their clusters alike.
    """
    shape, runs = moments[0].squares.shape, len(moments[0].squares) // members
    derivatives = [np.broadcast_to(slope, shape) for slope in derivatives]
    member, cluster, columns = zip(*(one.clusters or () for one in moments), strict=True)
    size = max(own.max(initial=0) for own in cluster) + 1
    place, pairs = dense_codes(np.concatenate(member) // members * size + np.concatenate(cluster))
    if len(pairs) == len(place):  # no cluster is shared, so the sums add
        terms = [
            (_times(one.squares, slope**2), _times(one.cubes, slope**3))
            for one, slope in zip(moments, derivatives, strict=True)
        ]
        return InfluenceSums(*np.sum(terms, axis=0).reshape(2, runs, members, shape[1]).sum(axis=2))

    def totals() -> Iterator[FloatArray]:
        for i, sides in enumerate(zip(*map(_each, columns), strict=True)):
            own = [slope[rows, i] for slope, rows in zip(derivatives, member, strict=True)]
            scaled = _times(np.concatenate(sides), np.concatenate(own))
            yield np.asarray(np.bincount(place, scaled, len(pairs)))

    offsets = np.searchsorted(pairs, np.arange(runs + 1) * size)
    return InfluenceSums(*_powers(SamplingUnits(offsets, np.ones(len(pairs))), totals()))
