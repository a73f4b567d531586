"""A valid call of every public function, constructor and method."""

import functools
import inspect

import fastsurv as fs

RECORDS = {
    "time": [9, 10, 30, 10, 4, 17, 21, 12],
    "event": [1, 0, 0, 1, 1, 1, 1, 1],
    "entry": [0, 2, 3, 0, 1, 0, 0, 2],
    "weights": [1, 2, 3, 1, 2, 1, 1, 2],
    "sampling_weights": [2, 1, 1, 5, 3, 1, 2, 1],
}
UNSAMPLED = {name: RECORDS[name] for name in ("time", "event", "entry", "weights")}
CAUSES = {"time": RECORDS["time"], "cause": [1, 0, 0, 2, 1, 2, 1, 1], "weights": RECORDS["weights"]}
GROUPS = [0, 1, 0, 1, 0, 1, 0, 1]
AGE, DEATHS, EXPOSURE = [60, 65, 70, 75], [10, 12, 20, 30], [120, 110, 100, 90]
QX, MX = [0.125, 0.25, 0.5, 1.0], [0.0625, 0.125, 0.25, 0.375]
BREAKS = {"breaks": [0, 10, 20, 40]}

# The columns that are paired row by row, then the other arguments.
COLUMN_CALLS = {
    "risk_table": (RECORDS, {}),
    "kaplan_meier": (RECORDS, {}),
    "nelson_aalen": (RECORDS, {}),
    "kaplan_meier_batch": (RECORDS | {"by": GROUPS}, {}),
    "logrank": (UNSAMPLED | {"by": GROUPS, "strata": [0, 0, 0, 0, 1, 1, 1, 1]}, {}),
    "pairwise_logrank": (UNSAMPLED | {"by": GROUPS}, {}),
    "max_combo": (UNSAMPLED | {"by": GROUPS}, {}),
    "hazard_ratio": (RECORDS | {"by": GROUPS}, {}),
    "aalen_johansen": (CAUSES | {"entry": RECORDS["entry"]}, {}),
    "gray_test": (CAUSES | {"by": GROUPS}, {}),
    "pseudo_values": (
        {name: RECORDS[name] for name in ("time", "event", "weights")},
        {"statistic": fs.RestrictedMean(20)},
    ),
    "interval_table": (UNSAMPLED, BREAKS),
    "reduced_sample": (
        {
            "time": RECORDS["time"],
            "event": RECORDS["event"],
            "limit": [40, 10, 30, 35, 40, 20, 25, 40],
        },
        {},
    ),
    "Exponential.fit": (RECORDS, {}),
    "Gompertz.fit": (RECORDS, {}),
    "Weibull.fit": (RECORDS, {}),
    "LogNormal.fit": (RECORDS, {}),
    "LogLogistic.fit": (RECORDS, {}),
    "Makeham.fit": (RECORDS, {}),
    "PiecewiseExponential.fit": (RECORDS, {"breaks": [0, 11]}),
    "RiskTable.from_counts": ({"time": AGE, "events": DEATHS, "censored": [1, 0, 2, 3]}, {}),
    "IntervalTable.from_counts": ({"events": [3, 2, 1], "censored": [1, 0, 2]}, BREAKS),
    "period_life_table": ({"age": AGE, "deaths": DEATHS, "exposure": EXPOSURE}, {}),
    "age_adjusted_rate": (
        {"age": [70, 75, 80, 85], "deaths": DEATHS, "exposure": EXPOSURE},
        {"standard": "esp2013"},
    ),
    "cohort_life_table": ({"age": AGE, "survivors": EXPOSURE}, {"last_width": 5}),
    "model_life_table": ({"age": AGE, "mx": MX}, {}),
    "CohortDistribution": ({"age": AGE, "qx": QX}, {"size": 20, "last_width": 5}),
    "mortality_rate": ({"deaths": DEATHS, "exposure": EXPOSURE}, {}),
    "mean_lifetime": ({"ages": AGE}, {}),
    "census_exposure": ({"counts": EXPOSURE, "census_times": [0, 1, 2, 4]}, {}),
    "graduate": ({"deaths": DEATHS, "exposure": EXPOSURE, "mx": MX}, {}),
    "standard_table_tests": ({"deaths": DEATHS, "exposure": EXPOSURE, "mx": MX}, {}),
}


def public(name):
    return functools.reduce(getattr, name.split("."), fs)


def column_call(name):
    columns, options = COLUMN_CALLS[name]
    return public(name), columns | options


def result_of(name):
    function, arguments = column_call(name)
    return function(**arguments)


def other_calls():
    curve, law = fs.kaplan_meier(RECORDS["time"], RECORDS["event"]), fs.Weibull(2, 10)
    pair = {"a": curve.survival_at([10, 12]), "b": curve.survival_at([10, 12])}
    rows = fs.kaplan_meier([RECORDS["time"], RECORDS["weights"]])
    resampling = {"n_resamples": 50, "rng": 1}
    calls = {
        "actuarial": {"table": result_of("interval_table")},
        "bootstrap": {"fit": curve, "statistic": fs.RestrictedMean(10), **resampling},
        "decompose": dict.fromkeys("ab", result_of("period_life_table")) | {"age": 60},
        "difference": pair,
        "ratio": pair,
        "simulate": {"law": law, "size": 5, "rng": 1},
        "simulate_replacement": {"law": law, "positions": 3, "duration": 20, "rng": 1},
        "TrialDesign": {"arms": {"a": law, "b": law}, "size": 8, "accrual": 5},
        "performance": {"estimate": rows.survival_at(2), "truth": 0.5},
        "Exponential": {"rate": 0.1},
        "Gompertz": {"shape": 0.1, "rate": 0.01},
        "LogNormal": {"mu": 2, "sigma": 1},
        "LogLogistic": {"shape": 2, "scale": 10},
        "Makeham": {"shape": 0.1, "rate": 0.01, "constant": 0.01},
        "Weibull": {"shape": 2, "scale": 10},
        "PiecewiseExponential": {"breaks": [0, 11], "rates": [0.1, 0.2]},
        "CumulativeHazardAt": {"times": [5, 10]},
        "HazardAt": {"times": [5, 10]},
        "SurvivalAt": {"times": [5, 10]},
        "LifeExpectancy": {"age": 60},
        "Quantile": {"p": 0.25},
        "RestrictedMean": {"tau": 10},
        "IncidenceAt": {"times": [5, 10]},
        "TimeLost": {"tau": 10},
        "Mean": {},
        "Median": {},
        "Parameters": {},
    }
    return {name: (public(name), arguments) for name, arguments in calls.items()}


def method_calls(result):
    """Each public method that takes arguments, with a value for those it requires."""
    is_table = isinstance(result, fs.LifeTable | fs.CohortDistribution)
    values = {
        "times": [10, 20],
        "tau": 10,
        "p": 0.25,
        "s": 0.75,
        "age": 65 if is_table else 5,
        "size": 3,
        "n_cohorts": 3,
        "n_trials": 3,
        "analyse": lambda trials: {"deaths": trials.cut(date=5).events},
        "column": "qx",
        "prevalence": MX,
        "survivors": [20, 18, 12, 5],
    }
    for name, method in inspect.getmembers(type(result), inspect.isfunction):
        if name.startswith(("_", "plot")) or name in ("fit", "from_counts"):
            continue
        if name == "confidence_band" and isinstance(result, fs.KaplanMeier):
            continue  # it refuses entry times, and has a test of its own
        if parameters := list(inspect.signature(method).parameters.values())[1:]:
            required = {p.name: values[p.name] for p in parameters if p.default is p.empty}
            yield name, getattr(result, name), required | ({"rng": 1} if name == "sample" else {})
