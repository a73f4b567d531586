"""What a resampling method must supply. Each kind of fit returns one from `Fitted.resampling`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

from fastsurv._base.arrays import Immutable, IntArray
from fastsurv._core.curves.values import EvaluationPoints
from fastsurv._risk_sets.sampling_units import SamplingUnits
from fastsurv.kernels._random.streams import Key

MOST_JACKKNIFE_UNITS = 2000
MOST_RECORDS = 2.0**53
FEWEST_FOR_BAND = 100  # a 95% band for a curve covers about 90% there; see docs/validation.md


class SampleSize(NamedTuple):
    """The records, or clusters, of the smallest group; inf means at least `FEWEST_FOR_BAND`."""

    size: float = math.inf
    noun: str = "record"


class ResamplingMethod(Immutable, ABC):
    """How one fit's data are resampled. It is prepared once, and shared by all the threads."""

    nanoseconds: float  # roughly, for one replicate of one member
    grain: int = 1  # replicates are best drawn in multiples of this
    shares_draws: bool = False  # whether members share clusters, and so are best drawn all at once

    @abstractmethod
    def resample(self, key: Key, number: int) -> Any:
        """The resample of this number, in the form that the fit's `refit` takes; or None."""

    def draw(self, key: Key, members: range, numbers: range, points: EvaluationPoints) -> Any:
        """Those same resamples, refitted by a kernel, in the form that `of_replicates` reads."""
        raise NotImplementedError

    def without_one(self) -> tuple[SamplingUnits, Iterator[Any]] | None:
        """The jackknife: the sampling units by stratum, and the samples that each lack one.

        None if there are too many to refit.
        """
        return None

    def cannot_vary(self) -> Any:
        """A mask of the members that every resample gives back unchanged; or False."""
        return False

    def shared_numbers(self, clusters: IntArray) -> IntArray:
        """The numbers that the fit's clusters have among those of both fits of a pair."""
        return clusters
