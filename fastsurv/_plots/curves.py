"""Plots step curves, such as Kaplan-Meier and cumulative incidence, alone or in a batch."""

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

_MOST_CENSORING_MARKS = 300
_UNREQUESTED_MARKS, _TOO_MANY_MARKS = "censoring marks", "curve with too many to mark"
_ROUND_OFF = 2.0**-46  # relative: 3 * 0.2 is 0.6000000000000001, and stands for 0.6
_TICK_ROUND_OFF = 2.0**-23  # a tick at 0.7 also stands for a float32's 0.7


class Trace(NamedTuple):
    """The data needed to draw one step curve and its numbers at risk."""

    start: tuple[float, float]  # its first point: before it, nobody was under observation
    columns: tuple[FloatArray, ...]  # time, estimate, standard error, number censored
    risk_steps: Callable[[], tuple[FloatArray, FloatArray]]  # times, and the numbers at risk
    limits: FloatArray | None = None  # confidence limits at the start and each time, if known

    def counter(self, round_off: float = _ROUND_OFF) -> Callable[[FloatArray], FloatArray]:
        """Return a function that gives the number at risk at given times.

        Those times may have a relative error of up to `round_off`.
        """
        if not len(self.columns[0]):
            return np.zeros_like
        return functools.partial(_count_at_risk, *self.risk_steps(), self.start[0], round_off)


def _count_at_risk(
    times: FloatArray, at_risk: FloatArray, start: float, round_off: float, requested: FloatArray
) -> FloatArray:
    """Count the records at risk at each requested time t: those with entry < t <= exit."""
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
    time, estimate, standard_error, censored = trace.columns
    shown, limits = canvas.visible_rows(time), None
    x, y = np.append(trace.start[0], time[shown]), np.append(trace.start[1], estimate[shown])
    if band is not None:
        if trace.limits is None:
            limits = band(y, np.append(0.0, standard_error[shown]))
        else:
            low, high = (np.append(own[0], own[1:][shown]) for own in trace.limits)
            limits = low, high
        # A step's band must reach the next time, even where that one has no confidence limits.
        for limit in limits:
            limit[1:] = np.where(np.isnan(limit[1:]), limit[:-1], limit[1:])
    if complement:
        y, estimate = 1.0 - y, 1.0 - estimate
        limits = None if limits is None else (1.0 - limits[1], 1.0 - limits[0])
    line = canvas.line_with_band(ax, x, y, limits, style, steps=True)
    if losses is None and np.count_nonzero(censored) > _MOST_CENSORING_MARKS:
        line.fastsurv_role = _TOO_MANY_MARKS
    elif losses is not False:
        marked = np.flatnonzero(censored)
        marked = marked[canvas.visible_rows(time[marked])]
        # Beside symbols the marks are slight, so as not to bury them.
        size = (
            {"markersize": 3, "markeredgewidth": 0.5} if "markevery" in style else {"markersize": 6}
        )
        (marks,) = ax.plot(
            time[marked], estimate[marked], "|", color=line.get_color(), zorder=1.9, **size
        )
        marks.fastsurv_role = None if losses else _UNREQUESTED_MARKS
    return line


def _mark_all_or_none(ax: Any) -> None:
    """Remove the default censoring marks if any curve has too many to draw.

    Beside a curve with marks, one without would seem to have no censored observations.
    """
    roles = {line: getattr(line, "fastsurv_role", None) for line in ax.lines}
    if _TOO_MANY_MARKS in roles.values():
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
    """Draw step curves, with optional confidence bands, censoring marks and median guides.

    `band` computes confidence limits from estimates and standard errors. If `table_heading` is
    given, the numbers at risk are printed under the axes.
    """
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
    """Draw Kaplan-Meier curves as a background to a fitted distribution.

    They are grey, or faint in `colours`, and use up none of the dash patterns.
    """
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
    """Draw cumulative incidence curves. `traces` is indexed by group, and then by cause.

    Dashes distinguish causes; colours and symbols distinguish groups. With a single group, the
    causes differ in colour too.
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
            # The legend names each group and each cause once, not each pair.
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
    """Draw one group's cumulative incidences as stacked areas, one for each cause."""
    ax, time = canvas.axes(ax, "Time", "Cumulative incidence"), traces[0].columns[0]
    shown, name = canvas.visible_rows(time), style.pop("label", "")
    incidences = [np.append(0.0, trace.columns[1][shown]) for trace in traces]
    labels = [": ".join(filter(None, (name, plain(cause)))) for cause in causes]
    options = {
        "step": "post",
        "labels": labels,
        "alpha": 0.8,
        "colors": shades(len(causes)),
    } | style
    ax.stackplot(np.append(traces[0].start[0], time[shown]), incidences, **options)
    if len(time):
        _print_at_risk(ax, traces[0], name, None, table_heading)
    return canvas.finish(ax, 1.0)
