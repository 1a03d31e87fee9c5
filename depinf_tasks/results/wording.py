"""The quoted rows as people read them: warnings and absences in plain words."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from depinf_schemas.flags import FLAGS
from depinf_schemas.keys import Key, Way
from depinf_schemas.notes import Note, NoteCode
from depinf_schemas.phrases import Phrase
from depinf_tasks.intervals.methods import METHODS
from depinf_tasks.language import current, say
from depinf_tasks.results.row import Row
from depinf_tasks.results.table import has_flag, rows_in

# What a flag says already, a note need not say again.
_SAID_BY_FLAGS = {NoteCode.ROUNDED, *(about.note for about in FLAGS.values())}
ZERO_PROVES_NOTHING = Phrase(
    "An interval that includes zero, or 1 for a ratio, does not show that nothing changed, or that "
    "the groups are the same."
)
_ABSENT = {
    # Translators: kept back for privacy.
    "suppressed": Phrase("Withheld"),
    "empty": Phrase("Nobody"),
    "failed": Phrase("No estimate"),
}
WAYS: dict[Way, str] = {
    "multiply": Phrase("Degrees multiplied by"),
    "add": Phrase("Degrees raised by"),
    "bias": Phrase("Weights wrong by a ratio of"),
}


def quoted_rows(estimates: pd.DataFrame, beside: str | None = None) -> list[Row]:
    """One row an estimate, with the limits that the method ``beside`` gives for the same figure."""
    rows = rows_in(estimates[estimates["quoted"]])
    if not beside:
        return rows
    others = OtherMethod(estimates, beside)
    return [
        row._replace(beside_low=other.ci_low, beside_high=other.ci_high)
        if (other := others.beside(row))
        else row
        for row in rows
    ]


class OtherMethod:
    """For comparison with a quoted row, the same figure's row by one other method."""

    def __init__(self, estimates: pd.DataFrame, method: str) -> None:
        is_wanted = (estimates["method"] == method) & ~estimates["quoted"]
        if METHODS[method].shape is None:  # With no cases, its row has another method's interval.
            is_wanted &= ~has_flag(estimates, "zero_or_one")
        self._method = method
        self._rows = {row.key: row for row in rows_in(estimates[is_wanted])}

    def beside(self, row: Row) -> Row | None:
        """A pool of other sites is another figure, so it has another key and is not found."""
        return self._rows.get(row.key._replace(method=self._method)) if row.has_numbers else None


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
    if factor == 1:
        return say("reached already")
    return say("never") if math.isinf(factor) else current().digits(f"{factor:g}")


def differences_in(findings: pd.DataFrame) -> dict[str, str]:
    """By site, how its study differs from the centre's, unless that has been accepted."""
    found = findings[(findings["name"] == "site_differs") & (findings["severity"] != "note")]
    details = found["detail"].groupby(found["site"])
    return {str(site): " ".join(of_site.unique()) for site, of_site in details}


def in_place_of_numbers(row: Row) -> str:
    """The words, or the range, that stand for a figure that is not shown. Otherwise a blank."""
    return say(_ABSENT[row.status]) if row.status in _ABSENT else row.range


def notes_in_words(notes: Iterable[Note]) -> str:
    return " ".join(map(_in_words, notes))


def _in_words(note: Note) -> str:
    values = {name: ", ".join(it) if isinstance(it, tuple) else it for name, it in note.arguments}
    return say(note.code.value, **values)


def own_notes(row: Row) -> list[Note]:
    """Without what its flags say already."""
    return [one for one in row.notes if one.code not in _SAID_BY_FLAGS]
