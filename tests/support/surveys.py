"""Invented people."""

import numpy as np
import pandas as pd


def network(n, seed=0, hubs=True):
    """Skewed degrees, and recruitment ties that fit within them."""
    rng = np.random.default_rng(seed)
    recruits = np.arange(max(n // 10, 1), n)
    ties = np.column_stack([(recruits * rng.uniform(0.6, 1, len(recruits))).astype(int), recruits])
    reported = rng.lognormal(1.6, 1.2 if hubs else 0.4, n).astype(int)
    return np.maximum(reported, np.maximum(np.bincount(ties.ravel(), minlength=n), 1)), ties


def survey(n=60, seed=0, prefix="P"):
    rng, (degree, ties) = np.random.default_rng(seed + 1000), network(n, seed)
    ids = np.array([f"{prefix}{number:04}" for number in range(n)], dtype=object)
    recruiter = np.full(n, "", dtype=object)
    recruiter[ties[:, 1]] = ids[ties[:, 0]]
    return pd.DataFrame(
        {
            "id": ids,
            "recruiter": recruiter,
            "degree": degree,
            "hiv": (rng.random(n) < 0.35).astype(int),
            "sex": rng.permutation(np.resize(["f", "m"], n)),
            "age": rng.integers(18, 60, n),
            "score": rng.normal(10, 3, n).round(2),
        }
    )


def stacked(sites=("north", "south")):
    """The people of ``write_study``, in one table with site and wave columns."""
    parts = [survey(seed=seed).assign(site=site, wave=2025) for seed, site in enumerate(sites)]
    return pd.concat(parts, ignore_index=True)
