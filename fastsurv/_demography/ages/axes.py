"""Reads the axis labels of frames, Series and xarray arrays, and aligns values by those labels."""

import re
from collections.abc import Collection
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import Array, FloatArray, IntArray
from fastsurv._base.members import Members
from fastsurv._base.text import brief
from fastsurv._base.warnings import warn
from fastsurv._input.age_labels import parse_labels
from fastsurv._input.columns import factorize
from fastsurv._input.labels import Coded, cross
from fastsurv._input.libraries import library_of

_AGE_NAME = re.compile(r"(?<![a-z])([aâ]ge(?!n)|edad|idade|et[aà]\b|alter|leeftijd)|^x$", re.I)
_ROW_NAME = re.compile(r"None|index|row|id|level_\d|dim_\d|Unnamed: 0")
_RIGHT_CLOSED = re.compile(r"\((-?[\d.]+), ?\S+\]")
MOST_AGE_GROUPS = 2_000
_OLDEST = 150


class AgeLevel(NamedTuple):
    name: str
    start: FloatArray  # at each position; NaN where the label is no age group
    is_sure: bool  # the axis is named for age, or its labels have ends or years
    is_likely: bool  # or else they are plain numbers that could be ages


def reordering(own: Array | None, wanted: Array) -> IntArray | None:
    """Return the positions that put the labels `own` in the order of the labels `wanted`.

    Return None unless both hold the same labels, once each.
    """
    if own is None or own.shape != wanted.shape:
        return None
    if np.array_equal(own, wanted):
        return np.arange(len(own))
    order, goal = np.argsort(own), np.argsort(wanted)
    if not (np.array_equal(own[order], wanted[goal]) and np.diff(own[order]).all()):
        return None
    return order[np.argsort(goal)]


class AxisLabels:
    """The labels of one axis of an input: a pandas index, an array, or None."""

    def __init__(self, labels: Any = None, name: Any = None, kind: str = "") -> None:
        self.labels, self.name, self.kind = labels, name, kind
        self.is_numbering = labels is None or (
            labels.dtype.kind in "iu" and _ROW_NAME.fullmatch(str(name)) is not None
        )
        if kind == "columns" and not self.is_numbering:  # the names that Polars makes up
            self.is_numbering = all(x == f"column_{i}" for i, x in enumerate(labels))

    def __str__(self) -> str:
        return ", ".join(map(brief, self.labels[:4])) + (", ..." if len(self.labels) > 4 else "")

    def equals(self, other: "AxisLabels") -> bool:
        if self.labels is None or other.labels is None:
            return False
        if hasattr(self.labels, "equals") and hasattr(other.labels, "equals"):
            return bool(self.labels.equals(other.labels))
        return list(self.labels) == list(other.labels)

    @cached_property
    def levels(self) -> dict[str, Coded]:
        if not hasattr(self.labels, "levels"):
            if hasattr(self.labels, "factorize"):
                codes, items = self.labels.factorize(use_na_sentinel=False)
            else:
                codes, items = factorize(self.labels, "labels")
            return {str(self.name): Coded(codes, np.fromiter(items, object, len(items)))}
        index = self.labels.remove_unused_levels()
        levels: dict[str, Coded] = {}
        for name, codes, level in zip(index.names, index.codes, index.levels, strict=True):
            items = np.fromiter(level.tolist() + [None] * bool((codes < 0).any()), object)
            key = f"level {len(levels)}" if name is None else str(name)
            levels[key] = Coded(codes.astype(np.int64) % len(items), items)
        return levels

    @cached_property
    def ages(self) -> list[AgeLevel]:
        """The index levels that can be read as ages, the most likely first."""
        found = []
        for name, (codes, items) in ({} if self.is_numbering else self.levels).items():
            if len(items) > MOST_AGE_GROUPS:
                continue
            labels = parse_labels(list(items), any_affix=True)
            start = np.array([label.start if label else np.nan for label in labels])
            if np.isnan(start).all():
                continue
            counts_up = np.array_equal(start - start[0], np.arange(len(start))) and start[0] < 2
            are_numbers = name == "None" and not counts_up and start.max() < _OLDEST
            is_sure = np.nanmin(start) < _OLDEST and (
                any(label and not label.is_bare for label in labels)
                or _AGE_NAME.search(name) is not None
            )
            is_likely = is_sure or (are_numbers and None not in parse_labels(list(items)))
            found.append(AgeLevel(name, start[codes], bool(is_sure), bool(is_likely)))
        return sorted(found, key=lambda level: (not level.is_sure, not level.is_likely))

    @property
    def is_age(self) -> bool:
        if self.labels is None:
            return _AGE_NAME.search(str(self.name)) is not None
        return any(level.is_likely for level in self.ages)

    def names(self, start: FloatArray | None) -> bool:
        return self.is_age if start is None or self.labels is None else bool(self.age_groups(start))

    @property
    def is_out_of_order(self) -> bool:
        """Whether the labels are distinct age groups that are not sorted youngest first."""
        start = self.ages[0].start if self.is_age and self.ages else np.empty(0)
        return len(np.unique(start)) == len(start) and bool((np.diff(start) < 0).any())

    def warn_if_shuffled(self, wanted: Array, name: str, what: str) -> None:
        """Warn if this axis's labels are the numbers `wanted` in a different order.

        This applies to unnamed integer labels. They are taken for row numbers, so the values are
        paired by position, though the user may have meant them as ages or as life table labels.
        """
        if self.labels is None or not self.is_numbering or wanted.dtype.kind not in "iuf":
            return
        own = np.asarray(self.labels)
        ends = (own.min(), own.max()) if own.dtype.kind in "iu" else None
        if ends != (wanted.min(), wanted.max()) or ends == (0, len(own) - 1):
            return
        if not np.array_equal(own, wanted) and np.array_equal(np.sort(own), np.sort(wanted)):
            warn(
                f"The labels of {name} ({self}) are the {what} in another order, but integers with "
                "no name are paired by position. To have them followed, name that axis with "
                "rename_axis; if they are row numbers, pass .to_numpy()."
            )

    def warn_if_guessed(self, level: str, plain: Array, name: str, age_name: Any) -> None:
        """Warn if values were reordered by an index level that may equal the ages only by chance.

        `plain` holds the ages that the values would have if paired by position.
        """
        own = [x.start for x in self.ages if x.name == level != age_name and not x.is_likely]
        if own and not isinstance(self.levels[level].labels[0], str) and (own[0] != plain).any():
            warn(
                f"{name} was reordered by its labels {level!r}, which hold the same numbers as "
                'age. If they are ages, name them "age"; if not, pass .to_numpy().'
            )

    def warn_of_mismatch(self, name: str, what: str) -> None:
        warn(
            f"The labels of {name} ({self}) do not match the {what}, so its values are paired "
            "with them by position. Label them alike."
        )

    def age_order(
        self, start: FloatArray, name: str, plain: Array | None = None, age_name: Any = None
    ) -> IntArray | None:
        """Return the positions that sort this axis to the ascending ages `start`, or None.

        Unlabelled values are taken to be at the ages `plain`, or by default at `start`.
        """
        self.warn_if_shuffled(plain := start if plain is None else plain, name, "ages")
        named = self.age_groups(start)
        order = reordering(named[1] if named else None, np.arange(len(start)))
        if named and order is not None:
            self.warn_if_guessed(named[0], plain, name, age_name)
        elif self.is_age and self.labels is not None:
            self.warn_of_mismatch(name, "age groups in age")
        return order

    def age_groups(self, start: FloatArray) -> tuple[str, IntArray] | None:
        """Find the index level whose labels are exactly the age groups that begin at `start`.

        Return its name and the age group at each position, or None.
        """
        for level in self.ages:
            age_group = np.searchsorted(start, level.start).clip(max=len(start) - 1)
            has_all = np.bincount(age_group, minlength=len(start)).all()
            if has_all and np.array_equal(start[age_group], level.start):
                return level.name, age_group
        for name, (codes, items) in ({} if self.is_numbering else self.levels).items():
            # In completed years "(4, 9]" starts at 5, and in exact ones "(5, 10]" does.
            cuts = [_RIGHT_CLOSED.fullmatch(str(item)) for item in items[: len(start) + 1]]
            left = np.array([float(cut[1]) if cut else np.nan for cut in cuts])
            if len(left) == len(start) and (np.abs(start - np.sort(left) - 0.5) <= 0.5).all():
                return name, np.argsort(np.argsort(left))[codes]
        return None

    def tables(self, members: Members, age_level: str | None = None) -> IntArray | None:
        """Return the index of the life table at each position of this axis.

        `members` lists the life tables in the batch. Return None unless the axis's labels, ignoring
        the index level `age_level`, name exactly those life tables.
        """
        levels = {name: level for name, level in self.levels.items() if name != age_level}
        if set(members.axes[0]) <= set(levels):
            levels = {name: levels[name] for name in members.axes[0]}
        if not levels:
            return None
        codes, labels = cross(levels)
        keys = Members("table", labels).labels
        if keys is None or len(keys) != members.size:
            return None
        if keys.tolist() == np.asarray(members.labels).tolist():
            return codes
        places = [members.find(key) for key in keys]
        return None if None in places else np.array(places)[codes]

    def order_like(self, other: "AxisLabels") -> IntArray | None:
        """Return the positions that put these labels in `other`'s order, or None if they differ."""
        if self.is_numbering or other.is_numbering:
            return None
        codes, labels = cross(other.levels)
        order = reordering(self.tables(Members("table", labels)), codes)
        if order is None and self.ages and other.ages and (self.is_age or other.is_age):
            return reordering(self.ages[0].start, other.ages[0].start)
        return order


Labelled = tuple[Array, list[AxisLabels]]


def axes_of(values: Any, ndim: int) -> list[AxisLabels]:
    """Return the labels of the first `ndim` axes. A one-column frame is read as a column."""
    axes = [AxisLabels()] * ndim
    library = library_of(values)
    if library == "pandas" and hasattr(values, "iloc"):
        kinds = zip(values.axes, ("index", "columns"), strict=False)
        axes = [AxisLabels(labels, labels.name, kind) for labels, kind in kinds]
    elif library in ("polars", "pyarrow") and hasattr(values, "columns") and ndim == 2:
        names = values.column_names if library == "pyarrow" else values.columns
        axes[1] = AxisLabels(np.array(names, object), None, "columns")
    elif hasattr(values, "dims") and hasattr(values, "coords"):
        axes = [
            AxisLabels(np.asarray(values.coords[dim]) if dim in values.coords else None, dim, "dim")
            for dim in values.dims
        ]
    return axes[:ndim]


def _holds_labels(values: Any, ndim: int) -> bool:
    """Return whether `values` is a list that contains Series or frames."""
    if ndim < 2 or not isinstance(values, list | tuple):
        return False
    if any(hasattr(kind, x) for kind in {*map(type, values)} for x in ("iloc", "columns", "dims")):
        return True
    return ndim > 2 and any(_holds_labels(part, ndim - 1) for part in values)


def with_axes(values: Any, array: Array, name: str) -> Labelled:
    """Return `array`, which was read from `values`, with the labels of its axes.

    If `values` is a list of Series, they are first aligned by their labels.
    """
    if not (array.size and _holds_labels(values, array.ndim)):
        return array, axes_of(values, array.ndim)
    names = [f"{name}[{place}]" for place in range(len(array))]
    parts = dict(zip(names, map(with_axes, values, array, names), strict=True))
    rows, axes = in_one_order(parts, (), names)
    axes = [AxisLabels(axis.labels, axis.name, "list") for axis in axes]
    return np.stack(rows), [AxisLabels(), *axes]


def in_one_order(
    given: dict[str, Labelled], strict: Collection[str], by_age: Collection[str]
) -> tuple[list[Array], list[AxisLabels]]:
    """Reorder the arrays so that their labels match, and return them with each axis's labels.

    On each axis, the first array that has labels sets the order. `strict` names the label
    mismatches that are errors. `by_age` names the arrays that, if unlabelled, should run from the
    youngest age to the oldest.
    """
    arrays = {name: array for name, (array, _) in given.items()}
    firsts = []
    for place in range(-max(array.ndim for array in arrays.values()), 0):
        pairing, moved = Pairing(), False
        axes = {name: own[place] for name, (_, own) in given.items() if len(own) >= -place}
        for name, axis in axes.items():
            order = pairing.order(axis, name, strict if axis.kind in strict else ())
            arrays[name] = taken(arrays[name], order, place)
            moved |= moves(order)
        firsts.append(first := pairing.first)
        for name, axis in axes.items():
            is_bare = axis.is_numbering and not first.is_numbering and not axis.equals(first)
            if is_bare and (moved or (name in by_age and first.is_out_of_order)):
                warn(
                    f"{name} has no labels, so it is paired by position with those of "
                    f"{pairing.name} ({first}), which may not be in its order. Label it alike."
                )
    return list(arrays.values()), firsts


def transposed_like(array: Array, axes: list[AxisLabels], model: list[AxisLabels]) -> Labelled:
    """Transpose an xarray input so that its named dimensions are in the order of `model`."""
    names = [axis.name for axis in model if axis.kind == "dim"]
    if not all(axis.kind == "dim" and axis.name in names for axis in axes):
        return array, axes
    order = sorted(range(len(axes)), key=lambda place: names.index(axes[place].name))
    return array.transpose(order), [axes[place] for place in order]


def age_last(array: Array, axes: list[AxisLabels], start: FloatArray | None = None) -> Labelled:
    """Move the age axis to the end, if its labels clearly identify it.

    `start`, if given, holds the first ages of the expected age groups.
    """
    if len(axes) > 1 and not axes[-1].names(start):
        for place, axis in enumerate(axes[:-1]):
            is_short = array.shape[place] <= _OLDEST  # spares reading the labels of many tables
            if is_short and axis.names(start) and all(level.is_sure for level in axis.ages[:1]):
                return np.moveaxis(array, place, -1), [*axes[:place], *axes[place + 1 :], axis]
    return array, axes


def moves(order: IntArray | None) -> bool:
    return order is not None and not np.array_equal(order, np.arange(len(order)))


def taken(array: Array, order: IntArray | None, axis: int) -> Array:
    return array.take(order, axis) if order is not None and moves(order) else array


class Pairing:
    """Aligns an axis that several arguments share. The first with labels sets the order."""

    def __init__(self) -> None:
        self.name, self.first = "", AxisLabels()

    def order(
        self, axis: AxisLabels, name: str, strict: Collection[str], may_move: bool = True
    ) -> IntArray | None:
        """Return the positions that align an argument's axis with the first labelled one, or None.

        Labels that cannot be matched normally cause a warning. They are an error if both axes are
        of one kind (pandas index, or columns) and `strict` lists that kind, or if they are the same
        row numbers in a different order and `strict` lists "shuffled".
        """
        first = self.first
        if axis.labels is None or axis.equals(first):
            return None
        order = axis.order_like(first)
        if order is not None and (may_move or not moves(order)):
            return order
        are_numbers = first.is_numbering or axis.is_numbering
        is_shuffled = are_numbers and first.labels is not None and {*first.labels} == {*axis.labels}
        fix = "Take them from one frame, in one order, or label both with the same ages and tables."
        if are_numbers:
            fix += (
                " Integers that are ages or tables, not row numbers, need a name: see rename_axis."
            )
        if axis.kind == first.kind and axis.kind in strict:
            what = "pandas indexes" if axis.kind == "index" else "columns"
            raise ValueError(
                f"{self.name} and {name} have different {what} ({first} against {axis}), so "
                f"their values may not match. {fix}"
            )
        if is_shuffled and "shuffled" in strict:
            raise ValueError(f"{name} has the labels of {self.name}, but in another order. {fix}")
        if is_shuffled or not are_numbers:
            warn(
                f"The labels of {name} ({axis}) do not match those of {self.name} ({first}), so "
                f"they are paired by position. {fix}"
            )
        elif first.is_numbering and not (first.labels is not None and axis.is_numbering):
            self.name, self.first = name, axis
        return None
