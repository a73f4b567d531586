"""Fitting a plot to its figure, whose size is known only when it is drawn.

Import it only once there are axes. Lengths are in points.
"""

import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine
from matplotlib.transforms import Bbox

from fastsurv._base.warnings import FastsurvWarning
from fastsurv._plots.at_risk import SMALLEST_FONT, AtRiskTable, Plan
from fastsurv._plots.legend import MovingLegend

_SETTINGS: Any = matplotlib.rcParams
_DEFAULTS: Any = matplotlib.rcParamsDefault
_PAD = 3.5  # a little over a constrained layout's own
_TITLE = 20.0
_NARROW, _NARROW_FONT = 260.0, 8.0  # up to a journal's single column, and its type
_AXES_FRACTIONS = 0.5, 0.3  # of the height: the preferred fraction for the axes, and the least
_FULL_AXES = 270.0  # the height that a new figure keeps for them and their labels


def _has_engine(ax: Any) -> bool:
    engine = ax.figure.figure.get_layout_engine()
    return isinstance(engine, ConstrainedLayoutEngine | TightLayoutEngine)


def _panel(ax: Any) -> Bbox:
    """Return the box that the axes and their text may fill, in fractions of the figure."""
    if (spec := ax.get_subplotspec()) is None or spec.get_topmost_subplotspec() != spec:
        own = ax.get_position(original=True)
        return Bbox.from_extents(own.x0 - 0.15 * own.width, 0.0, own.x1, own.y1)
    grid, rows, columns = spec.get_gridspec(), spec.rowspan, spec.colspan
    if _has_engine(ax):  # which moves the axes, so their place must not count
        x, y = (
            np.cumsum([0, *r]) / sum(r) for r in (grid.get_width_ratios(), grid.get_height_ratios())
        )
        return Bbox.from_extents(
            x[columns.start], 1 - y[rows.stop], x[columns.stop], 1 - y[rows.start]
        )
    _, tops, _, rights = grid.get_grid_positions(ax.figure)
    title = _TITLE * ax.figure.dpi / 72 / ax.figure.bbox.height
    margin = 2 * _PAD * ax.figure.dpi / 72 / ax.figure.bbox.width
    return Bbox.from_extents(
        rights[columns.start - 1] + margin if columns.start else 0.0,
        tops[rows.stop] + title if rows.stop < grid.nrows else 0.0,
        rights[columns.stop - 1] + margin if columns.stop < grid.ncols else 1.0,
        tops[rows.start] + title if rows.start else 1.0,
    )


def _has_spare_margins(ax: Any) -> bool:
    figure, sides = ax.figure, ("left", "bottom", "right", "top")
    usual = [_DEFAULTS[f"figure.subplot.{side}"] for side in sides]
    is_alone = len(figure.axes) == 1 and not (figure.texts or figure.legends)
    return is_alone and np.allclose(ax.get_position(original=True).extents, usual)


def _margins(ax: Any, renderer: Any) -> list[float]:
    """Return the left, bottom, right and top margins taken by ticks, labels and the title."""
    boxes = [
        ax.bbox,
        *(x.get_tightbbox(renderer, for_layout_only=True) for x in (ax.xaxis, ax.yaxis)),
    ]
    own, outer = ax.bbox, Bbox.union([box for box in boxes if box is not None])
    top = outer.y1 - own.y1
    if any(ax.get_title(place) for place in ("left", "center", "right")):
        title = ax.title.get_window_extent(renderer).y1 - own.y1 if ax.get_title() else 0.0
        top = max(top, title or _TITLE * ax.figure.dpi / 72)
    sides = own.x0 - outer.x0, own.y0 - outer.y0, outer.x1 - own.x1, top
    return [side * 72 / ax.figure.dpi for side in sides]


class Layout:
    """An axes locator that positions the at-risk table and the legend.

    Matplotlib calls it before it measures or draws the axes. If the figure has no layout engine,
    the locator also shrinks the axes to make room.
    """

    def __init__(self, ax: Any) -> None:
        self.ax = ax
        self._fonts: dict[Any, float] = {}  # the sizes that were set here, and not by the user
        self._has_warned = False

    def get_subplotspec(self) -> Any:
        """Return the axes' SubplotSpec, which `tight_layout` expects a locator to provide."""
        return self.ax.get_subplotspec()

    def _resize(self, owner: Any, text: Any, setting: str, size: float) -> float | None:
        """Return a new font size for a text, or None if it is unchanged or set by the user."""
        if any(_SETTINGS[name] != _DEFAULTS[name] for name in ("font.size", setting)):
            return None
        usual = FontProperties(size=_SETTINGS[setting]).get_size_in_points()
        if text.get_fontsize() not in (usual, self._fonts.get(owner)):
            return None
        self._fonts[owner] = min(size, usual)
        return None if text.get_fontsize() == self._fonts[owner] else self._fonts[owner]

    def _set_type(self, size: float) -> None:
        ax = self.ax
        texts = [(axis.label, "axes.labelsize") for axis in (ax.xaxis, ax.yaxis)]
        if isinstance(legend := ax.get_legend(), MovingLegend):
            texts += [(text, "legend.fontsize") for text in legend.texts]
        for text, setting in texts:
            if new := self._resize(text, text, setting, size):
                text.set_fontsize(new)
        for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
            first = axis.majorTicks[0].label1
            if new := self._resize(name, first, f"{name}tick.labelsize", size):
                axis.set_tick_params(labelsize=new)

    def _fit_label(self, room: float, renderer: Any) -> None:
        """Shrink the y axis label if it is longer than `room`, as it may be beside short axes."""
        label = self.ax.yaxis.label
        length = label.get_window_extent(renderer).height * 72 / self.ax.figure.dpi
        if length > room:
            size = max(label.get_fontsize() * 0.95 * room / length, SMALLEST_FONT)
            if new := self._resize(label, label, "axes.labelsize", size):
                label.set_fontsize(new)

    def _choose(self, plans: Any, room: float, height: float) -> Plan:
        """Choose the at-risk table's layout with the largest font that leaves the axes enough
        height.

        Labels are shortened only as a last resort, with a warning.
        """
        seen = []
        for plan in plans:
            if plan.is_cut:
                break
            if room - plan.height >= _AXES_FRACTIONS[0] * height or not plan.lines:
                return plan  # type: ignore[no-any-return]
            seen.append(plan)
        cut = [plan, *plans] if plan.is_cut else []
        fitting = [x for x in (*seen[-3:], *cut) if room - x.height >= _AXES_FRACTIONS[1] * height]
        chosen: Plan = fitting[0] if fitting else (seen + cut)[-1]
        if chosen.is_cut and not self._has_warned:
            self._has_warned = True
            needed = (seen[-1].height + height - room) / (1.0 - _AXES_FRACTIONS[1]) * 2.54 / 72
            warnings.warn(
                "The labels under the plot were shortened to fit. Give shorter ones in label=, "
                f"or make the plot at least {np.ceil(needed + 0.3):g} cm high.",
                FastsurvWarning,
                stacklevel=2,
            )
        return chosen

    def __call__(self, ax: Any, renderer: Any) -> Bbox:
        place = self._locate(ax, renderer)
        if np.allclose(
            place.extents, ax.bbox.transformed(ax.figure.transSubfigure.inverted()).extents
        ):
            return place
        # The ticks and numbers depend on the axes' size, so measure them again there.
        is_in_layout = ax.get_in_layout()
        ax.set_position(place, which="active")
        ax.set_in_layout(is_in_layout)
        return self._locate(ax, renderer)

    def _locate(self, ax: Any, renderer: Any) -> Bbox:
        own: Bbox = ax.get_position(original=True)
        if ax is not self.ax or not ax.axison:
            return own
        pixels = ax.figure.dpi / 72
        page = np.tile(ax.figure.bbox.size / pixels, 2)
        panel = Bbox.from_extents(*_panel(ax).extents * page).padded(-_PAD)
        is_narrow = page[0] < _NARROW and len(ax.figure.figure.axes) == 1
        self._set_type(_NARROW_FONT if is_narrow else np.inf)
        margins, table = _margins(ax, renderer), AtRiskTable.on(ax)
        room = panel.height - margins[1] - margins[3]
        # A twin would not follow, and axes that are placed by hand stay there.
        twins = [
            x for x in ax.figure.axes if x is not ax and x.get_position(True).bounds == own.bounds
        ]
        may_move = ax.get_subplotspec() is not None and not twins

        def place(key: list[Any]) -> Bbox:
            (left, bottom, right, top), plan = margins, None
            if table is not None and table.get_visible():
                plans = table.plans(panel.width, 7.0 if is_narrow else np.inf, key, renderer)
                table.plan = plan = self._choose(plans, room, panel.height)
                reach = table.reach(plan, renderer)
                left, right, bottom = (
                    max(left, reach[0]),
                    max(right, reach[1]),
                    bottom + plan.height,
                )
            box: Any = np.add(panel.extents, [left, bottom, -right, -top])
            if not _has_engine(ax):
                given = np.asarray(own.extents) * page
                inside = np.append(np.maximum(box, given)[:2], np.minimum(box, given)[2:])
                # Cramped axes take the figure's spare margins, unless those are the user's.
                inside = box if (inside != given).any() and _has_spare_margins(ax) else inside
                is_sound = (inside[2:] - inside[:2] > 0.15 * (given[2:] - given[:2])).all()
                box = inside if may_move and is_sound else given
            if table is not None and plan is not None:
                table.left = min(-left, panel.x1 - plan.width - box[0])
            return Bbox.from_extents(*box)

        box = place([])
        if isinstance(legend := ax.get_legend(), MovingLegend):
            width, height = np.maximum(box.size, 1.0) * pixels
            key = legend.settle(width, height, bool(table and len(table.rows) > 1), renderer)
            box = place(key) if key else box
        self._fit_label(box.height + 2 * min(margins[1], panel.y1 + 1.0 - box.y1), renderer)
        if not _has_engine(ax):
            return Bbox.from_extents(*box.extents / page)
        # An engine's last move can change the ticks, and so widen their labels.
        least = (box.x0 - 0.5) / page[0] if len(ax.figure.axes) == 1 else 0.0
        return Bbox.from_extents(max(own.x0, least), own.y0, own.x1, own.y1)

    def refresh(self, renderer: Any) -> None:
        self._locate(self.ax, renderer)


def lay_out(ax: Any, is_new: bool) -> None:
    """Make the plot refit itself whenever it is drawn. A new figure grows to hold a long table."""
    if isinstance(ax.get_legend(), MovingLegend):
        AtRiskTable.of(ax)  # where its entries go, if it finds no place
    table = AtRiskTable.on(ax)
    if ax.get_axes_locator() is None:
        ax.set_axes_locator(Layout(ax))
    elif table is not None and not isinstance(ax.get_axes_locator(), Layout):  # as an inset has
        table.before_drawing = Layout(ax).refresh
    if is_new and table is not None and _SETTINGS["figure.figsize"] == _DEFAULTS["figure.figsize"]:
        width, height = ax.figure.get_size_inches() * 72
        plan = next(table.plans(width - 2 * _PAD, np.inf, [], None))
        if (needed := plan.height + max(_FULL_AXES, plan.height + 70.0)) > height:
            ax.figure.set_figheight(needed / 72)
