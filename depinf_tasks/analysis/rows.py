"""Estimate every cell of one site-wave. The command line, the API and the flow all come here."""

import hashlib
from collections.abc import Iterator

import numpy as np
import pandas as pd

from depinf_schemas.analysis import Analysis, Weighted
from depinf_schemas.errors import EstimationError
from depinf_schemas.tables import Estimates, as_table
from depinf_tasks import estimands
from depinf_tasks.analysis import sensitivity
from depinf_tasks.analysis.cells import Cell, Planner
from depinf_tasks.analysis.records import Row, as_row, with_quoted
from depinf_tasks.analysis.suppression import withheld
from depinf_tasks.arrays import IntArray
from depinf_tasks.estimands import Estimate
from depinf_tasks.graph import Survey
from depinf_tasks.intervals.design import Design, Options
from depinf_tasks.intervals.fit import Fit
from depinf_tasks.intervals.inference import infer
from depinf_tasks.intervals.methods import METHODS, base_of


def analyse(survey: Survey, analysis: Analysis) -> pd.DataFrame:
    """Return the site-wave's rows of the results table, with ``study`` and ``run_id`` blank."""
    planner = Planner(survey, analysis)
    cells = list(planner.cells())
    hidden = withheld(cells, analysis.min_group_size, len(survey))
    estimator = _Estimator(survey, analysis, planner)
    rows = []
    for cell in cells:
        is_weighted = isinstance(cell.question, Weighted) and cell.question.weights
        labels = {
            "site": survey.site,
            "wave": survey.wave,
            "indicator": cell.indicator,
            "group": cell.group,
            "scope": "site_wave",
            "kind": cell.kind,
            "target": "population" if is_weighted else "sample",
            "level": analysis.level,
        }
        found = estimator.blank("suppressed") if cell in hidden else estimator.rows(cell)
        rows += [labels | row for row in found]
    return with_quoted(as_table(Estimates, rows), analysis.quote)


def _key(*arrays: IntArray) -> bytes:
    return hashlib.sha256(b"|".join(array.tobytes() for array in arrays)).digest()


class _Estimator:
    """Most questions are on the same people, so designs and denominators are kept by who is in."""

    def __init__(self, survey: Survey, analysis: Analysis, planner: Planner) -> None:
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

    def blank(self, status: str, **known: object) -> list[Row]:
        return [_blank(method, status, **known) for method in self._methods]

    def rows(self, cell: Cell) -> list[Row]:
        counts = {"n": len(cell.people), "missing": len(cell.eligible) - len(cell.people)}
        if not len(cell.people):
            return self.blank("empty", note="Nobody is in this group with an answer.", **counts)
        try:
            return [
                row | counts | {"indicator": cell.indicator + suffix}
                for suffix, estimate in cell.estimates(cell.people).items()
                for row in self._rows_of(cell, estimate)
            ]
        except EstimationError as error:
            return self.blank("failed", note=str(error), **counts)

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

    def _rows_of(self, cell: Cell, estimate: Estimate) -> Iterator[Row]:
        reported = self._survey.degree if cell.degree is None else cell.degree
        fit = Fit(estimate, self._design(cell.people, reported))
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
        name = cell.question.weights if isinstance(cell.question, Weighted) else None
        key = name, _key(cell.eligible, degree)
        if key not in self._shares:
            weights = self._planner.weights(name)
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
