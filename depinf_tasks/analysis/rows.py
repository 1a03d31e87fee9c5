"""Estimate every cell of one site-wave. The command line, the API and the flow all come here."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from depinf_schemas.analysis import Analysis, Sensitivity, Weighted
from depinf_schemas.errors import EstimationError
from depinf_schemas.tables import NO_EFFECT, Estimates, as_table
from depinf_tasks.analysis.cells import Cell, Planner
from depinf_tasks.analysis.suppression import withheld
from depinf_tasks.arrays import IntArray
from depinf_tasks.estimands import Estimate
from depinf_tasks.graph.survey import Survey, subset
from depinf_tasks.intervals import Interval, raised_degrees
from depinf_tasks.intervals.methods import NEED_RECRUITMENT, Design, Inference, Options
from depinf_tasks.intervals.sensitivity import smallest_factor

Row = dict[str, Any]

SHARED_FIELDS = Estimates.to_schema().columns.keys() & Interval.__dataclass_fields__.keys()


def analyse(survey: Survey, analysis: Analysis) -> pd.DataFrame:
    """Return the site-wave's rows of the results table, with ``study`` and ``run_id`` blank."""
    cells = list(Planner(survey, analysis).cells())
    hidden = withheld(cells, analysis.min_group_size, len(survey))
    estimator = _Estimator(survey, analysis, {})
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
    return as_table(Estimates, rows)


def as_row(interval: Interval) -> Row:
    row = {name: getattr(interval, name) for name in SHARED_FIELDS}
    retried = f"The solve was started {interval.attempts} times." if interval.attempts > 1 else ""
    return row | {"flags": ";".join(interval.flags), "note": retried}


@dataclass(frozen=True, repr=False, eq=False)
class _Estimator:
    survey: Survey
    analysis: Analysis
    designs: dict[bytes, Design]
    """By who is in them, since most indicators are on the same people."""

    @property
    def methods(self) -> list[str]:
        methods = dict.fromkeys(self.analysis.methods)
        return [each for each in methods if self.survey.forest or each not in NEED_RECRUITMENT]

    def blank(self, status: str, **known: object) -> list[Row]:
        return [
            {"method": each, "status": status, "flags": status, **known} for each in self.methods
        ]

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

    def _design(self, people: IntArray, degree: IntArray) -> Design:
        analysis, kept = self.analysis, np.zeros(len(self.survey), bool)
        kept[people] = True
        degree, ties = subset(degree, self.survey.ties, kept)
        options = Options(
            analysis.level,
            analysis.interval,
            **analysis.solver.model_dump(),
            **analysis.bootstrap.model_dump(),
        )
        recruitment = (self.survey.forest, people) if self.survey.forest else None
        return Design(np.minimum(degree, len(people) - 1), ties, options, recruitment)

    def _rows_of(self, cell: Cell, estimate: Estimate) -> Iterator[Row]:
        degree = self.survey.degree if cell.degree is None else cell.degree
        key = hashlib.sha256(degree.tobytes() + cell.people.tobytes()).digest()
        if key not in self.designs:
            self.designs[key] = self._design(cell.people, degree)
        intervals = Inference(estimate, self.designs[key]).intervals(self.methods)
        breakdown, what_ifs = None, list[Interval]()
        if intervals and (sensitivity := cell.question.sensitivity):
            breakdown, what_ifs = self._sensitivity(cell, estimate, degree, sensitivity)
            if "chain_dependence" in intervals[0].flags:
                what_ifs = [replace(it, flags=(*it.flags, "chain_dependence")) for it in what_ifs]
        for interval in (*intervals, *what_ifs):
            is_general = interval.method == "general"
            yield as_row(interval) | {"breakdown_factor": breakdown if is_general else None}

    def _sensitivity(
        self, cell: Cell, estimate: Estimate, reported: IntArray, asked: Sensitivity
    ) -> tuple[float | None, list[Interval]]:
        def general(multiply: float = 1, add: int = 0) -> Interval:
            design = self._design(cell.people, raised_degrees(reported, add=add, multiply=multiply))
            return Inference(estimate, replace(design, recruitment=None)).intervals(["general"])[0]

        what_ifs = {f"general+{k}": general(add=k) for k in asked.add}
        what_ifs |= {f"general*{factor:g}": general(factor) for factor in asked.multiply}
        threshold = NO_EFFECT.get(cell.kind, asked.threshold)
        factor = None if threshold is None else smallest_factor(general, threshold, len(reported))
        return factor, [replace(interval, method=name) for name, interval in what_ifs.items()]
