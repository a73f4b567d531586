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
FEWEST_FOR_BAND = 100  # a 95% band for a curve covers about 90% there; see docs/validation.md


class SampleSize(NamedTuple):
    """The number of records or clusters in the smallest group; inf if >= `FEWEST_FOR_BAND`."""

    size: float = math.inf
    noun: str = "record"


class ResamplingMethod(Immutable, ABC):
    """How one fit's data are resampled. It is prepared once, and shared by all the threads."""

    nanoseconds: float  # roughly, for one replicate of one group
    grain: int = 1  # replicates are best drawn in multiples of this
    shares_draws: bool = False  # whether groups share clusters, and so are best drawn all at once

    @abstractmethod
    def resample(self, key: Key, number: int) -> Any:
        """Return resample `number` in the form that the fit's `refit` takes, or None."""

    def draw(self, key: Key, members: range, numbers: range, points: EvaluationPoints) -> Any:
        """Draw and refit the resamples `numbers` in a kernel, for the fit's `of_replicates`."""
        raise NotImplementedError

    def without_one(self) -> tuple[SamplingUnits, Iterator[Any]] | None:
        """Return the sampling units by stratum, and the jackknife samples that each omit one.

        None if there are too many to refit.
        """
        return None

    def cannot_vary(self) -> Any:
        """Return a mask of the groups that are the same in every resample, or False."""
        return False

    def shared_numbers(self, clusters: IntArray) -> IntArray:
        """Convert this fit's cluster numbers to the numbering shared by both fits of a pair."""
        return clusters
