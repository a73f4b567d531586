"""A legend that avoids the curves. This imports Matplotlib: import it only once there are axes."""

from typing import Any

from matplotlib import rcParams
from matplotlib.collections import PolyCollection
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox

# Where each place lies, across and up the axes.
_PLACES: dict[Any, tuple[float, float]] = {
    "upper right": (1.0, 1.0),
    "upper left": (0.0, 1.0),
    "lower left": (0.0, 0.0),
    "lower right": (1.0, 0.0),
    "upper center": (0.5, 1.0),
    "center right": (1.0, 0.5),
    "lower center": (0.5, 0.0),
    "center left": (0.0, 0.5),
}


class MovingLegend(Legend):
    """A legend that moves to a free part of the axes, or is replaced by a key under them.

    Once the user positions it, it behaves as an ordinary legend.
    """

    is_free = False
    gives_way = False

    def set_loc(self, loc: Any = None) -> None:
        self.is_free = False
        super().set_loc(loc)

    def set_bbox_to_anchor(self, bbox: Any, transform: Any = None) -> None:
        self.is_free = False
        super().set_bbox_to_anchor(bbox, transform)

    def get_visible(self) -> bool:
        return super().get_visible() and not (self.is_free and self.gives_way)

    def remove(self) -> None:
        ax: Any = self.axes
        ax.legend_ = None

    def settle(
        self, width: float, height: float, has_table: bool, renderer: Any
    ) -> list[tuple[str, Any]]:
        """Move the legend to a free position in axes of this size, in pixels.

        If none is free, return its entries, to be shown under the axes. If an at-risk table already
        names the curves, the legend must avoid their confidence bands too.
        """
        if not (self.is_free and super().get_visible()):
            return []
        own, font = self.get_window_extent(renderer), self.prop.get_size_in_points()
        pad = (self.borderaxespad + 0.2) * font * self.axes.figure.dpi / 72
        wide, tall = (own.width + pad) / width, (own.height + pad) / height
        curves, bands = _obstacles(self.axes)
        curves += bands if has_table else []
        boxes = {
            place: Bbox.from_bounds(x * (1.0 - wide), y * (1.0 - tall), wide, tall)
            for place, (x, y) in _PLACES.items()
            if max(wide, tall) < 1.0
        }
        free = [place for place, box in boxes.items() if not _meets(box, curves)]
        self.gives_way = not free
        if free:
            super().set_loc(min(free, key=lambda place: _meets(boxes[place], bands)))
            return []
        return [(x.get_text(), y) for x, y in zip(self.texts, self.legend_handles, strict=True)]


def _obstacles(ax: Any) -> tuple[list[tuple[Any, bool]], list[tuple[Any, bool]]]:
    """Return the shapes that the legend must avoid and, separately, the confidence bands.

    Each is a path in axes coordinates, paired with whether it is filled.
    """
    curves, bands, to_axes = [], [], ax.transAxes.inverted()
    for artist in (*ax.lines, *ax.patches, *ax.collections):
        if isinstance(artist, Line2D | Patch):
            paths = [artist.get_path()]
        else:
            paths = list(artist.get_paths()) if isinstance(artist, PolyCollection) else []
        onto, is_filled = artist.get_transform() + to_axes, not isinstance(artist, Line2D)
        found = [(onto.transform_path(path), is_filled) for path in paths if len(path)]
        if hasattr(artist, "fastsurv_alpha"):
            bands += found
        else:
            curves += found
    return curves, bands


def _meets(box: Bbox, paths: list[tuple[Any, bool]]) -> bool:
    return any(path.intersects_bbox(box, filled) for path, filled in paths)


def add_legend(ax: Any, columns: int) -> None:
    """Add a legend that moves to avoid the curves, for everything labelled on the axes.

    A cumulative incidence curve may have an attribute `fastsurv_keys`, which holds one legend entry
    for its group's colour and one for its cause's dashes. The legend then lists each group and each
    cause once, instead of every combination.
    """
    handles, labels, keys = [], [], dict[str, tuple[int, Any]]()
    for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
        for rank, (name, style) in enumerate(getattr(handle, "fastsurv_keys", ())):
            keys.setdefault(name, (rank, Line2D([], [], **style)))
        if not hasattr(handle, "fastsurv_keys"):
            handles.append(handle)
            labels.append(label)
    for name, (_, handle) in sorted(keys.items(), key=lambda item: item[1][0]):
        handles.append(handle)
        labels.append(name)
    is_free = rcParams["legend.loc"] == "best"
    is_free = is_free and all(isinstance(x, Line2D | Patch | PolyCollection) for x in handles)
    place: Any = "upper right" if is_free else rcParams["legend.loc"]
    length = max(rcParams["legend.handlelength"], 2.6)  # enough to show the dashes
    ax.legend_ = MovingLegend(
        ax, handles, labels, loc=place, frameon=False, ncols=columns, handlelength=length
    )
    ax.legend_.is_free = is_free
