"""From a user's `fraction`, `ax`, `infant` and `sex` to the bands that the kernels read."""

import math
from typing import Any

import numpy as np

from fastsurv._arrays import BoolArray, FloatArray, frozen
from fastsurv._input.by_age import Layout
from fastsurv._input.columns import factorize, read_array
from fastsurv._input.options import brief, check_choice, check_number
from fastsurv.kernels import _bands
from fastsurv.kernels._bands import Bands

_RULES = {"constant-force": _bands.CONSTANT_FORCE, "greville": _bands.GREVILLE}
_INFANT_RULES = {"andreev-kingkade": _bands.ANDREEV_KINGKADE, "coale-demeny": _bands.COALE_DEMENY}
_IS_MALE = dict.fromkeys(("male", "males", "m", "men"), True) | dict.fromkeys(
    ("female", "females", "f", "women"), False
)


def band_widths(layout: Layout, last_width: Any = None) -> FloatArray:
    """The last band is as wide as `last_width`, else as its label says, else as the one before."""
    widths = np.diff(layout.age, append=layout.last_end)
    if last_width is not None:
        widths[-1] = check_number(last_width, "last_width")
        if widths[-1] <= 0.0:
            raise ValueError(f"last_width must be positive, not {brief(last_width)}")
    elif not math.isfinite(widths[-1]):
        widths[-1] = widths[-2] if len(widths) > 1 else math.nan
    return widths


def _share(value: Any, name: str) -> float:
    share = check_number(value, name)
    if not 0.0 <= share <= 1.0:
        raise ValueError(f"{name} is a share of a band, from 0 to 1, not {brief(value)}")
    return share


def _read_sex(layout: Layout, sex: Any) -> BoolArray:
    column = read_array(sex, "sex")
    codes, items = factorize(column.values, "sex")
    male = [_IS_MALE.get(str(item).strip().casefold()) for item in items]
    if None in male or column.missing is not None:
        found = "a missing value" if column.missing is not None else brief(items[male.index(None)])
        raise ValueError(f'sex must be "male" or "female", or a column of them, not {found}')
    rows = layout.by_table(sex, np.asarray(np.array(male)[codes]), "sex")
    if (changes := rows != rows[:, :1]).any():
        names = np.where(rows, "male", "female")
        layout.reject("sex", changes, names, "changes within a table", "Add it to by=.")
    return np.array(rows[:, 0])


def _read_years(
    layout: Layout, width: FloatArray, given: Any, name: str, closed: bool
) -> FloatArray:
    """The years from an array of fractions or of years. An open band's value is not needed."""
    values = layout.by_band(given, name)
    years = values * width if name == "fraction" else values
    bad = ~((years >= 0.0) & (years <= width))
    unneeded = np.isnan(values[:, -1]) if closed else bad[:, -1].copy()
    years[unneeded, -1], bad[unneeded, -1] = width[-1] / 2.0, False
    if bad.any():
        fix = "fraction is a share of the band, from 0 to 1, and ax is in years."
        layout.reject(name, bad, values, "is missing or outside its band", fix)
    return years


def read_bands(
    layout: Layout,
    width: FloatArray,
    fraction: Any,
    ax: Any,
    infant: Any = None,
    sex: Any = None,
    *,
    closed: bool = False,
) -> Bands:
    rule = infant_rule = _bands.GIVEN
    male = np.zeros(1, bool) if sex is None else _read_sex(layout, sex)
    if isinstance(infant, str):
        check_choice(infant, "infant", _INFANT_RULES)
    elif infant is not None:
        infant = _share(infant, "infant")
    if ax is not None and not (isinstance(fraction, float) and fraction == 0.5):
        raise ValueError("ax replaces fraction: give one or the other")
    if ax is not None or (not isinstance(fraction, str) and hasattr(fraction, "__len__")):
        given, name = (fraction, "fraction") if ax is None else (ax, "ax")
        if read_array(given, name).values.ndim == 0:
            raise TypeError(f"{name} must hold a value for each band, or fraction be one number")
        years, infant = _read_years(layout, width, given, name, closed), None
    elif isinstance(fraction, str):
        rule = _RULES[check_choice(fraction, "fraction", _RULES)]
        years = np.full((1, len(width)), np.nan)
    else:
        years = _share(fraction, "fraction") * width[None]
    if infant is not None and layout.age[:2].tolist() == [0.0, 1.0]:
        if not isinstance(infant, str):
            years[:, 0] = infant
        elif sex is None:
            raise ValueError(f'infant={infant!r} needs sex, "male" or "female"')
        else:
            infant_rule = _INFANT_RULES[infant]
    return Bands(frozen(layout.age), frozen(width), frozen(years), rule, infant_rule, frozen(male))
