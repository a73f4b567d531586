"""Formats results as Markdown tables, and puts them between their markers in the page."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from validation.coverage import Cell
from validation.estimators import BiasAndVariance
from validation.verdict import is_off

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _undefined(proportion: float) -> str:
    return f" ({proportion:.0%})" if proportion > 0.005 else ""


def _coverage(cell: Cell) -> str:
    text = f"{100 * cell.coverage:.1f}"
    return (f"**{text}**" if is_off(cell) else text) + _undefined(cell.undefined)


def coverage_table(cells: Sequence[Cell]) -> str:
    sizes = sorted({cell.size for cell in cells})
    columns = list(dict.fromkeys(cell.column for cell in cells))
    rows = []
    for name in dict.fromkeys(cell.row for cell in cells):
        row = [cell for cell in cells if cell.row == name]
        entries = [" / ".join(_coverage(x) for x in row if x.column == c) or "–" for c in columns]
        run = sorted({cell.size for cell in row})
        errors = (max(cell.error for cell in row if cell.size == size) for size in run)
        rows.append([name, *entries, " / ".join(f"{100 * error:.1f}" for error in errors)])
    corner = "Size " + " / ".join(f"{size:,}" for size in sizes)
    return _table([corner, *columns, "MC error"], rows)


def moments_tables(results: Sequence[BiasAndVariance]) -> str:
    def table(corner: str, entry: Callable[[BiasAndVariance], str]) -> str:
        sizes = [f"n = {size:,}" for size in dict.fromkeys(x.size for x in results)]
        names = dict.fromkeys(x.row for x in results)
        rows = ([name, *(entry(x) for x in results if x.row == name)] for name in names)
        return _table([corner, *sizes], rows)

    def bias(x: BiasAndVariance) -> str:
        return f"{100 * x.bias:+z.2f} ± {100 * x.bias_error:.2f}{_undefined(x.undefined)}"

    def variance(x: BiasAndVariance) -> str:
        return f"{x.variance:.3f} ± {x.variance_error:.3f}"

    return f"{table('100 × bias', bias)}\n\n{table('n × variance', variance)}"


def with_table(page: str, name: str, table: str) -> str:
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, _, rest = page.partition(start)
    _, found, after = rest.partition(end)
    if not found:
        raise ValueError(f"The page needs the markers {start} and {end}, in that order.")
    return f"{before}{start}\n\n{table}\n\n{end}{after}"
