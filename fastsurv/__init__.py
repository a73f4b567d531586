"""Survival curves, life tables and their sampling errors, on compiled kernels."""

from fastsurv import datasets
from fastsurv._bootstrap.driver import bootstrap
from fastsurv._bootstrap.result import BootstrapResult
from fastsurv._bootstrap.statistics import (
    CumulativeHazardAt,
    HazardAt,
    LifeExpectancy,
    Mean,
    Median,
    Parameters,
    Quantile,
    RestrictedMean,
    SurvivalAt,
)
from fastsurv._curves.kaplan_meier import KaplanMeier, kaplan_meier
from fastsurv._curves.nelson_aalen import NelsonAalen, nelson_aalen
from fastsurv._laws.fit import ParametricFit
from fastsurv._laws.log_linear import Gompertz, Weibull
from fastsurv._laws.piecewise import Exponential, PiecewiseExponential
from fastsurv._life_tables.building import cohort_life_table, model_life_table, period_life_table
from fastsurv._life_tables.cohen import SurvivalSpecific
from fastsurv._life_tables.distribution import CohortDistribution
from fastsurv._life_tables.table import LifeTable
from fastsurv._results.estimate import Estimate
from fastsurv._tables.risk_table import RiskTable, risk_table
from fastsurv._warnings import FastsurvWarning

__version__ = "0.1.0"

__all__ = [
    "BootstrapResult",
    "CohortDistribution",
    "CumulativeHazardAt",
    "Estimate",
    "Exponential",
    "FastsurvWarning",
    "Gompertz",
    "HazardAt",
    "KaplanMeier",
    "LifeExpectancy",
    "LifeTable",
    "Mean",
    "Median",
    "NelsonAalen",
    "Parameters",
    "ParametricFit",
    "PiecewiseExponential",
    "Quantile",
    "RestrictedMean",
    "RiskTable",
    "SurvivalAt",
    "SurvivalSpecific",
    "Weibull",
    "bootstrap",
    "cohort_life_table",
    "datasets",
    "kaplan_meier",
    "model_life_table",
    "nelson_aalen",
    "period_life_table",
    "risk_table",
]
