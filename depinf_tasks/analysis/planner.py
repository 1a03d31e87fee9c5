"""What one survey's questions share: conditions, subgroups and weights, each worked out once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd

from depinf_schemas.analysis import Analysis
from depinf_schemas.errors import EstimationError
from depinf_schemas.findings import Finding
from depinf_schemas.keys import CONTRASTS, SIDES, Joined, Role, Topic
from depinf_schemas.kinds import KINDS, Kind, Unit
from depinf_schemas.notes import NoteCode, note
from depinf_schemas.questions import DEGREE_WEIGHTS, Question, Range, Weighted
from depinf_schemas.tables import OTHER
from depinf_schemas.uses import ColumnUse
from depinf_tasks import estimands
from depinf_tasks.analysis.groups import Condition, combinations, condition_on, levels_of
from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.estimands import Estimate
from depinf_tasks.graph import Survey
from depinf_tasks.ingest.levels import LevelNames
from depinf_tasks.results.row import Row


@dataclass(frozen=True, repr=False, eq=False)
class Cell:
    """One set of people, and what to estimate on them."""

    question: Question
    definition: str
    topic: Topic
    kind: Kind
    eligible: IntArray
    """The rows in the group and the denominator."""
    people: IntArray
    """Those of them with every value that the estimate needs."""
    outcome: FloatArray
    """The outcome of every participant."""
    conditions: tuple[Condition, ...]
    """What makes someone eligible: the question's ``where``, and the group."""
    needs: tuple[Condition, ...]
    """What else it takes to be among the people."""
    estimate: Callable[[IntArray], Estimate] | None = None
    """From the people to the estimate."""
    terms: Callable[[IntArray], dict[Topic, Estimate]] | None = None
    """In place of ``estimate``, where one fit gives several estimates."""
    crude: Callable[[IntArray], Estimate] | None = None
    """The same without weights, where a reader cannot work that out from the row's counts."""
    unit: Unit | None = None
    """Given if it is not the usual one for the kind."""
    denominator: FloatArray | None = None
    """For a ratio of totals, every participant's part of the total below the line."""
    either_group: Condition | None = None
    """For a contrast, who is in one of its two groups."""
    parts: tuple[Condition, ...] = ()
    """Smaller sets of the people, whose outcomes the estimates speak of."""
    slopes: tuple[Condition, ...] = ()
    """A model's numeric covariates. Its figures give the outcome's total against each."""
    level: Condition | None = None
    """The level whose share this is."""
    degree: IntArray | None = None
    """Everyone's degree bounds, if not the survey's."""
    follows: tuple["Cell", ...] = ()
    """Cells whose counts this one's are made of."""
    finish: Callable[[Row], Row] | None = None
    """Applied to each of its rows last."""
    findings: tuple[Finding, ...] = ()
    """What the analyst should know of it, if it is not withheld."""
    is_of_answers: bool = False
    """Whether its figures are people's own answers, such as medians, or contrasts of those."""

    @property
    def weights_name(self) -> str | None:
        return self.question.weights_name

    @property
    def every_condition(self) -> tuple[Condition, ...]:
        of_steps = (condition for step in self.follows for condition in step.conditions)
        return *self.conditions, *self.parts, *filter(None, [self.level]), *of_steps

    @property
    def includes_others(self) -> bool:
        return any(condition.includes_others for condition in self.every_condition)

    def joined_in(self, topic: Topic) -> tuple[Joined, ...]:
        """Which levels of one of the cell's topics hold people from other levels."""
        sides: Sequence[Condition | None] = self.parts
        if topic.part not in CONTRASTS:
            by_level = {part.level: part for part in self.parts}
            sides = [by_level.get(level) for level in topic.versus]
        roles: list[tuple[Role, Condition | None]] = [
            *(("subgroup", condition) for condition in self.conditions),
            ("answer", self.level),
            *zip(SIDES, sides, strict=False),
        ]
        return tuple(
            Joined(role, level.column, level.covers)
            for role, level in roles
            if level and level.includes_others and level.its_level.name != OTHER
        )

    @cached_property
    def crude_value(self) -> float:
        assert self.crude
        return self.crude(self.people).value

    def estimates(self) -> dict[Topic, Estimate]:
        if self.terms:
            return self.terms(self.people)
        return {self.topic: self.estimate_on(self.people)}

    def estimate_on(self, people: IntArray) -> Estimate:
        assert self.estimate, "A cell needs either estimate or terms."
        return self.estimate(people)

    def finished(self, row: Row) -> Row:
        row = self.finish(row) if self.finish else row
        if row.kind not in self.question.figures:
            name = type(self.question).__name__
            raise TypeError(f"{name} gives a {row.kind}, so list that in its figures.")
        return row

    def members(self, part: Condition) -> IntArray:
        return self.people[part.meets[self.people]]


def meeting(rows: IntArray, conditions: tuple[Condition, ...]) -> IntArray:
    for condition in conditions:
        rows = rows[condition.meets[rows]]
    return rows


class Planner:
    def __init__(self, survey: Survey, analysis: Analysis) -> None:
        self.survey = survey
        self.analysis = analysis
        self.everyone = np.arange(len(survey))
        self.condition, self.answered = cache(self._condition), cache(self._answered)
        self.levels, self.amounts = cache(self._levels), cache(self._amounts)
        self.subgroups, self.weights = cache(self._subgroups), cache(self._weights)

    @cached_property
    def coded_slopes(self) -> list[str]:
        """The covariates that are fitted as numbers, though they look like codes."""
        return [
            column
            for column, names in self.survey.level_names.items()
            if names.may_be_codes
            and (names.are_like_codes or column in self.analysis.labelled_slopes)
        ]

    def whole(self, question: Question, kind: Kind, outcome: FloatArray) -> Cell:
        """The question's whole denominator, as yet with nothing to estimate."""
        where, needs = self.where(question), self.needs(question)
        eligible = meeting(self.everyone, where)
        about = question, question.definition, Topic(question.name), kind
        who = eligible, meeting(eligible, needs)
        return Cell(*about, *who, outcome, where, needs, is_of_answers=KINDS[kind].is_an_answer)

    def where(self, question: Question) -> tuple[Condition, ...]:
        return tuple(self.condition(column, wanted) for column, wanted in question.where.items())

    def needs(self, question: Question) -> tuple[Condition, ...]:
        """The values that a person must have. Those who meet a condition have answered it."""
        analysis, split = self.analysis, self.analysis.columns_split_by(question)
        uses = (
            use
            for use in analysis.uses_of(question)
            if use.column in (question.outcome, *split) or use.column not in question.where
        )
        return tuple(map(self.answered, uses))

    def groups(self, column: str) -> list[Condition]:
        """The levels or bands by which ``by`` and ``compare`` split people."""
        return self.levels_in_order(self.analysis.grouping_use(column))

    def levels_in_order(self, use: ColumnUse) -> list[Condition]:
        """In the order that a table shows them. A model's first level does not depend on that."""
        order = self.survey.level_names.get(use.column, LevelNames()).order
        is_in_order = use.role in ("number", "choices")
        place = {} if is_in_order else {name: at for at, name in enumerate(order)}
        return sorted(
            self.levels(use), key=lambda level: place.get(level.its_level.name, len(place))
        )

    def weights_of(self, question: Weighted, people: IntArray) -> FloatArray | None:
        return self.weights(question.weights)[people] if question.weights else None

    def _condition(self, column: str, wanted: Range | tuple[str, ...]) -> Condition:
        return condition_on(column, wanted, self.survey)

    def _answered(self, use: ColumnUse) -> Condition:
        blank = np.asarray(pd.isna(self.survey.values[use]))
        return Condition(use.column, ~blank, blank)

    def _amounts(self, use: ColumnUse) -> Condition:
        """On a scale from -1 to 1 about their median, which loses nothing beside an intercept."""
        values, answered = self.survey.numbers(use), self.answered(use)
        known = values[answered.meets]
        centred = np.where(answered.meets, values - (np.median(known) if len(known) else 0), 0)
        return replace(answered, amounts=centred / (np.abs(centred).max() or 1))

    def _levels(self, use: ColumnUse) -> list[Condition]:
        return levels_of(use, self.survey, self.analysis)

    def _subgroups(self, columns: tuple[str, ...]) -> dict[tuple[Condition, ...], IntArray]:
        levels = list(map(self.groups, columns))
        return {
            tuple(of_column[code] for of_column, code in zip(levels, codes, strict=True)): rows
            for codes, rows in combinations(levels, self.analysis.min_group_size).items()
        }

    def _weights(self, name: str | None) -> FloatArray:
        """Everyone's weights; NaN for someone who lacks theirs."""
        survey = self.survey
        if name is None:
            return np.ones(len(survey))
        if name not in DEGREE_WEIGHTS:
            return survey.numbers(ColumnUse(name, "weight"))
        if survey.weight_degree is None:
            raise EstimationError(note(NoteCode.NO_DEGREES, weights=name))
        if name == "rds2":
            return estimands.rds2_weights(survey.weight_degree)
        population = self.analysis.population_of(survey.site, survey.wave)
        if population is None:
            raise EstimationError(note(NoteCode.NO_POPULATION, site=survey.site, wave=survey.wave))
        return estimands.successive_sampling_weights(survey.weight_degree, population)
