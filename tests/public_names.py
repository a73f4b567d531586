"""One entry for every public name, in `PUBLIC_NAMES`. Enter a new name there.

The tests of input forms, malformed arguments, printing, export and released signatures take their
cases from it. A key with a dot is a class method, and one with a space is a second example.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import fastsurv as fs


@dataclass
class Columns:
    """A valid call: the columns that are paired row by row, then the other arguments."""

    columns: dict
    options: dict = field(default_factory=dict)


@dataclass
class Call:
    """A valid call that takes no columns. `arguments()` gives its keywords."""

    arguments: Callable[[], dict]


@dataclass
class Returned:
    """A class of result. `example()` makes one."""

    example: Callable[[], object]
    labelled: bool = False  # the example's groups are LABELS
    constructed: bool = False  # its constructor's signature is part of the released interface


@dataclass
class Exempt:
    """A name that the shared tests do not suit."""

    reason: str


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
LAW = fs.Weibull(2, 10)

TRIAL = fs.datasets.leukaemia()
LEUKAEMIA = TRIAL["time"], TRIAL["event"]
LABELS = ["<b>$1$", "_other"]
BY = np.where(TRIAL["treatment"] == "6-MP", *LABELS)
OBSERVED, STANDARD = [6, 9, 20, 31], {"exposure": [400] * 4, "mx": [0.01, 0.03, 0.05, 0.08]}


def arms():
    return fs.kaplan_meier_batch(*LEUKAEMIA, by=BY)


def districts():
    by = np.repeat(LABELS, 2)
    return fs.period_life_table([0, 50] * 2, [20, 90, 30, 80], [9e3, 3e3] * 2, by=by)


def trials():
    laws = dict.fromkeys(LABELS, fs.Exponential(1))
    return fs.TrialDesign(laws, size=20, accrual=3).sample(40, rng=1)


def intervals():
    return fs.interval_table(*LEUKAEMIA, breaks=[0, 10, 20])


def curve():
    return fs.kaplan_meier(RECORDS["time"], RECORDS["event"])


def two_estimates():
    fit = curve()
    return {"a": fit.survival_at([10, 12]), "b": fit.survival_at([10, 12])}


PUBLIC_NAMES = {
    # Functions of columns.
    "risk_table": Columns(RECORDS),
    "kaplan_meier": Columns(RECORDS),
    "nelson_aalen": Columns(RECORDS),
    "kaplan_meier_batch": Columns(RECORDS | {"by": GROUPS}),
    "logrank": Columns(UNSAMPLED | {"by": GROUPS, "strata": [0, 0, 0, 0, 1, 1, 1, 1]}),
    "pairwise_logrank": Columns(UNSAMPLED | {"by": GROUPS}),
    "max_combo": Columns(UNSAMPLED | {"by": GROUPS}),
    "hazard_ratio": Columns(RECORDS | {"by": GROUPS}),
    "aalen_johansen": Columns(CAUSES | {"entry": RECORDS["entry"]}),
    "gray_test": Columns(CAUSES | {"by": GROUPS}),
    "pseudo_values": Columns(
        {name: RECORDS[name] for name in ("time", "event", "weights")},
        {"statistic": fs.RestrictedMean(20)},
    ),
    "interval_table": Columns(UNSAMPLED, BREAKS),
    "reduced_sample": Columns(
        {
            "time": RECORDS["time"],
            "event": RECORDS["event"],
            "limit": [40, 10, 30, 35, 40, 20, 25, 40],
        }
    ),
    "Exponential.fit": Columns(RECORDS),
    "Gompertz.fit": Columns(RECORDS),
    "Weibull.fit": Columns(RECORDS),
    "LogNormal.fit": Columns(RECORDS),
    "LogLogistic.fit": Columns(RECORDS),
    "Makeham.fit": Columns(RECORDS),
    "PiecewiseExponential.fit": Columns(RECORDS, {"breaks": [0, 11]}),
    "RiskTable.from_counts": Columns({"time": AGE, "events": DEATHS, "censored": [1, 0, 2, 3]}),
    "IntervalTable.from_counts": Columns({"events": [3, 2, 1], "censored": [1, 0, 2]}, BREAKS),
    "period_life_table": Columns({"age": AGE, "deaths": DEATHS, "exposure": EXPOSURE}),
    "age_adjusted_rate": Columns(
        {"age": [70, 75, 80, 85], "deaths": DEATHS, "exposure": EXPOSURE}, {"standard": "esp2013"}
    ),
    "cohort_life_table": Columns({"age": AGE, "survivors": EXPOSURE}, {"last_width": 5}),
    "model_life_table": Columns({"age": AGE, "mx": MX}),
    "Rows": Columns({"weights": RECORDS["weights"], "strata": GROUPS}, {"size": len(GROUPS)}),
    "CohortDistribution": Columns({"age": AGE, "qx": QX}, {"size": 20, "last_width": 5}),
    "mortality_rate": Columns({"deaths": DEATHS, "exposure": EXPOSURE}),
    "mean_lifetime": Columns({"ages": AGE}),
    "census_exposure": Columns({"counts": EXPOSURE, "census_times": [0, 1, 2, 4]}),
    "graduate": Columns({"deaths": DEATHS, "exposure": EXPOSURE, "mx": MX}),
    "standard_table_tests": Columns({"deaths": DEATHS, "exposure": EXPOSURE, "mx": MX}),
    # Other functions, and classes that users construct.
    "actuarial": Call(lambda: {"table": result_of("interval_table")}),
    "bootstrap": Call(
        lambda: {"fit": curve(), "statistic": fs.RestrictedMean(10), "n_resamples": 50, "rng": 1}
    ),
    "decompose": Call(lambda: dict.fromkeys("ab", result_of("period_life_table")) | {"age": 60}),
    "difference": Call(two_estimates),
    "ratio": Call(two_estimates),
    "simulate": Call(lambda: {"law": LAW, "size": 5, "rng": 1}),
    "simulate_replacement": Call(lambda: {"law": LAW, "positions": 3, "duration": 20, "rng": 1}),
    "TrialDesign": Call(lambda: {"arms": {"a": LAW, "b": LAW}, "size": 8, "accrual": 5}),
    "performance": Call(
        lambda: {
            "estimate": fs.kaplan_meier([RECORDS["time"], RECORDS["weights"]]).survival_at(2),
            "truth": 0.5,
        }
    ),
    "Exponential": Call(lambda: {"rate": 0.1}),
    "Gompertz": Call(lambda: {"shape": 0.1, "rate": 0.01}),
    "LogNormal": Call(lambda: {"mu": 2, "sigma": 1}),
    "LogLogistic": Call(lambda: {"shape": 2, "scale": 10}),
    "Makeham": Call(lambda: {"shape": 0.1, "rate": 0.01, "constant": 0.01}),
    "Weibull": Call(lambda: {"shape": 2, "scale": 10}),
    "PiecewiseExponential": Call(lambda: {"breaks": [0, 11], "rates": [0.1, 0.2]}),
    "CumulativeHazardAt": Call(lambda: {"times": [5, 10]}),
    "HazardAt": Call(lambda: {"times": [5, 10]}),
    "SurvivalAt": Call(lambda: {"times": [5, 10]}),
    "LifeExpectancy": Call(lambda: {"age": 60}),
    "Quantile": Call(lambda: {"p": 0.25}),
    "RestrictedMean": Call(lambda: {"tau": 10}),
    "IncidenceAt": Call(lambda: {"times": [5, 10]}),
    "TimeLost": Call(lambda: {"tau": 10}),
    "Mean": Call(lambda: {}),
    "Median": Call(lambda: {}),
    "Parameters": Call(lambda: {}),
    # Results.
    "KaplanMeierBatch": Returned(arms, labelled=True),
    "NelsonAalenBatch": Returned(
        lambda: fs.nelson_aalen(*LEUKAEMIA, by=BY), labelled=True, constructed=True
    ),
    "AalenJohansenBatch": Returned(
        lambda: fs.aalen_johansen(*LEUKAEMIA, by=BY), labelled=True, constructed=True
    ),
    "Estimate": Returned(lambda: arms().survival_at([5, 10]), labelled=True, constructed=True),
    "Comparison": Returned(
        lambda: fs.difference(arms().survival_at(10), arms().survival_at(10)), labelled=True
    ),
    "Summary": Returned(lambda: arms().summary([5, 10], 20), labelled=True, constructed=True),
    "LifeTable": Returned(districts, labelled=True),
    "Decomposition": Returned(
        lambda: fs.decompose(districts(), districts()[LABELS[0]]), labelled=True, constructed=True
    ),
    "SurvivalSpecific": Returned(lambda: districts().survival_specific([1, 0.95]), labelled=True),
    "BootstrapResult": Returned(
        lambda: fs.bootstrap(arms(), fs.RestrictedMean(20), rng=1), labelled=True
    ),
    "KaplanMeier": Returned(lambda: fs.kaplan_meier(*LEUKAEMIA)),
    "NelsonAalen": Returned(lambda: fs.nelson_aalen(*LEUKAEMIA)),
    "AalenJohansen": Returned(lambda: fs.aalen_johansen(*LEUKAEMIA), constructed=True),
    "GrayResult": Returned(lambda: fs.gray_test(*LEUKAEMIA, by=BY)),
    "PairwiseResult": Returned(lambda: fs.pairwise_logrank(*LEUKAEMIA, by=BY)),
    "MaxComboResult": Returned(lambda: fs.max_combo(*LEUKAEMIA, by=BY)),
    "Trials": Returned(trials, constructed=True),
    "Look": Returned(lambda: trials().cut(events=5), constructed=True),
    "Performance": Returned(
        lambda: fs.performance(arms().survival_at([5, 10]), 0.7), constructed=True
    ),
    "RiskTable": Returned(lambda: fs.risk_table(*LEUKAEMIA)),
    "IntervalTable": Returned(intervals),
    "Actuarial": Returned(lambda: fs.actuarial(intervals())),
    "ReducedSample": Returned(lambda: fs.reduced_sample([1, 2, 3], [1, 1, 0], limit=3)),
    "ParametricFit": Returned(lambda: fs.Gompertz.fit(*LEUKAEMIA)),
    "ParametricFit batch": Returned(lambda: fs.Weibull.fit(*(x.reshape(2, -1) for x in LEUKAEMIA))),
    "LogRankResult": Returned(lambda: fs.logrank(*LEUKAEMIA, by=BY)),
    "Graduation": Returned(lambda: fs.graduate(OBSERVED, **STANDARD)),
    "StandardTableTests": Returned(lambda: fs.standard_table_tests(OBSERVED, **STANDARD)),
    "TestResult": Returned(
        lambda: fs.standard_table_tests(OBSERVED, **STANDARD).chi_square, constructed=True
    ),
    # The rest.
    "follow_up": Exempt("missing dates are data, not errors"),
    "power": Exempt("missing p-values are data, not errors"),
    "precompile": Exempt("it takes no arguments"),
    "datasets": Exempt("a module"),
    "FastsurvWarning": Exempt("a warning"),
}


def entries(kind):
    return {name: entry for name, entry in PUBLIC_NAMES.items() if isinstance(entry, kind)}


def public(name):
    return functools.reduce(getattr, name.split("."), fs)


def valid_call(name):
    """Return the named public function, and keyword arguments with which it succeeds."""
    entry = PUBLIC_NAMES[name]
    arguments = entry.arguments() if isinstance(entry, Call) else entry.columns | entry.options
    return public(name), arguments


def result_of(name):
    function, arguments = valid_call(name)
    return function(**arguments)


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
