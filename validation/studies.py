"""Every table of the page, by the name in its markers."""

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
    "thin-start": curves.THIN_START,
    "small-samples": small_samples.SMALL_SAMPLES,
    "bootstrap": bootstraps.BOOTSTRAPS,
    "incidences": causes.INCIDENCES,
    "clusters": causes.CLUSTERS,
    "tests": trials.TESTS,
    "delta-method": parametric.DELTA_METHOD,
    "law-bootstraps": parametric.LAW_BOOTSTRAPS,
    "grouped": grouped.GROUPED,
    "rates": rates.RATES,
    "means": rates.MEANS,
    "life-tables": life_tables.LIFE_TABLES,
    "health": life_tables.HEALTH,
    "adjusted-rates": life_tables.ADJUSTED_RATES,
}
COMPARISONS = {"random-losses": estimators.random_losses, "replacement": estimators.replacement}
TABLES = [*COVERAGE, *COMPARISONS]
