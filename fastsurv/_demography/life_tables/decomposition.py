"""Why one life expectancy differs from another, by age and by cause."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastsurv._base.arrays import Array, FloatArray, built, frozen
from fastsurv._base.members import Members
from fastsurv._base.text import brief, number
from fastsurv._base.types import FloatOrArray
from fastsurv._base.warnings import public_call, warn
from fastsurv._demography.life_tables.arriaga import split_by_age, split_by_cause
from fastsurv._demography.life_tables.fitted import FittedTables
from fastsurv._demography.life_tables.open_age import find_age_groups
from fastsurv._demography.life_tables.table import LifeTable
from fastsurv._input.options import check_flag
from fastsurv._plots.bars import plot_members_parts, plot_parts
from fastsurv._results.base import Result, tidy
from fastsurv._results.estimate import public

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Decomposition(Result):
    """A difference in life expectancy and its parts in years, as `decompose` returns them.

    For a batch the tables' axes come first, and ``decomposition[label]`` is one table's.

    Attributes
    ----------
    total : float or ndarray
        Life expectancy in a less that in b.
    age : ndarray
        The age groups' first ages, from the requested age.
    by_age : ndarray
        Each age group's part, 0 after a pooled open age group. They sum to `total`.
    causes : tuple of str or None
        The names given, then "other" if deaths were left over, or if unlike `ax` left a part.
    by_cause : ndarray or None
        Causes by ages. They sum to `by_age`.
    labels : ndarray or None
        The labels of the tables in a.

    Examples
    --------
    >>> a, b = (fs.period_life_table([60, 70], [d, 20], [450, 100]) for d in (10, 0))
    >>> fs.decompose(a, b, age=60).by_age.round(6)
    array([-2.,  0.])
    """

    total: FloatOrArray
    age: FloatArray
    by_age: FloatArray
    causes: tuple[str, ...] | None
    by_cause: FloatArray | None
    _members: Members
    _end: float  # of the last age group

    def __init__(self, *arguments: Any) -> None:
        raise TypeError("a Decomposition is made by decompose()")

    @property
    def labels(self) -> Array | None:
        return self._members.labels

    def __getitem__(self, label: Any) -> "Decomposition":
        tables, members = self._members.select(label)
        places = np.unravel_index(tables, self._members.shape)
        by_cause = None if self.by_cause is None else self.by_cause[places]
        return _wrap(members, self.age, self._end, self.by_age[places], self.causes, by_cause)

    __iter__ = None  # or Python would try the labels 0, 1, ...

    @public_call
    def plot(self, ax: Any = None, **style: Any) -> "Axes":
        """Draw a bar for each age group, stacked by cause, and return the Matplotlib Axes.

        A batch gets a line for each table, without causes.

        Parameters
        ----------
        **style
            Passed to Matplotlib's `bar`, or for a batch to its `plot`. `color` may be a list or a
            dict, by cause or by table.

        Examples
        --------
        >>> a, b = (fs.period_life_table([60, 70], [d, 20], [450, 100]) for d in (10, 0))
        >>> fs.decompose(a, b, age=60).plot().get_xlabel()
        'Age'
        """
        edges, is_batch = np.append(self.age, self._end), bool(self._members.shape)
        if is_batch:
            return plot_members_parts(ax, edges, self.by_age, self._members, style)
        if np.isnan(self.by_age if self.by_cause is None else self.by_cause).any():
            warn("Some parts are NaN, and have no bar.")
        if self.causes is None or self.by_cause is None:
            return plot_parts(ax, edges, self.by_age[None], [None], style)
        return plot_parts(ax, edges, self.by_cause, self.causes, style)

    def _columns(self) -> dict[str, Array]:
        if self.causes is None:
            return tidy((*self._members.axes, {"age": self.age}), {"years": self.by_age})
        axes = *self._members.axes, {"cause": np.array(self.causes)}, {"age": self.age}
        return tidy(axes, {"years": self.by_cause})

    def _shown(self) -> dict[str, Array]:
        """Return the repr's table: a column for each cause, a row for each age group or table."""
        is_batch = bool(self._members.shape)
        shown = {"all": self.total if is_batch else self.by_age}
        if self.causes is not None and self.by_cause is not None:
            parts = np.moveaxis(self.by_cause.sum(axis=-1), -1, 0) if is_batch else self.by_cause
            names = (name + "_" * (name == "all") for name in self.causes)
            shown = dict(zip(names, parts, strict=True)) | shown
        return tidy(self._members.axes if is_batch else ({"age": self.age},), shown)

    def _title(self) -> str:
        total = "" if self._members.shape else f": {number(self.total)} years"
        return f"Decomposition of the difference in life expectancy at {self.age[0]:g}{total}"


def _wrap(
    members: Members,
    age: FloatArray,
    end: float,
    by_age: FloatArray,
    causes: tuple[str, ...] | None,
    by_cause: FloatArray | None,
) -> Decomposition:
    by_age = frozen(by_age.reshape(*members.shape, len(age)))
    if by_cause is not None:
        by_cause = frozen(by_cause.reshape(*members.shape, *by_cause.shape[1:]))
    fields = {"age": age, "by_age": by_age, "causes": causes, "by_cause": by_cause}
    return built(Decomposition, total=public(by_age.sum(-1)), _members=members, _end=end, **fields)


def _check_alike(a: FittedTables, b: FittedTables) -> None:
    is_paired = a.members.shape == b.members.shape and np.array_equal(
        np.asarray(a.members.labels), np.asarray(b.members.labels)
    )
    if b.members.shape and not is_paired:
        raise ValueError(
            "b must be one table, or a batch with the labels of a in the same order. Pick one, "
            "as b[label], or order it as b[list(a.labels)]; or if only b is a batch, swap them. "
            "To compare each sex with its own standard, decompose one sex at a time."
        )
    ours, theirs = a.source.age_groups, b.source.age_groups
    if (odd := np.setxor1d(ours.age, theirs.age)).size:
        raise ValueError(
            f"a and b have unlike age groups: only {'a' if odd[0] in ours.age else 'b'} has one "
            f"that starts at {odd[0]:g}. Build both from counts summed into the age groups they "
            "share."
        )
    if a.source.oldest != b.source.oldest:
        raise ValueError(
            f"a and b have unlike age groups: the last ends at {a.source.oldest:g} in a, and at "
            f"{b.source.oldest:g} in b. Compare cohorts with one last_width, or two open tables."
        )
    if (unlike := np.broadcast_to(ours.last != theirs.last, a.members.size)).any():
        youngest = ours.age[min(ours.last.min(), theirs.last.min())]
        raise ValueError(
            f"a and b have unlike open ages, in {a.members.names(unlike)}. Build both with "
            f"open_age={youngest:g}."
        )


@public_call
def decompose(
    a: LifeTable, b: LifeTable, *, age: Any = 0, causes: Any = None, symmetric: bool = False
) -> Decomposition:
    """Split a's life expectancy less b's into parts by age and by cause (Arriaga, 1984).

    Parameters
    ----------
    a : LifeTable
        One table, or a batch.
    b : LifeTable
        The baseline: one table, or a batch with a's labels. Age groups and open ages must be a's.
    age : float or label
        The start of the age group whose life expectancies are compared.
    causes : dict, optional
        Each name's (deaths in a, deaths in b) by age group, in the forms of
        `LifeTable.health_expectancy`'s prevalence; for a model table, rates. An age group's part is
        split by the causes' differences in rates. Deaths left over form, or join, "other".
    symmetric : bool
        Take the mean of the two directions, so that swapping a and b changes only the signs.

    Returns
    -------
    Decomposition
        A table whose causes exceed its deaths has NaN in `by_cause`, with a warning; if that is
        every table, it is an error.

    Examples
    --------
    >>> a, b = (fs.period_life_table([60, 70], [d, 20], [450, 100]) for d in (10, 0))
    >>> parts = fs.decompose(a, b, age=60, causes={"heart": ([6, 12], [0, 10])})
    >>> round(parts.total, 2), parts.causes, parts.by_cause.round(2)
    (-2.0, ('heart', 'other'), array([[-1.2, -0.5],
           [-0.8,  0.5]]))
    """
    for name, table in (("a", a), ("b", b)):
        if not isinstance(table, LifeTable):
            raise TypeError(f"{name} must be a LifeTable, not {brief(table)}")
    first, second, mix = a._fitted, b._fitted, 0.5 * check_flag(symmetric, "symmetric")
    _check_alike(first, second)
    requested, age_groups = find_age_groups(a.age, age, "age")
    if requested.ndim:
        raise TypeError(f"age must be a single age, not {brief(age)}")
    start, names, by_cause = int(age_groups[0]), None, None
    if causes is None:
        by_age = split_by_age(first, second, start, mix)
    else:
        by_age, found, by_cause = split_by_cause(first, second, start, mix, causes)
        names = tuple(found)
    result = _wrap(first.members, a.age[start:], first.source.oldest, by_age, names, by_cause)
    if (unknown := np.isnan(result.total)).any():
        warn(
            f"The parts are NaN for {{}}: life expectancy at "
            f"{a.age[start]:g} is undetermined in a or in b.",
            first.members.count(unknown),
        )
    return result
