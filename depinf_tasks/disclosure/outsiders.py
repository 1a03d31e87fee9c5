"""What outsiders may see: the quoted rows of the current results, with every number rounded.

This starts from what the team may see, so it needs no person-level data.
"""

import math

import pandas as pd

from depinf_schemas.manifest import Manifest
from depinf_schemas.tables import WITHOUT_NUMBERS, Estimates, as_table
from depinf_tasks.analysis.names import Names
from depinf_tasks.analysis.p_values import with_p_values
from depinf_tasks.analysis.records import CAVEATS, Row, rows_in
from depinf_tasks.disclosure import rounding
from depinf_tasks.disclosure.rounding import BASE, ERROR, WITHIN, Dice, outward, rounded_count
from depinf_tasks.intervals.flags import FEW_EVENTS, SMALL_N

# A column or a flag that is not listed here does not get out.
_LABELS = (
    "study",
    "site",
    "wave",
    "indicator",
    "group",
    "method",
    "scope",
    "kind",
    "target",
    "level",
    "label",
)
_FLAGS = (
    *("stale", "outdated", "unlike", "chain_dependence", "few_trees", "imprecise"),
    *("missing_sites", "many_missing", "standardised", *CAVEATS),
)
# A range covers counts of up to 4, and at random 5 and 6, so that its edge is not known.
_BLUR = 3
_POSITIVE = ("mean", "median", "quartile", "ratio", "size", "group_ratio")


def for_outsiders(estimates: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """The results table's columns, and ``range``, in place of an estimate near 0 or 100%."""
    secrets = {record.key: record.content_sha256.encode() for record in manifest.site_waves}

    def dice_for(row: Row) -> Dice:
        """A row is rounded anew only if the data that it rests on have changed."""
        if row["scope"] == "site_wave":
            return Dice(secrets[row["site"], row["wave"]])
        return Dice(f"{row['site']} {row['wave']} {row['estimate']!r} {row['variance']!r}".encode())

    quoted = rows_in(estimates[estimates["quoted"]])
    rows = [_rounded(row, dice_for(row)) for row in quoted]
    table = with_p_values(as_table(Estimates, rows), Names(manifest.study_settings()))
    # The rounded rows no longer say which sites they pool, so the team's decide what is tested.
    is_tested = estimates.loc[estimates["quoted"], "p_association"].notna().to_numpy()
    return table.assign(
        p_association=table["p_association"].where(is_tested),
        range=[row.get("range", "") for row in rows],
    )


def _rounded(row: Row, dice: Dice) -> Row:
    labels = {name: row[name] for name in _LABELS} | {"quoted": True}
    withheld = labels | {"status": "suppressed", "flags": "suppressed"}
    if row["status"] in WITHOUT_NUMBERS:
        return withheld
    # Equal counts are rounded alike, or a report's many questions could be averaged.
    n = max(rounded_count(row["n"], dice(row["n"])), BASE)
    is_share = row["kind"] == "proportion" and row["scope"] != "change"
    numbers = _share(row, n, dice) if is_share else _value(row, n, dice)
    if numbers is None:
        return withheld
    flags = [flag for flag in row["flags"].split(";") if flag in _FLAGS]
    flags += ["small_n"] * (n <= SMALL_N) + ["few_events"] * (numbers["estimate"] is None)
    note = " ".join(CAVEATS[flag] for flag in flags if flag in CAVEATS)
    said = {"status": "rounded", "flags": ";".join(flags), "note": note}
    return labels | said | {"n": n} | numbers


def _padded(row: Row, step: float, grid: float, dice: Dice) -> tuple[float, float]:
    low, high = (step * (0.25 + dice(row["indicator"], row["group"], end)) for end in "lh")
    return outward(row["ci_low"] - low, row["ci_high"] + high, grid)


def _share(row: Row, n: int, dice: Dice) -> Row:
    step, own = max(rounding.step_for_share(n), 0.001), round(row["numerator"])
    # Were 7 ever shown as 10, a range in one export and 10 in the next could only be a new case.
    events = rounded_count(own - (own in (7, 8, 9)), dice(own))
    low, high = _padded(row, step, 0.01, dice)
    ends = {"ci_low": max(low, 0.0), "ci_high": min(high, 1.0)}
    was_rounded = "rounded" in row["flags"].split(";")
    most = (
        BASE if was_rounded else FEW_EVENTS - 1 + int(_BLUR * dice(row["indicator"], row["group"]))
    )
    few_events, few_others = own <= most, row["n"] - own <= most or n - events < BASE
    if few_events or few_others:
        is_low = few_events and (
            not few_others or dice(row["indicator"], row["group"], "side") < 0.5
        )
        bound = (BASE + WITHIN if was_rounded else FEW_EVENTS - 1 + _BLUR) / n
        return _range(row, ends, bound, is_low=is_low)
    if row["target"] == "sample" and row["scope"] == "site_wave":
        estimate = round(events / n, 2 if n <= 1000 else 3)
    else:
        estimate = rounding.rounded_value(row["estimate"], step, dice(row["estimate"]))
    estimate = min(max(estimate, ends["ci_low"]), ends["ci_high"])
    return ends | {"estimate": estimate, "numerator": events} | _people(row, estimate, step, dice)


def _people(row: Row, estimate: float, step: float, dice: Dice) -> Row:
    """From the rounded share, and padded as its limits are, so that neither sharpens the other."""
    if not row["people"] > 0:
        return {}
    exact = row["people"] / row["estimate"]
    grid = rounding.rounded_up(exact * min(step, 0.01))
    whole = rounding.rounded_value(exact, grid, dice(exact))
    low, high = _padded(
        row | {"ci_low": row["people_low"], "ci_high": row["people_high"]}, step * whole, grid, dice
    )
    people = min(max(round(estimate * whole / grid) * grid, low), high)
    return {"people": people, "people_low": max(low, 0.0), "people_high": high}


def _range(row: Row, ends: Row, bound: float, *, is_low: bool) -> Row:
    """Such as "over 95%". With weights, a few people can be more than their number suggests."""
    rare = row["estimate"] if is_low else 1 - row["estimate"]
    most = max(bound, rare * 1.001)
    most = min(outward(0, most, 0.01 if most < 0.02 else 0.05)[1], 1)
    if is_low:
        ends = {"ci_low": 0.0, "ci_high": max(outward(0, ends["ci_high"], 0.05)[1], most)}
    else:
        ends = {
            "ci_low": min(outward(ends["ci_low"], 1, 0.05)[0], round(1 - most, 2)),
            "ci_high": 1.0,
        }
    words = f"under {most:.0%}" if is_low else f"over {1 - most:.0%}"
    return ends | {"estimate": None, "range": words if most < 1 else "0 to 100%"}


def _value(row: Row, n: int, dice: Dice) -> Row | None:
    """A contrast that rests on few events keeps its interval alone, unless that would show them."""
    flags = row["flags"].split(";")
    has_few_events, naive = "few_events" in flags, row["variance"] / row["design_effect"]
    if (
        has_few_events
        and row["kind"] in ("proportion", "difference")
        and math.isfinite(row["ci_high"] - row["ci_low"])
    ):
        step = rounding.rounded_up((row["ci_high"] - row["ci_low"]) / 5)
        return dict(zip(("ci_low", "ci_high"), _padded(row, step, step, dice), strict=True)) | {
            "estimate": None
        }
    if has_few_events or "no_variation" in flags or not 0 < naive < math.inf:
        return None
    # A quantile is an answer that has been blurred already, and gives no count back.
    is_rank = row["kind"] in ("median", "quartile")
    if is_rank or ("rounded" in flags and row["scope"] == "site_wave" and row["kind"] != "size"):
        return {name: row[name] for name in ("estimate", "ci_low", "ci_high")}
    step = rounding.step_for_value(math.sqrt(naive), n)
    estimate = rounding.rounded_value(row["estimate"], step, dice(row["estimate"]))
    # The ends go with the rounded estimate, or their midpoint would be the exact one.
    moved, room = estimate - row["estimate"], (ERROR + dice(row["variance"]) / 4) * step
    low, high = outward(row["ci_low"] + moved - room, row["ci_high"] + moved + room, step / 5)
    is_positive = row["kind"] in _POSITIVE and row["scope"] != "change"
    low = max(low, 0.0) if is_positive and row["ci_low"] >= 0 else low
    return {"estimate": estimate, "ci_low": low, "ci_high": high}
