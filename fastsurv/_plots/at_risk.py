"""A table of the numbers at risk, under the time axis."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastsurv._arrays import FloatArray
from fastsurv._extras import optional

_TOP, _LINE = 38.0, 13.0  # in points below the axes
_STATE = "_fastsurv_at_risk"


class AtRiskTable:
    """One row a curve. It is laid out again whenever the axis's limits change."""

    def __init__(self, ax: Any) -> None:
        self._ax = ax
        self._rows: list[tuple[str, Any, Callable[[FloatArray], FloatArray]]] = []
        self._texts: list[Any] = []
        self._is_drawing = False
        ax.callbacks.connect("xlim_changed", self.draw)

    @staticmethod
    def of(ax: Any) -> "AtRiskTable":
        if not hasattr(ax, _STATE):
            setattr(ax, _STATE, AtRiskTable(ax))
        table: AtRiskTable = getattr(ax, _STATE)
        return table

    def add(self, label: str, colour: Any, count_at: Callable[[FloatArray], FloatArray]) -> None:
        self._rows.append((label, colour, count_at))

    def _write(
        self, text: str, x: float, on_axis: bool, line: int, shift: float, **style: Any
    ) -> None:
        place = {"xycoords": ("data" if on_axis else "axes fraction", "axes fraction")}
        offset = {"xytext": (shift, -_TOP - _LINE * line), "textcoords": "offset points"}
        common = {"va": "top", "fontsize": "small", "annotation_clip": False}
        self._texts.append(self._ax.annotate(text, (x, 0.0), **place, **offset, **common, **style))

    def draw(self, _: Any = None) -> None:
        if self._is_drawing:  # asking for the limits can itself change them
            return
        self._is_drawing = True
        try:
            self._lay_out()
        finally:
            self._is_drawing = False

    def _lay_out(self) -> None:
        while self._texts:
            self._texts.pop().remove()
        (low, high), ticks = sorted(self._ax.get_xlim()), np.asarray(self._ax.get_xticks(), float)
        ticks = ticks[(ticks >= max(low, 0.0)) & (ticks <= high)]
        short = optional("matplotlib.ticker", "plot()", "plot").EngFormatter(places=1, sep="")
        self._write("At risk", 0.0, False, 0, -20.0, ha="right", fontweight="bold")
        for line, (label, colour, count_at) in enumerate(self._rows, start=1):
            if len(self._rows) == 1 and not label:
                line = 0
            self._write(label, 0.0, False, line, -20.0, ha="right", color=colour)
            for tick, count in zip(ticks, count_at(ticks), strict=True):
                text = short(count) if count >= 1e5 else f"{round(count, 1):,g}"
                self._write(text, tick, True, line, 0.0, ha="center", color=colour)
