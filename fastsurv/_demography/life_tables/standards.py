"""Standard populations for age adjustment, and their matching to the data's age groups."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import FloatArray, IntArray
from fastsurv._base.text import number
from fastsurv._base.warnings import silenced, warn
from fastsurv._demography.ages.axes import axes_of
from fastsurv._demography.ages.counts import Layout
from fastsurv._input.ages import read_ages
from fastsurv._input.columns import read_column
from fastsurv._input.numbers import require_non_negative, to_numbers
from fastsurv._input.options import check_choice

SURELY_OPEN = 85.0  # a last age group with no end that starts before this may well be closed


class Standard(NamedTuple):
    age: Any
    weights: Any
    end: float = math.inf


# fmt: off
STANDARDS = {
    # Day (1996), Census Bureau report P25-1130: the projection for 2000 that NCHS and SEER use.
    "us2000": Standard((0, 1, *range(5, 90, 5)), (
        3794901, 15191619, 19919840, 20056779, 19819518, 18257225, 17722067, 19511370, 22179956,
        22479229, 19805793, 17224359, 13307234, 10654272, 9409940, 8725574, 7414559, 4900234,
        4259173,
    )),
    # Eurostat (2013), Revision of the European Standard Population, doi:10.2785/11470.
    "esp2013": Standard((0, 1, *range(5, 100, 5)), (
        1000, 4000, 5500, 5500, 5500, 6000, 6000, 6500, 7000, 7000, 7000, 7000, 6500, 6000, 5500,
        5000, 4000, 2500, 1500, 800, 200,
    )),
    # Ahmad and others (2001), Age Standardization of Rates: A New WHO Standard, GPE paper 31.
    "who2000": Standard(range(0, 105, 5), (
        8.86, 8.69, 8.60, 8.47, 8.22, 7.93, 7.61, 7.15, 6.59, 6.04, 5.37, 4.55, 3.72, 2.96, 2.21,
        1.52, 0.91, 0.44, 0.15, 0.04, 0.005,
    )),
}
# fmt: on


def _ends_elsewhere(labels: Any, layout: Layout) -> bool:
    """Return whether the standard population and the data end at different ages.

    The standard's end is read from `labels`, the labels of its age groups.
    """
    try:
        with silenced():
            end = read_ages(read_column(labels, "age"), lambda rows: "")[2]
    except (TypeError, ValueError):  # such as intervals, which the layout pairs in its own way
        return False
    return end < layout.last_end or end > layout.last_end  # NaN says nothing


def _with_own_age_groups(standard: Any, layout: Layout) -> Standard | None:
    """Read a standard that defines its own age groups, or return None for plain weights.

    Such a standard is a name, a dict by age, or a Series with other age groups than the data's.
    """
    if isinstance(standard, str):
        return STANDARDS[check_choice(standard, "standard", STANDARDS)]
    if isinstance(standard, Mapping):
        labels, values = list(standard), list(standard.values())
    else:
        axis = axes_of(standard, 1)[0]
        is_by_age = axis.labels is not None and axis.is_age and len(axis.levels) == 1
        if not is_by_age or len(standard.shape) > 1:
            return None
        labels, values = axis.labels, standard
        if axis.age_groups(layout.age) and not _ends_elsewhere(labels, layout):
            return None
    try:
        age, age_group, end = read_ages(read_column(labels, "age"), lambda rows: "")
    except (TypeError, ValueError) as error:
        raise ValueError(f"the labels of standard must be age groups: {error}") from None
    weights = to_numbers(read_column(values, "standard"), "standard")
    if len(weights) != len(age):
        raise ValueError("standard needs one weight for each of its age groups")
    weights = require_non_negative(weights, "standard")[np.argsort(age_group)]
    return Standard(age, weights, math.inf if math.isnan(end) else end)


def _end_of_data(layout: Layout, cuts: FloatArray) -> float:
    last, end = layout.age[-1], layout.last_end
    if math.isnan(end) and last < SURELY_OPEN:
        width = last - layout.age[-2] if len(layout.age) > 1 else 5.0
        raise ValueError(
            "age does not say where its last age group ends, which sets that age group's weight "
            "in the "
            f'standard. Label it "{last:g}-{last + max(width - 1, 0):g}" for a rate below '
            f'{last + max(width, 1):g}, or "{last:g}+" if it holds all older ages.'
        )
    if cuts[-2] < end < cuts[-1] == math.inf:
        warn(f"The data end at {end:g}, but take the standard's weight for all from {cuts[-2]:g}.")
        return math.inf
    return math.inf if math.isnan(end) else end


def _on_shared_age_groups(standard: Standard, layout: Layout) -> tuple[IntArray, FloatArray]:
    theirs = np.array([*standard.age, standard.end], float)
    ours = np.append(layout.age, _end_of_data(layout, theirs))
    for cut, verb in ((ours[0], "starts"), (ours[-1], "ends")):
        if cut not in theirs:
            raise ValueError(
                f"age {verb} at {cut:g}, where standard has no edge of an age group: its edges are "
                f"{', '.join(map(number, theirs[np.isfinite(theirs)]))}. Keep the ages between two "
                "of those, or give as standard a weight for each of your age groups."
            )
    _, edges, places = np.intersect1d(ours, theirs, return_indices=True)
    if len(edges) == 2 < len(ours):
        warn("age and standard share no edge between age groups, so this is the crude rate.")
    weights = np.add.reduceat(np.array(standard.weights, float)[: places[-1]], places[:-1])
    return edges.astype(np.int64), weights[None]


def read_standard(standard: Any, layout: Layout) -> tuple[IntArray, FloatArray]:
    """Return the edges of the age groups common to data and standard, and the standard's weights.

    The edges index the data's age groups. Each row of weights sums to 1.
    """
    if (own := _with_own_age_groups(standard, layout)) is not None:
        edges, weights = _on_shared_age_groups(own, layout)
    else:
        edges = np.arange(len(layout.age) + 1, dtype=np.int64)
        weights = layout.by_age_group(standard, "standard")
        fix = "Give each age group a finite weight, 0 or more."
        layout.reject("standard", np.isnan(weights), weights, "is missing", fix)
        layout.reject("standard", (weights < 0.0) | np.isinf(weights), weights, "is no weight", fix)
    total = weights.sum(axis=1, keepdims=True)
    if not ((total > 0.0) & (total < np.inf)).all():
        raise ValueError("the weights in standard must have a positive, finite sum over these ages")
    return edges, weights / total
