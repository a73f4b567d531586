"""The independent sampling units (records or clusters) that the jackknife sums over."""

from typing import NamedTuple

import numpy as np

from fastsurv._base.arrays import NO_INTS, BoolArray, FloatArray, IntArray, frozen
from fastsurv._base.members import Members
from fastsurv._base.warnings import warn
from fastsurv._input.labels import dense_codes
from fastsurv._risk_sets.counts import Counts, cells_of, sums_between
from fastsurv.kernels._risk_sets.cells import Cells

FEWEST_CLUSTERS = 20


class SamplingUnits(NamedTuple):
    offsets: IntArray  # where each group's sampling units start
    copies: FloatArray  # how many identical sampling units each entry represents
    of_cell: IntArray | None = None  # with clusters, each cell's unit
    cluster: IntArray = NO_INTS  # and each unit's cluster

    def totals(self, cells: Cells, values: FloatArray) -> FloatArray:
        """Sum a quantity, such as an influence value, over the records of each cluster.

        `values[i]`, a number or a vector, is the quantity for one record of cell i (a set of
        identical records). Without clusters, `values` is returned unchanged.
        """
        if self.of_cell is None:
            return values
        if values.ndim == 1:
            return np.asarray(np.bincount(self.of_cell, cells.size * values, len(self.copies)))
        return np.stack([self.totals(cells, column) for column in values.T], axis=1)

    def sums(self, values: FloatArray) -> FloatArray:
        """Sum `values` over the sampling units (records or clusters) of each group.

        Identical records share one element of `values`, which counts once for each of them.
        """
        return sums_between((self.copies * values.T).T, self.offsets)


def units_of(cell_offsets: IntArray, cells: Cells) -> SamplingUnits:
    if len(cells.cluster) == 0:
        return SamplingUnits(cell_offsets, cells.size)
    members, clusters = len(cell_offsets) - 1, int(cells.cluster.max()) + 1
    pairs = cells.cluster
    if members > 1:
        pairs = pairs + np.repeat(np.arange(members) * clusters, np.diff(cell_offsets))
    of_cell, used = dense_codes(pairs)
    offsets = np.searchsorted(used, np.arange(members + 1) * clusters)
    return SamplingUnits(offsets, np.ones(len(used)), frozen(of_cell), used % clusters)


def units_in(counts: Counts) -> SamplingUnits:
    """Return the sampling units of a risk table, and cache them on the table."""
    if "units" not in (state := vars(counts)):
        cells = cells_of(counts)
        state["units"] = units_of(counts.cell_offsets(cells), cells)
    units: SamplingUnits = state["units"]
    return units


def in_one_cluster(counts: Counts) -> BoolArray:
    """Mark the groups whose records all lie in one cluster.

    They have no standard error, since a single cluster's influence values sum to 0.
    """
    if not counts.has_clusters:
        return np.zeros(len(counts.offsets) - 1, bool)
    return np.asarray(np.diff(units_in(counts).offsets) == 1)


def warn_of_few_clusters(counts: Counts, members: Members) -> None:
    if (alone := in_one_cluster(counts)).any():
        warn(
            "The records of {} lie within one cluster, so the standard errors "
            "and confidence intervals are NaN. cluster should name the independent units, such as "
            "patients or centres, and each group needs several.",
            members.count(alone),
        )
    warn_of_few(np.diff(units_in(counts).offsets), members)


def warn_of_few(clusters: IntArray, members: Members) -> None:
    if (few := (clusters > 0) & (clusters < FEWEST_CLUSTERS)).any():
        warn(
            f"There are fewer than {FEWEST_CLUSTERS} clusters in {{}}, so the "
            "standard errors and p-values are likely to be too small.",
            members.count(few),
        )
