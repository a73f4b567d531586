"""The shape, labels and indexing of a batch, whose "members" are its curves, tables or fits."""

import datetime
import decimal
import functools
import math
import numbers
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, Immutable, IntArray, freeze_all, frozen
from fastsurv._base.dates import MOMENT, in_utc, parse_date
from fastsurv._base.text import Count, brief, counted

Axis = dict[str, Array]  # the columns that label one axis of a result

_MOST_NAMED = 5


def _key(label: Any, column: Array) -> Any:
    """Convert a label to a standard form for look-up in `column`. Zoned times become UTC."""
    is_zoned = isinstance(column[0], datetime.datetime) and column[0].tzinfo
    if column.dtype.kind == "M" or is_zoned:
        label = parse_date(label) or label
        label = in_utc(label) if getattr(label, "tzinfo", None) else label
    if column.dtype.kind == "f" and isinstance(label, float):  # 0.1 finds a float32's 0.1
        with np.errstate(all="ignore"):
            return column.dtype.type(label)
    if isinstance(column[0], decimal.Decimal) and isinstance(label, float):
        return decimal.Decimal(str(label))
    if column.dtype.kind in "mM" or is_zoned:
        return np.array(label).astype(MOMENT if is_zoned else column.dtype)[()]
    return label


def is_labelled(values: Any) -> bool:
    """Whether this is a dict, or a pandas Series or frame whose labels are not just 0, 1, 2, ..."""
    if not hasattr(values, "iloc"):
        return hasattr(values, "keys") and not hasattr(values, "columns")
    labels = values.keys()
    return labels.name is not None or list(labels) != [*range(len(labels))]


class Members(Immutable):
    """The shape and labels of a batch of fits. A single fit has shape ().

    Indexing selects along the axis that has labels, or else along the first.
    """

    shape: tuple[int, ...]
    noun: str
    _layout: tuple[int | Axis, ...]
    _keyed: int
    _row_noun: str

    def __init__(
        self, noun: str, layout: tuple[int | Axis, ...] | Axis, row_noun: str = ""
    ) -> None:
        freeze_all(layout)
        layout = layout if isinstance(layout, tuple) else (layout,)
        shape = tuple(len(next(iter(x.values()))) if isinstance(x, dict) else x for x in layout)
        keyed = max([i for i, x in enumerate(layout) if isinstance(x, dict)], default=0)
        self.__dict__.update(noun=noun, shape=shape, _layout=layout, _keyed=keyed)
        self.__dict__.update(_row_noun=row_noun or noun)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def has_labels(self) -> bool:
        return bool(self.shape) and isinstance(self._layout[self._keyed], dict)

    @property
    def axes(self) -> tuple[Axis, ...]:
        is_one = self._row_noun != self.noun or len(self.shape) == 1
        return tuple(
            x if isinstance(x, dict) else {self._row_noun + f"_{i}" * (not is_one): np.arange(x)}
            for i, x in enumerate(self._layout)
        )

    @functools.cached_property
    def labels(self) -> Array | None:
        """The group labels: tuples if there are several label columns, positions if none."""
        if not self.shape:
            return None
        columns = list(self.axes[self._keyed].values())
        if len(columns) == 1:
            return frozen(columns[0])
        rows = zip(*(c if c.dtype.kind in "mM" else c.tolist() for c in columns), strict=True)
        return frozen(np.fromiter(rows, object, len(columns[0])))

    def key_of(self, member: int) -> Any:
        """Return the label or position of one fit of the batch; a tuple if it has several axes."""
        place: list[Any] = list(map(int, np.unravel_index(member, self.shape)))
        if self.has_labels and self.labels is not None:
            label = self.labels[place[self._keyed]]
            is_plain = isinstance(label, np.generic) and label.dtype.kind not in "mM"
            place[self._keyed] = label.item() if is_plain else label
        return place[0] if len(place) == 1 else tuple(place)

    def name(self, member: int) -> str:
        """Name one fit of the batch for a message, such as "group 'a'"."""
        return f"{self.noun} {brief(self.key_of(member))}" if self.shape else f"the {self.noun}"

    def count(self, chosen: Any) -> Count:
        """Count and name the fits that the mask `chosen` selects, for passing to `warn`."""
        members = np.flatnonzero(chosen)
        names = [self.name(member) for member in members[:_MOST_NAMED]]
        first = ", ".join(name.removeprefix(f"{self.noun} ") for name in names)
        more = ", ..." if len(members) > _MOST_NAMED else ""
        several = f"{counted(len(members), self.noun)} ({first}{more})"
        text = names[0] if len(members) == 1 else several
        return Count(len(members), self.noun, first if self.shape else "", text)

    def names(self, chosen: Any) -> str:
        """Name the fits that the mask `chosen` selects, for an error message."""
        return str(self.count(chosen))

    @functools.cached_property
    def _columns(self) -> list[Array]:
        return list(self.axes[self._keyed].values())

    def _keys(self, label: Any) -> tuple[Any, ...]:
        columns = self._columns
        parts = label if len(columns) > 1 and isinstance(label, tuple) else (label,)
        return tuple(_key(part, column) for part, column in zip(parts, columns, strict=True))

    @functools.cached_property
    def _places(self) -> dict[Any, int]:
        columns = [
            [_key(x, column) for x in column] if column.dtype == object else column
            for column in self._columns
        ]
        return {key: place for place, key in enumerate(zip(*columns, strict=True))}

    def find(self, key: Any) -> int | None:
        """Return the position of `key` in `labels`, or None. A date may be given in any form."""
        try:
            return self._places.get(self._keys(key)) if self.shape else None
        except (TypeError, ValueError):  # not a date, not hashable, or with too few or many parts
            return None

    def _place(self, label: Any) -> int:
        if not self.has_labels:
            return int(self.select(label)[0][0]) // math.prod(self.shape[1:])
        if (found := self.find(label)) is None:
            own = Members(self.noun, self.axes[self._keyed])
            every = own.names(np.ones(own.size, bool))
            raise KeyError(f"no label is {brief(label)}; this holds {every}")
        return found

    def _is_mask(self, keys: Any, is_list: bool) -> bool:
        """Return whether `keys` is a Boolean mask. If the labels are Boolean, a list is not."""
        if not len(keys) or not all(isinstance(key, bool | np.bool_) for key in keys):
            return False
        if (labels := np.asarray(self.labels)).dtype != bool:
            return True
        if is_list or len(keys) != len(labels):
            return False
        if all(keys):
            return True
        raise ValueError(
            "the labels are True and False, so this array could be a mask or labels. For a mask, "
            "write batch[batch.labels[mask].tolist()]; for labels, pass a list."
        )

    def _places_of(self, keys: Any) -> IntArray:
        size, is_list = self.shape[self._keyed], isinstance(keys, list)
        keys = keys if isinstance(keys, list | np.ndarray) else list(keys)
        if self._is_mask(keys, is_list):
            if len(keys) != size:
                raise IndexError(
                    f"a mask needs {size:,} values, one a {self.noun}, not {len(keys):,}"
                )
            places = np.flatnonzero(keys)
        else:
            places = np.array([self._place(key) for key in keys], np.int64)
        if not 0 < len(np.unique(places)) == len(places):
            raise ValueError(f"a smaller batch needs at least one {self.noun}, and each only once")
        return places

    def _along(self, places: Any, kept: tuple[Axis, ...]) -> tuple[IntArray, "Members"]:
        keyed, inner = self._keyed, math.prod(self.shape[self._keyed + 1 :])
        starts = np.arange(math.prod(self.shape[:keyed]))[:, None] * self.shape[keyed] + places
        layout = *self._layout[:keyed], *kept, *self._layout[keyed + 1 :]
        members = Members(
            self.noun if kept or not layout else self._row_noun, layout, self._row_noun
        )
        return (starts[..., None] * inner + np.arange(inner)).ravel(), members

    def select(self, key: Any) -> tuple[IntArray, "Members"]:
        """Return the flat indices of the fits that `batch[key]` selects, and a `Members` for them.

        That `Members` holds the shape and group labels of the selection.
        """
        if not self.shape:
            raise TypeError(f"a single {self.noun} is not a batch, so it cannot be indexed")
        key = np.asarray(key) if hasattr(key, "to_pylist") else key  # a column of Arrow's
        is_column = hasattr(key, "dtype") and len(getattr(key, "shape", ())) == 1
        if isinstance(key, list | range) or is_column:
            own = self._places_of(key)
            return self._along(own, ({k: x[own] for k, x in self.axes[self._keyed].items()},))
        if self.has_labels:
            return self._along(self._place(key), ())
        places = key if isinstance(key, tuple) else (key,)
        if not all(isinstance(place, numbers.Integral) for place in places):
            raise TypeError(f"pick a {self.noun} by its position, not by {brief(key)}")
        rest = self.shape[len(places) :]
        if len(places) > len(self.shape):
            raise IndexError(f"{brief(key)} has too many positions for shape {self.shape}")
        if not all(-size <= place < size for size, place in zip(self.shape, places, strict=False)):
            raise IndexError(f"no {self.noun} is at {brief(key)}; the shape is {self.shape}")
        positions = [range(size)[place] for size, place in zip(self.shape, places, strict=False)]
        start = np.ravel_multi_index((*positions, *[0] * len(rest)), self.shape)
        return start + np.arange(math.prod(rest)), Members(self.noun, rest)

    def by_place(self, values: Any) -> dict[int | None, Any]:
        """Re-key values given by group label, in a dict, Series or frame, by the group's position.

        Return a dict. A value whose label is not a group of this batch gets the key None.
        """
        is_series = hasattr(values, "iloc") and values.ndim == 1  # whose `items` widens a float32
        items = zip(values.index, values.array, strict=True) if is_series else values.items()
        return {self.find(key): value for key, value in items}

    def arrange(self, values: Any, name: str) -> Any:
        """Put labelled values in the batch's order. Unlabelled values are returned unchanged."""
        if not is_labelled(values):
            return values
        found, labels = self.by_place(values), () if self.labels is None else self.labels
        is_frame = hasattr(values, "iloc") and values.ndim == 2
        if is_frame and not (self._keyed and found.keys() >= {*range(len(labels))}):
            return values
        if absent := [label for place, label in enumerate(labels) if place not in found]:
            raise ValueError(f"{name} has no entry for the label {brief(absent[0])}")
        ordered = [found[place] for place in range(len(labels))]
        if not self._keyed:
            return ordered
        rows = self.shape[0]
        columns = [list(x) if np.ndim(x) else [x] * rows for x in ordered]
        if any(len(column) != rows for column in columns):
            raise ValueError(f"{name} needs one value for each label, or {rows:,}: one a row")
        return [list(row) for row in zip(*columns, strict=True)]

    def one_each(self, values: Array, name: str) -> Array:
        """Return a flat array with one of `values` for each fit of the batch.

        `values` has the batch's shape, or only its first axes. For example, in a batch of samples
        by groups, a value given for each sample is repeated for all the groups of that sample.
        """
        if values.shape != self.shape[: values.ndim]:
            rows = f", or one for each row, ({self.shape[0]},)" if len(self.shape) > 1 else ""
            raise ValueError(
                f"with per_member=True, {name} needs one value for each fit, in shape "
                f"{self.shape}{rows}; its shape is {values.shape}"
            )
        return np.repeat(values.ravel(), self.size // max(values.size, 1))
