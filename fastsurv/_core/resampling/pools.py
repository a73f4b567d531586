"""The resampling pools of Efron's bootstrap: each group's records, or whole clusters."""

import itertools
from typing import Any

import numpy as np

from fastsurv._base.arrays import NO_INTS, Array, FloatArray, IntArray, frozen
from fastsurv._base.text import brief
from fastsurv._base.warnings import warn
from fastsurv._input.labels import dense_codes
from fastsurv._input.numbers import parse_number
from fastsurv._risk_sets.counts import cells_of, mass_of
from fastsurv._risk_sets.sample import Sample
from fastsurv._risk_sets.sampling_units import units_of
from fastsurv._risk_sets.sorting import order_of_codes
from fastsurv.kernels._random.multinomial import (
    BLOCK,
    HEAVY,
    Blocks,
    ResamplingPools,
    form_member_blocks,
)
from fastsurv.kernels._risk_sets.cells import Cells

_MOST_RECORDS = 2.0**53


def check_countable(frequencies: FloatArray) -> None:
    """Refuse frequency weights whose total is too large for a float to count exactly."""
    # The largest is tried first, so that the sum cannot overflow.
    if frequencies.max(initial=0.0) > _MOST_RECORDS or frequencies.sum() > _MOST_RECORDS:
        raise ValueError("the weights stand for more than 2**53 records, too many to count exactly")


def whole_cells(sample: Sample) -> Cells:
    """Return a sample's cells (sets of identical records), refusing fractional frequencies."""
    if sample.is_fractional:
        raise ValueError(
            "the bootstrap draws whole records, but some weights are fractional. "
            "If they are survey or inverse-probability weights, pass them as sampling_weights."
        )
    cells = cells_of(sample.counts)
    check_countable(cells.size)
    return cells


def blocks_of(count: FloatArray, cell_offsets: IntArray) -> Blocks:
    heavy = count > HEAVY
    light_records = int(count.sum(where=~heavy) if heavy.any() else count.sum())
    most = 2 * (np.count_nonzero(heavy) + len(cell_offsets)) + light_records // (BLOCK - HEAVY)
    offsets, (first_cell, first_owner) = np.empty_like(cell_offsets), np.empty((2, most), np.int64)
    owner = np.zeros(light_records + BLOCK, np.uint16)
    arrays = offsets, first_cell, first_owner, np.empty(most), owner
    form_member_blocks(cell_offsets, count, *arrays)
    return Blocks._make(map(frozen, arrays))


def pools_of_records(sample: Sample) -> ResamplingPools:
    cells = whole_cells(sample)
    offsets, own = sample.counts.cell_offsets(cells), np.arange(sample.members.size)
    return ResamplingPools(
        frozen(offsets), blocks_of(cells.size, offsets), frozen(own), NO_INTS, cells.weight
    )


def _spellings(label: Any) -> set[Any]:
    """Return a cluster label as text and, if it spells one, as a number."""
    text = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
    return {text.strip(), parse_number(label)} - {None}


def _warn_of_unlike_types(first: Array, second: Array) -> None:
    """Warn if cluster labels fail to match because they are text in only one of two fits."""
    if all(isinstance(first[0], kind) == isinstance(second[0], kind) for kind in (str, bytes)):
        return
    known = {spelling: label for label in first.tolist() for spelling in _spellings(label)}
    for label in second.tolist():
        if alike := _spellings(label) & known.keys():
            warn(
                f"cluster holds {brief(known[alike.pop()])} in one fit and {brief(label)} in the "
                "other. Labels of different types are different clusters, so they are drawn "
                "independently. If they are the same clusters, give both fits' labels one type."
            )
            return


def _shared_numbers(labels: list[Any]) -> list[IntArray]:
    """Number each sample's clusters so that equal labels have the same number in all samples."""
    if all(own is labels[0] for own in labels):
        return [np.arange(own.size) for own in labels]
    if len({len(own.axes[0]) for own in labels}) > 1:
        raise ValueError(
            "the two fits have clusters of different numbers of columns; give both the same"
        )
    first, second = labels
    found = [first.find(label) for label in second.labels]
    if all(place is None for place in found):
        for columns in zip(first.axes[0].values(), second.axes[0].values(), strict=True):
            _warn_of_unlike_types(*columns)
    numbers = np.array([-1 if place is None else place for place in found], np.int64)
    numbers[numbers < 0] = first.size + np.arange(np.count_nonzero(numbers < 0))
    return [np.arange(first.size), numbers]


def pools_of_clusters(samples: list[Sample]) -> list[ResamplingPools]:
    """Build each sample's pools. Groups linked by shared clusters, even indirectly, share one."""
    from scipy.sparse import coo_array, csgraph

    cells = [cells_of(sample.counts) for sample in samples]
    numbers = _shared_numbers([sample.encoding.clusters for sample in samples])
    firsts = np.cumsum([0, *(sample.members.size for sample in samples)])
    units = [
        units_of(x.counts.cell_offsets(own), own) for x, own in zip(samples, cells, strict=True)
    ]
    member = np.repeat(
        np.arange(firsts[-1]), np.concatenate([np.diff(own.offsets) for own in units])
    )
    shared = [lookup[own.cluster] for lookup, own in zip(numbers, units, strict=True)]
    cluster, used = dense_codes(np.concatenate(shared))
    nodes = firsts[-1] + len(used)
    links = coo_array((np.ones(len(member), bool), (member, firsts[-1] + cluster)), (nodes, nodes))
    count, component = csgraph.connected_components(links, directed=False)
    pool, own_pool = np.split(component.astype(np.int64), [firsts[-1]])
    order, offsets = order_of_codes(own_pool, count)
    place = np.empty(len(used), np.int64)
    place[order] = np.arange(len(used)) - offsets[own_pool[order]]
    blocks = blocks_of(np.ones(len(used)), frozen(offsets))
    places = np.split(place[cluster], np.cumsum([len(own) for own in shared[:-1]]))
    return [
        ResamplingPools(
            offsets,
            blocks,
            frozen(pool[a:b].copy()),
            frozen(at[own.of_cell]),
            frozen(mass_of(some)),
        )
        for (a, b), at, own, some in zip(
            itertools.pairwise(firsts), places, units, cells, strict=True
        )
    ]
