"""The sampling distribution of a cohort life table whose true qx are known (Chiang, 1960)."""

import math
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, FloatArray, built, frozen
from fastsurv._base.types import FloatOrArray
from fastsurv._base.warnings import public_call, warn_of
from fastsurv._demography.ages.axes import age_last, taken, with_axes
from fastsurv._demography.ages.counts import Layout
from fastsurv._demography.life_tables import formulas
from fastsurv._demography.life_tables.building import (
    closed_widths,
    own_columns,
    require_probabilities,
)
from fastsurv._demography.life_tables.fitted import FittedTables
from fastsurv._demography.life_tables.formulas import COLUMN_NAMES, ColumnName
from fastsurv._demography.life_tables.fractions import read_age_groups
from fastsurv._demography.life_tables.solving import Source
from fastsurv._demography.life_tables.table import LifeTable
from fastsurv._input.columns import read_requested
from fastsurv._input.numbers import require_non_negative, to_numbers
from fastsurv._input.options import (
    check_choice,
    check_count,
    check_flag,
    check_result_size,
    check_workers,
)
from fastsurv._input.seeds import Rng, check_seed, stream_key
from fastsurv._parallel import scheduler
from fastsurv._results.base import Result
from fastsurv._results.estimate import public
from fastsurv.kernels._bootstrap.life_draws import draw_survivors
from fastsurv.kernels._demography.chiang import COHORT


def _mean_reciprocals(size: int, reach: float, onward: FloatArray) -> FloatArray:
    """Return E(1/l), where l ~ Binomial(size, reach) is the number who survive to some age.

    The mean is conditional on at least one of these survivors reaching a later age. There is one
    result for each value of `onward`, the probability that a survivor reaches that later age.
    """
    from scipy.stats import binom

    mean, spread = size * reach, math.sqrt(size * reach * (1.0 - reach))
    # A wide distribution is smooth, so an even grid sums it to full precision.
    step = int(spread // 16) if mean > 1e4 and size - mean > 1e4 else 1
    low, high = max(int(mean - 12 * spread - 40), 1), min(int(mean + 12 * spread + 40), size)
    alive = np.arange(low, high + 1, max(step, 1))
    weight = binom.pmf(alive, size, reach) * -np.expm1(alive * np.log1p(-onward[:, None]))
    return np.asarray((weight / alive).sum(axis=1) / weight.sum(axis=1))


class CohortDistribution(Result):
    """The joint distribution of a cohort's life table, when the true q's are known.

    Parameters
    ----------
    qx : array_like
        The probability of dying in each age group. The last must be 1.
    size : int
        The number alive at the first age.

    Examples
    --------
    >>> cohort = fs.CohortDistribution([0, 10, 20], [0.5, 0.5, 1], 8)
    >>> cohort.mean("lx"), cohort.covariance("lx").diagonal()
    (array([8., 4., 2.]), array([0. , 2. , 1.5]))
    """

    age: FloatArray
    qx: FloatArray
    size: int
    _expected: LifeTable  # the table of the expected survivors

    @public_call
    def __init__(
        self,
        age: Any,
        qx: Any,
        size: int,
        *,
        fraction: Any = 0.5,
        ax: Any = None,
        last_width: float | None = None,
    ) -> None:
        layout, size = Layout(age, {"qx": qx}, None, has_policy=False), check_count(size, "size")
        if layout.members.shape or size > 2**53:
            raise ValueError("a CohortDistribution is one cohort: 1-D qx, and a size up to 2**53")
        (q,), _ = own_columns(layout, ["qx"], 1)
        require_probabilities(layout, q)
        if q[0, -1] != 1.0:
            raise ValueError(
                f"the last qx must be 1, since everyone dies, not {q[0, -1]:g}; add an age group "
                "for those who outlive it"
            )
        age_groups = read_age_groups(
            layout, closed_widths(layout, last_width), fraction, ax, closed=True
        )
        alive = size * np.cumprod(np.append(1.0, 1.0 - q[0, :-1]))[None]
        fitted = FittedTables(
            Source(COHORT, age_groups, alive * q, alive), layout.members, math.nan, 1
        )
        self.__dict__.update(
            age=age_groups.age, qx=q[0], size=size, _expected=built(LifeTable, _fitted=fitted)
        )
        warn_of(alive == 0.0, "age", "Moments of q and e are NaN at {} that nobody reaches.")

    def mean(self, column: ColumnName) -> FloatArray:
        """Return the expectation of "qx", "lx", "dx" or "ex" at each age.

        q and e are unbiased, given that someone reaches their age.

        Examples
        --------
        >>> fs.CohortDistribution([0, 10], [0.25, 1], 8).mean("dx")
        array([2., 6.])
        """
        mean: FloatArray = getattr(self._expected, check_choice(column, "column", COLUMN_NAMES))
        return mean

    @public_call
    def covariance(self, column: ColumnName, *, exact: bool = False) -> FloatArray:
        """Return the covariance matrix over the ages of "qx", "lx", "dx" or "ex".

        Parameters
        ----------
        exact : bool
            For q and e, put E(1/l) in place of 1/E(l), as in Chiang's (42) and (62), given that
            someone reaches the later of the two ages. Those of l and d are always exact.

        Examples
        --------
        >>> cohort = fs.CohortDistribution([0, 1, 2], [0.5, 0.5, 1], 2)
        >>> [round(float(cohort.covariance("qx", exact=x)[1, 1]), 4) for x in (False, True)]
        [0.25, 0.2083]
        """
        matrix = self._expected.covariance(column)
        if not check_flag(exact, "exact") or column in ("lx", "dx"):
            return matrix
        alive, between = self._expected.lx, formulas.survival_between(self.qx[None])[0]
        factors = np.full_like(matrix, 1.0)
        for i in np.flatnonzero(alive):
            onward = between[i, i:] if column == "ex" else between[i, i : i + 1]
            reciprocals = _mean_reciprocals(self.size, between[0, i], onward)
            factors[i, i : i + len(onward)] = alive[i] * reciprocals
        return frozen(matrix * formulas.mirrored(factors))

    @public_call
    def logpmf(self, survivors: Any) -> FloatOrArray:
        """Return the log probability of the survivors at every age.

        Parameters
        ----------
        survivors : array_like
            Age is the last axis. Labelled ages are followed; other values come youngest first.

        Examples
        --------
        >>> round(float(np.exp(fs.CohortDistribution([0, 1], [0.5, 1], 2).logpmf([2, 1]))), 9)
        0.5
        """
        from scipy.stats import binom

        alive = to_numbers(read_requested(survivors, "survivors"), "survivors")
        alive, axes = with_axes(survivors, require_non_negative(alive, "survivors"), "survivors")
        if (turned := age_last(alive, axes, self.age))[0].shape[-1:] == self.age.shape:
            alive, axes = turned
        if alive.shape[-1:] != self.age.shape:
            raise ValueError(f"survivors needs a value for each of the {len(self.age)} ages")
        alive = taken(alive, axes[-1].age_order(self.age, "survivors"), -1)
        possible = (alive[..., 0] == self.size) & (alive == np.floor(alive)).all(axis=-1)
        terms = binom.logpmf(-np.diff(alive), np.floor(alive[..., :-1]), self.qx[:-1])
        return public(np.where(possible, terms.sum(axis=-1), -np.inf))

    def sample(self, n_cohorts: int, *, rng: Rng = None, workers: int | None = None) -> Array:
        """Draw the survivors of many cohorts, one a row, as `cohort_life_table` takes them.

        Parameters
        ----------
        n_cohorts : int
            How many to draw.

        Examples
        --------
        >>> fs.CohortDistribution([0, 1, 2], [0.5, 0.5, 1], 100).sample(1000, rng=1).shape
        (1000, 3)
        """
        n_cohorts, workers = check_count(n_cohorts, "n_cohorts"), check_workers(workers)
        check_result_size(n_cohorts * len(self.age), "The sample")
        key, size = stream_key(check_seed(rng), "CohortDistribution"), np.array([float(self.size)])
        survivors = np.empty((n_cohorts, len(self.age)), np.int64)

        def fill(rows: slice) -> None:
            drawn = np.empty(survivors[rows].shape)
            draw_survivors(key, 0, rows.start, size, self.qx[None], drawn)
            survivors[rows] = drawn

        scheduler.run(fill, scheduler.slices_by_cost(n_cohorts, 40.0 * len(self.age)), workers)
        return survivors

    def _title(self) -> str:
        return f"CohortDistribution: size {self.size:,}, expected columns"

    def _columns(self) -> dict[str, Array]:
        return {"age": self.age} | {name: self.mean(name) for name in COLUMN_NAMES}
