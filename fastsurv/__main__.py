"""The demo, `python -m fastsurv`: a trial, life tables, a Gompertz fit and a million records."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

import numpy as np

import fastsurv as fs
from fastsurv._parallel.scheduler import default_workers


def _heading(text: str) -> None:
    print(f"\n{text}\n{'=' * len(text)}", flush=True)


def _report(label: str, estimate: fs.Estimate, digits: int = 1) -> None:
    value, low, high = (
        f"{x:.{digits}f}" if np.isfinite(x) else "not reached"
        for x in (estimate.value, estimate.low, estimate.high)
    )
    error = "" if np.isnan(estimate.std_error) else f", SE {estimate.std_error:.{digits + 1}f}"
    print(f"  {label:<40}{value:>8}  (95% CI {low} to {high}{error})", flush=True)


@contextmanager
def _timed(label: str) -> Iterator[None]:
    start = perf_counter()
    yield
    print(f"{label}: {perf_counter() - start:.3f} s", flush=True)


def _trial() -> None:
    _heading("Weeks in remission from acute leukaemia (Freireich and others, 1963)")
    trial, curves = fs.datasets.leukaemia(), []
    for name in ("6-MP", "placebo"):
        arm = trial["treatment"] == name
        curve = fs.kaplan_meier(trial["time"][arm], trial["event"][arm])
        curves.append(curve)
        print(f"{name}: {arm.sum()} patients, {curve.events.sum():.0f} relapses")
        _report("Kaplan-Meier median", curve.median())
        _report("In remission at 10 weeks", curve.survival_at(10), 2)
        _report("Restricted mean to 23 weeks", curve.restricted_mean(23))
    print("6-MP minus placebo, from 9,999 bootstrap resamples of each arm")
    gain = fs.bootstrap(curves, fs.RestrictedMean(23), rng=1)
    _report("Restricted mean to 23 weeks", gain)


def _life_tables() -> None:
    _heading("Life tables for the United States, 2014 (government rates, from R's survexp.us)")
    us = fs.datasets.us_mortality()
    tables = fs.model_life_table(us["age"], qx=us["qx"], by=us["sex"])
    for sex in ("female", "male"):
        table = tables[sex]
        print(f"{sex.capitalize()}s\n  {'age':>5}{'qx':>10}{'lx':>10}{'ex':>7}")
        for age in (0, 25, 45, 65, 85):
            print(f"  {age:5}{table.qx[age]:10.5f}{table.lx[age]:10,.0f}{table.ex[age]:7.1f}")
        half = table.survival_specific(0.5)
        print(f"  Half reach age {half.age:.1f}, with {half.life_expectancy:.1f} years left")
    print("A simulated town of 20,000 women, dying at those rates for five years")
    women, starts = tables["female"], [0, 1, *range(5, 95, 5)]
    exposure = 5 * 20_000 * np.add.reduceat(women.Lx, starts) / women.Tx[0]
    rates = np.add.reduceat(women.dx, starts) / np.add.reduceat(women.Lx, starts)
    deaths = np.random.default_rng(1).poisson(rates * exposure)
    town = fs.period_life_table(starts, deaths, exposure)
    _report("Life expectancy at birth, Chiang", town.life_expectancy(0))
    _report("Life expectancy at birth, bootstrap", fs.bootstrap(town, fs.LifeExpectancy(0), rng=1))


def _gompertz() -> None:
    _heading("Gompertz fit to 22 Albertosaurus ages at death (Erickson and others, 2006)")
    fit = fs.Gompertz.fit(fs.datasets.albertosaurus()["age"], curtate=True)
    print(f"{fit.law}, from ages in completed years")
    estimates = {"delta method": fit.parameters()}
    for kind, parametric in (("parametric", True), ("nonparametric", False)):
        fs.bootstrap(fit, fs.Parameters(), parametric=parametric, n_resamples=99, rng=1)
        with _timed(f"9,999 {kind} refits"):
            estimates[kind] = fs.bootstrap(fit, fs.Parameters(), parametric=parametric, rng=1)
    for i, name in enumerate(("Shape", "Rate")):
        for kind, estimate in estimates.items():
            limits = f"95% CI {estimate.low[i]:.4f} to {estimate.high[i]:.4f}"
            print(f"  {f'{name}, {kind}':<40}{estimate.value[i]:8.4f}  ({limits})", flush=True)


def _million() -> None:
    _heading("A million simulated records: Weibull lifetimes, uniform censoring")
    rng = np.random.default_rng(1)
    lifetime, censoring = 1000 * rng.weibull(1.3, 10**6), rng.uniform(0, 3000, 10**6)
    time, event = np.minimum(lifetime, censoring), lifetime <= censoring
    print(f"Threads: {default_workers()}. Timings leave out compilation.")
    for label, times in (("All times distinct", time), ("Times in whole days", np.ceil(time))):
        fs.kaplan_meier(times, event)
        with _timed(f"{label}, Kaplan-Meier with standard errors"):
            curve = fs.kaplan_meier(times, event)
        _report("Restricted mean to 2,000, Greenwood", curve.restricted_mean(2000))
        with _timed(f"{label}, 999 resamples"):
            result = fs.bootstrap(curve, fs.RestrictedMean(2000), n_resamples=999, rng=1)
        _report("Restricted mean to 2,000, bootstrap", result)


def main() -> None:
    print(f"fastsurv {fs.__version__}. The first run compiles its kernels; later ones load them.")
    _trial()
    _life_tables()
    _gompertz()
    _million()


if __name__ == "__main__":
    main()
