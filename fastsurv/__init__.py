"""Survival curves, life tables and their sampling errors, on compiled kernels."""

from fastsurv import datasets
from fastsurv._bootstrap.driver import bootstrap
from fastsurv._bootstrap.result import BootstrapResult
from fastsurv._bootstrap.statistics import (
    CumulativeHazardAt,
    LifeExpectancy,
    Mean,
    Median,
    Quantile,
    RestrictedMean,
    SurvivalAt,
)
from fastsurv._curves.kaplan_meier import KaplanMeier, kaplan_meier
from fastsurv._curves.nelson_aalen import NelsonAalen, nelson_aalen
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
    "FastsurvWarning",
    "KaplanMeier",
    "LifeExpectancy",
    "LifeTable",
    "Mean",
    "Median",
    "NelsonAalen",
    "Quantile",
    "RestrictedMean",
    "RiskTable",
    "SurvivalAt",
    "SurvivalSpecific",
    "bootstrap",
    "cohort_life_table",
    "datasets",
    "kaplan_meier",
    "model_life_table",
    "nelson_aalen",
    "period_life_table",
    "risk_table",
]
