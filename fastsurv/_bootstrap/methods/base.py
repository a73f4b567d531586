"""What a way of redrawing a sample must supply."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fastsurv._base.arrays import FloatArray, Immutable, IntArray
from fastsurv._core.curves.values import EvaluationPoints
from fastsurv._parallel import scheduler
from fastsurv._parametric.maximum_likelihood import MaximumLikelihood, settle_eventless
from fastsurv._risk_sets.counts import cells_of
from fastsurv._risk_sets.sample import Sample
from fastsurv._risk_sets.sampling_units import SamplingUnits, in_one_cluster, units_of
from fastsurv.kernels._random.streams import Key
from fastsurv.kernels._risk_sets.cells import Cells

_MOST_JACKKNIFE_UNITS = 2000
_MOST_RECORDS = 2.0**53


class ResamplingMethod(Immutable, ABC):
    """Prepared once, and then shared by every chunk of work."""

    nanoseconds: float  # roughly, for one replicate of one member
    grain: int = 1  # replicates are best drawn in multiples of this
    shares_draws: bool = False  # whether members share clusters, and so are best drawn all at once

    @abstractmethod
    def draw(self, key: Key, members: range, numbers: range, points: EvaluationPoints) -> Any:
        """These replicates, in the form that the fit's `of_replicates` reads."""

    @abstractmethod
    def resample(self, key: Key, number: int) -> Any:
        """The same draw, of every member, in the form that the fit's `refit` takes; or None."""

    def without_one(self) -> tuple[SamplingUnits, Iterator[Any]] | None:
        """The distinct records or clusters, and the samples with one fewer. None if too dear."""
        return None

    def cannot_vary(self) -> Any:
        """A mask of the members that every resample gives back unchanged; or False."""
        return False

    def shared_numbers(self, clusters: IntArray) -> IntArray:
        """The numbers that the fit's clusters have among those of both fits of a pair."""
        return clusters


class SampleResampling(ResamplingMethod):
    """A scheme that redraws a `Sample`."""

    sample: Sample

    def cannot_vary(self) -> Any:
        return in_one_cluster(self.sample.counts)

    def without_one(self) -> tuple[SamplingUnits, Iterator[Sample]] | None:
        cells = cells_of(self.sample.counts)
        units = units_of(np.array([0, len(cells.row)]), cells)
        is_batch = self.sample.members.size > 1 and units.of_cell is None
        if is_batch or len(units.copies) > _MOST_JACKKNIFE_UNITS or units.copies.sum() < 2.0:
            return None
        of_cell, drop = (
            (np.arange(len(cells.row)), 1.0)
            if units.of_cell is None
            else (units.of_cell, cells.size)
        )
        sizes = (cells.size - drop * (of_cell == unit) for unit in range(len(units.copies)))
        return units, map(self.sample.recounted, sizes)


def whole_cells(sample: Sample) -> Cells:
    """The cells of a sample whose counts must be whole records."""
    if sample.is_fractional:
        raise ValueError(
            "the bootstrap draws whole records, but some weights are fractional. "
            "If they are survey or inverse-probability weights, pass them as sampling_weights."
        )
    cells = cells_of(sample.counts)
    if cells.size.sum() > _MOST_RECORDS:
        raise ValueError("the weights stand for more than 2**53 records, too many to count exactly")
    return cells


def refitted_terms(
    fits: MaximumLikelihood, members: range, numbers: range, fill: Callable[..., None]
) -> FloatArray:
    """The terms that `fill(originals, halt, rows)` refits, by replicate and then member."""
    rows = np.empty((len(numbers) * len(members), fits.rows.shape[1]))
    own = slice(members.start, members.stop)
    fill(fits.rows[own], scheduler.halt_flag(), rows)
    settle_eventless(rows, fits.has_fit[own])
    return np.asfortranarray(rows[:, : fits.terms.shape[1]])
