"""Missing values in records: an error, or rows to leave out, unless they are the survivors."""

from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import BoolArray
from fastsurv._base.text import counted
from fastsurv._base.warnings import warn
from fastsurv._input.columns import reject_rows

_LOPSIDED = 10  # times as often missing among the losses as among the deaths
_FEW, _UNLIKELY = 0.01, 0.05  # under this share of the losses, gaps are stray unless this unlikely
_BY_CHANCE = 'if they are missing by chance, pass nan_policy="omit".'
_DATES = (
    "If they are people still alive, with no end date, leaving them out makes survival too low: "
    "follow_up(start, event_date, until=...) gives every record its time."
)
_FLAGS = (
    "If a gap means that there was no event, leaving those rows out makes survival too low: fill "
    "them in as losses."
)


class Gaps(NamedTuple):
    """Counts that show whether the rows with a gap are the survivors. Parts of the data add up."""

    losses: int = 0
    deaths: int = 0
    untimed_losses: int = 0
    untimed_deaths: int = 0
    without_event: int = 0
    without_either: int = 0

    @staticmethod
    def of(event: BoolArray, no_time: BoolArray, no_event: BoolArray | None) -> "Gaps":
        rows: Any = True
        if no_time.ndim == 2:  # short rows are padded at their ends
            rows = ~np.logical_and.accumulate(no_time[:, ::-1], axis=1)[:, ::-1]
        known = rows if no_event is None else rows & ~no_event
        lost, died = known & ~event, known & event
        blank = False if no_event is None else rows & no_event
        masks = lost, died, lost & no_time, died & no_time, blank & ~no_time, blank & no_time
        return Gaps(*(int(np.count_nonzero(mask)) for mask in masks))

    def _survivors(self) -> list[tuple[str, str, str]]:
        """The gaps that look like survivors: the column, the rows, and what to do about them."""
        lost, died, found = self.untimed_losses, self.untimed_deaths, []
        is_lopsided = lost * max(self.deaths, 1) > _LOPSIDED * died * self.losses
        chance = 1.0 if died else (self.losses / max(self.losses + self.deaths, 1)) ** lost
        if is_lopsided and (lost >= _FEW * self.losses or chance < _UNLIKELY):
            found.append(("time", f"{counted(lost, 'censored row')} with no time", _DATES))
        many = self.losses + (self.losses > 0)  # 2 blanks beside 1 loss are no sign
        if (rows := self.without_either) > many:
            found.append(("time", f"{counted(rows, 'row')} with no time or event", _DATES))
        if (rows := self.without_event) > many:
            found.append(("event", f"{counted(rows, 'row')} with no event", _FLAGS))
        return found

    def advice(self) -> dict[str, str]:
        """For each column whose gaps may be survivors, what to do in place of omitting them."""
        are_losses = self.untimed_losses and not self.untimed_deaths
        doubtful = {"time": f"{_DATES} Or, {_BY_CHANCE}"} if are_losses else {}
        return doubtful | {name: fix for name, _, fix in self._survivors()}

    def warn_of_omitting(self) -> None:
        for _, rows, fix in self._survivors():
            warn(f"Left out {rows}. {fix}")


NO_GAPS = Gaps()


def complete_rows(
    gaps: dict[str, BoolArray], nan_policy: str, advice: dict[str, str] | None = None
) -> Any:
    """True, or where no column has a gap. Raises at a gap unless they are to be omitted."""
    kept: Any = True
    for name, missing in gaps.items():
        if not missing.any():
            continue
        if nan_policy == "raise":
            fix = (advice or {}).get(name, f"Fill them in; or, {_BY_CHANCE}")
            reject_rows(name, missing, np.broadcast_to(np.nan, missing.shape), "is missing", fix)
        kept = kept & ~missing
    return kept
