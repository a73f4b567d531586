"""Plots estimates against time, age or survival probability, and bootstrap distributions."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.members import Members
from fastsurv._base.text import number
from fastsurv._plots import canvas
from fastsurv._plots.styles import (
    MOST_IN_LEGEND,
    member_styles,
    refuse_options_of_others,
    told_apart,
)
from fastsurv._results.estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def with_band(
    evaluate: Callable[..., Estimate], level: float | None, *at: Any
) -> Estimate | FloatArray:
    """Call `evaluate(*at)` to get the estimates to plot, with confidence limits at `level`.

    If `level` is None no confidence band is wanted, so only the point estimates are returned.
    """
    return evaluate(*at).value if level is None else evaluate(*at, confidence_level=level)


def rows_of_members(estimate: Estimate | FloatArray, members: int) -> list[FloatArray]:
    """Return the estimates and any confidence limits as arrays with a row for each group."""
    fields = (
        (estimate.value, estimate.low, estimate.high)
        if isinstance(estimate, Estimate)
        else (estimate,)
    )
    return [np.reshape(field, (members, -1)) for field in fields]


def plot_lines(
    ax: Any,
    titles: tuple[str, str],
    x: FloatArray,
    estimate: Estimate | FloatArray,
    members: Members | None,
    label: Any,
    style: dict[str, Any],
    steps: bool = False,
) -> "Axes":
    """Draw one line for each group, with a confidence band if `estimate` has confidence limits."""
    styles = member_styles(members, label, style)
    ax, order = canvas.axes(ax, *titles), np.argsort(x, kind="stable")
    value, *limits = rows_of_members(estimate, len(styles))
    x = x[order]
    band = bool(limits) and len(styles) <= MOST_IN_LEGEND
    for member, own_style in enumerate(told_apart(ax, styles)):
        y = value[member, order]
        shown = canvas.visible_rows(x, y)
        own_limits = [limit[member, order[shown]] for limit in limits] if band else None
        canvas.line_with_band(ax, x[shown], y[shown], own_limits, own_style, steps=steps)
    return canvas.finish(ax, 1.0 if titles[1] == "Survival" else None)


def plot_replicates(
    ax: Any,
    name: str,
    replicates: FloatArray,
    marks: Sequence[float],
    level: float,
    style: dict[str, Any],
) -> "Axes":
    """Draw a histogram of bootstrap replicates, with the estimate and confidence limits."""
    refuse_options_of_others(style)
    ax, finite = canvas.axes(ax, name, "Replicates"), replicates[np.isfinite(replicates)]
    left_out = len(replicates) - len(finite)
    note = {"label": f"All but {left_out:,} NaN or inf"} if left_out else {}
    bins = int(np.clip(np.sqrt(len(finite)) / 2, 1, 60))
    # Replicates that differ by round-off alone cannot be cut into bins.
    if len(finite) and np.ptp(finite) <= 1e-12 * np.abs(finite).max():
        finite, half = np.full_like(finite, finite[0]), max(0.5, 1e-6 * abs(finite[0]))
        style = {"range": (finite[0] - half, finite[0] + half)} | style
    ax.hist(finite, **{"bins": bins, "alpha": 0.6} | note | style)
    names = "Estimate", f"{number(100 * level)}% confidence intervals", None
    for mark, label, dashes in zip(marks, names, ("-", "--", "--"), strict=True):
        if np.isfinite(mark):
            ax.axvline(mark, ymax=0.88, color="black", linestyle=dashes, linewidth=1, label=label)
    ax.set_ymargin(0.18)  # the legend gets a strip of its own, above the bars and the marks
    ax.autoscale_view(scalex=False)
    return canvas.arrange(ax, legend_columns=3)
