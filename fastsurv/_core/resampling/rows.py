"""Resamples given as the number of times that each row of the user's data is drawn."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from fastsurv._base.arrays import FloatArray, Immutable, IntArray, frozen
from fastsurv._base.members import Members
from fastsurv._base.text import brief, counted
from fastsurv._base.warnings import warn, warns_once
from fastsurv._core.resampling.method import (
    MOST_JACKKNIFE_UNITS,
    ResamplingMethod,
    SampleSize,
)
from fastsurv._core.resampling.pools import blocks_of, check_countable
from fastsurv._input.columns import check_same_index, read_column, reject_rows
from fastsurv._input.labels import code_column, cross, dense_codes, label_columns
from fastsurv._input.numbers import require_non_negative, to_numbers
from fastsurv._input.options import check_count, check_result_size
from fastsurv._risk_sets.sampling_units import SamplingUnits, warn_of_few
from fastsurv._risk_sets.sorting import order_of_codes
from fastsurv.kernels._random.multinomial import BLOCK, Blocks
from fastsurv.kernels._random.rows import draw_within_strata
from fastsurv.kernels._random.streams import Key

_JACKKNIFE_GROUPS = 200
_SMALL_STRATA = 5  # with this many units in each, standard errors are a tenth too small


class RowResampling(ResamplingMethod):
    """Draws sampling units with replacement within strata: clusters, or else the rows' records.

    Units are numbered stratum by stratum. Rows of weight 0 belong to none, and are never drawn.
    """

    size: int
    noun: str  # what a sampling unit is
    offsets: IntArray  # of each stratum's units
    _frequency: FloatArray  # of each unit: a row's weight, or 1 for a cluster
    _is_weighted: bool  # whether any of those is not 1
    _unit: IntArray | None  # of each row, or the number of units for none; None if in that order
    _per_draw: IntArray | None  # each row's count when its cluster is drawn once; None for 1
    _blocks: Blocks

    def __init__(
        self,
        size: int,
        weights: FloatArray | None,
        cluster: IntArray | None,
        strata: IntArray | None,
    ) -> None:
        """Number the sampling units. The caller has checked that no cluster spans two strata."""
        kept: Any = slice(None) if weights is None or weights.all() else weights > 0.0
        stratum = np.zeros(size, np.int64)[kept] if strata is None else dense_codes(strata[kept])[0]
        unit: IntArray = np.arange(len(stratum))
        if cluster is not None:
            unit, used = dense_codes(cluster[kept])
            of_rows, stratum = stratum, np.empty(len(used), np.int64)
            stratum[unit] = of_rows
        order, offsets = order_of_codes(stratum, int(stratum.max()) + 1)
        units = len(stratum)
        place, unit_of_row = np.empty(units, np.int64), np.full(size, units)
        place[order] = np.arange(units)
        unit_of_row[kept] = place[unit]
        frequency, per_draw = np.ones(units), None
        if weights is not None and cluster is None:
            frequency = np.array(weights[kept][order])
        elif weights is not None:
            per_draw = frozen(weights.astype(np.int64))
        is_in_order = units == size and np.array_equal(unit_of_row, np.arange(size))
        self.__dict__.update(
            size=size,
            noun="record" if cluster is None else "cluster",
            offsets=frozen(offsets),
            nanoseconds=5.0 * size,
            _frequency=frozen(frequency),
            _is_weighted=bool((frequency != 1.0).any()),
            _unit=None if is_in_order else frozen(unit_of_row),
            _per_draw=per_draw,
            _blocks=blocks_of(frequency, offsets),
        )

    def _of_rows(self, drawn: FloatArray) -> IntArray:
        """Return how often each input row is drawn, given the count of each record or cluster.

        `drawn` ends with an extra 0, for the rows of weight 0.
        """
        if self._unit is None:
            counts = drawn[: self.size].astype(np.int64)
        else:  # the rows read the units in any order, and bytes stay in the cache
            narrow = drawn.astype(np.min_scalar_type(int(drawn.max())))
            counts = narrow.take(self._unit).astype(np.int64)
        if self._per_draw is not None:
            counts *= self._per_draw
        return counts

    def original(self) -> IntArray:
        return self._of_rows(np.append(self._frequency, 0.0))

    def resample(self, key: Key, number: int) -> IntArray:
        drawn = np.zeros(len(self._frequency) + BLOCK)
        draw_within_strata(key, number, self.offsets, self._blocks, self._is_weighted, drawn)
        return self._of_rows(drawn)

    def stratum_sizes(self) -> FloatArray:
        return np.add.reduceat(self._frequency, self.offsets[:-1])

    def smallest_sample(self) -> SampleSize:
        return SampleSize(float(self._frequency.sum()), self.noun)

    def cannot_vary(self) -> bool:
        return bool((self.stratum_sizes() == 1.0).all())

    def _without(self, units: IntArray) -> IntArray:
        return self._of_rows(
            np.append(self._frequency, 0.0) - np.bincount(units, minlength=len(self._frequency) + 1)
        )

    def without_one(self) -> tuple[SamplingUnits, Iterator[IntArray]] | None:
        """Return jackknife samples that each omit one unit or, of many, one of 200 random sets."""
        sizes = self.stratum_sizes()
        # A stratum of one unit never varies, and cannot spare that unit.
        lengths = np.diff(self.offsets)
        units, lengths = np.flatnonzero(np.repeat(sizes > 1.0, lengths)), lengths[sizes > 1.0]
        if len(units) == 0:
            return None
        if len(units) <= MOST_JACKKNIFE_UNITS:
            offsets = np.append(0, np.cumsum(lengths))
            return SamplingUnits(offsets, self._frequency[units]), map(
                self._without, units[:, None]
            )
        ends = np.cumsum(self._frequency[units]).astype(np.int64)
        each = min(int(ends[-1]), 4 * len(units)) // _JACKKNIFE_GROUPS
        # A fixed seed: the groups must be unrelated to the rows' order, and alike in every run.
        left_out = np.random.default_rng(0).choice(ends[-1], (_JACKKNIFE_GROUPS, each), False)
        copies = np.full(_JACKKNIFE_GROUPS, ends[-1] / left_out.size)
        groups = units[np.searchsorted(ends, left_out, "right")]
        return SamplingUnits(np.array([0, _JACKKNIFE_GROUPS]), copies), map(self._without, groups)


class Rows(Immutable):
    """The rows of your own data, so that `bootstrap` can resample any analysis of them.

    ``bootstrap(rows, function)`` calls the function once for each resample, with an integer array
    `counts` that says how often each row was drawn. Pass it to an analysis as frequency weights,
    or repeat the rows with ``np.repeat(np.arange(len(counts)), counts)``. The function returns a
    number, an array, an `Estimate`, or a dict of those. The result's `value` is what it returns
    for counts of 1, or for `weights`.

    Parameters
    ----------
    size : int
        The number of rows.
    weights : array_like, optional
        Frequency weights: each row stands for this whole number of records, and it is those records
        that are drawn. Keep sampling weights inside the function.
    cluster : array_like, or a list, dict or frame of them, optional
        Which rows belong together, such as one patient's. Clusters are drawn whole.
    strata : array_like, or a list, dict or frame of them, optional
        Each stratum keeps its number of records, or of clusters, in every resample. A cluster
        must lie within one stratum.

    Attributes
    ----------
    size : int
        The number of rows.

    Examples
    --------
    >>> trial = fs.datasets.leukaemia()
    >>> def quartile_ratio(counts):
    ...     arms = fs.kaplan_meier(
    ...         trial["time"], trial["event"], by=trial["treatment"], weights=counts
    ...     )
    ...     treated, placebo = arms.quantile(0.25).value
    ...     return treated / placebo
    >>> rows = fs.Rows(42, strata=trial["treatment"])
    >>> fs.bootstrap(rows, quartile_ratio, n_resamples=199, rng=1).value
    3.25
    """

    size: int
    _resampling: RowResampling

    @warns_once
    def __init__(
        self, size: int, *, weights: Any = None, cluster: Any = None, strata: Any = None
    ) -> None:
        if hasattr(size, "__len__"):
            raise TypeError(
                f"size must be the number of rows, not a {type(size).__name__}: pass len() of it"
            )
        size = check_count(size, "size")
        check_result_size(size, "The counts for this size", "Pool identical rows with weights")
        given = {"cluster": cluster, "strata": strata}
        labels = {name: label_columns(x, name) for name, x in given.items() if x is not None}
        columns = {f"{name} ({key})": x for name, own in labels.items() for key, x in own.items()}
        check_same_index(columns | ({} if weights is None else {"weights": weights}))
        frequency = None if weights is None else _read_weights(weights, size)
        codes = {name: _read_labels(own, name, size) for name, own in labels.items()}
        if len(codes) == 2:
            _check_nested(*codes["cluster"], codes["strata"][0], frequency)
        cluster, strata = (codes[name][0] if name in codes else None for name in given)
        resampling = RowResampling(size, frequency, cluster, strata)
        _warn_of_little_variation(resampling)
        self.__dict__.update(size=size, _resampling=resampling)

    def __repr__(self) -> str:
        sizes = self._resampling.stratum_sizes()
        strata = f", within {len(sizes):,} strata" if len(sizes) > 1 else ""
        drawn = counted(int(sizes.sum()), self._resampling.noun)
        return f"Rows: {counted(self.size, 'row')}, resampled as {drawn}{strata}"


class Refittable(Protocol):
    """An analysis that can be repeated on a resample of its input rows."""

    @property
    def rows(self) -> Rows: ...

    def refit(self, counts: IntArray) -> Any:
        """Repeat the analysis with each input row drawn `counts` times, for a statistic to use."""


def resampling_of(rows: Rows) -> RowResampling:
    return rows._resampling


def _check_length(length: int, name: str, size: int) -> None:
    if length != size:
        raise ValueError(
            f"{name} has {counted(length, 'value')}, but size is {size:,}. Give one for each row."
        )


def _read_weights(weights: Any, size: int) -> FloatArray:
    frequency = to_numbers(read_column(weights, "weights"), "weights")
    _check_length(len(frequency), "weights", size)
    require_non_negative(frequency, "weights")
    fix = (
        "The bootstrap draws whole records. Leave survey or propensity weights out of Rows, and "
        "use them inside the function, as sampling_weights."
    )
    reject_rows("weights", frequency % 1.0 != 0.0, frequency, "is fractional", fix)
    if not frequency.any():
        raise ValueError("weights are all 0, so there are no records to resample")
    check_countable(frequency)
    return frequency


def _read_labels(columns: dict[str, Any], name: str, size: int) -> tuple[IntArray, Members]:
    coded = {key: code_column(values, name) for key, values in columns.items()}
    for codes, _ in coded.values():
        _check_length(len(codes), name, size)
        fix = "Give every row a label, or drop such rows from your data first."
        reject_rows(name, codes < 0, np.broadcast_to(np.array(None), size), "is missing", fix)
    codes, axis = cross(coded)
    return codes, Members(name, axis)


def _check_nested(
    cluster: IntArray, labels: Members, strata: IntArray, weights: FloatArray | None
) -> None:
    rows = np.arange(len(cluster)) if weights is None else np.flatnonzero(weights)
    first_stratum = np.empty(labels.size, np.int64)
    first_stratum[cluster[rows[::-1]]] = strata[rows[::-1]]
    if len(strays := rows[strata[rows] != first_stratum[cluster[rows]]]):
        raise ValueError(
            f"cluster {brief(labels.key_of(cluster[strays[0]]))} lies in two strata, as at "
            f"position {strays[0]:,}, but clusters are drawn whole within a stratum. Leave out "
            "strata; or, if each stratum numbers its own clusters, pass cluster=[strata, cluster]."
        )


def _warn_of_little_variation(resampling: RowResampling) -> None:
    sizes, noun = resampling.stratum_sizes(), resampling.noun
    if sizes.sum() == 1.0:
        warn(f"There is only one {noun}, so there is no standard error.")
    elif lone := int(np.count_nonzero(sizes == 1.0)):
        warn(
            f"In {lone:,} of the {len(sizes):,} strata there is only one {noun}, which is in every "
            "resample, so standard errors may be too small. Merge such strata with others."
        )
    elif len(sizes) > 1 and sizes.mean() < _SMALL_STRATA:
        warn(
            f"The strata have only {sizes.mean():.2g} {noun}s on average. Resampling shrinks the "
            "variance in a stratum of n by (n - 1)/n, so standard errors will be too small. Merge "
            "the strata; or, for matched sets, pass them as cluster instead."
        )
    if noun == "cluster":
        warn_of_few(np.array([int(sizes.sum())]), Members("sample", ()))
