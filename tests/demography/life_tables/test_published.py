"""Published life tables, read from the folder that FASTSURV_REFERENCE_DATA names."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastsurv as fs

FOLDER = os.environ.get("FASTSURV_REFERENCE_DATA", "")
pytestmark = pytest.mark.skipif(not FOLDER, reason="FASTSURV_REFERENCE_DATA is not set")


def read(name, **options):
    return pd.read_csv(Path(FOLDER, name), **options)


def period(data, **options):
    return fs.period_life_table(data["age"], data["deaths"], data["population"], **options)


def within(ours, published, tolerance):
    """Compare computed with published values, wherever one was published."""
    published = np.asarray(published, float)
    difference = np.abs(np.reshape(ours, published.shape) - published)[np.isfinite(published)].max()
    print(f"largest difference {difference:.3g}")
    assert difference <= tolerance


def limits(table):
    estimate = table.life_expectancy()
    return np.stack([estimate.value, estimate.low, estimate.high], axis=-1)


@pytest.mark.parametrize(("open_variance", "error"), [(False, 0.03736), (True, 0.03867)])
def test_chiang_1979_california(open_variance, error):
    data = read("chiang_california_1970.csv")
    table = period(data, fraction=data.fraction, open_variance=open_variance)
    within(table.qx, data.published_qx, 5e-6)
    within(table.ex, data.published_ex, 5e-3)
    within(table.ex_std_error[0], error, 5e-6)


def test_preston_2001_austria():
    data = read("preston_austria_males_1992.csv")
    table = period(data, ax=data.nax)
    within(np.c_[table.lx, table.dx, table.Lx], data[["lx", "dx", "nLx"]], 0.5)
    within(table.ex[0], 72.889, 5e-4)
    within(period(data, infant="coale-demeny", sex="male").ax[:2], [0.068, 1.626], 5e-4)


def test_phe_own_example():
    data = read("phe_test_main.csv")
    within(limits(period(data)), data[["ex", "lower95", "upper95"]], 1e-5)


def test_phe_edge_cases():
    data = read("phe_run_edge_cases.csv").sort_values(["case", "age"])
    with pytest.warns(fs.FastsurvWarning, match="q_capped_at_1.*zero_deaths_open") as caught:
        tables = period(data, by=data.case)
    assert len(caught) == 1
    with pytest.warns(fs.FastsurvWarning, match="undetermined"):
        ours = limits(tables).reshape(-1, 3)
    known = (data.phe_ex > 0).to_numpy()  # PHE gives 0 at an age that nobody reaches
    within(ours[known], data[["phe_ex", "phe_lower95", "phe_upper95"]][known], 1e-7)
    assert np.isnan(ours[~known]).all()


@pytest.mark.parametrize("reader", [pd.read_csv, pl.read_csv])
def test_every_district_of_england_and_wales_in_one_call(reader):
    name = "england_wales_2014_districts.csv"
    data = reader(Path(FOLDER, name))
    tables = period(data, by=[data["region"], data["sex"]])
    expected = read(name).sort_values(["region", "sex", "age"])
    assert len(tables.labels) == 694
    assert list(tables.labels) == list(expected.groupby(["region", "sex"]).groups)
    within(limits(tables), expected[["phe_ex", "phe_lower95", "phe_upper95"]], 1e-7)


@pytest.mark.parametrize(("sex", "file"), [("Female", "fltper"), ("Male", "mltper")])
def test_human_mortality_database_australia(sex, file):
    deaths, exposure, published = (
        read(f"hmd_AUS_{name}_1x1.txt", sep=r"\s+", skiprows=2)
        for name in ("Deaths", "Exposures", file)
    )
    young = published.Age.str.rstrip("+").astype(int) < 80
    mx = (deaths[sex] / exposure[sex]).where(young, published.mx)
    tables = fs.model_life_table(
        published.Age, mx=mx, by=published.Year, infant="andreev-kingkade", sex=sex
    )
    within(tables.ex, published.ex, 0.006)


def test_nchs_2023():
    data = read("nchs_us_2023.csv")
    fraction = np.where(data.age == 0, 1 - (data.lx - data.Lx) / data.dx, 0.5)
    tables = fs.model_life_table(
        data.age, qx=data.qx, by=data.table, fraction=fraction, last_expectancy=data.Lx / data.lx
    )
    assert tables.ex.shape == (18, 101)
    within(tables.ex, data.ex, 1e-4)


def test_united_nations_1982_greville():
    data = read("un1982_greville_example.csv")
    table = fs.model_life_table(
        data.age, mx=data.nMx, fraction="greville", infant="coale-demeny", sex="male"
    )
    assert table.ax[:4].tolist() == [0.33, 1.352, 2.5, 2.5]
    within(table.ex, data.published_ex, 0.004)


@pytest.mark.parametrize(("sex", "file"), [("Female", "fltper"), ("Male", "mltper")])
def test_australias_raw_counts_need_only_an_open_age(sex, file):
    deaths, exposure, published = (
        read(f"hmd_AUS_{name}_1x1.txt", sep=r"\s+", skiprows=2)
        for name in ("Deaths", "Exposures", file)
    )
    options = {"by": deaths.Year, "infant": "andreev-kingkade", "sex": sex, "open_age": "auto"}
    tables = fs.period_life_table(
        deaths.Age, deaths[sex], exposure[sex], fraction="constant-force", **options
    )
    # The published tables smooth the rates from 80.
    within(tables.ex[:, 0], published.ex[published.Age == "0"], 0.03)


@pytest.mark.parametrize("example", [1, 4])
def test_sullivan_manual(example):
    data = read(f"sullivan_manual_example{example}.csv")
    within(
        period(data, infant=0.2).health_expectancy(None, data.prevalence).value, data.dfle, 0.006
    )
    # The manual's first q comes from births. This exposure gives it.
    data.loc[0, "population"] = data.deaths[0] * (1 / data.qx[0] - 0.8)
    table = period(data, infant=0.2, open_variance=False)
    exact = table.health_expectancy(None, data.prevalence)
    within(exact.value, data.dfle, 1e-8)
    if example == 4:
        surveyed = table.health_expectancy(None, data.prevalence, sample_size=data.survey_n)
        within(surveyed.std_error**2 - exact.std_error**2, data.var_prevalence, 1e-8)
        # The manual closes the last age group, and takes half the first age group as lived.
        within(exact.std_error**2, data.var_mortality, 8.5e-6)


def test_cdc_wonder():
    data, keys = read("wonder_us_counts.csv"), ["race", "sex", "year"]
    published = read("wonder_us_age_adjusted.csv").sort_values(keys)
    columns, options = (
        (data.age, data.deaths, data.population),
        {"by": data[keys], "method": "normal"},
    )
    found = fs.age_adjusted_rate(*columns, standard="us2000", **options)
    within(
        np.c_[found.value, found.low, found.high], published[["rate", "lower95", "upper95"]], 0.07
    )
    within(found.std_error, published.se, 0.05)
    own = fs.age_adjusted_rate(*columns, standard=data.standard_population, **options)
    within(found.value, own.value, 1e-9)


@pytest.mark.parametrize(("level", "suffix"), [(0.95, "95"), (0.998, "998")])
@pytest.mark.parametrize("area", ["big", "small", "esp1976"])
def test_phe_standardised_rates(area, level, suffix):
    data = read("phe_dsr.csv").query("area == @area")
    standard = data.standard_population if area == "esp1976" else "esp2013"
    columns = data.age, data.deaths, data.population
    found = fs.age_adjusted_rate(
        *columns, standard=standard, method="dobson", confidence_level=level
    )
    published = data[["rate", f"lower{suffix}", f"upper{suffix}"]].iloc[0]
    within([found.value, found.low, found.high], published, 1e-7)


def test_preston_2001_decomposition():
    data = read("preston_decomposition.csv")

    def table(year):
        lx, ex = data[f"lx_{year}"].to_numpy(), data[f"ex_{year}"].to_numpy()
        dx, width = -np.diff(lx, append=0), np.diff(data.age, append=90)
        # Rounded rates leave the years of the few who die young undetermined.
        ax = np.clip((-np.diff(lx * ex, append=0) - width * (lx - dx)) / dx, 0, width)
        return fs.model_life_table(data.age, qx=dx / lx, ax=ax, last_expectancy=ex[-1])

    found = fs.decompose(table(1995), table(1935))
    within(found.by_age, data.contribution, 0.013)
    within(found.total, 15.68, 0.013)


def by_cause(data, a, b):
    return {
        name: (a[rows].to_numpy(), b[rows].to_numpy())
        for name in data.cause.unique()
        for rows in [data.cause == name]
    }


def test_preston_2001_split_by_cause():
    data = read("preston_decomposition_by_cause.csv")
    # The published proportions are rounded, and some add to more than 1.
    rates = [data[f"mx_{x}"] * data[f"share_{x}"] for x in ("china", "india")]
    a, b = (fs.model_life_table(data.age.unique(), mx=x.groupby(data.age).sum()) for x in rates)
    found = fs.decompose(a, b, causes=by_cause(data, *rates))
    within(
        (found.by_cause / found.by_age).T.ravel() * data.age_contribution, data.contribution, 0.12
    )


def test_andreev_and_shkolnikov():
    data = read("andreev_decomposition_by_cause.csv")

    def table(rates):
        mx = rates.groupby(data.age).sum()
        return fs.model_life_table(mx.index, mx=mx, ax=[0.07 + 1.7 * mx[0], 1.6] + [2.5] * 17)

    rates = data.mx_england_wales, data.mx_us
    found = fs.decompose(*map(table, rates), causes=by_cause(data, *rates), symmetric=True)
    within(found.total, 1.561596, 5e-7)
    within(found.by_age, data.groupby("age").contribution.sum(), 1e-9)
    within(found.by_cause.T, data.contribution, 2e-4)
