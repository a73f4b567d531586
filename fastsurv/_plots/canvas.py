"""Axes, labels and lines, drawn the same way in every plot."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from fastsurv._base.arrays import FloatArray, IntArray
from fastsurv._base.extras import optional
from fastsurv._base.text import brief
from fastsurv._plots.styles import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PIXELS = 4000  # across a page at 600 dots an inch
_BAND_ALPHA, _ALL_BANDS_ALPHA = 0.18, 0.55  # of one band, and of all of them together
_HEADROOM = 1.03


def axes(ax: Any, xlabel: str, ylabel: str) -> Any:
    """Return the user's axes, or new ones, with axis labels set unless they already have them."""
    if ax is None:
        pyplot = optional("matplotlib.pyplot", "plot()", "plot")
        ax = pyplot.subplots(layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
        ax.fastsurv_is_new = True
    elif not isinstance(ax, optional("matplotlib.axes", "plot()", "plot").Axes):
        raise TypeError(f"ax must be a Matplotlib Axes, not {brief(ax)}")
    if not ax.get_xlabel():
        ax.set_xlabel(plain(xlabel))
    if not ax.get_ylabel():
        ax.set_ylabel(plain(ylabel))
    return ax


def finish(ax: "Axes", top: float | None) -> "Axes":
    """Start a linear y axis at 0, unless the user has set its range, and lay out the plot.

    If `top` is None, the upper end of the axis still scales automatically.
    """
    if ax.get_yscale() == "linear" and ax.get_autoscaley_on():
        if top is not None:
            ax.set_ylim(0.0, top * _HEADROOM)
        elif ax.lines:
            ax.lines[-1].sticky_edges.y.append(0.0)
            ax.update_datalim([(0.0, 0.0)], updatex=False)
            ax.autoscale_view(scalex=False)
    return arrange(ax)


def arrange(ax: "Axes", legend_columns: int = 1) -> "Axes":
    """Add the legend, and fit it and the at-risk table to the figure."""
    from fastsurv._plots.layout import lay_out  # these need Matplotlib
    from fastsurv._plots.legend import add_legend

    if ax.get_legend_handles_labels()[1]:
        add_legend(ax, legend_columns)
    lay_out(ax, vars(ax).pop("fastsurv_is_new", False))
    return ax


def _fade_bands(ax: Any) -> None:
    """Make the confidence bands fainter as their number grows, so that they hide no curve."""
    bands = [band for band in ax.collections if hasattr(band, "fastsurv_alpha")]
    for band in bands:
        if band.get_alpha() == band.fastsurv_alpha:  # else the user has set it
            band.fastsurv_alpha = min(_BAND_ALPHA, _ALL_BANDS_ALPHA / len(bands))
            band.set_alpha(band.fastsurv_alpha)


def visible_rows(time: FloatArray, value: FloatArray | None = None) -> IntArray:
    """Thin a long curve for drawing, and return the indices of the points to keep.

    These are the first and last of the sorted times in each pixel, on a linear or a log axis. For a
    `value` that is not monotone, its minimum and maximum between those are kept too.
    """
    if len(time) <= 4 * PIXELS:
        return np.arange(len(time))
    positive = time[min(int(np.searchsorted(time, 0.0, side="right")), len(time) - 1)]
    edges = [np.linspace(time[0], time[-1], PIXELS), np.geomspace(positive, time[-1], PIXELS // 4)]
    # Even steps of the rows too, for a curve that a far outlier squeezes and a user then zooms.
    firsts = np.concatenate(
        [*(np.searchsorted(time, e) for e in edges), np.arange(0, len(time), len(time) // PIXELS)]
    )
    rows = np.unique(
        np.clip(np.concatenate([firsts, firsts - 1, [len(time) - 1]]), 0, len(time) - 1)
    )
    if value is None:
        return rows
    gaps = [(start, stop) for start, stop in itertools.pairwise(rows) if stop - start > 1]
    extremes = [a + pick(value[a:b]) for a, b in gaps for pick in (np.argmin, np.argmax)]
    return np.union1d(rows, np.array(extremes, dtype=rows.dtype))


def line_with_band(
    ax: Any,
    x: FloatArray,
    y: FloatArray,
    limits: Any,
    style: dict[str, Any],
    *,
    steps: bool = False,
) -> Any:
    """Draw and return a line, with a band between the confidence `limits` unless None."""
    (line,) = ax.plot(x, y, **({"drawstyle": "steps-post"} if steps else {}) | style)
    line.fastsurv_is_curve = True
    if limits is not None:
        look = {"step": "post" if steps else None, "alpha": _BAND_ALPHA, "linewidth": 0}
        ax.fill_between(x, *limits, color=line.get_color(), **look).fastsurv_alpha = _BAND_ALPHA
        _fade_bands(ax)
    return line
