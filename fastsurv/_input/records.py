"""Reads and validates survival records: times, events, delayed entry, weights and causes."""

from dataclasses import KW_ONLY, dataclass
from operator import attrgetter
from typing import Any, Literal, NamedTuple, Self, TypedDict

import numpy as np

from fastsurv._base.arrays import Array, BoolArray, FloatArray, IntArray
from fastsurv._base.members import Members
from fastsurv._base.text import Count
from fastsurv._base.warnings import warn
from fastsurv._input.causes import decode_causes
from fastsurv._input.columns import Column, check_same_index, read_column, reject_rows
from fastsurv._input.events import decode_events
from fastsurv._input.libraries import is_dask
from fastsurv._input.missing import NO_MISSING, MissingCounts, complete_rows
from fastsurv._input.numbers import (
    DAY,
    check_time_unit,
    reject_out_of_range,
    to_floats,
    to_numbers,
    to_times,
)
from fastsurv._input.options import check_choice
from fastsurv._input.padding import MASKED, find_padding
from fastsurv._input.time_scale import UNKNOWN_TIME_SCALE, TimeScale, precision_of
from fastsurv.kernels._risk_sets.keys import all_valid, all_whole

NanPolicy = Literal["raise", "omit"]

_FLOAT, _BOOL = np.dtype(np.float64), np.dtype(np.bool_)
LARGEST_TOTAL = 1e150  # products of two sums of weights must not overflow

_BLANK_CAUSES = (
    "If a missing value means no event, add None to censored=. If causes are missing by "
    'chance, give them a label of their own, or pass nan_policy="omit".'
)
NO_RECORDS = "time is empty: there are no records"
NONE_LEFT = "no records are left: every row is missing a value, has no weight or is never at risk"


class CurveKeywords(TypedDict, total=False):
    """The keyword arguments shared by the typing overloads of the curve estimators.

    If they were typed as Any, a type checker could not choose an overload from `by`.
    """

    cluster: Any
    entry: Any
    weights: Any
    sampling_weights: Any
    event_value: Any
    nan_policy: NanPolicy
    tie_tolerance: Any
    time_unit: Any
    start_time: Any
    workers: int | None


# Every column with a value for each row. A new one is entered here, and as a field below. Each
# fast path names the columns that it knows, and so declines the new one until support is added.
ROW_COLUMNS = "time", "event", "entry", "weights", "sampling_weights", "cause", "cluster"


def columns_besides(*known: str) -> tuple[str, ...]:
    return tuple(name for name in ROW_COLUMNS if name not in known)


VALUE_COLUMNS = columns_besides("cause", "cluster")  # those two are codes, read from labels
_values_of = attrgetter(*VALUE_COLUMNS)
_NOT_CLEAN = columns_besides("time", "event", "cause", "cluster")
_NOT_BARE = columns_besides("time", "event")
_NOT_PLAIN = columns_besides("time", "event", "weights")


class _Fields:
    """Base class for sets of record columns, whose fields are read by name.

    Treat instances as immutable. They are not `frozen=True` only because that slows small fits.
    """

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**(vars(self) | changes))

    def has_any(self, names: tuple[str, ...]) -> bool:
        """Whether any of these columns is present."""
        for name in names:  # noqa: SIM110 (a generator takes three times as long)
            if getattr(self, name, None) is not None:
                return True
        return False


@dataclass(eq=False)
class RawRecords(_Fields):
    """The data arguments of a public function, as the user passed them, before validation."""

    time: Any
    event: Any = None
    _: KW_ONLY
    entry: Any = None
    weights: Any = None
    sampling_weights: Any = None
    event_value: Any = None
    nan_policy: Any = "raise"
    time_unit: Any = None
    tie_tolerance: Any = None
    by: Any = None
    workers: Any = None
    cluster: Any = None
    censored: tuple[Any, ...] | None = None  # if `event` holds causes: the values for censoring

    @property
    def columns(self) -> dict[str, Any]:
        """The columns of values that were given, by name. `time` is there even if it is None."""
        given = {name: x for name in VALUE_COLUMNS if (x := getattr(self, name)) is not None}
        return {"time": self.time} | given

    @property
    def is_partitioned(self) -> bool:
        return any(map(is_dask, _values_of(self)))

    @property
    def is_clean(self) -> bool:
        """Whether the input is only time and event arrays that the kernels can take unconverted."""
        if self.event_value is not None or self.censored is not None:
            return False
        return are_clean(self.time, self.event) and not self.has_any(_NOT_CLEAN)


class LabelEncoding(NamedTuple):
    """The labels that the integer codes of causes and of clusters stand for."""

    causes: Array | None = None
    has_censored: bool = False
    clusters: Members | None = None
    token: str = ""  # tells this numbering of clusters from any other, in any process


NO_ENCODING = LabelEncoding()


@dataclass(eq=False)
class Records(_Fields):
    """Survival records, converted to contiguous arrays of one shape.

    The arrays may be the user's own, so a result must never keep a reference to them.
    """

    time: FloatArray
    event: BoolArray
    _: KW_ONLY
    entry: FloatArray | None = None
    weights: FloatArray | None = None
    sampling_weights: FloatArray | None = None
    time_scale: TimeScale = UNKNOWN_TIME_SCALE
    missing_event: BoolArray | None = None
    cause: IntArray | None = None  # 0 if censored
    cluster: IntArray | None = None  # -1 if it is missing
    encoding: LabelEncoding = NO_ENCODING
    padding: BoolArray | None = None
    masked: tuple[str, ...] = ()  # the columns that were given with masked entries

    @property
    def is_bare(self) -> bool:
        """Whether only the times remain to be validated, which the counting kernel does itself."""
        return self.missing_event is None and self.padding is None and not self.has_any(_NOT_BARE)

    @property
    def is_all_padding(self) -> bool:
        """Whether the records are a batch of trials, none of which has enrolled a patient yet."""
        return self.padding is not None and self.padding.ndim == 2 and bool(self.padding.all())

    @property
    def has_plain_cells(self) -> bool:
        """Whether records with equal time and event status are interchangeable.

        Such records can be summarised by their count, or by the sum of their frequency weights.
        """
        return not self.has_any(_NOT_PLAIN)

    @property
    def is_fractional(self) -> bool:
        """Whether any frequency weight is not a whole number."""
        return self.weights is not None and not all_whole(self.weights.ravel())

    @property
    def columns(self) -> dict[str, Any]:
        return {name: x for name in ROW_COLUMNS if (x := getattr(self, name)) is not None}

    def _with(self, columns: dict[str, Any]) -> "Records":
        return self._replace(missing_event=None, padding=None, **columns)

    def flattened(self) -> "Records":
        return self._with({name: x.ravel() for name, x in self.columns.items()})

    def select(self, rows: Any) -> "Records":
        return self._with({name: x[rows] for name, x in self.columns.items()})


def are_clean(time: Any, event: Any) -> bool:
    """Whether `time` and `event` are contiguous float64 and bool vectors, ready for the kernels."""
    return (
        type(time) is type(event) is np.ndarray
        and time.dtype is _FLOAT
        and event.dtype is _BOOL
        and time.strides == (8,)
        and event.strides == (1,)
        and len(time) == len(event) > 0
        and time.flags.aligned
    )


def check_options(raw: RawRecords) -> float | None:
    """Validate `nan_policy` and `time_unit`. Return the unit in microseconds, or None."""
    check_choice(raw.nan_policy, "nan_policy", ("raise", "omit"))
    return check_time_unit(raw.time_unit)


def check_lengths(
    columns: dict[str, Any], fix: str = "Each record needs one value in every column."
) -> None:
    for name, column in columns.items():
        shapes = np.shape(columns["time"]), np.shape(column)
        if shapes[0] != shapes[1]:
            sizes = " and ".join(" by ".join(f"{n:,}" for n in shape) for shape in shapes)
            raise ValueError(f"time and {name} have unequal lengths, {sizes}. {fix}")


def read_records(raw: RawRecords, *, rows_of_samples: bool = False) -> Records:
    """Convert the user's columns to `Records`. `usable_rows` validates their values later."""
    unit = check_options(raw)
    if raw.is_clean:
        return Records(raw.time, raw.event, time_scale=TimeScale(unit))
    own_name = "event" if raw.censored is None else "cause"
    given = {own_name if name == "event" else name: x for name, x in raw.columns.items()}
    columns = {
        name: read_column(x, name, rows_of_samples=rows_of_samples) for name, x in given.items()
    }
    check_lengths({name: column.values for name, column in columns.items()})
    check_same_index(given)
    if 0 in columns["time"].values.shape:
        raise ValueError(NO_RECORDS)
    padding = find_padding(given, columns)
    masked = tuple(
        name
        for name, x in given.items()
        if np.ma.isMaskedArray(x) and columns[name].missing is not None
    )
    records = _converted(columns, raw.event_value, unit)._replace(padding=padding, masked=masked)
    if raw.censored is None:
        return records
    if "cause" not in columns:
        raise TypeError("cause must be a column with each record's cause, not None")
    (cause, missing), causes, has_censored = decode_causes(columns["cause"], raw.censored)
    if records.is_all_padding and not len(causes):  # results need a cause to be NaN for
        causes = np.array([1])
    encoding = LabelEncoding(causes, has_censored)
    return records._replace(event=cause > 0, missing_event=missing, cause=cause, encoding=encoding)


def _converted(columns: dict[str, Column], event_value: Any, unit: float | None) -> Records:
    time, is_duration = to_floats(columns["time"], "time")
    entry = None
    if is_duration and unit is None:
        unit = DAY
        if "entry" in columns and not to_floats(columns["entry"], "entry")[1]:
            raise TypeError("time holds durations but entry holds numbers; pass their time_unit")
    if is_duration and unit is not None:
        time = time / unit
    time_scale = TimeScale(unit, precision_of(columns["time"].values))
    if "entry" in columns:
        entry = to_times(columns["entry"], "entry", unit)
        if columns["time"].values.dtype.kind not in "iu":  # whole numbers are exact in any type
            entry = time_scale.meet(entry, columns["entry"].values, lambda: time)
    if "event" in columns:
        event = decode_events(columns["event"], event_value)
    elif event_value is not None:
        raise ValueError("event_value was given without an event column")
    else:
        event = Column(np.ones(time.shape, bool))
    weights, sampling_weights = (
        to_numbers(columns[name], name) if name in columns else None
        for name in ("weights", "sampling_weights")
    )
    return Records(
        time=time,
        event=event.values,
        entry=entry,
        weights=weights,
        sampling_weights=sampling_weights,
        time_scale=time_scale,
        missing_event=event.missing,
    )


def count_missing(records: Records) -> MissingCounts:
    return MissingCounts.of(records.event, np.isnan(records.time), records.missing_event)


def warn_of_never_at_risk(rows: int) -> None:
    warn(
        "Left out {} never at risk, whose entry equals "
        "the time: a record is at risk only after its entry.",
        Count(rows, "row"),
    )


def warn_of_fractional_weights() -> None:
    warn(
        "Some weights are fractional, but weights are frequencies: the standard errors and tests "
        "take each row as that many independent records. Pass propensity, survey or other "
        "inverse-probability weights as sampling_weights, which gives robust standard errors in "
        "kaplan_meier, hazard_ratio and the other estimators that take it."
    )


def check_some_left(records: Records, kept: BoolArray, message: str = NONE_LEFT) -> None:
    if not (kept.any() or records.is_all_padding):
        raise ValueError(message)


def usable_rows(records: Records, nan_policy: str, kept: Any = True) -> Any:
    """Validate every value. Return a mask of the records to analyse, or True for all of them."""
    numeric: dict[str, Array] = {
        name: values
        for name, values in records.columns.items()
        if name in VALUE_COLUMNS and name != "event"
    }
    if records.padding is not None:
        kept = kept & ~records.padding
    suspect = {name: values for name, values in numeric.items() if not all_valid(values.ravel())}
    masks = {name: np.isnan(values) for name, values in suspect.items()}
    if records.missing_event is not None:
        masks["event"] = records.missing_event
    pattern = count_missing(records) if masks.keys() & {"time", "event"} else NO_MISSING
    advice = pattern.advice()
    if records.cause is not None and "event" in masks:
        masks["cause"], advice["cause"] = masks.pop("event"), _BLANK_CAUSES
    advice |= {name: MASKED for name in records.masked if name in ("time", "event")}
    kept = kept & complete_rows(masks, nan_policy, advice)
    if records.cluster is not None and records.cluster.min() < 0:
        kept = kept & (records.cluster >= 0)
    pattern.warn_of_omitting()
    for name, values in suspect.items():
        reject_out_of_range(values, name, kept)
    if records.entry is not None and (late := (records.entry > records.time) & kept).any():
        fix = "Both run from one origin: if time is the length of follow-up, pass entry + time."
        reject_rows("entry", late, records.entry, "is after time", fix)
    for name in numeric.keys() & {"weights", "sampling_weights"}:
        weights = numeric[name]
        if not weights.all():
            kept = kept & (weights != 0.0)
        if np.max(weights, initial=0.0, where=kept) > LARGEST_TOTAL / weights.size:
            raise ValueError(
                f"{name} are too large to sum. Only sampling_weights can be rescaled with no "
                "change to the standard errors."
            )
    if records.entry is not None and (never := (records.entry == records.time) & kept).any():
        warn_of_never_at_risk(int(never.sum()))
        kept = kept & ~never
    return kept
