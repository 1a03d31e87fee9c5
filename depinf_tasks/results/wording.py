"""The quoted rows as people read them: warnings and absences in plain words."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from depinf_schemas.findings import FINDING_TYPES
from depinf_schemas.keys import Key, Way
from depinf_tasks.results.row import CAVEATS, Row
from depinf_tasks.results.table import has_flag, rows_in

WARNINGS = {
    "stale": "These are the last good results: the file has since turned bad or vanished.",
    "outdated": (
        "The question, or how its columns are read, has changed since this was computed. It is in "
        "no change or pooled row. Run the study with this wave's file to renew it."
    ),
    "unlike": (
        "The site's study asks this differently from the centre's, so it is in no change or pooled "
        "row."
    ),
    "assumes_no_bias": CAVEATS["assumes_no_bias"],
    "assumes_in_sample": (
        "The interval rests on an assumption that the survey cannot check: a limit on how many "
        "ties each participant has within the sample. If people have more, it may be too narrow."
    ),
    "high_degrees": (
        "Participants know so many others that, at worst, the whole sample is worth fewer than 20 "
        "independent people. The interval allows for that worst case."
    ),
    "codes_as_number": (
        "This covariate holds codes, and is fitted as a number with one slope for each unit. That "
        "is right for a scale, and means nothing if the codes are groups."
    ),
    "chain_dependence": (
        "The outcome seems to cluster along recruitment chains. The quoted interval is widened for "
        "that."
    ),
    "few_trees": (
        "Nearly everyone comes from one or two seeds, so the sample may have missed whole "
        "communities without showing it. No interval can allow for that."
    ),
    "few_events": (
        "Fewer than five people have the outcome, or lack it, in the whole group or in one of the "
        "groups compared. The quoted interval allows for that."
    ),
    "imprecise": (
        "The interval is too wide to rely on the estimate alone, or to tell a large difference "
        "from none. Quote the interval with it."
    ),
    "many_missing": (
        "Over a third of those in the denominator have no answer, and may differ from the rest."
    ),
    "small_n": "Fewer than 30 people.",
    "zero_or_one": (
        "Nobody, or everybody, has the outcome, in all or in one group compared. The interval "
        "allows for cases that the sample missed."
    ),
    "no_variation": "Everyone gave the same answer, so nothing shows how far others might differ.",
    "dominant_hubs": "A few people report networks that are far larger than the others'.",
    "dominant_weights": "A few people carry much of the weight.",
    "below_naive": (
        "The variance came out smaller than that of independent people, so the interval uses the "
        "larger one."
    ),
    "missing_sites": "Some sites are not in this average.",
    "levels_differ": (
        "Some sites or waves do not have this level, but have another that is missing here. If "
        "those are two spellings of one answer, this figure is wrong. Give them one spelling."
    ),
    "kinds_differ": (
        "Here everyone answered 0 or 1, but elsewhere some gave other numbers. So this is shown as "
        "a mean, and not as a percentage."
    ),
    "earlier_shares": (
        "An earlier version counted people with a blank as outside this denominator. So its number "
        "of people, and its weight in a pool by people, may be too low. Compute it again."
    ),
    "standardised": (
        "Sites count by their whole populations, not by their people in this row's denominator, so "
        'this is not the share among all such people. Pool with weights = "people" for that.'
    ),
    "shared_bias": CAVEATS["shared_bias"],
    "time_limit": "The solver ran out of time, so the interval is wider than it need be.",
    "crashed": "The solver crashed, so the interval is wider than it need be.",
    "check_failed": "The solver's answer failed its check, so a wider, safe bound is used.",
    "gap_not_met": "The solver stopped short of the precision asked for; the interval is safe.",
    "includes_others": (
        "A few people are at levels too rare to show, and are counted under another level. The "
        "figure is exact for the merged groups."
    ),
    "bracketed": "It is on 25 to 49 people, so it stands in brackets. Read it with caution.",
    "rounded": (
        "An earlier version rounded these counts and this estimate at random. Run the study with "
        "this wave's file to get the exact ones."
    ),
    "suppressed": (
        "Withheld: the group is small or empty, or its figures would single out a few people."
    ),
    "empty": "Nobody is in this group.",
    "failed": "No estimate: it could not be worked out, for the reason in its note.",
}
# Most rows of an ordinary survey have these, so a table marks them with a sign and not with words.
MARKS = {"imprecise": "†", "few_events": "‡", "includes_others": "+", "rounded": "≈"}
# What a footnote says, where the flag's own name would not do.
FOOTNOTES = {
    "stale": "Last good results",
    "outdated": "Under an earlier definition",
    "unlike": "Under the site's own definition",
    "assumes_in_sample": "Assumes a limit on ties within the sample",
    "high_degrees": "Wide because participants know very many people",
    "codes_as_number": "Codes fitted as a scale, which means nothing if they are groups",
    "chain_dependence": "Allows for clustering along recruitment chains",
    "few_trees": "From one or two seeds",
    "many_missing": "Over a third did not answer",
    "small_n": "Fewer than 30 people",
    "few_events": "Fewer than five people have the outcome, or lack it",
    "zero_or_one": "Nobody, or everybody, has the outcome",
    "below_naive": "Uses the variance of independent people, which was the larger",
    "dominant_hubs": "A few people have very large networks",
    "dominant_weights": "A few people carry much of the weight",
    "levels_differ": "Sites may spell this level differently",
    "kinds_differ": "A mean of answers that are all 0 or 1 here",
    "earlier_shares": "An earlier version counted blanks as outside the denominator",
    "rounded": "Rounded by an earlier version",
    "bracketed": "In brackets: on 25 to 49 people",
    "includes_others": "Rare levels are merged",
}
# These hold for a whole kind of row. So the report's notes give them once, and no line is marked.
SAID_ONCE = ("shared_bias", "assumes_no_bias")

ZERO_PROVES_NOTHING = (
    "An interval that includes zero, or 1 for a ratio, does not show that nothing changed, or that "
    "the groups are the same."
)
SITES_POOLED = "Sites pooled"
WAYS: dict[Way, str] = {
    "multiply": "Degrees multiplied by",
    "add": "Degrees raised by",
    "bias": "Weights wrong by a ratio of",
}


def quoted_rows(estimates: pd.DataFrame) -> list[Row]:
    """One row an estimate."""
    return rows_in(estimates[estimates["quoted"]])


class NaiveRows:
    """For comparison with a quoted row, the one that takes people as independent."""

    def __init__(self, estimates: pd.DataFrame) -> None:
        # With no cases, the naive row's interval is not a naive one.
        is_naive = (estimates["method"] == "naive") & ~has_flag(estimates, "zero_or_one")
        self._rows = {row.key: row for row in rows_in(estimates[is_naive])}

    def beside(self, row: Row) -> Row | None:
        return self._rows.get(row.key._replace(method="naive"))


class Breakdown(NamedTuple):
    """How wrong degrees, or weights, must be to overturn a conclusion."""

    degrees: float = math.nan
    weights: float = math.nan


class WhatIfs:
    """The rows that show the quoted intervals' sensitivity, and the rows that they vary."""

    def __init__(self, estimates: pd.DataFrame) -> None:
        method, way = estimates["base_method"], estimates["what_if"]
        is_model = (estimates["quoted"] & (method == "model")).any()
        for_degrees = "conservative" if (method == "conservative").any() else "general"
        for_weights = "model" if is_model else "conservative"
        is_of_degrees = (method == for_degrees) & (way != "bias")
        is_of_weights = (method == for_weights) & way.isin(["", "bias"])
        self.rows = rows_in(estimates[is_of_degrees | is_of_weights])
        self._breakdowns: defaultdict[Key, Breakdown] = defaultdict(Breakdown)
        for row in self.rows:
            if not row.key.what_if:
                found = self._breakdowns[key := row.key._replace(method="", sites=())]
                self._breakdowns[key] = Breakdown(
                    row.breakdown_factor if row.key.method == for_degrees else found.degrees,
                    row.breakdown_bias if row.key.method == for_weights else found.weights,
                )

    def breakdown_of(self, row: Row) -> Breakdown | None:
        found = self._breakdowns[row.key._replace(method="", sites=())]
        return None if all(map(math.isnan, found)) else found


def breakdown(factor: float) -> str:
    if math.isnan(factor):
        return ""
    return "reached already" if factor == 1 else "never" if math.isinf(factor) else f"{factor:g}"


def warnings_in(flags: Iterable[str]) -> list[str]:
    """Those of the flags that need words; gravest first."""
    raised = set(flags)
    return [flag for flag in WARNINGS if flag in raised]


def differences_in(findings: pd.DataFrame) -> dict[str, str]:
    """By site, how its study differs from the centre's, unless that has been accepted."""
    _, problem, fix = FINDING_TYPES["site_differs"]
    found = findings[(findings["name"] == "site_differs") & (findings["severity"] != "note")]
    details = found["message"].str.removeprefix(problem).str.removesuffix(fix).str.strip()
    return {
        str(site): " ".join(of_site.unique()) for site, of_site in details.groupby(found["site"])
    }


def in_place_of_numbers(row: Row) -> str:
    """The words, or the range, that stand for a figure that is not shown. Otherwise a blank."""
    words = {"suppressed": "Withheld", "empty": "Nobody", "failed": "No estimate"}
    return words.get(row.status, row.range)


def own_note(note: str) -> str:
    """A row's note, without what its flags say already."""
    for caveat in CAVEATS.values():
        note = note.replace(caveat, "")
    return re.sub(r"Rounded: .*", "", note).strip()
