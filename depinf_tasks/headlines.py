"""Which interval to quote for each estimate, and its warnings in plain words."""

import math

import pandas as pd

_ESTIMATE = ["site", "wave", "indicator", "group"]

WARNINGS = {
    "stale": "These are the last good results: the file has since turned bad or vanished.",
    "chain_dependence": (
        "The outcome seems to cluster along recruitment chains, which the general interval does "
        "not allow for. Quote the wider chain interval."
    ),
    "few_trees": (
        "Nearly everyone comes from one or two seeds, so the sample may have missed whole "
        "communities without showing it. No interval can allow for that."
    ),
    "small_n": "Fewer than 30 people: the interval rests on large-sample theory.",
    "zero_or_one": "Everyone gave the same answer, so this is a Wilson interval.",
    "no_variation": "Everyone gave the same answer, so the interval has no width. Do not quote it.",
    "dominant_hubs": "A few people report much of the total degree.",
    "dominant_weights": "A few people carry much of the weight.",
    "below_naive": "The formula fell below the naive variance, so the naive one is used.",
    "missing_sites": "Some sites are not in this average.",
    "time_limit": "The solver ran out of time, so the interval is wider than it need be.",
    "crashed": "The solver crashed, so the interval is wider than it need be.",
    "check_failed": "The solver's answer failed its check, so a wider, safe bound is used.",
    "gap_not_met": "The solver stopped short of the precision asked for; the interval is safe.",
    "suppressed": "Withheld: the group is small, or would give a small group away.",
    "empty": "Nobody is in this group.",
    "failed": "This could not be estimated.",
}


def quoted_rows(estimates: pd.DataFrame) -> pd.DataFrame:
    """One row an estimate: ``general``, or ``chain`` where it is warned of. Adds the naive ends."""
    preference = {"general": 1, "chain": 2, "homoskedastic": 3, "closed_form": 4}
    rank = estimates["method"].map(preference).fillna(5)
    warned = estimates["flags"].str.contains("chain_dependence")
    rank = rank.mask(warned & (estimates["method"] == "chain"), 0)
    best = estimates.loc[rank.groupby([estimates[name] for name in _ESTIMATE], sort=False).idxmin()]
    naive = estimates.loc[estimates["method"] == "naive", [*_ESTIMATE, "ci_low", "ci_high"]]
    return best.merge(naive, "left", _ESTIMATE, suffixes=("", "_naive"))


def number(value: float, kind: str, scope: str = "site_wave") -> str:
    """A proportion as a percentage, its change in points, and anything else to three figures."""
    if math.isnan(value):
        return ""
    if kind == "proportion":
        return f"{100 * value:+.1f} pp" if scope == "change" else f"{value:.1%}"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def span(low: float, high: float, kind: str, scope: str = "site_wave") -> str:
    return "" if math.isnan(low) else f"{number(low, kind, scope)} to {number(high, kind, scope)}"
