"""Estimators. Each turns data into an ``Estimate``, for ``influence_interval`` to take on."""

from depinf_tasks.estimands.core import Estimate
from depinf_tasks.estimands.interference import hajek, horvitz_thompson
from depinf_tasks.estimands.means import group_difference, group_ratio, mean, ratio
from depinf_tasks.estimands.quantiles import quantile
from depinf_tasks.estimands.regression import (
    linear_regression,
    logistic_regression,
    poisson_regression,
)
from depinf_tasks.estimands.weights import rds2_weights, successive_sampling_weights

__all__ = [
    "Estimate",
    "group_difference",
    "group_ratio",
    "hajek",
    "horvitz_thompson",
    "linear_regression",
    "logistic_regression",
    "mean",
    "poisson_regression",
    "quantile",
    "ratio",
    "rds2_weights",
    "successive_sampling_weights",
]
