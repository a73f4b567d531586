"""Every table of docs/validation.md, keyed by the name in the HTML comments around it."""

from validation import (
    bootstraps,
    causes,
    curves,
    estimators,
    grouped,
    life_tables,
    parametric,
    rates,
    small_samples,
    trials,
)

COVERAGE = {
    "curves": curves.CURVES,
    "thin-start": curves.LATE_ENTRY,
    "small-samples": small_samples.SMALL_SAMPLES,
    "bootstrap": bootstraps.BOOTSTRAPS,
    "incidences": causes.INCIDENCES,
    "clusters": causes.CLUSTERS,
    "tests": trials.TESTS,
    "delta-method": parametric.DELTA_METHOD,
    "law-bootstraps": parametric.PARAMETRIC_BOOTSTRAPS,
    "grouped": grouped.GROUPED,
    "rates": rates.RATES,
    "means": rates.MEANS,
    "life-tables": life_tables.LIFE_TABLES,
    "health": life_tables.HEALTH,
    "adjusted-rates": life_tables.ADJUSTED_RATES,
}
COMPARISONS = {"random-losses": estimators.random_losses, "replacement": estimators.replacement}
TABLES = [*COVERAGE, *COMPARISONS]
