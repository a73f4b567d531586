"""Short printouts of tables of any length."""

import html
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array
from fastsurv._base.text import number

_MOST_ROWS = 24
_END_ROWS = 5
_LONGEST_LABEL = 40


def cell(value: Any) -> str:
    """Format a number or a label as one short line of text for a table."""
    if isinstance(value, float | np.floating):
        return number(float(value))
    text = " ".join(str(value).split())
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 3]}..."


def shown_cells(columns: dict[str, Array]) -> list[list[str]]:
    """Format each column as text under its name, leaving out the middle of a long table."""
    cells = []
    for name, values in columns.items():
        if len(values) > _MOST_ROWS:
            cells.append(
                [name, *map(cell, values[:_END_ROWS]), "...", *map(cell, values[-_END_ROWS:])]
            )
        else:
            cells.append([name, *map(cell, values)])
    return cells


def text_table(columns: dict[str, Array]) -> str:
    padded = [
        [text.rjust(max(map(len, cells))) for text in cells] for cells in shown_cells(columns)
    ]
    return "\n".join("  ".join(row) for row in zip(*padded, strict=True))


def html_table(title: str, columns: dict[str, Array]) -> str:
    """Format a table as HTML for a notebook. The CSS classes stop MathJax typesetting a $."""
    header, *rows = zip(*shown_cells(columns), strict=True)
    head = "".join(f"<th>{html.escape(text)}</th>" for text in header)
    body = "".join(
        f"<tr>{''.join(f'<td>{html.escape(text)}</td>' for text in row)}</tr>" for row in rows
    )
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{html.escape(title)}</strong></p>'
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )
