"""A summary table for publication: each curve's size, median, survival and restricted mean."""

import numpy as np

from fastsurv._base.arrays import Array, FloatArray, built
from fastsurv._base.members import Axis
from fastsurv._base.text import number
from fastsurv._base.types import FloatOrArray
from fastsurv._nonparametric.fitted_curves import FittedCurves
from fastsurv._results.base import Result, tidy
from fastsurv._results.estimate import Estimate, public
from fastsurv._risk_sets.counts import cells_of, sums_between


class Summary(Result):
    """A table with one row for each Kaplan-Meier curve, as `summary` returns it.

    Its columns are the labels, `records`, `events`, `median`, ``survival_<t>`` for each time, and
    `restricted_mean`. Each estimate is followed by its ``_low`` and ``_high``.

    Attributes
    ----------
    records, events : float or ndarray
        How many there are, which `sampling_weights` do not change.
    median, survival : Estimate
        A median, or a confidence limit, that the curve never reaches is inf.
    restricted_mean : Estimate or None

    Examples
    --------
    >>> list(fs.kaplan_meier([2, 4, 7]).summary(3).to_dict())[-4:]
    ['median_high', 'survival_3', 'survival_3_low', 'survival_3_high']
    """

    records: FloatOrArray
    events: FloatOrArray
    median: Estimate
    survival: Estimate
    restricted_mean: Estimate | None
    _axes: tuple[Axis, ...]
    _times: FloatArray
    _names = "records", "events"

    def __init__(self) -> None:
        raise TypeError("a Summary comes from a curve's summary()")

    def _estimates(self) -> dict[str, FloatArray]:
        """Map each estimate's column name to its values and two limits, of shape (3, curves)."""

        def fields(estimate: Estimate, entries: int = 1) -> FloatArray:
            shape = 3, np.size(self.records), entries
            return np.reshape([estimate.value, estimate.low, estimate.high], shape).transpose(
                2, 0, 1
            )

        names = [f"survival_{np.format_float_positional(t, trim='-')}" for t in self._times.flat]
        found = {"median": fields(self.median)[0]}
        found.update(zip(names, fields(self.survival, len(names)), strict=True))
        if self.restricted_mean is not None:
            found["restricted_mean"] = fields(self.restricted_mean)[0]
        return found

    def _columns(self) -> dict[str, Array]:
        columns = self._fields()
        for name, fields in self._estimates().items():
            columns.update(zip((name, f"{name}_low", f"{name}_high"), fields, strict=True))
        return tidy(self._axes, columns)

    def _shown(self) -> dict[str, Array]:
        columns = self._fields()
        for name, fields in self._estimates().items():
            text = "{:.3f}".format if name.startswith("survival") else _four_figures
            columns[name] = ["{} ({}, {})".format(*map(text, own)) for own in fields.T.tolist()]
        return tidy(self._axes, columns)

    def _table_level(self) -> float:
        return self.median.confidence_level

    def _title(self) -> str:
        return f"Summary, with {number(100 * self._table_level())}% confidence intervals"


def _four_figures(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= value < 1e15 else f"{value:.4g}"


def _totals(fitted: FittedCurves) -> tuple[FloatArray, FloatArray]:
    counts, options = fitted.curves.counts, fitted.options
    if not counts.has_sampling_weights:
        return counts.sizes(), sums_between(counts.events, counts.offsets)
    counts = options._replace(reverse=False).derive(fitted.sample.exact().counts)
    cells = cells_of(counts)
    is_event = 1.0 * (cells.is_event != options.reverse)
    return counts.member_sums(cells, np.ones_like(is_event)), counts.member_sums(cells, is_event)


def new_summary(
    fitted: FittedCurves,
    times: FloatArray,
    median: Estimate,
    survival: Estimate,
    mean: Estimate | None,
) -> Summary:
    totals = _totals(fitted)
    are_whole = all((x == x.astype(np.int64)).all() for x in totals)
    records, events = (
        public(x.astype(np.int64 if are_whole else float).reshape(fitted.members.shape))
        for x in totals
    )
    state = {"median": median, "survival": survival, "restricted_mean": mean}
    return built(
        Summary, records=records, events=events, **state, _axes=fitted.members.axes, _times=times
    )
