"""Survival curves, life tables and their sampling errors, on compiled kernels."""

from fastsurv import datasets
from fastsurv._bootstrap.driver import bootstrap
from fastsurv._bootstrap.result import BootstrapResult
from fastsurv._bootstrap.statistics import (
    CumulativeHazardAt,
    Mean,
    Median,
    Quantile,
    RestrictedMean,
    SurvivalAt,
)
from fastsurv._curves.kaplan_meier import KaplanMeier, kaplan_meier
from fastsurv._curves.nelson_aalen import NelsonAalen, nelson_aalen
from fastsurv._results.estimate import Estimate
from fastsurv._tables.risk_table import RiskTable, risk_table
from fastsurv._warnings import FastsurvWarning

__version__ = "0.1.0"

__all__ = [
    "BootstrapResult",
    "CumulativeHazardAt",
    "Estimate",
    "FastsurvWarning",
    "KaplanMeier",
    "Mean",
    "Median",
    "NelsonAalen",
    "Quantile",
    "RestrictedMean",
    "RiskTable",
    "SurvivalAt",
    "bootstrap",
    "datasets",
    "kaplan_meier",
    "nelson_aalen",
    "risk_table",
]
