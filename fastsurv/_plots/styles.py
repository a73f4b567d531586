"""The style of each group's line: the user's choices, and defaults that work in greyscale."""

import numbers
from typing import Any

import numpy as np

from fastsurv._base.extras import optional
from fastsurv._base.members import Members
from fastsurv._base.text import brief, counted

Style = dict[str, Any]

MOST_IN_LEGEND = 10
MOST_LINES = 500
DASHES = "-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3))
_PLAIN_DASHES = DASHES[:4]  # more than these are hard to tell apart on a step curve
_SHAPES = "os^Dv"
_OPTIONS_OF_OTHERS = {
    "complement": "kaplan_meier's curves",
    "median": "kaplan_meier's curves",
    "method": "kaplan_meier's and aalen_johansen's curves",
}


def plain(label: Any) -> str:
    """Escape a label, so that Matplotlib neither typesets it as mathematics nor hides it."""
    text = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + text.replace("$", r"\$")


def refuse_options_of_others(style: Style) -> None:
    for name, owners in _OPTIONS_OF_OTHERS.items():
        if name in style:
            raise TypeError(f"{name} applies only to plots of {owners}; leave it out here")


def member_labels(members: Members | None) -> list[Any]:
    if members is None or members.labels is None:
        return [None]
    if members.size > MOST_LINES:
        raise ValueError(
            f"a plot can show {MOST_LINES} groups at most, not {members.size:,}; "
            "pick one by its label"
        )
    if len(members.shape) > 1:
        return list(map(members.key_of, range(members.size)))
    return list(members.labels)


def _is_one(name: str, value: Any) -> bool:
    """Whether Matplotlib reads this as one colour, or one dash pattern."""
    if name == "color":
        return bool(optional("matplotlib.colors", "plot()", "plot").is_color_like(value))
    try:
        optional("matplotlib.lines", "plot()", "plot").Line2D([], [], linestyle=value)
    except (TypeError, ValueError):
        return False
    return isinstance(value, str) or isinstance(next(iter(value), 0), numbers.Real)


def is_several(name: str, value: Any, is_batch: bool) -> bool:
    is_column = isinstance(value, list | dict) or hasattr(value, "keys")
    is_column = is_column or (hasattr(value, "__array__") and np.ndim(value) > 0)
    if name == "label":  # a tuple is one label, of several parts
        return is_batch and is_column
    return (is_column or isinstance(value, tuple)) and not _is_one(name, value)


def one_each(members: Members | None, name: str, given: Any) -> list[Any]:
    """Expand a style option, given as a list or a dict by label, to one value for each group.

    A group whose value is None keeps its default.
    """
    if members is None or members.labels is None:
        raise ValueError(f"{name} must be one value for a single fit, not {brief(given)}")
    count, size = len(members.labels), members.size
    is_numbered = hasattr(given, "iloc") and given.index.name is None
    if hasattr(given, "keys") and not (is_numbered and list(given.index) == [*range(len(given))]):
        values = [None] * count
        for key, value in given.items():
            if (place := members.find(key)) is None:
                known = brief(members.labels.tolist())
                raise ValueError(f"{name} has the key {brief(key)}, but the labels are {known}")
            values[place] = value
    elif len(values := list(given)) not in (count, size):
        raise ValueError(
            f"{name} has {counted(len(values), 'value')} for {counted(count, 'label')}; "
            "give one for each, in the batch's order, or a dict by label"
        )
    for value in values:
        if name != "label" and value is not None and not _is_one(name, value):
            raise ValueError(f"{name} holds {brief(value)}, which is no {name} of Matplotlib's")
    if len(values) == size:
        return values
    spread: list[Any] = [None] * size
    for key, value in zip(members.labels, values, strict=True):
        for member in members.select(key)[0]:
            spread[member] = value
    return spread


def member_styles(members: Members | None, label: Any, style: Style) -> list[Style]:
    """Return the line style and legend label of each group in a batch.

    A few groups get a colour and a label each. Many are drawn as thin lines of one colour.
    """
    refuse_options_of_others(style)
    line = optional("matplotlib.lines", "plot()", "plot").Line2D
    style = optional("matplotlib.cbook", "plot()", "plot").normalize_kwargs(style, line)
    labels, is_batch = member_labels(members), members is not None and bool(members.shape)
    shared = style | {"label": label}
    each = {
        name: one_each(members, name, shared.pop(name))
        for name in ("color", "linestyle", "label")
        if is_several(name, shared.get(name), is_batch)
    }
    label, is_crowd = shared.pop("label", None), len(labels) > MOST_IN_LEGEND
    if is_crowd:
        shared = {"color": "C0", "alpha": 0.3, "linewidth": 0.6} | shared
    styles, named = [], set()
    for member, own_label in enumerate(labels):
        own = {name: x[member] for name, x in each.items() if x[member] is not None}
        parts = [own.pop("label")] if "label" in own else [label, None if is_crowd else own_label]
        parts = [part for part in parts if part is not None]
        name = ": ".join(map(plain, parts))
        is_named = parts and not (is_crowd and name in named)
        styles.append(shared | own | ({"label": name} if is_named else {}))
        named.add(name)
    return styles


def shades(count: int) -> Any:
    """Return colours for stacked layers, from dark to light so as to differ in greyscale too."""
    colours = optional("matplotlib", "plot()", "plot").colormaps["viridis"]
    return colours(np.linspace(0.15, 0.95, count))


def symbols(place: int, style: Style) -> Style:
    """Return style options that put a few markers on a line, staggered from line to line."""
    if "marker" in style:
        return {}
    fill = "white" if place // len(_SHAPES) % 2 == 0 else "auto"
    marks = {"marker": _SHAPES[place % len(_SHAPES)], "markerfacecolor": fill, "markersize": 4}
    return marks | {"markeredgewidth": 0.8, "markevery": (0.04 + place * 0.07 % 0.2, 0.2)}


def has_dashes(style: Style) -> bool:
    """Whether the user has chosen a dash pattern, in `style` or in Matplotlib's settings."""
    settings = optional("matplotlib", "plot()", "plot").rcParams
    return bool({"linestyle", "dashes"} & {*style, *settings["axes.prop_cycle"].keys})


def curves_on(ax: Any) -> list[Any]:
    return [line for line in ax.lines if getattr(line, "fastsurv_is_curve", False)]


def told_apart(ax: Any, styles: list[Style]) -> list[Style]:
    """Return the styles with distinct dash patterns, and markers too if there are many lines."""
    used = [line.get_linestyle() for line in curves_on(ax)]
    first, total = len(used), len(used) + len(styles)
    if total == 1 or len(styles) > MOST_IN_LEGEND:
        return styles
    names = {"solid": "-", "dashed": "--", "dotted": ":", "dashdot": "-."}
    used += [names.get(str(x["linestyle"]), x["linestyle"]) for x in styles if "linestyle" in x]
    distinct = []
    for place, style in enumerate(styles, first):
        default: Style = {}
        if not has_dashes(style):
            used.append(min(_PLAIN_DASHES, key=used.count))
            default = {"linestyle": used[-1]}
            if total > len(_PLAIN_DASHES):
                default |= {"linewidth": 1.0} | symbols(place, style)
        distinct.append(default | style)
    return distinct
