"""What it takes to publish a site-wave in steps, worked out while its people are at hand.

A snapshot is current to the last person, so it is never stored. ``steps`` decides what to show.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from depinf_schemas.diagnostics import Counts, Curve
from depinf_schemas.errors import EstimationError
from depinf_schemas.fieldwork import Enrolment, JoinedResults
from depinf_schemas.findings import Finding
from depinf_schemas.keys import QUARTILES, Topic
from depinf_schemas.names import column_key
from depinf_schemas.questions import Question
from depinf_tasks.analysis.enrolment import enrolment_of
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.disclosure.answers import Answers
from depinf_tasks.disclosure.audit import VisibleSet, counts_in
from depinf_tasks.disclosure.row_numbers import publishable_findings
from depinf_tasks.ingest.table import JoinedFile

_MOST_FIRST_POINTS = 20


class Snapshot(NamedTuple):
    counts: Counts
    findings: tuple[Finding, ...]
    answered: Mapping[str, int]
    """By column, how many answers it has now."""
    columns: Mapping[str, frozenset[str]]
    """By question, the columns that its figure says something of. One that is absent must wait."""
    enrolment: Enrolment = Enrolment()
    joins: Sequence[JoinedResults] = ()
    curves: Mapping[str, Curve] = {}
    """By key result, the estimates on its first people, in order of enrolment."""


def is_of_the_whole_site(topic: Topic, question: Question) -> bool:
    """Whether a figure can be provisional. Groups, contrasts and models wait for the finish."""
    has_own_figure = question.is_reported_in("indicators") or question.is_reported_in("sizes")
    return has_own_figure and not topic.subgroup and topic.part in ("", *QUARTILES)


def snapshot_of(
    cells: Sequence[Cell],
    planner: Planner,
    findings: Sequence[Finding],
    *,
    only_some_have_results: bool,
) -> Snapshot:
    """``only_some_have_results`` if the study says that a joined file is not for everybody."""
    survey, analysis = planner.survey, planner.analysis
    answers = Answers([cell for cell in cells if not cell.topic.subgroup], planner)
    wholes = [cell for cell in cells if is_of_the_whole_site(cell.topic, cell.question)]
    waiting = set(_of_fewer_people(wholes, answers))
    shown = {
        cell.question.name: cell for cell in reversed(wholes) if cell.question.name not in waiting
    }
    columns = {
        name: frozenset().union(
            *(answers.sources(use.column) for use in analysis.uses_of(cell.question))
        )
        for name, cell in shown.items()
    }
    questions = [question for question in analysis.questions if question.name in shown]
    return Snapshot(
        survey.counts,
        publishable_findings(findings),
        survey.answered,
        columns,
        enrolment_of(survey),
        [_results_in(file, questions, answers, only_some_have_results) for file in survey.joined],
        dict(_first_points(shown, answers, planner)),
    )


def _of_fewer_people(wholes: Sequence[Cell], answers: Answers) -> Iterator[str]:
    """The questions that count an answer among only some of those whom another counts it among.

    Ten more answers in all, and nine more among women, would give the one new man's.
    """
    sets: defaultdict[Hashable, list[tuple[VisibleSet, str]]] = defaultdict(list)
    for cell in wholes:
        for answer, people in counts_in(cell, answers):
            sets[answer].append((people, cell.question.name))
    for counted in sets.values():
        widest = min((people for people, _ in counted), key=len)
        yield from (name for people, name in counted if people != widest)


def _results_in(
    file: JoinedFile, questions: Sequence[Question], answers: Answers, only_some_have_results: bool
) -> JoinedResults:
    """If only those who test positive get a result, a count of results is a count of positives."""
    own = set(map(column_key, file.columns))
    direct = [question for question in questions if column_key(question.outcome) in own]
    resting = direct or [
        question for question in questions if own & answers.sources(question.outcome)
    ]
    of_some = {
        column_key(question.outcome)
        for question in resting
        if question.where or not answers.is_asked_of_all(question.outcome)
    }
    is_for_all = not only_some_have_results and any(
        column_key(question.outcome) not in of_some for question in resting
    )
    return JoinedResults(
        name=file.name,
        is_missing=file.is_missing,
        awaited=file.people_without if is_for_all else None,
        question=resting[0].name if resting else "",
    )


def _first_points(
    shown: Mapping[str, Cell], answers: Answers, planner: Planner
) -> Iterator[tuple[str, Curve]]:
    """One curve an outcome, since two curves of it could be on people who differ by one."""
    least, days, drawn = max(planner.analysis.min_group_size, 1), planner.survey.days, set[str]()
    for question in planner.analysis.key_results:
        cell, outcome = shown.get(question.name), answers.made_from(question.outcome)
        if cell is None or drawn & outcome:
            continue
        drawn |= outcome
        people = cell.people
        if days is not None:
            people = people[np.argsort(days[people], kind="stable")]
        step, curve = max(least, -(-len(people) // _MOST_FIRST_POINTS)), []
        for n in range(step, len(people) - least + 1, step):
            with suppress(EstimationError):
                curve.append((n, float(f"{cell.estimate_on(np.sort(people[:n])).value:.3g}")))
        yield question.name, curve
