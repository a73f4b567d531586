"""Probability plots: Kaplan-Meier points and a fitted distribution, on axes that linearise it."""

import weakref
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.extras import optional
from fastsurv._plots import canvas
from fastsurv._plots.curves import Trace
from fastsurv._plots.lines import rows_of_members
from fastsurv._plots.styles import MOST_IN_LEGEND, Style, symbols, told_apart
from fastsurv._results.estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Paper = tuple[str, Callable[[FloatArray], FloatArray]]
Points = tuple[FloatArray, FloatArray]  # times, and cumulative hazards

# Roundest first, since a tick is dropped if it would crowd an earlier one.
_PERCENTS = (
    50,
    90,
    10,
    99,
    1,
    99.9,
    0.1,
    99.99,
    *10.0 ** np.arange(-2, -8, -1),
    25,
    75,
    5,
    95,
    2,
    0.5,
    0.2,
)
_MOST_TICKS = 12
_papers = weakref.WeakKeyDictionary[Any, Paper]()  # by Axes


def event_points(trace: Trace, earlier_hazard: float, delay: float) -> Points:
    time, survival = trace.columns[:2]
    rows = np.flatnonzero((np.diff(survival, prepend=1.0) < 0.0) & (survival > 0.0))
    rows = rows[canvas.visible_rows(time[rows])]
    return time[rows] + delay, earlier_hazard - np.log(survival[rows])


def _label_percentages(ax: Any, straighten: Callable[[FloatArray], FloatArray]) -> None:
    (low, high), ticks = ax.get_ylim(), dict[float, str]()
    for percent, y in zip(
        _PERCENTS, straighten(-np.log1p(-np.array(_PERCENTS) / 100)), strict=True
    ):
        if low <= y <= high and all(abs(y - x) > (high - low) / _MOST_TICKS for x in ticks):
            ticks[y] = f"{np.format_float_positional(percent, 7, trim='-')}%"
    ax.set_yticks(sorted(ticks), [ticks[y] for y in sorted(ticks)])


def draw_probability_plot(
    ax: Any,
    law: str,
    paper: Paper,
    points: Sequence[Points],
    times: FloatArray,
    hazards: Estimate | FloatArray,
    styles: list[Style],
) -> "Axes":
    is_drawn_on = hasattr(ax, "has_data") and ax.has_data()
    ax = canvas.axes(ax, "Time", f"Proportion failed, on the {law} scale")
    # A second distribution is drawn curved on the first one's scale, so the points stay valid.
    scale, straighten = _papers[ax] = _papers.get(ax, paper) if is_drawn_on else paper
    line, *limits = map(straighten, rows_of_members(hazards, len(points)))
    styles = told_apart(ax, styles)
    for member, ((time, hazard), style) in enumerate(zip(points, styles, strict=True)):
        band = [x[member] for x in limits] if limits and len(points) <= MOST_IN_LEGEND else None
        colour = canvas.line_with_band(ax, times, line[member], band, style).get_color()
        shape = "o" if len(points) > MOST_IN_LEGEND else symbols(member, {})["marker"]
        ax.plot(
            time, straighten(hazard), shape, color=colour, markersize=3, alpha=style.get("alpha")
        )
    ax.set_xscale(scale)
    if scale == "log":
        ticker = optional("matplotlib.ticker", "plot()", "plot")
        steps = (1.0, 2.0, 5.0) if times[-1] < 300.0 * times[0] else (1.0,)
        if times[-1] > 1e5 * times[0]:
            ax.xaxis.set_major_locator(ticker.LogLocator(numticks=5))
        elif times[-1] > 4.0 * times[0]:
            ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps))
        else:
            ax.xaxis.set_major_locator(ticker.AutoLocator())
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    _label_percentages(ax, straighten)
    return canvas.arrange(ax)
