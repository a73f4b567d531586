"""Fast survival analysis for censored data, on compiled kernels.

Kaplan-Meier, Nelson-Aalen and Aalen-Johansen estimates, log-rank tests, parametric fits and life
tables, with standard errors, confidence intervals and the bootstrap.
"""

from fastsurv import datasets
from fastsurv._base.docstrings import explain_arguments as _explain_arguments
from fastsurv._base.warnings import FastsurvWarning
from fastsurv._bootstrap.driver import bootstrap
from fastsurv._bootstrap.result import BootstrapResult
from fastsurv._comparisons.contrasts import Comparison, difference, ratio
from fastsurv._comparisons.gray import gray_test
from fastsurv._comparisons.hazard_ratio import hazard_ratio
from fastsurv._comparisons.logrank import LogRankResult, logrank
from fastsurv._comparisons.max_combo import max_combo
from fastsurv._comparisons.pairwise import pairwise_logrank
from fastsurv._core.resampling.rows import Rows
from fastsurv._core.statistics.hazard import CumulativeHazardAt, HazardAt
from fastsurv._core.statistics.means import LifeExpectancy, Mean, RestrictedMean
from fastsurv._core.statistics.quantile import Median, Quantile
from fastsurv._core.statistics.survival import SurvivalAt
from fastsurv._demography.life_tables.adjusted import age_adjusted_rate
from fastsurv._demography.life_tables.building import (
    cohort_life_table,
    model_life_table,
    period_life_table,
)
from fastsurv._demography.life_tables.cohen import SurvivalSpecific
from fastsurv._demography.life_tables.decomposition import Decomposition, decompose
from fastsurv._demography.life_tables.distribution import CohortDistribution
from fastsurv._demography.life_tables.table import LifeTable
from fastsurv._demography.rates.census import census_exposure
from fastsurv._demography.rates.graduation import Graduation, graduate
from fastsurv._demography.rates.mean_lifetime import mean_lifetime
from fastsurv._demography.rates.poisson import mortality_rate
from fastsurv._demography.rates.standard_table import StandardTableTests, standard_table_tests
from fastsurv._input.follow_up import follow_up
from fastsurv._nonparametric.aalen_johansen import AalenJohansen, AalenJohansenBatch, aalen_johansen
from fastsurv._nonparametric.grouped.actuarial import Actuarial, actuarial
from fastsurv._nonparametric.grouped.counting import interval_table
from fastsurv._nonparametric.grouped.interval_table import IntervalTable
from fastsurv._nonparametric.grouped.reduced_sample import ReducedSample, reduced_sample
from fastsurv._nonparametric.incidence_statistics import IncidenceAt, TimeLost
from fastsurv._nonparametric.kaplan_meier import kaplan_meier, kaplan_meier_batch
from fastsurv._nonparametric.kaplan_meier_results import KaplanMeier, KaplanMeierBatch
from fastsurv._nonparametric.nelson_aalen import NelsonAalen, NelsonAalenBatch, nelson_aalen
from fastsurv._nonparametric.pseudo_values import pseudo_values
from fastsurv._nonparametric.summary import Summary
from fastsurv._parametric.location_scale import LogLogistic, LogNormal
from fastsurv._parametric.log_linear import Gompertz, Weibull
from fastsurv._parametric.makeham import Makeham
from fastsurv._parametric.parameters import Parameters
from fastsurv._parametric.piecewise import Exponential, PiecewiseExponential
from fastsurv._parametric.result import ParametricFit
from fastsurv._precompile import precompile
from fastsurv._results.estimate import Estimate
from fastsurv._results.test_result import TestResult
from fastsurv._risk_sets.risk_table import RiskTable, risk_table
from fastsurv._simulation.design import TrialDesign
from fastsurv._simulation.simulate import simulate, simulate_replacement
from fastsurv._simulation.summaries import Performance, performance, power
from fastsurv._simulation.trials import Look, Trials

__version__ = "0.1.0"

__all__ = [
    "AalenJohansen",
    "AalenJohansenBatch",
    "Actuarial",
    "BootstrapResult",
    "CohortDistribution",
    "Comparison",
    "CumulativeHazardAt",
    "Decomposition",
    "Estimate",
    "Exponential",
    "FastsurvWarning",
    "Gompertz",
    "Graduation",
    "HazardAt",
    "IncidenceAt",
    "IntervalTable",
    "KaplanMeier",
    "KaplanMeierBatch",
    "LifeExpectancy",
    "LifeTable",
    "LogLogistic",
    "LogNormal",
    "LogRankResult",
    "Look",
    "Makeham",
    "Mean",
    "Median",
    "NelsonAalen",
    "NelsonAalenBatch",
    "Parameters",
    "ParametricFit",
    "Performance",
    "PiecewiseExponential",
    "Quantile",
    "ReducedSample",
    "RestrictedMean",
    "RiskTable",
    "Rows",
    "StandardTableTests",
    "Summary",
    "SurvivalAt",
    "SurvivalSpecific",
    "TestResult",
    "TimeLost",
    "TrialDesign",
    "Trials",
    "Weibull",
    "aalen_johansen",
    "actuarial",
    "age_adjusted_rate",
    "bootstrap",
    "census_exposure",
    "cohort_life_table",
    "datasets",
    "decompose",
    "difference",
    "follow_up",
    "graduate",
    "gray_test",
    "hazard_ratio",
    "interval_table",
    "kaplan_meier",
    "kaplan_meier_batch",
    "logrank",
    "max_combo",
    "mean_lifetime",
    "model_life_table",
    "mortality_rate",
    "nelson_aalen",
    "pairwise_logrank",
    "performance",
    "period_life_table",
    "power",
    "precompile",
    "pseudo_values",
    "ratio",
    "reduced_sample",
    "risk_table",
    "simulate",
    "simulate_replacement",
    "standard_table_tests",
]

_explain_arguments(globals()[name] for name in __all__)
