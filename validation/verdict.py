"""Decides which coverages are out of range, and which of those fail the study."""

from collections.abc import Iterable

from validation.coverage import Cell

LOWEST, HIGHEST = 0.94, 0.96
ERRORS_ALLOWED = 2
MOST_UNDEFINED = 0.01

# By table, column and row. docs/validation.md gives the evidence.
EXCEPTIONS = {
    # Follow-up ends with some still alive, so the data cannot give the whole mean.
    ("curves", "Heavy censoring", "Mean"),
    ("curves", "Sampling weights", "Mean"),
    # Rare early events among very few at risk make the estimate skewed, in R too.
    ("thin-start", "From 0", "Restricted mean"),
    # With three parameters and few records of high weight, the estimate is still skewed.
    ("delta-method", "Sampling weights", "Makeham e(10)"),
    # The bias from assuming uniform deaths within an age group is close to the standard error.
    ("life-tables", "Cohort, 5-year bands", "e(65), Chiang"),
    ("life-tables", "Cohort, 5-year bands", "e(65), percentile"),
    ("life-tables", "Cohort, 5-year bands", "Median, percentile"),
}


def is_off(cell: Cell) -> bool:
    """Whether the coverage is out of range by more than Monte Carlo error can explain."""
    margin = ERRORS_ALLOWED * cell.error
    if cell.is_conservative:
        return cell.coverage < 0.95 - margin
    return not LOWEST - margin <= cell.coverage <= HIGHEST + margin


def _fails(cell: Cell) -> bool:
    if cell.is_checked and cell.undefined > MOST_UNDEFINED:
        return True
    return (cell.is_checked or cell.is_conservative) and is_off(cell)


def failures(table: str, cells: Iterable[Cell]) -> list[str]:
    return [
        f"{table}; {cell.column}; {cell.row}: covers {cell.coverage:.1%} ± {cell.error:.1%} "
        f"at size {cell.size:,}, and is undefined in {cell.undefined:.1%}"
        for cell in cells
        if _fails(cell) and (table, cell.column, cell.row) not in EXCEPTIONS
    ]
