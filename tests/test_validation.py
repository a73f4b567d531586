"""A small version of the validation study, and checks of the study's own machinery."""

from math import exp, gamma, log
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import binom

import fastsurv as fs
from validation import __main__ as command
from validation import estimators, life_tables, page
from validation.coverage import Cell, Experiment, judge, measure, stream
from validation.designs import HEAVY, LAW, TRUTH
from validation.studies import COVERAGE, TABLES
from validation.verdict import EXCEPTIONS, failures


@pytest.mark.parametrize("table", COVERAGE)
@pytest.mark.slow
def test_default_intervals_cover_at_the_largest_size(table):
    cells = [
        cell
        for experiment in COVERAGE[table]
        for cell in measure(table, experiment._replace(sizes=experiment.sizes[-1:]), scale=0.03)
        if cell.is_checked
    ]
    named = {(table, cell.column, cell.row): cell for cell in cells}
    assert {key for key in EXCEPTIONS if key[0] == table} <= set(named)
    cells = [cell for key, cell in named.items() if key not in EXCEPTIONS]
    for cell in cells:
        fewest, most = binom.interval(1 - 1e-5, cell.datasets, 0.95)
        assert fewest <= cell.covered <= most, cell
    assert np.mean([cell.coverage for cell in cells]) == pytest.approx(0.95, abs=0.03)


def test_the_mean_under_heavy_censoring_is_the_area_to_the_end_of_follow_up():
    curves = HEAVY.draw(LAW, stream("mean"), 1000, 1000).fit(fs.kaplan_meier_batch)
    mean = curves.mean(tail="zero")
    assert judge("", mean, TRUTH.years_lived(0)).hits.mean() < 0.01
    assert judge("", mean, TRUTH.years_lived(0, 14)).hits.mean() == pytest.approx(0.95, abs=0.025)


@pytest.mark.filterwarnings("ignore:.*ages that nobody reaches")
def test_a_cohort_in_wide_intervals_covers_the_grouped_life_expectancy():
    limits = life_tables.cohort(5, stream("cohort"), 4000, 50_000).life_expectancy(65)
    alive = np.array([life_tables.HUMAN.survival(age) for age in range(65, 120, 5)])
    banded = np.trapezoid(alive, dx=5) / alive[0]
    assert judge("", limits, life_tables.HUMAN.life_expectancy(65)).hits.mean() < 0.92
    assert judge("", limits, banded).hits.mean() == pytest.approx(0.95, abs=0.012)


@pytest.mark.slow
def test_bias_and_variance_are_as_kaplan_and_meier_give_them():
    found = {x.row: x for x in estimators.compare(estimators.random_losses, 0.2, sizes=(100,))}
    by_2i, by_3b = (1 - exp(-2)) / 2, 1 - exp(-1)
    for name, variance in ("Product-limit", by_2i), ("Reduced-sample", by_3b):
        assert abs(found[name].bias) < 4 * found[name].bias_error
        assert abs(found[name].variance - variance) < 4 * found[name].variance_error
    assert found["Actuarial, losses-first"].bias < -0.03
    assert found["Actuarial, deaths-first"].bias > 0.03


@pytest.mark.slow
def test_both_estimates_are_consistent_with_replacement():
    product, reduced = estimators.compare(estimators.replacement, 0.1, sizes=(1000,))
    assert max(abs(product.bias), abs(reduced.bias)) < 0.003
    assert product.variance < reduced.variance


def test_quadrature_gives_the_closed_forms():
    assert TRUTH.years_lived(0) == pytest.approx(10 * gamma(1 + 1 / 1.5))
    assert TRUTH.quantile(0.5) == pytest.approx(10 * log(2) ** (1 / 1.5))


def test_a_band_must_cover_everywhere_and_nan_is_undefined():
    low = np.array([[0, 0], [0, 3], [0, np.nan], [1, 2]])
    high = np.array([[2, np.inf], [2, 4], [2, 4], [1, 2]])
    band = SimpleNamespace(low=low, high=high)
    np.testing.assert_array_equal(judge("", band, [1, 2]).hits, [1, 0, np.nan, 1])
    np.testing.assert_array_equal(judge("", band, 1, at=0).hits, [1, 1, 1, 1])


@pytest.mark.parametrize(
    ("covered", "defined", "fails"),
    [(9370, 10_000, False), (9340, 10_000, True), (9650, 10_000, True), (9310, 9800, True)],
)
def test_the_verdict_allows_for_monte_carlo_error_and_no_more(covered, defined, fails):
    cell = Cell("Median", "Heavy censoring", 1000, covered, defined, 10_000, is_checked=True)
    assert bool(failures("curves", [cell])) == fails
    assert not failures("curves", [cell._replace(is_checked=False), cell._replace(row="Mean")])


@pytest.mark.parametrize(("level", "status"), [(0.95, 0), (0.92, 1)])
def test_the_command_rewrites_one_table_and_fails_on_narrow_intervals(
    level, status, monkeypatch, tmp_path
):
    def trial(rng, datasets, n):
        ages = rng.normal(50, 1, (datasets, n))
        yield judge("Student", fs.mean_lifetime(ages, confidence_level=level), 50)

    monkeypatch.setitem(COVERAGE, "means", [Experiment("Normal", trial, 10_000, sizes=(5, 10))])
    monkeypatch.setattr(page, "PAGE", tmp_path / "page.md")
    page.PAGE.write_text("Before\n<!-- means -->\nstale\n<!-- /means -->\nAfter\n")
    assert command.main(["means"]) == status
    text = page.PAGE.read_text()
    assert text.startswith("Before\n<!-- means -->\n\n| Size 5 / 10 | Normal | MC error |\n")
    assert text.endswith("|\n\n<!-- /means -->\nAfter\n")
    assert ("**" in text) == bool(status)
    command.main(["means"])
    assert page.PAGE.read_text() == text


@pytest.mark.parametrize("table", TABLES)
def test_the_page_has_a_place_for_every_table(table):
    assert "new table" in page.with_table(page.PAGE.read_text(encoding="utf-8"), table, "new table")
