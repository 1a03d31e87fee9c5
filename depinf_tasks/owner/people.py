"""Each person's place in recruitment, weights and derived columns, as a CSV."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from depinf_schemas.errors import EstimationError, InputError, StudyError, did_you_mean
from depinf_schemas.questions import DEGREE_WEIGHTS, Indicator
from depinf_schemas.study import Study
from depinf_tasks.analysis.planner import Planner
from depinf_tasks.common.text import as_csv_file, as_key
from depinf_tasks.graph import Survey, assemble
from depinf_tasks.ingest import Table
from depinf_tasks.owner.trees import trees_picture
from depinf_tasks.pipeline.commands.folders import (
    local_folder,
    require_nothing_within,
    write_privately,
)
from depinf_tasks.pipeline.compute.inputs import Selection, selected_inputs
from depinf_tasks.pipeline.steps import read_file
from depinf_tasks.results.names import Names
from depinf_tasks.system.storage import Credentials

_TABLE = "people.csv"


def write_people(
    study: Study,
    destination: str,
    selection: Selection,
    credentials: Credentials,
    colour: str | None,
) -> list[Path]:
    """``colour`` names the indicator that the trees show; the first, if it is ``None``."""
    if study.combine:
        raise StudyError("A centre has no people. Run this at a site, on the site's own study.")
    folder, indicator = local_folder(destination, study, _TABLE), _indicator(study, colour)
    require_nothing_within(folder, study)
    people, files = [], {}
    for table in _tables(study, selection, credentials):
        survey = assemble(table)
        people.append(_people(table, survey, study))
        if survey.forest:
            name = f"trees-{as_key(f'{table.site}-{table.wave}')}.png"
            files[name] = trees_picture(survey, indicator, Names(study, table.titles))
    if not people:
        raise InputError("No file holds the chosen sites and waves.")
    return write_privately(
        folder, {_TABLE: as_csv_file(pd.concat(people, ignore_index=True))} | files
    )


def _indicator(study: Study, name: str | None) -> Indicator | None:
    by_name = {indicator.outcome: indicator for indicator in study.indicators} | {
        indicator.name: indicator for indicator in study.indicators
    }
    if name and name not in by_name:
        raise StudyError(f"--outcome: no indicator is '{name}'.{did_you_mean(name, by_name)}")
    return by_name[name] if name else next(iter(study.indicators), None)


def _tables(study: Study, selection: Selection, credentials: Credentials) -> Iterator[Table]:
    for file in selected_inputs(study, selection, credentials):
        parts = read_file(file, study, credentials, in_detail=True)
        yield from (part.table for part in parts if selection.covers(*part.record.key))


def _people(table: Table, survey: Survey, study: Study) -> pd.DataFrame:
    roles = table.reading.columns
    key = roles.id or roles.lineage or roles.coupon
    ids = np.array(table.codes[key].to_pylist() if key else table.rows.astype(str), object)
    columns: dict[str, object] = {
        "site": table.site,
        "wave": table.wave,
        "row": table.rows,
        "id": ids,
    }
    if forest := survey.forest:
        # The recruit of someone who was excluded hangs under a forebear who did not recruit them.
        pairs = np.sort(np.column_stack([forest.parent, np.arange(len(survey))]), axis=1)
        is_tie = np.isin(pairs @ [len(survey), 1], np.sort(survey.ties, axis=1) @ [len(survey), 1])
        columns["recruiter"] = np.where(is_tie, ids[forest.parent], "")
        columns |= {"seed": ids[forest.root], "depth": forest.depth}
    columns |= {"degree_reported": table.degree, "degree_bound": survey.bound}
    planner = Planner(survey, study)
    for name in dict.fromkeys(
        [*DEGREE_WEIGHTS, *filter(None, (question.weights for question in study.weighted))]
    ):
        with suppress(EstimationError):
            columns[f"weight_{name}"] = planner.weights(name)
    for name, values in table.derived.items():
        columns[f"derived_{name}" if name in columns else name] = pd.array(values.to_pylist())
    texts = [name for name in ("id", "recruiter", "seed") if name in columns]
    return pd.DataFrame(columns).astype(dict.fromkeys(texts, "str"))
