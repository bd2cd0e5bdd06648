"""Distributions of sea-clutter intensity: density, tail, sampling, fit and threshold."""

from sarmti.clutter.classical import (
    fit_by_incidence,
    fit_chi_square,
    fit_exponential,
    fit_k,
    fit_k_rayleigh,
    fit_tri_modal,
)
from sarmti.clutter.empirical import EmpiricalTail
from sarmti.clutter.heavy_tailed import (
    LogNormal,
    LogNormalTexture,
    Pareto,
    Weibull,
    fit_log_normal,
    fit_pareto,
    fit_weibull,
)
from sarmti.clutter.models import ChiSquare, ClutterModel, Exponential, KDistribution, KRayleigh, TriModal
from sarmti.clutter.quadrature import k_rayleigh_tail, k_rayleigh_threshold
from sarmti.clutter.reflectivity import sea_reflectivity_db, sea_shape
from sarmti.clutter.scores import false_alarm_ratio, threshold_error
from sarmti.clutter.selection import fit

__all__ = [
    "ChiSquare",
    "ClutterModel",
    "EmpiricalTail",
    "Exponential",
    "KDistribution",
    "KRayleigh",
    "LogNormal",
    "LogNormalTexture",
    "Pareto",
    "TriModal",
    "Weibull",
    "false_alarm_ratio",
    "fit",
    "fit_by_incidence",
    "fit_chi_square",
    "fit_exponential",
    "fit_k",
    "fit_k_rayleigh",
    "fit_log_normal",
    "fit_pareto",
    "fit_tri_modal",
    "fit_weibull",
    "k_rayleigh_tail",
    "k_rayleigh_threshold",
    "sea_reflectivity_db",
    "sea_shape",
    "threshold_error",
]
