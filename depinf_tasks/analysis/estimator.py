"""Estimate a cell by every method that the study asks for."""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from depinf_schemas.errors import EstimationError
from depinf_tasks import estimands
from depinf_tasks.analysis import sensitivity
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.analysis.records import Row, as_row
from depinf_tasks.arrays import IntArray
from depinf_tasks.intervals.design import Design, Options
from depinf_tasks.intervals.fit import Fit
from depinf_tasks.intervals.inference import infer
from depinf_tasks.intervals.methods import METHODS, base_of


class Answer(NamedTuple):
    """One estimate's rows, not yet cleared for anyone to see."""

    rows: list[Row]
    fit: Fit | None = None
    """``None`` if there is no estimate."""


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
        self._definitions = {each.name: each.definition for each in analysis.questions}
        self._designs: dict[bytes, Design] = {}
        self._shares: dict[tuple[str | None, bytes], Fit] = {}

    def blank(self, cell: Cell, status: str, **known: object) -> list[Row]:
        return [self._labels(cell) | _blank(method, status, **known) for method in self._methods]

    def answers(self, cell: Cell) -> list[Answer]:
        counts = {"n": len(cell.people), "missing": len(cell.eligible) - len(cell.people)}
        if not len(cell.people):
            note = "Nobody is in this group with an answer."
            return [Answer(self.blank(cell, "empty", note=note, **counts))]
        reported, found = self._survey.degree if cell.degree is None else cell.degree, []
        try:
            for suffix, estimate in cell.estimates(cell.people).items():
                fit = Fit(estimate, self._design(cell.people, reported))
                known = self._labels(cell) | counts | {"indicator": cell.indicator + suffix}
                found.append(
                    Answer([row | known for row in self._rows_of(cell, fit, reported)], fit)
                )
        except EstimationError as error:
            return [Answer(self.blank(cell, "failed", note=str(error), **counts))]
        return found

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
            "definition": self._definitions[cell.question.name],
        }

    def _design(self, people: IntArray, degree: IntArray, *, keep: bool = True) -> Design:
        survey, key = self._survey, _key(people, degree)
        if key in self._designs:
            return self._designs[key]
        everyone, kept = np.arange(len(survey)), np.zeros(len(survey), bool)
        kept[people] = True
        whole = Design(
            degree, survey.ties, self._options, (survey.forest, everyone) if survey.forest else None
        )
        return self._designs.setdefault(key, whole.among(kept)) if keep else whole.among(kept)

    def _rows_of(self, cell: Cell, fit: Fit, reported: IntArray) -> Iterator[Row]:
        rows = {method: self._row(cell, fit, method, reported) for method in self._methods}
        asked = cell.question.sensitivity
        if not (asked and rows):
            yield from rows.values()
            return

        def refit(degree: IntArray) -> Fit:
            return fit.on(self._design(cell.people, degree, keep=False))

        studied = sensitivity.Studied(fit, rows, reported, refit, asked, self._analysis.quote)
        yield from studied.with_breakdown_points()
        for suffix, degree in studied.raised_degrees():
            raised = refit(degree)
            for method in ("general", *rows.keys() & {"conservative"}):
                yield self._row(cell, raised, method, degree) | {"method": method + suffix}
        yield from studied.under_bias()

    def _row(self, cell: Cell, fit: Fit, method: str, degree: IntArray) -> Row:
        try:
            return as_row(infer(fit, method)) | self._share(cell, base_of(method), degree)
        except EstimationError as error:
            return _blank(method, "failed", note=str(error))

    def _share(self, cell: Cell, method: str, degree: IntArray) -> Row:
        """How much of the whole is in the cell's denominator, which pooling by people needs."""
        if len(cell.eligible) == len(self._survey):
            return {"share": 1.0, "share_se": 0.0}
        key = cell.weights_name, _key(cell.eligible, degree)
        if key not in self._shares:
            weights = self._planner.weights(cell.weights_name)
            counted = np.flatnonzero(np.isfinite(weights))
            share = estimands.mean(np.isin(counted, cell.eligible), weights[counted])
            self._shares[key] = Fit(share, self._design(counted, degree))
        fit = self._shares[key]
        return {
            "share": fit.estimate.value,
            "share_se": fit.variance(METHODS[method].variance).for_interval ** 0.5,
        }


def _blank(method: str, status: str, **known: object) -> Row:
    return {"method": method, "status": status, "flags": status, **known}
