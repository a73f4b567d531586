"""Plots the contributions of age groups to a difference in life expectancy."""

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.members import Members
from fastsurv._plots import canvas
from fastsurv._plots.styles import (
    Style,
    is_several,
    member_styles,
    one_each,
    plain,
    refuse_options_of_others,
    shades,
    told_apart,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS, _MOST_LEVEL = 25, 8
_TITLES = "Age", "Part of the difference (years)"


def _age_group_label(start: float, end: float) -> str:
    if end == math.inf:
        return f"{start:g}+"
    last = end - 1.0 if start.is_integer() and end.is_integer() else end  # in completed years
    return f"{start:g}" if last == start else f"{start:g}-{last:g}"


def _finish(ax: "Axes", edges: FloatArray) -> "Axes":
    """Label the age groups on the x axis, and add the zero line and the legend.

    The groups are evenly spaced, so that a bar's area is proportional to its contribution.
    """
    ax.axhline(0.0, color="black", linewidth=0.8)
    labels = [*itertools.starmap(_age_group_label, itertools.pairwise(edges.tolist()))]
    places = range(0, len(labels), -(-len(labels) // _MOST_TICKS))
    ax.set_xticks(places, labels[:: places.step], rotation=90 if len(places) > _MOST_LEVEL else 0)
    return canvas.arrange(ax)


def plot_parts(
    ax: Any, edges: FloatArray, parts: FloatArray, names: Sequence[Any], style: Style
) -> "Axes":
    """Draw each age group's contribution to a difference in life expectancy as a stacked bar.

    `parts` has a row for each cause of death in `names` and a column for each age group. Positive
    contributions are stacked above 0, and negative ones below.
    """
    refuse_options_of_others(style)
    colours = shades(len(names))
    causes = None if names[0] is None else Members("cause", {"cause": np.array(names)})
    if is_several("color", style.get("color"), causes is not None):
        own = one_each(causes, "color", style.pop("color"))
        colours = [shade if x is None else x for x, shade in zip(own, colours, strict=True)]
    ax, places = canvas.axes(ax, *_TITLES), np.arange(parts.shape[1])
    (above, below), label = np.zeros((2, len(places))), style.pop("label", None)
    for name, row, shade in zip(names, np.nan_to_num(parts), colours, strict=True):
        look = {} if name is None else {"color": shade}
        bars = ax.bar(places, row, bottom=np.where(row < 0.0, below, above), **look | style)
        # The legend can move for a patch, but not for a container of them.
        bars[0].set_label(": ".join(plain(x) for x in (label, name) if x is not None) or "_")
        for bar in bars:
            bar.sticky_edges.y.clear()  # or a stack's end could touch the frame
        above, below = above + np.maximum(row, 0.0), below + np.minimum(row, 0.0)
    return _finish(ax, edges)


def plot_members_parts(
    ax: Any, edges: FloatArray, parts: FloatArray, members: Members, style: Style
) -> "Axes":
    """Draw the contributions by age group as lines, one for each comparison of a batch."""
    styles = member_styles(members, style.pop("label", None), style)
    ax, places = canvas.axes(ax, *_TITLES), np.arange(len(edges) - 1.0)
    for row, own in zip(parts.reshape(len(styles), -1), told_apart(ax, styles), strict=True):
        canvas.line_with_band(ax, places, row, None, own)
    return _finish(ax, edges)
