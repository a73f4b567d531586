"""The checked records that a comparison of groups works on."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastsurv._base.arrays import BoolArray, IntArray
from fastsurv._base.members import Members
from fastsurv._base.warnings import warn
from fastsurv._comparisons.strata import BadTimes, Strata
from fastsurv._risk_sets.counts import Counts, sums_between
from fastsurv._risk_sets.sorting import order_of_codes
from fastsurv._risk_sets.stacked import count_groups
from fastsurv.kernels._nonparametric.influence import accumulate_members
from fastsurv.kernels._risk_sets.keys import all_valid


class Grouping(NamedTuple):
    strata: Strata
    groups: Members
    trials: Members
    workers: int | None

    def marked(self, codes: IntArray) -> Counts:
        """Count each stratum's risk sets, keeping records with different integer `codes` apart.

        The codes are stored in the field for the cause of an event, so that callers can carry each
        record's group through the sorting.
        """
        records, offsets = self.strata.records._replace(cause=codes), self.strata.offsets
        if not all_valid(records.time):
            raise BadTimes
        counts = count_groups(records, offsets, self.workers)
        assert isinstance(counts, Counts), "the times were checked"
        return counts

    def pairs(self) -> Iterator["Grouping"]:
        """Yield the records of each pair of groups, in the order of `itertools.combinations`."""
        records, group, groups, offsets, _ = self.strata
        group = np.resize(group, len(records.time))
        order, edges = order_of_codes(group, groups)
        rows_of = np.split(np.arange(len(group))[order], edges[1:-1])
        # Most small strata have neither group of a pair, and a single trial can leave them out.
        is_sparse = self.trials.size == 1 and len(offsets) > len(group) / groups
        stratum = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets) if is_sparse else 0)
        for pair in itertools.combinations(range(groups), 2):
            rows = np.sort(np.concatenate([rows_of[x] for x in pair]), kind="stable")
            if is_sparse and len(rows):
                bounds = np.flatnonzero(np.diff(stratum[rows], prepend=-1, append=-1))
                per_trial = len(bounds) - 1
            else:
                bounds, per_trial = np.searchsorted(rows, offsets), self.strata.per_trial
            arms = (group[rows] == pair[1]).astype(np.int64)
            axis = {name: labels[list(pair)] for name, labels in self.groups.axes[0].items()}
            strata = Strata(records.select(rows), arms, 2, bounds, per_trial)
            yield self._replace(strata=strata, groups=Members("group", axis))

    def in_one_cluster(self) -> BoolArray:
        """Mark, as trials by groups, each group that lies within one cluster, and warn of any."""
        records, group, groups, offsets, per_trial = self.strata
        trials = self.trials.size
        if records.cluster is None:
            return np.zeros((trials, groups), bool)
        own = np.repeat(np.arange(trials) * groups, np.diff(offsets[::per_trial]))
        own += np.resize(group, len(own))
        some = np.full(trials * groups, -1)
        some[own] = records.cluster
        others = np.bincount(own, records.cluster != some[own], len(some))
        found: BoolArray = ((some >= 0) & (others == 0)).reshape(trials, groups)
        if found.any():
            counts = [self.trials.count(found.any(axis=1))] if self.trials.shape else []
            where = " in {}" if counts else ""
            warn(
                f"A group lies within one cluster{where}, so it "
                "has no standard error, and tests and confidence intervals that need one are NaN. "
                "cluster should name the independent units, such as patients or centres, and each "
                "group needs several.",
                *counts,
            )
        return found

    def emptied(self, until: float) -> BoolArray:
        """Mark trials where a stratum's pooled survival is 0 by `until`, yet events follow.

        This can happen only with delayed entry.
        """
        records, _, _, offsets, per_trial = self.strata
        if records.entry is None:
            return np.zeros(self.trials.size, bool)
        counts = count_groups(records, offsets, self.workers)
        assert isinstance(counts, Counts), "the times were checked"
        ends = 1.0 * ((counts.events == counts.at_risk) & (counts.time <= until))
        ends_before = ends.copy()
        accumulate_members(counts.offsets, ends_before)
        later = sums_between((ends_before - ends) * counts.events, counts.offsets)
        return np.asarray((later > 0.0).reshape(-1, per_trial).any(axis=1))
