"""Efron's bootstrap: records or clusters drawn with replacement, as the sizes of their cells."""

import functools
from typing import Any

import numpy as np

from fastsurv._base.arrays import FloatArray, IntArray, frozen
from fastsurv._bootstrap.methods.base import OfRecords, refitted_terms
from fastsurv._bootstrap.methods.slots import draws_of
from fastsurv._core.curves.step_curves import Recipe
from fastsurv._core.curves.values import Probes
from fastsurv._core.maximum_likelihood import Fits
from fastsurv._nonparametric.estimators.aalen_johansen import Incidence
from fastsurv._nonparametric.fitted_curves import FittedCurves, Replicates
from fastsurv._parallel import scheduler
from fastsurv._parametric.fitted_distributions import FittedLaws
from fastsurv._risk_sets.counts import cells_of
from fastsurv._risk_sets.sample import Sample
from fastsurv.kernels._base.lanes import LANES
from fastsurv.kernels._bootstrap.joint_steps import Joint, new_joint_scratch
from fastsurv.kernels._bootstrap.lane_draws import new_walkers
from fastsurv.kernels._bootstrap.parametric import refit_resamples
from fastsurv.kernels._bootstrap.replicates import Draws, read_joint_resamples, read_resamples
from fastsurv.kernels._bootstrap.replicates import Probes as KernelProbes
from fastsurv.kernels._random.multinomial import (
    BLOCK,
    Urns,
    draw_member_counts,
)
from fastsurv.kernels._random.streams import Key

_LARGE_SCRATCH = 1 << 16  # cells; mapping its memory then costs as much as a replicate


class _Efron(OfRecords):
    _urns: Urns

    def _prepare(self, sample: Sample, urns: Urns, nanoseconds_a_cell: float) -> None:
        blocks, counts = urns.blocks, sample.counts
        cells = len(counts.time if counts.cells is None else counts.cells.row)
        each_urn = 30.0 * np.diff(blocks.offsets) + 0.7 * np.diff(
            blocks.first_owner[blocks.offsets[1:] - 1], prepend=0
        )
        users = np.bincount(urns.urn, minlength=len(each_urn))
        cost = (each_urn[users > 0].sum() + nanoseconds_a_cell * cells) / sample.members.size
        self.__dict__.update(
            sample=sample, _urns=urns, nanoseconds=float(cost), shares_draws=bool(users.max() > 1)
        )

    def _order(self, members: range) -> IntArray:
        """The places of these members, with those that share clusters next to each other."""
        return frozen(self._urns.urn[members.start : members.stop].argsort(kind="stable"))

    def _units(self) -> IntArray:
        """Each cell's cluster, among those of all the urns."""
        urns = self._urns
        return np.asarray(urns.offsets[urns.urn][self.sample.counts.member_of_cells()] + urns.unit)

    def shared_numbers(self, clusters: IntArray) -> IntArray:
        own = cells_of(self.sample.counts).cluster
        lookup = np.zeros(own.max() + 1, np.int64)
        lookup[own] = self._units()
        return lookup[clusters]

    def resample(self, key: Key, number: int) -> Sample:
        urns = self._urns
        drawn = np.empty(urns.offsets[-1] + BLOCK)
        draw_member_counts(key, number, urns.offsets, urns.blocks, drawn)
        if len(urns.unit) == 0:
            return self.sample.recounted(drawn[:-BLOCK])
        return self.sample.recounted(cells_of(self.sample.counts).size * drawn[self._units()])

    def _most(self, offsets: IntArray, members: range) -> int:
        return int(np.diff(offsets[members.start : members.stop + 1]).max())

    def _most_units(self, members: range) -> int:
        own = self._urns.urn[members.start : members.stop]
        return int((self._urns.offsets[own + 1] - self._urns.offsets[own]).max())


class RecordsOfCurves(_Efron):
    _draws: Draws
    _joint: Joint | None
    _cause: IntArray
    _recipe: Recipe

    def __init__(self, fitted: FittedCurves, urns: Urns) -> None:
        counts, is_joint = fitted.sample.counts, fitted.sample.counts.cells is not None
        self._prepare(fitted.sample, urns, 1.0 * is_joint)
        draws, joint, cause = draws_of(counts, urns, fitted.recipe)
        largest = max(len(draws.time), urns.offsets[-1] if len(urns.unit) else 0)
        is_large = largest > _LARGE_SCRATCH * fitted.members.size or (
            self.shares_draws and np.diff(urns.offsets).max() > _LARGE_SCRATCH
        )
        grain = LANES * (4 if is_joint and is_large else 1)
        self.__dict__.update(
            _draws=draws, _joint=joint, _cause=cause, _recipe=fitted.recipe, grain=grain
        )

    def _read(
        self, key: Key, members: range, numbers: range, probes: Probes, cause: int = 0
    ) -> Replicates:
        draws, joint, asked = self._draws, self._joint, len(probes.times)
        readings = np.full(
            (len(members) * len(numbers), 2 * asked + len(probes.levels) + 1), np.nan
        )
        code = Incidence.code if cause else self._recipe.estimator.code
        wanted = KernelProbes(*probes, self._recipe.origin, code)
        which = key, members.start, numbers.start, len(numbers)
        common = *which, draws, wanted, scheduler.halt_flag(), new_walkers(), readings
        if joint is None:
            read_resamples(*common)
        else:
            _, exits, arrivals = draws.offsets.T
            if cause:  # only these members' slots are read
                slots = slice(exits[members.start], exits[members.stop])
                own = np.empty(len(self._cause), bool)
                np.equal(self._cause[slots], cause, out=own[slots])
                joint = joint._replace(own=frozen(own))
            entries = self._most(arrivals, members) if len(joint.entry_slot) else 0
            clusters = self._most_units(members) if len(joint.unit) else 0
            scratch = new_joint_scratch(self._most(exits, members) + entries, clusters)
            read_joint_resamples(*common, joint, scratch, self._order(members))
        by_replicate = readings.reshape(len(members), len(numbers), -1).swapaxes(0, 1)
        return Replicates(probes, *np.split(by_replicate, [asked, 2 * asked, -1], axis=-1))

    def draw(self, key: Key, members: range, numbers: range, probes: Probes) -> Any:
        read = functools.partial(self._read, key, members, numbers, probes)
        return functools.cache(read) if len(self._cause) else read()


class RecordsOfLaws(_Efron):
    _fits: Fits

    def __init__(self, fitted: FittedLaws, urns: Urns) -> None:
        self._prepare(fitted.fits.sample, urns, fitted.fits.family.nanoseconds)
        self.__dict__.update(_fits=fitted.fits)

    def draw(self, key: Key, members: range, numbers: range, probes: Probes) -> FloatArray:
        fits, spells = self._fits, self._fits.spells
        scratch = np.empty(
            (5, max(self._most(spells.offsets, members), self._most_units(members)) + BLOCK)
        )
        source = key, members.start, numbers.start, fits.family.model, spells, self._urns
        order = self._order(members)
        return refitted_terms(
            fits,
            members,
            numbers,
            lambda *own: refit_resamples(*source, order, own[0], own[1], scratch, own[2]),
        )
