"""The base class of results, which gives immutability, printing and export as a tidy table."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastsurv._base.arrays import Array, Immutable
from fastsurv._base.extras import optional
from fastsurv._base.members import Axis
from fastsurv._results.display import html_table, text_table
from fastsurv._results.export import json_text, polars_frame

if TYPE_CHECKING:
    import pandas
    import polars


class Result(Immutable):
    """The base class of immutable results, which print as a title and a tidy table."""

    _names: ClassVar[tuple[str, ...]]  # the attributes that its table shows

    def _title(self) -> str:
        raise NotImplementedError

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._names}

    def _columns(self) -> dict[str, Array]:
        return self._fields()

    def _table_level(self) -> float:
        """The level of the table's confidence intervals, or NaN if it has none."""
        return getattr(self, "confidence_level", np.nan)

    def _shown(self) -> dict[str, Array]:
        """Return the table to print. A subclass may print a summary instead of every row."""
        return self._columns()

    def __repr__(self) -> str:
        return f"{self._title()}\n{text_table(self._shown())}"

    def _repr_html_(self) -> str:
        return html_table(self._title(), self._shown())

    def to_dict(self) -> dict[str, Array]:
        """Return a tidy table: a dict of 1-D arrays of one length, labels first.

        Examples
        --------
        >>> fs.risk_table([2, 4, 4]).to_dict()["time"]
        array([2., 4.])
        """
        return self._columns()

    def to_pandas(self) -> "pandas.DataFrame":
        """Return the table of `to_dict` as a pandas DataFrame.

        Examples
        --------
        >>> fs.kaplan_meier([2, 4]).to_pandas()["survival"].tolist()
        [0.5, 0.0]
        """
        return optional("pandas", "to_pandas()").DataFrame(self._columns())

    def to_polars(self) -> "polars.DataFrame":
        """Return the table of `to_dict` as a Polars DataFrame.

        Examples
        --------
        >>> fs.kaplan_meier([2, 4]).to_polars()["survival"].to_list()
        [0.5, 0.0]
        """
        return polars_frame(self._columns())

    def to_json(self) -> str:
        """Return the table of `to_dict` as strict JSON, for a web page or another program.

        Returns
        -------
        str
            An object with the keys "title", "confidence_level" and "rows". The level is null for
            a result with no confidence intervals, and "rows" has one object for each row. NaN is
            null. Infinities are "Infinity" and "-Infinity", so a median that is not reached differs
            from one that is unknown. Dates are ISO 8601 text, and any other label that JSON lacks
            is its `str`.

        Examples
        --------
        >>> import json
        >>> median = json.loads(fs.kaplan_meier([2, 4, 7], [1, 1, 0]).median().to_json())
        >>> median["confidence_level"], median["rows"][0]["value"], median["rows"][0]["high"]
        (0.95, 4.0, 'Infinity')
        """
        return json_text(self._title(), self._table_level(), self._columns())


def axes_of(name: str, requested: Array) -> tuple[Axis, ...]:
    """Return the axis labels of an estimate evaluated at the points `requested`, such as times.

    There is one axis, called `name`. It is there even for a single point, so that the printed
    result shows where the estimate was evaluated.
    """
    return ({name: requested.ravel()},)


def tidy(axes: tuple[Axis, ...], values: dict[str, Any]) -> dict[str, Array]:
    """Build a long-format table, as a dict of columns, from the arrays in `values`.

    `axes` holds the labels along each dimension of those arrays, such as groups and times. The
    table has a row for each combination of labels, with the last dimension varying fastest.
    """
    sizes = [len(next(iter(axis.values()))) for axis in axes]
    columns = {}
    for place, axis in enumerate(axes):
        inner, outer = int(np.prod(sizes[place + 1 :])), int(np.prod(sizes[:place]))
        for name, labels in axis.items():
            # A user's column may share a name with one of ours.
            while name in columns or name in values:
                name += "_"
            columns[name] = np.tile(np.repeat(labels, inner), outer)
    return columns | {name: np.ravel(value) for name, value in values.items()}


def side_by_side(axes: tuple[Axis, ...], label: str, **results: Result) -> dict[str, Array]:
    """Stack estimates or tests with the same axes in one table, named in the column `label`."""
    each = [result._fields() for result in results.values()]
    fields = {name: np.stack([own[name] for own in each], axis=-1) for name in each[0]}
    return tidy((*axes, {label: np.array(list(results))}), fields)
