"""Applies `nan_policy` to records, and detects missing values that probably mean censoring.

Omitting such rows would drop survivors, and so bias survival downwards.
"""

from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import BoolArray
from fastsurv._base.text import counted
from fastsurv._base.warnings import warn
from fastsurv._input.columns import reject_rows

_LOPSIDED = 10  # times as often missing among censored observations as among events
# Missing times in under _FEW of the censored rows count only if their probability is < _UNLIKELY.
_FEW, _UNLIKELY = 0.01, 0.05
_BY_CHANCE = 'if they are missing by chance, pass nan_policy="omit".'
_DATES = (
    "If they are people still alive, with no end date, leaving them out makes survival too low: "
    "follow_up(start, event_date, until=...) gives every record its time."
)
_FLAGS = (
    "If a missing value means no event, leaving those rows out makes survival too low: fill "
    "them in as censored."
)


class MissingCounts(NamedTuple):
    """Counts of rows by event status and missing values, to detect missing data on survivors.

    The counts from separate partitions of the data can be added.
    """

    censored: int = 0
    events: int = 0
    untimed_censored: int = 0
    untimed_events: int = 0
    without_event: int = 0
    without_either: int = 0

    @staticmethod
    def of(event: BoolArray, no_time: BoolArray, no_event: BoolArray | None) -> "MissingCounts":
        rows: Any = True
        if no_time.ndim == 2:  # short rows are padded at their ends
            rows = ~np.logical_and.accumulate(no_time[:, ::-1], axis=1)[:, ::-1]
        known = rows if no_event is None else rows & ~no_event
        censored, events = known & ~event, known & event
        blank = False if no_event is None else rows & no_event
        masks = (
            censored,
            events,
            censored & no_time,
            events & no_time,
            blank & ~no_time,
            blank & no_time,
        )
        return MissingCounts(*(int(np.count_nonzero(mask)) for mask in masks))

    def _survivors(self) -> list[tuple[str, str, str]]:
        """Find the missing values that probably belong to censored observations.

        Return a (column name, description of the rows, advice) tuple for each pattern found.
        """
        censored, events = self.untimed_censored, self.untimed_events
        found = []
        is_lopsided = censored * max(self.events, 1) > _LOPSIDED * events * self.censored
        proportion_censored = self.censored / max(self.censored + self.events, 1)
        chance = 1.0 if events else proportion_censored**censored
        if is_lopsided and (censored >= _FEW * self.censored or chance < _UNLIKELY):
            found.append(("time", f"{counted(censored, 'censored row')} with no time", _DATES))
        many = self.censored + (self.censored > 0)  # 2 missing beside 1 censored is no evidence
        if (rows := self.without_either) > many:
            found.append(("time", f"{counted(rows, 'row')} with no time or event", _DATES))
        if (rows := self.without_event) > many:
            found.append(("event", f"{counted(rows, 'row')} with no event", _FLAGS))
        return found

    def advice(self) -> dict[str, str]:
        """Return advice, by column, for missing values that may belong to censored observations."""
        are_censored = self.untimed_censored and not self.untimed_events
        doubtful = {"time": f"{_DATES} Or, {_BY_CHANCE}"} if are_censored else {}
        return doubtful | {name: fix for name, _, fix in self._survivors()}

    def warn_of_omitting(self) -> None:
        for _, rows, fix in self._survivors():
            warn(f"Left out {rows}. {fix}")


NO_MISSING = MissingCounts()


def complete_rows(
    masks: dict[str, BoolArray], nan_policy: str, advice: dict[str, str] | None = None
) -> Any:
    """Return a mask of the rows with no missing value, or True if every row is complete.

    With `nan_policy="raise"`, a missing value raises ValueError.
    """
    kept: Any = True
    for name, missing in masks.items():
        if not missing.any():
            continue
        if nan_policy == "raise":
            fix = (advice or {}).get(name, f"Fill them in; or, {_BY_CHANCE}")
            reject_rows(name, missing, np.broadcast_to(np.nan, missing.shape), "is missing", fix)
        kept = kept & ~missing
    return kept
