"""Run the coverage study, and rewrite the tables in docs/validation.md.

Fails if a default confidence interval has the wrong coverage."""

import argparse
import sys
from collections.abc import Sequence
from time import perf_counter

from validation import page
from validation.coverage import measure
from validation.estimators import compare
from validation.studies import COMPARISONS, COVERAGE, TABLES
from validation.verdict import failures


def run(name: str, scale: float) -> tuple[str, list[str]]:
    """Return one table as Markdown, and a message for each coverage that fails the study."""
    if name in COMPARISONS:
        return page.moments_tables(list(compare(COMPARISONS[name], scale))), []
    cells = [cell for experiment in COVERAGE[name] for cell in measure(name, experiment, scale)]
    return page.coverage_table(cells), failures(name, cells)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m validation", description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; by default all")
    parser.add_argument(
        "--scale", type=float, help="multiply the numbers of data sets, and only print the tables"
    )
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.tables if name not in TABLES]:
        parser.error(f"no table is named {unknown[0]}; choose from {', '.join(TABLES)}")
    if options.scale is not None and not options.scale > 0:
        parser.error("--scale must be positive")

    failed = []
    for name in options.tables or TABLES:
        start = perf_counter()
        table, missed = run(name, options.scale or 1.0)
        failed += missed
        if options.scale:
            print(table, end="\n\n")
        else:
            text = page.with_table(page.PAGE.read_text(encoding="utf-8"), name, table)
            page.PAGE.write_text(text, encoding="utf-8")
        print(f"{name:16}{perf_counter() - start:5.0f} s", file=sys.stderr)
    for failure in failed:
        print(f"FAILED {failure}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
