"""Cohen's (2010) age, hazard and life expectancy, as functions of the proportion surviving."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastsurv._base.arrays import Array, FloatArray
from fastsurv._base.members import Members
from fastsurv._base.text import Count
from fastsurv._base.types import FloatOrArray
from fastsurv._base.warnings import warn
from fastsurv._demography.life_tables.fitted import FittedTables
from fastsurv._demography.life_tables.solving import survivors_from
from fastsurv._input.options import check_choice
from fastsurv._parallel import scheduler
from fastsurv._plots.lines import plot_lines
from fastsurv._results.base import Result, axes_of, tidy
from fastsurv._results.estimate import public
from fastsurv.kernels._demography.chiang import COHORT
from fastsurv.kernels._demography.interpolation import LINEAR, PCHIP, SPLINE, interpolate_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS = {"pchip": PCHIP, "spline": SPLINE, "linear": LINEAR}


class SurvivalSpecific(Result):
    """Functions of the proportion surviving, as `LifeTable.survival_specific` returns them.

    Attributes
    ----------
    s : float or ndarray
        The requested proportions surviving.
    age, hazard, life_expectancy : float or ndarray
        Cohen's a(s), λ(s) and E(s). Batch axes come first.
    lower_bound : float or ndarray
        His bound (14) on E(s): the reciprocal of the mean hazard among the deaths still to come.

    Examples
    --------
    >>> table = fs.cohort_life_table([0, 10, 20], [100, 60, 20])
    >>> table.survival_specific(0.5, method="linear").age
    12.5
    """

    s: FloatOrArray
    age: FloatOrArray
    hazard: FloatOrArray
    life_expectancy: FloatOrArray
    lower_bound: FloatOrArray
    _members: Members
    _names = "age", "hazard", "life_expectancy", "lower_bound"

    def __init__(self, members: Members, s: FloatArray, fields: list[FloatArray]) -> None:
        shaped = (public(field.reshape(members.shape + s.shape)) for field in fields)
        if (outside := np.asarray(np.isnan(fields).any(axis=0))).any():
            warn(
                "NaN for {} outside the range that is determined in {}.",
                Count(int(outside.any(axis=0).sum()), "proportion"),
                members.count(outside.any(axis=1)),
            )
        self.__dict__.update(zip(self._names, shaped, strict=True), s=public(s), _members=members)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        column: str = "life_expectancy",
        label: Any = None,
        **style: Any,
    ) -> "Axes":
        """Draw one of the four columns against the proportion surviving, and return the Axes.

        Parameters
        ----------
        column : {"life_expectancy", "age", "hazard", "lower_bound"}
            The column to draw.

        Examples
        --------
        >>> table = fs.cohort_life_table([0, 10, 20], [100, 60, 20])
        >>> table.survival_specific([1, 0.6, 0.2]).plot(column="age").get_ylabel()
        'Age'
        """
        values = getattr(self, check_choice(column, "column", self._names))
        titles = "Proportion surviving", column.replace("_", " ").capitalize()
        return plot_lines(ax, titles, np.ravel(self.s), values, self._members, label, style)

    def _title(self) -> str:
        return "Survival-specific functions"

    def _columns(self) -> dict[str, Array]:
        return tidy(self._members.axes + axes_of("s", np.asarray(self.s)), self._fields())


def survival_specific(
    tables: FittedTables, s: FloatArray, method: int, hazard: str
) -> list[FloatArray]:
    source, columns = tables.source, tables.columns
    proportion = survivors_from(source, columns)[0]

    def interpolate(column: FloatArray, method: int) -> FloatArray:
        found, column = np.empty((len(proportion), len(s))), np.ascontiguousarray(column)

        def fill(rows: slice) -> None:
            scratch = np.empty((4, proportion.shape[1]))
            interpolate_rows(proportion[rows], column[rows], method, s, scratch, found[rows])

        cost = proportion.shape[1] * (20.0 + len(s))
        scheduler.run(fill, scheduler.slices_by_cost(len(proportion), cost), tables.workers)
        return found

    reached = np.where(proportion > 0.0, 1.0, np.nan)
    hazards = (columns.mx if hazard == "mx" else columns.qx) * reached
    if hazard == "qx" and source.kind != COHORT:
        # An open age group's q of 1 is no hazard, and Cohen leaves it out.
        hazards[source.is_last()] = np.nan
    # Where a q was capped, the table's own rate d/L is not the observed one.
    rate = np.where(columns.qx == 1.0, 1.0 / columns.ax, columns.mx)
    terms = np.where((proportion == 0.0) | source.is_pooled(), 0.0, proportion * columns.qx * rate)
    integral = np.cumsum(terms[:, ::-1], axis=1)[:, ::-1] * reached
    found = [interpolate(x, method) for x in (source.age_groups.age * reached, hazards, columns.ex)]
    # The hazard is a step in s, so its integral is linear between the knots.
    return [*found, s / interpolate(integral, LINEAR)]
