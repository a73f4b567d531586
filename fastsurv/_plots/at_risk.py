"""The table of numbers at risk under the time axis, and a key for a legend that does not fit.

This module imports Matplotlib, so import it only once there are axes.
"""

import itertools
import textwrap
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import EngFormatter
from matplotlib.transforms import Bbox, IdentityTransform

from fastsurv._base.arrays import FloatArray

SMALLEST_FONT = 5.0  # in points: the least that journals take
_LINE, _GAP, _SAMPLE = 1.3, 0.6, 3.2  # in heights of the font
_INDENT = _SAMPLE + _GAP
_LABELS_FRACTION = 0.36  # of the width, beside the numbers
_ABBREVIATED_FROM = 1e5
_CUT = "\N{HORIZONTAL ELLIPSIS}"


def _count_text(count: float) -> str:
    if count >= _ABBREVIATED_FROM:
        return EngFormatter(places=1, sep="")(count)
    return f"{round(count, 1 if count < 100 else 0):,g}"


class Row(NamedTuple):
    label: str
    line: Any  # of which a sample is shown, or None
    count_at: Callable[[FloatArray], FloatArray]


class Plan(NamedTuple):
    """One possible layout of the at-risk table. Lengths are in points."""

    font: float
    is_beside: bool  # whether a label is beside its numbers, or above them
    labels: list[list[str]]  # each row's lines of text
    key: list[tuple[list[str], Any]]  # the legend's entries that no row shows
    columns: int  # of the key
    column_width: float
    label_width: float  # with the sample
    lines: float
    is_cut: bool = False

    @property
    def height(self) -> float:
        return (self.lines * _LINE + _GAP) * self.font if self.lines else 0.0

    @property
    def width(self) -> float:
        """The width, in points, of the text that is left-aligned under the axes.

        This text is the key (a legend moved under the axes) and any group labels that are printed
        above their numbers at risk instead of beside them.
        """
        key = self.columns * self.column_width - _GAP * self.font if self.key else 0.0
        return max(key, 0.0 if self.is_beside else self.label_width)


def _shortened(labels: list[str], length: int) -> list[str]:
    """Shorten labels by dropping their common first and last words, then eliding the middle."""
    words = [label.split() for label in labels]
    for order in (1, -1) if len(set(labels)) > 1 else ():
        columns = zip(*(own[::order][:-1] for own in words), strict=False)
        shared = len(list(itertools.takewhile(lambda x: len(set(x)) == 1, columns)))
        words = [own[::order][shared:][::order] for own in words]
    head, tail = length - length // 3, length // 3
    return [
        text if len(text) <= length else text[:head] + _CUT + text[len(text) - tail :]
        for text in map(" ".join, words)
    ]


class AtRiskTable(Artist):
    """A Matplotlib artist that shows the numbers at risk, with one row for each curve.

    It is laid out when drawn, since only then are the ticks known.
    """

    def __init__(self) -> None:
        super().__init__()
        self.set_clip_on(False)
        self.heading = "At risk"
        self.rows: list[Row] = []
        self.plan: Plan | None = None
        self.left = 0.0  # the key's edge, in points from the axes' own
        self.before_drawing: Callable[[Any], Any] | None = None
        self._counted: dict[tuple[int, bytes], FloatArray] = {}
        self._widths: dict[tuple[Any, ...], float] = {}

    @staticmethod
    def on(ax: Any) -> "AtRiskTable | None":
        return next((x for x in ax.artists if isinstance(x, AtRiskTable)), None)

    @staticmethod
    def of(ax: Any) -> "AtRiskTable":
        table: AtRiskTable = AtRiskTable.on(ax) or ax.add_artist(AtRiskTable())
        return table

    def add(self, row: Row, heading: str) -> None:
        self.heading = max(self.heading, heading, key=len)
        self.rows.append(row)
        self.stale = True

    def _counts(self, row: int, ticks: FloatArray) -> list[str]:
        # One figure is laid out many times, and delayed entry costs a pass over the records.
        if (key := (row, ticks.tobytes())) not in self._counted:
            self._counted[key] = self.rows[row].count_at(ticks)
        return list(map(_count_text, self._counted[key]))

    def _text(self, x: float, y: float, text: str, font: float, **style: Any) -> Text:
        cell = Text(x, y, text, fontsize=font, transform=IdentityTransform(), **style)
        figure: Any = self.figure
        cell.set_figure(figure)
        return cell

    def _width(self, text: str, font: float, renderer: Any, weight: str = "normal") -> float:
        figure: Any = self.figure
        if (key := (text, font, weight, figure.dpi, type(renderer))) not in self._widths:
            cell = self._text(0.0, 0.0, text, font, fontweight=weight)
            self._widths[key] = cell.get_window_extent(renderer).width * 72 / figure.dpi
        return self._widths[key]

    def _widest(self, texts: list[str], font: float, renderer: Any) -> float:
        return max((self._width(text, font, renderer) for text in texts), default=0.0)

    def _wrapped(self, text: str, font: float, width: float, renderer: Any) -> list[str]:
        lines, length = text.splitlines(), len(text)
        while length > 8 and (widest := self._widest(lines, font, renderer)) > width:
            length = max(min(length - 1, int(length * width / widest) + 2), 8)
            lines = [x for line in text.splitlines() for x in textwrap.wrap(line, length)]
        return lines

    @property
    def _is_bare(self) -> bool:
        """Whether the table has one unlabelled row, which then takes the heading as its label."""
        return len(self.rows) == 1 and not self.rows[0].label

    def _set(
        self, font: float, width: float, names: list[str], key: list[Any], renderer: Any
    ) -> Plan:
        indent = _INDENT * font
        labels = [self._wrapped(name, font, width - indent, renderer) for name in names]
        widest = indent + self._widest([x for own in labels for x in own], font, renderer)
        is_beside = widest <= _LABELS_FRACTION * width or not any(names)
        lines = sum(max(len(own), 1) if is_beside else len(own) + 1 for own in labels)
        lines += bool(self.rows) and not self._is_bare
        key = [(self._wrapped(name, font, width - indent, renderer), x) for name, x in key]
        column = self._widest([x for own, _ in key for x in own], font, renderer)
        column += indent + 2 * _GAP * font
        columns = int(np.clip(width // column, 1, max(len(key), 1)))
        starts = range(0, len(key), columns)
        lines += sum(max(len(own) for own, _ in key[i : i + columns]) for i in starts)
        gap = 0.4 * bool(key and self.rows)
        return Plan(font, is_beside, labels, key, columns, column, widest, lines + gap)

    def plans(self, width: float, largest: float, key: list[Any], renderer: Any) -> Iterator[Plan]:
        """Yield candidate layouts of the at-risk table: in ever smaller fonts, then shorter labels.

        `width` is the room available and `largest` the largest font size, both in points. `key`
        holds the legend entries to be shown under the axes.
        """
        names = [row.label for row in self.rows]
        key = [x for x in key if not any(x[0] == r.label and r.line for r in self.rows)]
        font = min(largest, FontProperties(size="small").get_size_in_points())
        for smaller in (*np.arange(font, SMALLEST_FONT, -0.5), min(font, SMALLEST_FONT)):
            yield (plan := self._set(float(smaller), width, names, key, renderer))
        for length in range(40, 5, -3):
            cut = list(
                zip(_shortened([x for x, _ in key], length), (x for _, x in key), strict=True)
            )
            short = self._set(plan.font, width, _shortened(names, length), cut, renderer)
            if short.lines < plan.lines:
                yield (plan := short._replace(is_cut=True))

    def _columns(self, font: float, renderer: Any) -> tuple[FloatArray, list[list[str]], float]:
        """Return the columns' positions in pixels, each row's numbers at risk, and the font size.

        If the numbers would touch, the font is made smaller or some ticks are skipped.
        """
        ax: Any = self.axes
        (low, high), ticks = sorted(ax.get_xlim()), np.asarray(ax.get_xticks(), float)
        slack = 1e-10 * (high - low)  # the round-off in a tick
        ticks = np.maximum(ticks[(ticks >= max(low, 0.0) - slack) & (ticks <= high + slack)], 0.0)
        ticks[ticks < slack * (ax.get_xscale() == "linear")] = 0.0
        ticks = np.unique(ticks)
        places = ax.get_xaxis_transform().transform(np.column_stack([ticks, 0.0 * ticks]))[:, 0]
        counts = [self._counts(row, ticks) for row in range(len(self.rows))]
        longest = [max(column, key=len) for column in zip(*counts, strict=True)]
        points, kept = places * 72 / ax.figure.dpi, list[int]()
        for size in (font, *np.arange(font - 0.5, SMALLEST_FONT + 0.5, -0.5), font):
            room, kept = self._widest(longest, size, renderer) + 0.4 * size, []
            for column, x in enumerate(points if counts else ()):
                if not kept or abs(x - points[kept[-1]]) >= room:
                    kept.append(column)
            if len(kept) == len(points):
                break
        return places[kept], [[own[i] for i in kept] for own in counts], size

    def reach(self, plan: Plan, renderer: Any) -> tuple[float, float]:
        """Return how far the table's rows extend to the left and right of the axes, in points."""
        if not self.rows:
            return 0.0, 0.0
        left, right = self._overhang(*self._columns(plan.font, renderer), renderer)
        heading = self._width(self.heading, plan.font, renderer, "bold")
        beside = max(heading, 0.0 if self._is_bare else plan.label_width) + _GAP * plan.font
        return left + beside * plan.is_beside, right

    def _overhang(
        self, places: FloatArray, counts: list[list[str]], font: float, renderer: Any
    ) -> tuple[float, float]:
        ax: Any = self.axes
        half = np.array([self._widest(list(x), font, renderer) for x in zip(*counts, strict=True)])
        scale = 72 / ax.figure.dpi
        left, right = (ax.bbox.x0 - places) * scale, (places - ax.bbox.x1) * scale
        return np.max(left + half / 2, initial=0.0), np.max(right + half / 2, initial=0.0)

    def _sample(self, of: Any, x: float, y: float, font: float) -> Line2D:
        figure: Any = self.figure
        across = x + np.array([0.0, 0.5, 1.0]) * _SAMPLE * font * figure.dpi / 72
        sample = Line2D(across, [y] * 3, markevery=[1])
        if isinstance(of, Line2D):
            sample.update_from(of)
            sample.set(drawstyle="default", markersize=min(of.get_markersize(), 0.7 * font))
        else:
            sample.set(color=of.get_facecolor(), linewidth=0.8 * font)
        sample.set(transform=IdentityTransform(), clip_on=False, solid_capstyle="butt")
        sample.set_figure(figure)
        return sample

    def parts(self, renderer: Any = None) -> list[Artist]:
        """Return the table's artists, positioned in pixels.

        The numbers at risk come first, row by row, and then the heading, the labels and the key.
        """
        if self.before_drawing is not None:
            self.before_drawing(renderer)
        ax: Any = self.axes
        if (plan := self.plan) is None or not plan.lines:
            return []
        scale = ax.figure.dpi / 72
        em, edge = plan.font * scale, ax.bbox.x0 + self.left * scale
        y = (ax.xaxis.get_tightbbox(renderer) or ax.bbox).y0 - (_GAP + 0.8) * em  # a baseline
        numbers, others, step = list[Artist](), list[Artist](), _LINE * em

        def entry(x: float, y: float, lines: list[str], line: Any) -> None:
            if line is not None:
                others.append(self._sample(line, x, y + 0.3 * em, plan.font))
            for i, text in enumerate(lines):
                others.append(self._text(x + _INDENT * em, y - i * step, text, plan.font))

        for start in range(0, len(plan.key), plan.columns):
            entries = plan.key[start : start + plan.columns]
            for column, (lines, line) in enumerate(entries):
                entry(edge + column * plan.column_width * scale, y, lines, line)
            y -= step * max(len(lines) for lines, _ in entries)
        if not self.rows:
            return others
        y -= 0.4 * step * bool(plan.key)
        places, counts, font = self._columns(plan.font, renderer)
        edge = ax.bbox.x0 - self.reach(plan, renderer)[0] * scale if plan.is_beside else edge
        others.append(self._text(edge, y, self.heading, plan.font, fontweight="bold"))
        y -= 0.0 if self._is_bare else step
        for row, lines, own in zip(self.rows, plan.labels, counts, strict=True):
            entry(edge, y, lines, None if self._is_bare else row.line)
            y -= 0.0 if plan.is_beside else step * len(lines)
            numbers += [
                self._text(x, y, n, font, ha="center") for x, n in zip(places, own, strict=True)
            ]
            y -= step * max(len(lines) * plan.is_beside, 1)
        return numbers + others

    def cells(self, renderer: Any = None) -> list[Text]:
        return [part for part in self.parts(renderer) if isinstance(part, Text)]

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        boxes = [part.get_window_extent(renderer) for part in self.parts(renderer)]
        return Bbox.union(boxes) if boxes else Bbox.null()

    def draw(self, renderer: Any) -> None:
        if self.get_visible():
            for part in self.parts(renderer):
                part.draw(renderer)
        self.stale = False
