"""The cases in which an interval deserves less trust than its level says."""

import numpy as np

from depinf_tasks.arrays import FloatArray, IntArray
from depinf_tasks.chains import effective_trees
from depinf_tasks.estimands import Estimate
from depinf_tasks.forest import Forest

SMALL_N = 30
FEW_TREES = 2.5


def _is_dominated(amounts: FloatArray | IntArray) -> bool:
    """Whether the top five people, or the top 1%, hold a quarter and three times their share."""
    few = max(5, len(amounts) // 100)
    held = np.sort(amounts)[-few:].sum()
    return bool(held > amounts.sum() * max(0.25, 3 * few / len(amounts)))


def design_flags(degree: IntArray, recruitment: tuple[Forest, IntArray] | None) -> tuple[str, ...]:
    raised = {
        "small_n": len(degree) < SMALL_N,
        "dominant_hubs": _is_dominated(degree),
        "few_trees": recruitment is not None and effective_trees(*recruitment) < FEW_TREES,
    }
    return tuple(name for name, is_raised in raised.items() if is_raised)


def estimate_flags(estimate: Estimate, naive_variance: float) -> tuple[str, ...]:
    raised = {
        "zero_or_one": not naive_variance and estimate.is_proportion,
        "no_variation": not naive_variance and not estimate.is_proportion,
        "dominant_weights": estimate.weights is not None and _is_dominated(estimate.weights),
    }
    return tuple(name for name, is_raised in raised.items() if is_raised)
