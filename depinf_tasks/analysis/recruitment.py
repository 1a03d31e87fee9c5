"""Ratios that describe how recruitment bears on a yes/no outcome, as R's RDS package names them.

Each is 1 if the outcome makes no difference. ``None`` means that the data do not define it.
"""

import numpy as np

from depinf_tasks.common.arrays import BoolArray, FloatArray, IntArray


def differential_activity(is_case: BoolArray, degree: FloatArray) -> float | None:
    """The cases' mean degree over the others', both under RDS-II weights.

    >>> differential_activity(np.array([True, True, False]), np.array([2.0, 6.0, 2.0]))
    1.5
    """
    if is_case.all() or not is_case.any():
        return None
    return float(np.mean(1 / degree[~is_case]) / np.mean(1 / degree[is_case]))


def population_homophily(is_case: BoolArray, pairs: IntArray) -> float | None:
    """The share of ties that would cross the two groups by chance, over the share that do.

    ``pairs`` are (recruiter, recruit). Each recruiter counts once, since their weight of one over
    their degree cancels against their number of ties.
    """
    recruiters, family = np.unique(pairs[:, 0], return_inverse=True)
    crosses = is_case[pairs[:, 0]] != is_case[pairs[:, 1]]
    if not crosses.any() or not 0 < (prevalence := is_case[recruiters].mean()) < 1:
        return None
    crossing = np.mean(np.bincount(family, crosses) / np.bincount(family))
    return float(2 * prevalence * (1 - prevalence) / crossing)


def recruitment_homophily(is_case: BoolArray, pairs: IntArray) -> float | None:
    """How many recruits are like their recruiter, over how many would be by chance."""
    if not len(pairs):
        return None
    of_recruiters, of_recruits = is_case[pairs].mean(axis=0)
    by_chance = of_recruiters * of_recruits + (1 - of_recruiters) * (1 - of_recruits)
    alike = np.mean(is_case[pairs[:, 0]] == is_case[pairs[:, 1]])
    return float(alike / by_chance) if 0 < of_recruiters < 1 and 0 < of_recruits < 1 else None
