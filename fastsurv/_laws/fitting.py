"""From records to a `ParametricFit`, for every law."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastsurv._arrays import frozen
from fastsurv._input.columns import reject_rows
from fastsurv._input.options import check_flag, check_workers
from fastsurv._input.records import RawRecords, Records, read_records
from fastsurv._laws.fit import ParametricFit
from fastsurv._laws.law import Law
from fastsurv._progress import Progress, check_progress, reporting
from fastsurv._tables.batches import Tables, as_tables
from fastsurv._tables.counts import Counts, records_of
from fastsurv._tables.partitions import table_of_partitions
from fastsurv._tables.risk_table import NanPolicy, RiskTable, as_table, table_of, with_near_ties
from fastsurv._warnings import answers, warn
from fastsurv.kernels import _likelihood
from fastsurv.kernels._keys import all_whole
from fastsurv.kernels._likelihood import Model

_FAILURES = {
    _likelihood.NO_DEATHS: "The likelihood has no finite maximum{}: there are no deaths.",
    _likelihood.NO_MAXIMUM: (
        "The likelihood has no finite maximum{}: the deaths all come at the last time, or too "
        "soon after entry for this law."
    ),
    _likelihood.NOT_CONVERGED: "The fit did not converge{}.",
}


def _require_whole(time: np.ndarray) -> None:
    if (broken := (time != np.floor(time)) & ~np.isnan(time)).any():
        fix = "curtate=True is for times in completed whole units."
        reject_rows("time", broken, time, "is not a whole number", fix)


def _at_mid_unit(records: Records) -> Records:
    _require_whole(records.time)
    time = np.where(records.time >= 0.0, records.time + 0.5, records.time)
    if records.entry is not None and (late := (records.entry >= time) & (time >= 0.0)).any():
        fix = "curtate=True puts an exit at time + 0.5, but entry is exact and must precede it."
        reject_rows("entry", late, records.entry, "is at or past time + 0.5", fix)
    return records._replace(time=time)


def _read_tables(raw: RawRecords, tie_tolerance: Any, curtate: bool, workers: int | None) -> Tables:
    if isinstance(raw.time, RiskTable):
        table = as_table(raw, None, workers)
    elif raw.is_partitioned:
        table, curtate = table_of_partitions(raw, _at_mid_unit if curtate else None), False
    else:
        records = read_records(raw, rows_of_samples=True)
        if records.time.ndim == 2 or (curtate and records.entry is not None):
            records, curtate = _at_mid_unit(records) if curtate else records, False
        if records.time.ndim == 2:
            return as_tables(raw, records, None, tie_tolerance, workers)
        table = table_of(records, raw.nan_policy, workers)
        if curtate and not all_whole(table.time):
            _require_whole(records.time)
    if curtate:
        _require_whole(table.time)
        counts = table._counts
        if counts.cells is not None and counts.has_entry:
            # Half a unit later, more of the entries may precede a row.
            records = records_of(counts, table._unit)
            counts = table_of(records._replace(time=records.time + 0.5), "raise", workers)._counts
        else:
            counts = Counts(
                counts.offsets, frozen(counts.time + 0.5), *counts.columns[1:], counts.cells
            )
        table = RiskTable(counts, table._unit, table._is_fractional)
    return Tables.of_one(with_near_ties(table, tie_tolerance, workers))


def _report(fit: ParametricFit) -> None:
    members, status = fit._tables.members, fit._fits[:, _likelihood.STATUS]
    for code, message in _FAILURES.items():
        if (failed := status == code).any():
            if not members.shape:
                raise ValueError(message.format(""))
            warn(message.format(f" in {members.names(failed)}, whose results are NaN"))
    fitted, terms = status <= _likelihood.AT_BOUNDARY, fit.law._terms
    if (unexposed := fitted & np.isnan(terms).any(axis=1)).any():
        warn(f"A band has no exposure in {members.names(unexposed)}, so its rate is NaN.")
    if len(fit.law._model.starts):
        if (no_deaths := status == _likelihood.AT_BOUNDARY).any():
            warn(f"A band has no deaths in {members.names(no_deaths)}: its rate and error are 0.")
    elif (tiny := fit.law._parameters(terms, terms)[:, 1] < 1e-307).any():
        warn(
            f"The {fit.law._names[1]} is too small for a float in {members.names(tiny)}; "
            "the other answers are unaffected."
        )


@answers
def fit_law(
    law: type[Law],
    model_in: Callable[[float | None], Model],
    raw: RawRecords,
    tie_tolerance: Any,
    curtate: bool,
    workers: int | None,
    progress: Progress,
) -> ParametricFit:
    """`model_in` makes the model once the records' unit of time is known."""
    workers, curtate = check_workers(workers), check_flag(curtate, "curtate")
    check_progress(progress)
    tables = _read_tables(raw, tie_tolerance, curtate, workers)
    model, counts = model_in(tables.unit), tables.counts
    if model.log_clock and (at_zero := counts.events[counts.time == 0.0]).any():
        raise ValueError(
            f"time is 0 for {at_zero.sum():g} of the deaths, where a {law.__name__} likelihood has "
            "no maximum. If the times are completed whole units, pass curtate=True."
        )
    with reporting(progress, tables.members.size, "fit") as advance:
        fit = ParametricFit._fit(law, model, tables, curtate, workers, advance)
    _report(fit)
    return fit


class Fittable(Law):
    @classmethod
    def fit(
        cls,
        time: Any,
        event: Any = None,
        *,
        entry: Any = None,
        weights: Any = None,
        sampling_weights: Any = None,
        event_value: Any = None,
        nan_policy: NanPolicy = "raise",
        tie_tolerance: Any = None,
        time_unit: Any = None,
        curtate: bool = False,
        workers: int | None = None,
        progress: Progress = False,
    ) -> ParametricFit:
        """Fit the law by maximum likelihood. It needs no starting values, in any unit of time.

        Data that give the likelihood no finite maximum are an error; in a batch, that member is
        NaN, with a warning.

        Parameters
        ----------
        time : array_like or RiskTable
            2-D input fits one law to each row.
        event, entry, weights, sampling_weights, event_value, nan_policy, time_unit, workers
            As in `risk_table`.
        tie_tolerance
            As in `kaplan_meier`.
        curtate : bool
            The times are completed whole units, so the fit adds ½ to them. `entry` is exact.
        progress : bool or function
            As in `bootstrap`. It counts the rows that have been fitted.

        Returns
        -------
        ParametricFit

        Notes
        -----
        With `sampling_weights`, small samples get errors that are too small: with 25 records, 95%
        limits cover about 90%, and for some answers 80%.

        Examples
        --------
        >>> fs.Weibull.fit([1, 2, 3, 5, 8]).law
        Weibull(shape=1.5979, scale=4.25859)
        """
        raw = RawRecords(
            time, event, entry, weights, sampling_weights, event_value, nan_policy, time_unit
        )
        return fit_law(cls, lambda unit: cls._model, raw, tie_tolerance, curtate, workers, progress)
