"""Estimate a cell by every method that the study asks for."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from depinf_schemas.errors import EstimationError
from depinf_schemas.questions import DEGREE_WEIGHTS
from depinf_tasks import estimands
from depinf_tasks.analysis import sensitivity
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.analysis.records import Row, as_row
from depinf_tasks.arrays import IntArray
from depinf_tasks.chains import Sampling
from depinf_tasks.intervals.design import Design, Options
from depinf_tasks.intervals.fit import Fit, solve_together
from depinf_tasks.intervals.flags import flags_of
from depinf_tasks.intervals.inference import infer
from depinf_tasks.intervals.methods import METHODS

_ENOUGH_ANSWERS = 2 / 3
# A design holds about 2 kB for each person in the survey.
_MOST_PEOPLE_KEPT = 50_000
_FEWEST_DESIGNS = 12
_PEOPLE_A_BATCH = 15_000
_LEAST_COST = 150


def _key(*arrays: IntArray) -> bytes:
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
        self._designs: dict[bytes, Design] = {}
        self._shares: dict[tuple[str | None, bytes], Fit] = {}

    def blank(self, cell: Cell, status: str, **known: object) -> list[Row]:
        labels = self._labels(cell)
        return [labels | _blank(method, status, **known) for method in self._methods_for(cell)]

    def rows(self, cells: Iterable[Cell]) -> Iterator[list[Row]]:
        """Each cell's, in turn. A batch goes through one step at a time, which is much quicker."""
        for batch in _batches(cells):
            fitted = [self._fits(cell) for cell in batch]
            fits = [fit for each in fitted if isinstance(each, dict) for fit in each.values()]
            if any(METHODS[name].needs_maximum for name in self._methods):
                sides = (side for fit in fits for side in fit.sides)
                with_sides = [*fits, *sides] if "conservative" in self._methods else fits
                solve_together(with_sides, self._options)
            for fit in fits:
                fit.once(flags_of)
            yield from [self._rows(cell, each) for cell, each in zip(batch, fitted, strict=True)]

    def _degree(self, cell: Cell) -> IntArray:
        return self._survey.degree if cell.degree is None else cell.degree

    def _fits(self, cell: Cell) -> dict[str, Fit] | EstimationError:
        """By what to add to the indicator's name."""
        if not len(cell.people):
            return EstimationError("Nobody is in this group with an answer.")
        try:
            design = self._design(cell.people, self._degree(cell))
            estimates = cell.estimates(cell.people).items()
            return {suffix: Fit(it, design, self._sampling(cell)) for suffix, it in estimates}
        except EstimationError as error:
            return error

    def _rows(self, cell: Cell, fits: dict[str, Fit] | EstimationError) -> list[Row]:
        counts = {"n": len(cell.people), "missing": len(cell.eligible) - len(cell.people)}

        def labelled(suffix: str, fit: Fit) -> list[Row]:
            known = self._labels(cell) | counts | {"indicator": cell.indicator + suffix}
            return [row | known for row in self._rows_of(cell, fit)]

        if isinstance(fits, dict):
            try:
                return [row for each in fits.items() for row in labelled(*each)]
            except EstimationError as error:
                fits = error
        status = "failed" if len(cell.people) else "empty"
        return self.blank(cell, status, note=str(fits), **counts)

    def _methods_for(self, cell: Cell) -> list[str]:
        return [
            it for it in self._methods if not METHODS[it].needs_sampling or self._sampling(cell)
        ]

    def _sampling(self, cell: Cell) -> Sampling | None:
        survey, weights = self._survey, cell.weights_name
        population = self._analysis.population_of(survey.site, survey.wave)
        is_plain = cell.kind == "proportion" and weights in DEGREE_WEIGHTS and not cell.follows
        if not (is_plain and population) or survey.weight_degree is None:
            return None
        return Sampling(survey.weight_degree, population, is_successive=weights == "ss")

    def _labels(self, cell: Cell) -> Row:
        return {
            "site": self._survey.site,
            "wave": self._survey.wave,
            "indicator": cell.indicator,
            "group": cell.group,
            "scope": "site_wave",
            "kind": cell.kind,
            "target": "population" if cell.weights_name else "sample",
            "level": self._analysis.level,
            "definition": cell.definition,
        }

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
        return Design(degree, survey.ties, self._options, recruitment).among(kept)

    def _rows_of(self, cell: Cell, fit: Fit) -> Iterator[Row]:
        reported = self._degree(cell)
        rows = self._by_method(cell, fit, self._methods_for(cell), reported)
        asked = cell.question.sensitivity
        if not (asked and rows):
            yield from rows.values()
            return

        def refit(degree: IntArray) -> Fit:
            return fit.on(self._new_design(cell.people, degree))

        studied = sensitivity.Studied(fit, rows, reported, refit, asked, self._analysis.quote)
        yield from studied.with_breakdown_points()
        for suffix, degree in studied.raised_degrees():
            methods = "general", *rows.keys() & {"conservative"}
            for method, row in self._by_method(cell, refit(degree), methods, degree).items():
                yield row | {"method": method + suffix}
        yield from studied.under_bias()

    def _by_method(
        self, cell: Cell, fit: Fit, methods: Iterable[str], degree: IntArray
    ) -> dict[str, Row]:
        rows, share = {}, self._share(cell, degree)
        raised = {
            "many_missing": len(cell.people) < _ENOUGH_ANSWERS * len(cell.eligible),
            "includes_others": cell.includes_others,
        }
        flags = [flag for flag, is_raised in raised.items() if is_raised]
        for method in methods:
            try:
                interval = infer(fit, method)
                if flags:
                    interval = replace(interval, flags=(*interval.flags, *flags))
                rows[method] = as_row(interval) | _share_columns(share, method)
            except EstimationError as error:
                rows[method] = _blank(method, "failed", note=str(error))
        return rows

    def _share(self, cell: Cell, degree: IntArray) -> Fit | None:
        """How much of the whole is in the cell's denominator, which pooling by people needs."""
        if len(cell.eligible) == len(self._survey):
            return None
        key = cell.weights_name, _key(cell.eligible, degree)
        if key not in self._shares:
            weights = self._planner.weights(cell.weights_name)
            counted = np.flatnonzero(np.isfinite(weights))
            share = estimands.mean(np.isin(counted, cell.eligible), weights[counted])
            self._shares[key] = Fit(share, self._design(counted, degree))
        return self._shares[key]


def _batches(cells: Iterable[Cell]) -> Iterator[list[Cell]]:
    batch, people = [], 0
    for cell in cells:
        batch.append(cell)
        people += max(len(cell.people), _LEAST_COST)
        if people >= _PEOPLE_A_BATCH:
            yield batch
            batch, people = [], 0
    yield batch


def _share_columns(share: Fit | None, method: str) -> Row:
    if share is None:
        return {"share": 1.0, "share_se": 0.0}
    # Gile's bootstrap is too slow to spend on a weight.
    formula = METHODS["model" if METHODS[method].needs_sampling else method].variance
    return {"share": share.estimate.value, "share_se": share.once(formula).for_interval ** 0.5}


def _blank(method: str, status: str, **known: object) -> Row:
    return {"method": method, "status": status, "flags": status, **known}
