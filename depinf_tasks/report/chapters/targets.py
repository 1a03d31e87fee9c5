"""The summary's sentences on the care cascade: where it stands against 95-95-95, and its moves."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal

from depinf_schemas.analysis import UNCONDITIONAL
from depinf_schemas.phrases import Phrase
from depinf_schemas.questions import Indicator
from depinf_schemas.tables import POOLED
from depinf_tasks.language import in_turn, say, some_of
from depinf_tasks.report.chapters.changes import Changes, is_comparable, way_of
from depinf_tasks.report.plots.cascade import TARGET
from depinf_tasks.report.results import Results
from depinf_tasks.results.numbers import Number
from depinf_tasks.results.row import Row

_Verdict = Literal["met", "missed", "open", "absent"]
_VERDICTS: dict[_Verdict, str] = {
    "met": Phrase("Target met: {steps}."),
    "missed": Phrase("Short of the target: {steps}."),
    "open": Phrase("The interval includes the target: {steps}."),
    "absent": Phrase("No figure: {steps}."),
}
_STEPS_OF_THE_TARGETS = 3


def cascade(results: Results, changes: Changes) -> str:
    steps = results.steps
    if len(steps) == _STEPS_OF_THE_TARGETS + 1 and not steps[0].where:
        steps = steps[1:]  # The first is then the prevalence, which has no target.
    rows = {step.name: _rows_to_judge(step, results) for step in steps}
    if not any(row.has_numbers for own in rows.values() for row in own):
        return ""
    heading = say("The care cascade")
    places = {(row.site, row.key.sites) for own in rows.values() for row in own if row.has_numbers}
    if is_one_place := len(places) == 1:
        shown = next(row for own in rows.values() for row in own if row.has_numbers)
        heading = results.located(heading, shown)
    said = [say("{cascade}, against a target of 95% at each step.", cascade=heading)]
    if len(steps) == _STEPS_OF_THE_TARGETS:
        said = [say("{cascade}, against the 95-95-95 targets.", cascade=heading)]
    found: defaultdict[_Verdict, list[str]] = defaultdict(list)
    for at, step in enumerate(steps):
        title, target = results.names.title(step.name), TARGET
        is_of_all = step.name + UNCONDITIONAL not in results.study.unconditional_steps
        if at and is_of_all:
            target = TARGET ** (at + 1)
            share = Number(target, "percent")
            title = say("{step} (of all, with a target of {share})", step=title, share=str(share))
        for verdict, words in _standing(title, target, rows[step.name], results, is_one_place):
            found[verdict].append(words)
    said += (say(_VERDICTS[it], steps=in_turn(found[it])) for it in _VERDICTS if it in found)
    return " ".join([*said, *_moves(rows, changes, results)])


def _rows_to_judge(step: Indicator, results: Results) -> list[Row]:
    rows = results.wholes(step)
    return [row for row in rows if row.site == POOLED] or rows


def _verdict(row: Row, target: float) -> _Verdict:
    """Only the quoted interval decides."""
    if not row.has_numbers:
        return "absent"
    return "met" if row.ci_low >= target else "missed" if row.ci_high < target else "open"


def _standing(
    title: str, target: float, rows: Sequence[Row], results: Results, is_place_said: bool
) -> Iterator[tuple[_Verdict, str]]:
    """A step's one figure, or else the sites that have each verdict."""
    if len(rows) == 1 and rows[0].has_numbers:
        step = title if is_place_said else results.located(title, rows[0])
        yield _verdict(rows[0], target), f"{step}, {results.quoted(rows[0])}"
    elif not any(row.has_numbers for row in rows):
        yield "absent", title
    else:
        sites: defaultdict[_Verdict, list[str]] = defaultdict(list)
        for row in rows:
            sites[_verdict(row, target)].append(results.dated_site(row))
        for verdict, names in sites.items():
            yield verdict, say("{what} at {sites}", what=title, sites=some_of(names))


def _moves(judged: dict[str, list[Row]], changes: Changes, results: Results) -> Iterator[str]:
    places = {(name, row.site) for name, rows in judged.items() for row in rows}
    tested = [
        row
        for row in changes.rows
        if (row.topic.question, row.site) in places and results.is_latest(row)
        if row.has_numbers and is_comparable(row)
    ]
    moved: defaultdict[str | None, list[str]] = defaultdict(list)
    for row in tested:
        title = results.names.title(row.topic.question)
        moved[way_of(row)].append(results.located_in_a_pool(title, row))
    if moved["rose"]:
        yield say("Since the wave before, {steps} rose.", steps=some_of(moved["rose"]))
    if moved["fell"]:
        yield say("Since the wave before, {steps} fell.", steps=some_of(moved["fell"]))
    if tested and not (moved["rose"] or moved["fell"]):
        yield say("No step shows a clear change since the wave before.")
