"""Simulated trials, and their data as observed at a data cut."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from fastsurv._base.arrays import Array, BoolArray, FloatArray, IntArray, built, frozen
from fastsurv._base.members import Axis
from fastsurv._base.text import Count, counted
from fastsurv._base.warnings import warn_in_part, warns_once
from fastsurv._input.columns import read_requested, reject_rows
from fastsurv._input.numbers import requested_times, to_numbers
from fastsurv._input.options import check_choice
from fastsurv._input.padding import Padded, padded
from fastsurv._parallel import scheduler
from fastsurv._results.base import Result, tidy
from fastsurv.kernels._simulation.cuts import cut_trials, dates_of_events

_RUN = 240_000  # patients: enough to outweigh the Python of a user's analysis


def runs_of(trials: int, patients: int) -> list[slice]:
    return scheduler.slices(trials, max(_RUN // patients, 1))


def _one_a_trial(values: Array, name: str, trials: int) -> Array:
    if values.shape not in ((), (trials,)):
        raise ValueError(
            f"{name} must be one value, or one for each of the {counted(trials, 'trial')}, but has "
            f"shape {values.shape}. For several looks, call cut once for each."
        )
    return np.full(trials, values)


class _OfTrials(Result):
    arm: Array
    _first: int  # the number of the first trial

    def _numbers(self, trials: int) -> Axis:
        return {"trial": np.arange(trials) + self._first}

    def _of_patients(self, **tables: Array) -> dict[str, Array]:
        patients = {"patient": np.arange(len(self.arm)), "arm": self.arm}
        return tidy((self._numbers(len(next(iter(tables.values())))), patients), tables)


class Look(_OfTrials):
    """Trials as they are seen at a data cut, from `Trials.cut`.

    Attributes
    ----------
    time, event : masked array
        Trials by patients. A patient who is not yet enrolled is censored at time 0, under the mask.
        Functions that take survival records leave masked patients out, as does `to_dict`.
    arm : ndarray
        Each patient's label.
    date : ndarray
        When each trial was cut.
    events, size : ndarray
        Each trial's events, and its patients enrolled, by then.
    reached : ndarray
        Whether each trial had the requested number of events. True if no number was requested.

    Examples
    --------
    >>> design = fs.TrialDesign({"a": fs.Exponential(0.1)}, size=100, accrual=24)
    >>> look = design.sample(2, rng=1).cut(events=30)
    >>> look.events, look.time.count(axis=1) == look.size
    (array([30, 30]), array([ True,  True]))
    """

    date: FloatArray
    events: IntArray
    size: IntArray
    reached: BoolArray
    _time: FloatArray
    _event: BoolArray
    _waiting: BoolArray
    _names = "date", "events", "size", "reached"

    def __init__(self) -> None:
        raise TypeError("a Look comes from Trials.cut()")

    # Each reader gets a view of its own, since a masked array can be given a new mask in place.
    @property
    def time(self) -> Padded:
        return padded(self._time, self._waiting)

    @property
    def event(self) -> Padded:
        return padded(self._event, self._waiting)

    def _columns(self) -> dict[str, Array]:
        columns = self._of_patients(time=self._time, event=self._event)
        return {name: values[~self._waiting.ravel()] for name, values in columns.items()}

    def _shown(self) -> dict[str, Array]:
        return self._numbers(len(self.date)) | self._fields()

    def _title(self) -> str:
        return f"A look at {counted(len(self.date), 'trial')}"


class Trials(_OfTrials):
    """Simulated trials with every patient's complete follow-up, from `TrialDesign.sample`.

    `len` gives the number of trials.

    Attributes
    ----------
    arm : ndarray
        Each patient's label, which is the same in every trial.
    enrolled : ndarray
        Trials by patients: the date of enrolment.
    lifetime, dropout : ndarray
        Trials by patients: the time from enrolment to the event, and to dropout; inf for never.

    Examples
    --------
    >>> trials = fs.TrialDesign({"a": fs.Exponential(0.1)}, size=100).sample(5, rng=1)
    >>> len(trials), float(trials.dropout.min())
    (5, inf)
    """

    enrolled: FloatArray
    lifetime: FloatArray
    dropout: FloatArray
    _unit: float | None
    _workers: int | None
    _names = "enrolled", "lifetime", "dropout"

    def __init__(self) -> None:
        raise TypeError("Trials come from TrialDesign.sample()")

    def __len__(self) -> int:
        return len(self.enrolled)

    def _columns(self) -> dict[str, Array]:
        return self._of_patients(**self._fields())

    def _shown(self) -> dict[str, Array]:
        starts = np.flatnonzero(np.append(True, self.arm[1:] != self.arm[:-1]))
        return {"arm": self.arm[starts], "patients": np.diff(starts, append=len(self.arm))}

    def _title(self) -> str:
        return counted(len(self), "simulated trial")

    def _check_events(self, events: Any) -> IntArray:
        counts = to_numbers(read_requested(events, "events"), "events")
        counts = counts.reshape(() if np.ndim(events) == 0 else counts.shape)
        bad = ~((counts >= 1.0) & (counts == np.floor(counts)))
        reject_rows("events", bad, counts, "is not a whole number, 1 or more", "It counts events.")
        fault = f"is more than the {counted(len(self.arm), 'patient')}"
        reject_rows(
            "events", counts > len(self.arm), counts, fault, "Ask for fewer, or enrol more."
        )
        return _one_a_trial(counts.astype(np.int64), "events", len(self))

    def _over_runs(self, task: Callable[[slice], None]) -> None:
        scheduler.run(task, runs_of(*self.enrolled.shape), self._workers)

    def _tables(self, run: slice) -> tuple[FloatArray, FloatArray, FloatArray]:
        return self.enrolled[run], self.lifetime[run], self.dropout[run]

    def _dates_of(self, wanted: IntArray) -> tuple[FloatArray, BoolArray]:
        """Return the date of each trial's `wanted` event, and whether it ever has that many events.

        If it does not, the date is that of its last event.
        """
        dates, n_events = np.empty(len(self)), np.empty(len(self), np.int64)

        def find(run: slice) -> None:
            scratch = np.empty(len(self.arm))
            dates_of_events(*self._tables(run), wanted[run], scratch, dates[run], n_events[run])

        self._over_runs(find)
        return dates, n_events >= wanted

    @warns_once
    def cut(
        self, *, events: Any = None, date: Any = None, whichever: Literal["first", "last"] = "first"
    ) -> Look:
        """Return the data as they are seen at a number of events, or on a date.

        An event counts if it comes no later than the patient's dropout and the cut. A trial that
        must wait for `events`, and never has them, is cut at the later of its last event and
        `date`, with a warning.

        Parameters
        ----------
        events : int or array_like, optional
            Cut at this many events: one number, or one for each trial.
        date : float or array_like, optional
            Cut at this time from the start of enrolment: one, or one for each trial.
        whichever : {"first", "last"}
            With both, cut at the one that comes first, or last.

        Examples
        --------
        >>> trials = fs.TrialDesign({"a": fs.Exponential(0.1)}, size=100).sample(2, rng=1)
        >>> look = trials.cut(events=90, date=5)
        >>> look.date, look.reached
        (array([5., 5.]), array([False, False]))
        """
        is_last = check_choice(whichever, "whichever", ("first", "last")) == "last"
        if events is None and date is None:
            raise TypeError("cut needs events, or date, or both")
        dates: FloatArray = np.zeros(len(self))
        wanted: IntArray = np.zeros(len(self), np.int64)
        if date is not None:
            dates = _one_a_trial(requested_times(date, "date", self._unit), "date", len(self))
        if events is not None:
            found, has_them = self._dates_of(wanted := self._check_events(events))
            if date is not None and not is_last:
                dates = np.where(has_them, np.minimum(found, dates), dates)
            else:
                dates = np.maximum(found, dates)
                _warn_of_short(int(np.count_nonzero(~has_them)), events, date)
        time = np.empty(self.enrolled.shape)
        event, waiting = np.empty((2, *self.enrolled.shape), bool)
        n_events, size = np.empty((2, len(self)), np.int64)
        outputs: Any = time, event, waiting, n_events, size
        self._over_runs(
            lambda run: cut_trials(*self._tables(run), dates[run], *(x[run] for x in outputs))
        )
        state = {"date": dates, "events": n_events, "size": size, "reached": n_events >= wanted}
        state |= {"_time": time, "_event": event, "_waiting": waiting}
        return built(
            Look, arm=self.arm, _first=self._first, **{k: frozen(x) for k, x in state.items()}
        )


def _warn_of_short(trials: int, events: Any, date: Any) -> None:
    if trials:
        requested = (
            counted(int(events), "event") if np.ndim(events) == 0 else "the events asked for"
        )
        place = "the last event" if date is None else "the later of the last event and date"
        warn_in_part(
            f"{{}} never reached {requested}, so the cut there is at {place}; see reached.",
            Count(trials, "trial"),
        )
