"""Estimate a cell by every method that the study asks for."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from depinf_schemas.errors import EstimationError
from depinf_schemas.flags import raised
from depinf_schemas.keys import Key, Topic
from depinf_schemas.kinds import KINDS
from depinf_schemas.notes import Note, NoteCode
from depinf_schemas.questions import DEGREE_WEIGHTS
from depinf_tasks import estimands
from depinf_tasks.analysis import sensitivity
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.analysis.shares import Shares, are_many_blank, share_of
from depinf_tasks.chains import Sampling
from depinf_tasks.common.arrays import BoolArray, IntArray
from depinf_tasks.intervals.causes import main_cause
from depinf_tasks.intervals.design import Design, Options
from depinf_tasks.intervals.fit import Fit, solve_together
from depinf_tasks.intervals.flags import flags_of
from depinf_tasks.intervals.inference import infer
from depinf_tasks.intervals.methods import METHODS
from depinf_tasks.results.row import Row

# A design holds about 2 kB for each person in the survey.
_MOST_PEOPLE_KEPT = 50_000
_FEWEST_DESIGNS = 12
_PEOPLE_A_BATCH = 15_000
_LEAST_COST = 150


def _key(*arrays: IntArray | BoolArray) -> bytes:
    return hashlib.sha256(b"|".join(array.tobytes() for array in arrays)).digest()


class Estimator:
    """Most questions are on the same people, so designs and denominators are kept by who is in."""

    def __init__(self, planner: Planner) -> None:
        survey, analysis = planner.survey, planner.analysis
        self._survey, self._analysis, self._planner = survey, analysis, planner
        self._methods: list[str] = [
            name
            for name in dict.fromkeys(analysis.methods)
            if survey.forest or not METHODS[name].needs_recruitment
        ]
        self._options = Options(
            analysis.level,
            analysis.interval,
            **analysis.solver.model_dump(),
            **analysis.bootstrap.model_dump(),
        )
        self._flags_of_bounds = survey.flags_of_bounds
        self._steps_of = Shares(planner).steps_of
        self._population = analysis.population_of(survey.site, survey.wave)
        self._designs: dict[bytes, Design] = {}
        self._shares: dict[tuple[str | None, bytes], Fit] = {}
        # A cell's rows come one after another, so only the last cell's sizes are kept.
        self._sized: tuple[Cell, IntArray, Fit | None, Fit | None] | None = None

    def withheld(self, cell: Cell, why: Note) -> list[Row]:
        return [
            self._about(cell, method).absent("suppressed", why)
            for method in self._methods_for(cell)
        ]

    def rows(self, cells: Iterable[Cell]) -> Iterator[list[Row]]:
        """Each cell's, in turn. A batch goes through one step at a time, which is much quicker."""
        for batch in _batches(cells):
            fitted = [self._fits(cell) for cell in batch]
            fits = [
                fit for of_cell in fitted if isinstance(of_cell, dict) for fit in of_cell.values()
            ]
            if any(METHODS[name].needs_maximum for name in self._methods):
                sides = (side for fit in fits for side in fit.sides)
                with_sides = [*fits, *sides] if "conservative" in self._methods else fits
                solve_together(with_sides, self._options)
            for fit in fits:
                fit.once(flags_of)
            yield from [self._rows(cell, fits) for cell, fits in zip(batch, fitted, strict=True)]

    def _degree(self, cell: Cell) -> IntArray:
        return self._survey.bound if cell.degree is None else cell.degree

    def _fits(self, cell: Cell) -> dict[Topic, Fit] | EstimationError:
        if not len(cell.people):
            return EstimationError(NoteCode.NOBODY)
        try:
            design, sampling = self._design(cell.people, self._degree(cell)), self._sampling(cell)
            return {
                topic: Fit(estimate, design, sampling)
                for topic, estimate in cell.estimates().items()
            }
        except EstimationError as error:
            return error

    def _rows(self, cell: Cell, fits: dict[Topic, Fit] | EstimationError) -> list[Row]:
        if isinstance(fits, dict):
            try:
                return [row for fitted in fits.items() for row in self._rows_of(cell, *fitted)]
            except EstimationError as error:
                fits = error
        rows = (self._about(cell, method) for method in self._methods_for(cell))
        return [self._without_estimate(row, cell, fits) for row in rows]

    def _without_estimate(self, row: Row, cell: Cell, error: EstimationError) -> Row:
        """It keeps its share, since a ratio that one site lacks can still be pooled."""
        row = row.absent("failed" if len(cell.people) else "empty", *error.notes)
        row = row._replace(n=len(cell.people), missing=len(cell.eligible) - len(cell.people))
        if len(cell.people) and cell.either_group:
            with suppress(EstimationError):
                return self._with_sizes(row, cell, self._degree(cell))
        return row

    def _methods_for(self, cell: Cell) -> list[str]:
        return [
            method
            for method in self._methods
            if not METHODS[method].needs_sampling or self._sampling(cell)
        ]

    def _sampling(self, cell: Cell) -> Sampling | None:
        survey, weights, population = self._survey, cell.weights_name, self._population
        is_plain = cell.kind == "proportion" and weights in DEGREE_WEIGHTS and not cell.follows
        if not (is_plain and population) or survey.weight_degree is None:
            return None
        return Sampling(survey.weight_degree, population, is_successive=weights == "ss")

    def _about(self, cell: Cell, method: str) -> Row:
        """The cell's row, as yet with no figures."""
        return Row(
            Key(cell.topic, self._survey.site, (self._survey.wave,), method),
            cell.kind,
            cell.unit or KINDS[cell.kind].unit,
            "population" if cell.weights_name else "sample",
            self._analysis.level,
            cell.definition,
            missing=len(cell.eligible) - len(cell.people),
            joined=cell.joined_in(cell.topic),
        )

    def _design(self, people: IntArray, degree: IntArray) -> Design:
        """The most recently used are kept."""
        key = _key(people, degree)
        is_kept = key in self._designs
        self._designs[key] = self._designs.pop(key) if is_kept else self._new_design(people, degree)
        if len(self._designs) > max(_MOST_PEOPLE_KEPT // len(self._survey), _FEWEST_DESIGNS):
            del self._designs[next(iter(self._designs))]
        return self._designs[key]

    def _new_design(self, people: IntArray, degree: IntArray) -> Design:
        survey, kept = self._survey, np.zeros(len(self._survey), bool)
        kept[people] = True
        recruitment = (survey.forest, np.arange(len(survey))) if survey.forest else None
        return Design(degree, survey.ties, self._options, recruitment, survey.clusters).among(kept)

    def _rows_of(self, cell: Cell, topic: Topic, fit: Fit) -> Iterator[Row]:
        reported = self._degree(cell)
        rows = {
            method: self._row(cell, topic, fit, method, reported)
            for method in self._methods_for(cell)
        }
        asked = cell.question.sensitivity
        if not (asked and rows):
            yield from rows.values()
            return

        def refit(degree: IntArray) -> Fit:
            return fit.on(self._new_design(cell.people, degree))

        studied = sensitivity.Studied(fit, rows, reported, refit, asked, self._analysis.quote)
        yield from studied.with_breakdown_points()
        for what_if, degree in studied.raised_degrees():
            refitted = refit(degree)
            for method in ("general", *rows.keys() & {"conservative"}):
                row = self._row(cell, topic, refitted, method, degree)
                yield row._replace(key=row.key._replace(what_if=what_if))
        yield from studied.under_bias()

    def _row(self, cell: Cell, topic: Topic, fit: Fit, method: str, degree: IntArray) -> Row:
        row = self._about(cell, method)
        if topic != cell.topic:
            row = row._replace(key=row.key._replace(topic=topic), joined=cell.joined_in(topic))
        are_blank = are_many_blank(row.missing or 0, len(cell.eligible))
        flags = raised({"many_missing": are_blank, "includes_others": cell.includes_others})
        if self._population and cell.weights_name:
            is_impossible = self._population < len(self._survey)
            is_unknown = any(step.is_mostly_blank for step in self._steps_of(cell))
            flags += raised({"unknown_share": is_unknown, "small_population": is_impossible})
        # When everyone gives one answer, even the naive interval is taken from the degrees.
        is_wilson = not METHODS[method].shape and "zero_or_one" in fit.once(flags_of)
        if cell.degree is None and (METHODS[method].is_bound or is_wilson):
            flags += self._flags_of_bounds
        try:
            row = row.with_interval(infer(fit, method), *flags)
            if "imprecise" in row.flags:
                is_of_degrees = "high_degrees" in flags
                row = row._replace(why_wide="degrees" if is_of_degrees else main_cause(fit, method))
            if cell.crude:
                row = row._replace(crude=cell.crude_value)
            return self._with_sizes(row, cell, degree)
        except EstimationError as error:
            return self._without_estimate(row, cell, error)

    def _with_sizes(self, row: Row, cell: Cell, degree: IntArray) -> Row:
        """Add what pooling and numbers of people need to know of the row's denominator."""
        if self._sized is None or self._sized[0] is not cell or self._sized[1] is not degree:
            self._sized = cell, degree, self._share(cell, degree), self._denominator(cell, degree)
        share, mean = (_with_error(fit, row.key.method) for fit in self._sized[2:])
        if mean:
            row = row._replace(denominator_mean=mean[0], denominator_se=mean[1])
        value, error = share or (1.0, 0.0)
        return row._replace(share=value, share_se=error)

    def _share(self, cell: Cell, degree: IntArray) -> Fit | None:
        """``None`` if the row is of the whole site-wave."""
        if len(cell.eligible) == len(self._survey):
            return None
        steps = self._steps_of(cell)
        masks = (mask for step in steps for mask in (step.counted, step.passed))
        key = cell.weights_name, _key(degree, *masks)
        if key not in self._shares:
            weights = self._planner.weights(cell.weights_name)
            counted = np.flatnonzero(np.isfinite(weights))
            self._shares[key] = Fit(share_of(steps, weights), self._design(counted, degree))
        return self._shares[key]

    def _denominator(self, cell: Cell, degree: IntArray) -> Fit | None:
        if cell.denominator is None:
            return None
        weights = self._planner.weights(cell.weights_name)[cell.people]
        mean = estimands.mean(cell.denominator[cell.people], weights)
        return Fit(mean, self._design(cell.people, degree))


def _batches(cells: Iterable[Cell]) -> Iterator[list[Cell]]:
    batch, people = [], 0
    for cell in cells:
        batch.append(cell)
        people += max(len(cell.people), _LEAST_COST)
        if people >= _PEOPLE_A_BATCH:
            yield batch
            batch, people = [], 0
    yield batch


def _with_error(fit: Fit | None, method: str) -> tuple[float, float] | None:
    """The estimate, and its standard error by this method."""
    if fit is None:
        return None
    # Gile's bootstrap is too slow to spend on a weight.
    formula = METHODS["model" if METHODS[method].needs_sampling else method].variance
    return fit.estimate.value, fit.once(formula).for_interval ** 0.5
