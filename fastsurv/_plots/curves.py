"""Step curves, alone or in a batch."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.confidence_intervals import ConfidenceLimits
from fastsurv._plots import canvas
from fastsurv._plots.styles import (
    DASHES,
    MOST_IN_LEGEND,
    Style,
    curves_on,
    has_dashes,
    plain,
    shades,
    symbols,
    told_apart,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LOSS_MARKS = 300
_UNREQUESTED_MARKS, _TOO_MANY_LOSSES = "loss marks", "curve with too many losses to mark"
_ROUND_OFF = 2.0**-46  # relative: 3 * 0.2 is 0.6000000000000001, and stands for 0.6
_TICK_ROUND_OFF = 2.0**-23  # a tick at 0.7 also stands for a float32's 0.7


class Trace(NamedTuple):
    """One member's curve."""

    start: tuple[float, float]  # its first point: before it, nobody was watched
    columns: tuple[FloatArray, ...]  # time, height, error and losses
    risk_steps: Callable[[], tuple[FloatArray, FloatArray]]  # times, and the number before each
    limits: FloatArray | None = None  # low and high, at the start and each time, if known already

    def counter(self, round_off: float = _ROUND_OFF) -> Callable[[FloatArray], FloatArray]:
        """The number at risk, as a function of times that may be out by a share `round_off`."""
        if not len(self.columns[0]):
            return np.zeros_like
        return functools.partial(_count_at_risk, *self.risk_steps(), self.start[0], round_off)


def _count_at_risk(
    times: FloatArray, at_risk: FloatArray, start: float, round_off: float, requested: FloatArray
) -> FloatArray:
    """Those who entered before each time asked, and exit at it or later."""
    is_observed = times[np.minimum(np.searchsorted(times, requested), len(times) - 1)] == requested
    slack = np.where(is_observed, 0.0, round_off)
    at_risk, low, high = np.append(at_risk, 0.0), requested * (1 - slack), requested * (1 + slack)
    before = at_risk[np.searchsorted(times, low)]
    # Those who enter at a tick count only at the start: follow-up split there would count twice.
    entered = at_risk[np.searchsorted(times, high, "right")]
    is_start = (low <= start) & (start <= high)
    return np.asarray(np.where(is_start, np.maximum(before, entered), before))


def _draw(
    ax: Any,
    trace: Trace,
    band: Callable[..., ConfidenceLimits] | None,
    losses: bool | None,
    style: dict[str, Any],
    complement: bool = False,
) -> Any:
    time, height, error, censored = trace.columns
    shown, limits = canvas.visible_rows(time), None
    x, y = np.append(trace.start[0], time[shown]), np.append(trace.start[1], height[shown])
    if band is not None:
        if trace.limits is None:
            limits = band(y, np.append(0.0, error[shown]))
        else:
            low, high = (np.append(own[0], own[1:][shown]) for own in trace.limits)
            limits = low, high
        # A step's band must reach the next time, even where that one has no limits.
        for limit in limits:
            limit[1:] = np.where(np.isnan(limit[1:]), limit[:-1], limit[1:])
    if complement:
        y, height = 1.0 - y, 1.0 - height
        limits = None if limits is None else (1.0 - limits[1], 1.0 - limits[0])
    line = canvas.line_with_band(ax, x, y, limits, style, steps=True)
    if losses is None and np.count_nonzero(censored) > _MOST_LOSS_MARKS:
        line.fastsurv_role = _TOO_MANY_LOSSES
    elif losses is not False:
        lost = np.flatnonzero(censored)
        lost = lost[canvas.visible_rows(time[lost])]
        # Beside symbols the marks are slight, so as not to bury them.
        size = (
            {"markersize": 3, "markeredgewidth": 0.5} if "markevery" in style else {"markersize": 6}
        )
        (marks,) = ax.plot(
            time[lost], height[lost], "|", color=line.get_color(), zorder=1.9, **size
        )
        marks.fastsurv_role = None if losses else _UNREQUESTED_MARKS
    return line


def _mark_all_or_none(ax: Any) -> None:
    """Beside a curve with marks, one without would seem to have no losses."""
    roles = {line: getattr(line, "fastsurv_role", None) for line in ax.lines}
    if _TOO_MANY_LOSSES in roles.values():
        for line in [line for line, role in roles.items() if role == _UNREQUESTED_MARKS]:
            line.remove()


def plot_curves(
    ax: Any,
    quantity: str,
    top: float | None,
    traces: Sequence[Trace],
    styles: list[Style],
    band: Callable[..., ConfidenceLimits] | None = None,
    losses: bool | None = None,
    table_heading: str | None = None,
    complement: bool = False,
    medians: Sequence[float] = (),
) -> "Axes":
    """`band` gives limits from heights and errors. With a heading, those at risk are printed."""
    ax = canvas.axes(ax, "Time", quantity)
    if len(traces) > MOST_IN_LEGEND:
        band, losses, table_heading = None, bool(losses), None
    for trace, style in zip(traces, told_apart(ax, styles), strict=True):
        if len(trace.columns[0]):
            line = _draw(ax, trace, band, losses, style, complement)
            _print_at_risk(ax, trace, style.get("label", ""), line, table_heading)
    for trace, median in zip(traces, medians, strict=False):
        if np.isfinite(median):
            guide = {"color": "0.4", "linewidth": 0.6, "linestyle": (0, (4, 3)), "zorder": 1.5}
            ax.plot([trace.start[0], median, median], [0.5, 0.5, 0.0], marker="", **guide)
    _mark_all_or_none(ax)
    return canvas.finish(ax, top)


def plot_backdrop(
    ax: Any, traces: Sequence[Trace], label: str | None, colours: Sequence[Any] | None
) -> Any:
    """The records' curves behind a law's: grey, or faintly in `colours`. They take no dashes."""
    ax = canvas.axes(ax, "Time", "Survival")
    grey: Style = {"color": "0.45", "linewidth": 1.0, "label": label}
    is_crowd = len(traces) > MOST_IN_LEGEND
    grey |= {"alpha": 0.3} if is_crowd else {}
    for place, trace in enumerate(traces):
        look = grey if colours is None else grey | {"color": colours[place], "alpha": 0.45}
        if len(trace.columns[0]):
            _draw(ax, trace, None, False if is_crowd else None, look).fastsurv_is_curve = False
    _mark_all_or_none(ax)
    return ax


def _print_at_risk(ax: Any, trace: Trace, label: str, line: Any, heading: str | None) -> None:
    from fastsurv._plots.at_risk import AtRiskTable, Row  # needs Matplotlib

    if heading:
        AtRiskTable.of(ax).add(Row(label, line, trace.counter(_TICK_ROUND_OFF)), heading)


def plot_causes(
    ax: Any,
    traces: Sequence[Sequence[Trace]],
    causes: Sequence[Any],
    styles: list[Style],
    band: Callable[..., ConfidenceLimits] | None,
    table_heading: str | None,
) -> "Axes":
    """`traces` is members by causes.

    Dashes tell causes apart, and colours and symbols members. One member's causes have colours too.
    """
    ax = canvas.axes(ax, "Time", "Cumulative incidence")
    is_crowd, is_batch = len(traces) > MOST_IN_LEGEND, len(traces) > 1
    band, table_heading = (None, None) if is_crowd else (band, table_heading)
    styles = told_apart(ax, styles) if len(causes) == 1 else styles
    first = len(curves_on(ax)) // len(causes)
    for member, (own, style) in enumerate(zip(traces, styles, strict=True), first):
        if not len(own[0].columns[0]):
            continue
        name, lines = style.get("label", ""), list[Any]()
        is_one_colour = is_batch or "color" in style or len(causes) == 1
        if len(causes) > 1 and (is_batch or first) and not (is_crowd or has_dashes(style)):
            style = {"linewidth": 1.0} | symbols(member, style) | style
        for place, (trace, cause) in enumerate(zip(own, causes, strict=True)):
            label = ": ".join(filter(None, (name, plain(cause))))
            of_cause: Style = {}
            if len(causes) > 1 and not has_dashes(style):
                of_cause = {"linestyle": DASHES[place % len(DASHES)]}
            elif len(causes) > 1 and not is_crowd:
                of_cause = symbols(place, style)
            look = of_cause | style | ({"label": label} if name or not is_crowd else {})
            look |= {"color": lines[0].get_color()} if lines and is_one_colour else {}
            lines.append(line := _draw(ax, trace, band, False, look))
            # The legend names each member and each cause once, not each pair.
            if is_batch and name and (of_cause or (len(causes) == 1 and not first)):
                of_member = style | {"color": line.get_color(), "markevery": None}
                of_cause |= {"color": "0.3", "linewidth": 1.0, "markevery": None}
                of_cause |= {"linestyle": ""} if len(causes) == 1 else {}
                line.fastsurv_keys = (name, of_member), (f"Cause: {plain(cause)}", of_cause)
        _print_at_risk(ax, own[0], name, lines[0] if is_one_colour else None, table_heading)
    return canvas.finish(ax, None)


def plot_stacked(
    ax: Any,
    traces: Sequence[Trace],
    causes: Sequence[Any],
    style: dict[str, Any],
    table_heading: str | None,
) -> "Axes":
    """One member's incidences, one above another."""
    ax, time = canvas.axes(ax, "Time", "Cumulative incidence"), traces[0].columns[0]
    shown, name = canvas.visible_rows(time), style.pop("label", "")
    heights = [np.append(0.0, trace.columns[1][shown]) for trace in traces]
    labels = [": ".join(filter(None, (name, plain(cause)))) for cause in causes]
    options = {
        "step": "post",
        "labels": labels,
        "alpha": 0.8,
        "colors": shades(len(causes)),
    } | style
    ax.stackplot(np.append(traces[0].start[0], time[shown]), heights, **options)
    if len(time):
        _print_at_risk(ax, traces[0], name, None, table_heading)
    return canvas.finish(ax, 1.0)
