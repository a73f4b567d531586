"""Splits each trial's strata into blocks, each of which adds to one matrix of log-rank sums.

A matrix for each stratum would take too much memory (strata times groups squared), and one for each
trial would leave a stratified trial to one thread. A block's edges depend on its own trial alone,
and so does its round-off.
"""

from typing import NamedTuple

import numpy as np

from fastsurv._base.arrays import FloatArray, IntArray
from fastsurv._risk_sets.stacked import LARGE_GROUP

_LEAST = 1 << 14  # records or cells


class Blocks(NamedTuple):
    edges: IntArray  # of each block's strata
    of_stratum: IntArray
    firsts: IntArray  # each trial's first block

    def strata(self, run: slice) -> slice:
        return slice(int(self.edges[run.start]), int(self.edges[run.stop]))

    def totals(self, sums: FloatArray) -> FloatArray:
        """Add up the blocks' sums within each trial."""
        return sums if len(sums) == len(self.firsts) else np.add.reduceat(sums, self.firsts)


def blocks_of(offsets: IntArray, per_trial: int, groups: int) -> Blocks:
    """Split the strata into blocks, each with about as many records as its matrix has entries.

    A large stratum is a block by itself.
    """
    if per_trial == 1:
        every = np.arange(len(offsets))
        return Blocks(every, every[:-1], every[:-1])
    starts = offsets[:-1].reshape(-1, per_trial)
    stretch = (starts - starts[:, :1]) // max(_LEAST, groups**2)
    is_large = (np.diff(offsets) > LARGE_GROUP).reshape(starts.shape)
    is_first = np.ones(starts.shape, bool)
    is_first[:, 1:] = (np.diff(stretch) > 0) | is_large[:, 1:] | is_large[:, :-1]
    of_stratum = np.cumsum(is_first) - 1
    edges = np.append(np.flatnonzero(is_first), is_first.size)
    return Blocks(edges, of_stratum, of_stratum[::per_trial])
