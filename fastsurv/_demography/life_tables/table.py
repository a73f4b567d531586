"""`LifeTable`: the columns of a life table, and the statistics estimated from them."""

import functools
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from fastsurv._base.arrays import Array, FloatArray, frozen
from fastsurv._base.confidence_intervals import SurvivalMethod
from fastsurv._base.text import counted
from fastsurv._base.types import FloatOrArray
from fastsurv._base.warnings import public_call
from fastsurv._core.curves.conventions import Rule
from fastsurv._core.fitted import NO_LEVEL, Batch
from fastsurv._core.statistics.means import LifeExpectancy
from fastsurv._core.statistics.quantile import Quantile
from fastsurv._core.statistics.survival import SurvivalAt
from fastsurv._demography.life_tables import cohen, formulas, health
from fastsurv._demography.life_tables.fitted import FittedTables
from fastsurv._demography.life_tables.formulas import COLUMN_NAMES, ColumnName
from fastsurv._demography.life_tables.solving import Source, survivors_from
from fastsurv._input.numbers import requested_proportions
from fastsurv._input.options import check_choice, check_result_size
from fastsurv._plots.lines import plot_lines, with_band
from fastsurv._results.base import tidy
from fastsurv._results.estimate import Estimate, public
from fastsurv.kernels._demography.chiang import COHORT, PERIOD

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LifeTable(Batch["LifeTable"]):
    """One life table or a batch, as `period_life_table` and its siblings return them.

    Columns are read-only arrays with age as their last axis. ``table[label]`` is one table of a
    batch; an array of tables is indexed by position.

    Attributes
    ----------
    age : ndarray
        The age groups' first ages.
    open_age : float or ndarray
        The first age of each table's open age group. Every column is NaN at later ages. A cohort
        has no open age group, so for it this is NaN.
    mx, qx : ndarray
        The death rate in each age group, and the probability of dying in it.
    ax : ndarray
        The years lived in an age group by those who die in it.
    lx, dx, Lx, Tx : ndarray
        Survivors, deaths, years lived in the age group, and years lived from it on.
    ex : ndarray
        Life expectancy.
    qx_std_error, lx_std_error, dx_std_error, ex_std_error : ndarray
        Chiang's (1960) standard errors. NaN for a model table.
    labels : ndarray or None
        A batch's sorted labels: tuples for several `by` columns, positions for an array.

    Examples
    --------
    >>> table = fs.period_life_table([60, 65, 70], [0, 10, 20], [500, 225, 100])
    >>> table.ex.round(6), table.lx.round()
    (array([13.5,  8.5,  5. ]), array([100000., 100000.,  80000.]))
    """

    _fitted: FittedTables
    _names = "mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex", "qx_std_error", "ex_std_error"

    def __init__(self, *arguments: Any) -> None:
        raise TypeError("make a LifeTable with period_life_table() or one of its siblings")

    def __getstate__(self) -> dict[str, Any]:
        return {"_fitted": self._fitted}

    @property
    def _source(self) -> Source:
        return self._fitted.source

    @functools.cached_property
    def _survivors(self) -> tuple[FloatArray, FloatArray]:
        """The number of survivors, lx, and its variance."""
        with np.errstate(all="ignore"):
            survival, variance = survivors_from(self._source, self._fitted.columns)
            lx = self._source.base if self._source.kind == COHORT else survival * self._fitted.radix
            return lx, variance * lx[:, :1] ** 2

    def _shaped(self, column: FloatArray) -> FloatArray:
        return frozen(frozen(column).reshape(*self._fitted.members.shape, *column.shape[1:]))

    def _per_survivor(self, column: FloatArray) -> FloatArray:
        """Multiply a column by the survivors, lx, giving 0 at the ages that nobody reaches."""
        with np.errstate(all="ignore"):
            return self._shaped(
                np.where(self._survivors[0] == 0.0, 0.0, self._survivors[0] * column)
            )

    @property
    def age(self) -> FloatArray:
        return self._source.age_groups.age

    @property
    def open_age(self) -> FloatOrArray:
        ages = np.nan if self._source.kind == COHORT else self.age[self._source.age_groups.last]
        return public(np.full(self._fitted.members.size, ages).reshape(self._fitted.members.shape))

    @property
    def mx(self) -> FloatArray:
        return self._shaped(self._fitted.columns.mx)

    @property
    def qx(self) -> FloatArray:
        return self._shaped(self._fitted.columns.qx)

    @property
    def ax(self) -> FloatArray:
        return self._shaped(self._fitted.columns.ax)

    @property
    def lx(self) -> FloatArray:
        return self._shaped(self._survivors[0])

    @functools.cached_property
    def dx(self) -> FloatArray:
        if self._source.kind == COHORT:
            return self._shaped(self._source.values)
        return self._per_survivor(self._fitted.columns.qx)

    @functools.cached_property
    def Lx(self) -> FloatArray:
        qx, ax = self._fitted.columns.qx, self._fitted.columns.ax
        whole_age_groups = np.where(qx == 1.0, 0.0, self._source.age_groups.width * (1.0 - qx))
        return self._per_survivor(whole_age_groups + ax * qx)

    @functools.cached_property
    def Tx(self) -> FloatArray:
        return self._per_survivor(self._fitted.expectancy.columns.ex)

    @property
    def ex(self) -> FloatArray:
        return self._shaped(self._fitted.expectancy.columns.ex)

    @functools.cached_property
    def qx_std_error(self) -> FloatArray:
        return self._shaped(self._fitted.sampled(np.sqrt(self._fitted.columns.qx_variance)))

    @functools.cached_property
    def lx_std_error(self) -> FloatArray:
        return self._shaped(self._fitted.sampled(np.sqrt(self._survivors[1])))

    @functools.cached_property
    def dx_std_error(self) -> FloatArray:
        (lx, lx_variance), columns = self._survivors, self._fitted.columns
        with np.errstate(all="ignore"):
            variance = columns.qx**2 * lx_variance + lx**2 * columns.qx_variance
        return self._shaped(self._fitted.sampled(np.where(lx == 0.0, 0.0, np.sqrt(variance))))

    @functools.cached_property
    def ex_std_error(self) -> FloatArray:
        return self._shaped(self._fitted.sampled(self._fitted.expectancy.columns.ex_std_error))

    def life_expectancy(
        self, age: Any = None, *, confidence_level: float = 0.95, per_member: bool = False
    ) -> Estimate:
        """Estimate life expectancy, with Chiang's standard error and a linear confidence interval.

        Parameters
        ----------
        age : float, label or array_like, optional
            The starts of age groups; by default, of every age group.

        Notes
        -----
        The confidence limits stop at 0, and at the end of a cohort's last age group.
        On few deaths they are too narrow, and so are the bootstrap's: pool years
        or areas. See docs/validation.md.

        Examples
        --------
        >>> fs.period_life_table([60, 65, 70], [0, 10, 20], [500, 225, 100]).life_expectancy(60)
        Life expectancy, with 95% confidence intervals
        age  value  std_error    low   high
         60   13.5    0.98995  11.56  15.44
        """
        return self._evaluate(
            LifeExpectancy._unchecked(age), confidence_level, per_member=per_member
        )

    @public_call
    def health_expectancy(
        self, age: Any, prevalence: Any, *, sample_size: Any = None, confidence_level: float = 0.95
    ) -> Estimate:
        """Estimate the years left that are free of a condition, by Sullivan's (1971) method.

        Parameters
        ----------
        age : float, label, array_like or None
            The starts of age groups; None for all.
        prevalence : float or array_like
            The proportion with the condition in each age group, from 0 to 1: one value, shaped as
            `mx`, one row for all tables, or a column in the rows that built them. Labels are
            followed. A column without them is matched by position, also for a single table whose
            rows were not sorted; so do not sort or join it in between. Age groups before `age` may
            be missing. Those pooled by `open_age` are averaged by their exposure; those after the
            open age may be blank, unless the table has nan_policy="propagate".
        sample_size : array_like, optional
            The number surveyed in each age group, in the same forms; for a complex survey, the
            effective number. Without it, the prevalence is taken to be exact.

        Returns
        -------
        Estimate
            The confidence interval is linear. The variance is Chiang's, on the years free of the
            condition, plus the survey's. A model table has only the survey's. A table whose
            prevalence is unusable is NaN, with a warning; if that is every table, it is an error.

        Examples
        --------
        >>> table = fs.period_life_table([60, 65, 70], [0, 10, 20], [500, 225, 100])
        >>> healthy = table.health_expectancy(60, [0.1, 0.2, 0.5], sample_size=[200, 150, 80])
        >>> round(healthy.value, 2), round(healthy.std_error, 2)
        (10.1, 0.59)
        """
        return health.expectancy(self._fitted, age, prevalence, sample_size, confidence_level)

    def survival_at(
        self,
        age: Any,
        *,
        given: Any = None,
        confidence_level: float = 0.95,
        method: SurvivalMethod = "log-log",
        per_member: bool = False,
    ) -> Estimate:
        """Estimate the probability of surviving to an age, with Chiang's standard error (48).

        Parameters
        ----------
        age : float, label or array_like
            The starts of age groups.
        given : float or label, optional
            The age already reached; by default the table's first.

        Notes
        -----
        An age group with no deaths adds nothing to the standard error. So in a period table on few
        deaths the confidence intervals are far too narrow; see docs/validation.md.

        Examples
        --------
        >>> fs.cohort_life_table([0, 10, 20], [100, 50, 25]).survival_at(20, given=10).value
        0.5
        """
        return self._evaluate(
            SurvivalAt._unchecked(age, given=given), confidence_level, method, per_member=per_member
        )

    def quantile(self, p: Any, *, rule: Rule = "midpoint", per_member: bool = False) -> Estimate:
        """Estimate the age by which a proportion `p` has died, linear in `lx` within an age group.

        It is inf if that proportion is not reached before the open age group. The standard error
        and confidence limits are NaN: `bootstrap` gives them.

        Examples
        --------
        >>> fs.cohort_life_table([0, 10, 20], [100, 50, 25]).quantile(0.25).value
        5.0
        """
        return self._evaluate(Quantile._unchecked(p, rule=rule), NO_LEVEL, per_member=per_member)

    def median(self, *, rule: Rule = "midpoint") -> Estimate:
        """Estimate the median age at death: `quantile` at 0.5.

        Examples
        --------
        >>> fs.cohort_life_table([0, 10, 20], [100, 50, 25]).median().value
        10.0
        """
        return self.quantile(0.5, rule=rule)

    @public_call
    def covariance(self, column: ColumnName) -> FloatArray:
        """Estimate the covariance matrix over the ages of "qx", "lx", "dx" or "ex".

        Examples
        --------
        >>> fs.cohort_life_table([0, 10], [100, 50]).covariance("dx")
        array([[ 25., -25.],
               [-25.,  25.]])
        """
        check_choice(column, "column", COLUMN_NAMES)
        fitted = self._fitted
        check_result_size(fitted.members.size * len(self.age) ** 2, "The covariance matrices")
        radix = self._survivors[0][:, :1]
        matrices = formulas.covariance(fitted.source, fitted.columns, radix, column)
        return self._shaped(fitted.sampled(matrices))

    @public_call
    def survival_specific(
        self,
        s: Any,
        *,
        method: Literal["pchip", "spline", "linear"] = "pchip",
        hazard: Literal["mx", "qx"] = "mx",
    ) -> cohen.SurvivalSpecific:
        """Find the age, hazard and life expectancy where a proportion `s` survives (Cohen, 2010).

        Each column is interpolated against `lx`, and is NaN outside the table's range of s. An
        age group's hazard is placed at its start, as Cohen places it, so use narrow age groups for
        it.

        Parameters
        ----------
        s : float or array_like
            Proportions of those alive at the table's first age.
        method : {"pchip", "spline", "linear"}
            Cohen used the spline, which can overshoot where few die; "pchip" cannot.
        hazard : {"mx", "qx"}
            The column that stands for the force of mortality. Cohen used "qx", in single years.

        Examples
        --------
        >>> table = fs.cohort_life_table([0, 10, 20], [100, 60, 20])
        >>> table.survival_specific([1, 0.6]).life_expectancy.round(2)
        array([13.  ,  8.33])
        """
        requested = requested_proportions(s, "s")
        check_result_size(4 * self._fitted.members.size * requested.size, "The result")
        code = cohen.METHODS[check_choice(method, "method", cohen.METHODS)]
        check_choice(hazard, "hazard", ("mx", "qx"))
        fields = cohen.survival_specific(self._fitted, requested.ravel(), code, hazard)
        return cohen.SurvivalSpecific(self._fitted.members, requested, fields)

    @public_call
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        label: Any = None,
        confidence_level: float | None = 0.95,
        **style: Any,
    ) -> "Axes":
        """Draw life expectancy by age with its confidence intervals, and return the Axes.

        Examples
        --------
        >>> fs.cohort_life_table([0, 10, 20], [100, 50, 25]).plot().get_xlabel()
        'Age'
        """
        members = self._fitted.members
        estimate = with_band(self.life_expectancy, confidence_level)
        return plot_lines(ax, ("Age", "Life expectancy"), self.age, estimate, members, label, style)

    def _columns(self) -> dict[str, Array]:
        return tidy((*self._fitted.members.axes, {"age": self.age}), self._fields())

    def _shown(self) -> dict[str, Array]:
        if not self._fitted.members.shape:
            return self._columns()
        first = {name: getattr(self, name)[..., 0] for name in ("ex", "ex_std_error")}
        return tidy((*self._fitted.members.axes, {"age": self.age[:1]}), first)

    def _title(self) -> str:
        kind = {PERIOD: "period", COHORT: "cohort"}.get(self._source.kind, "model")
        members = self._fitted.members
        tables = f"{counted(members.size, 'table')} of " if members.shape else ""
        return f"LifeTable ({kind}): {tables}{counted(len(self.age), 'age group')}"
