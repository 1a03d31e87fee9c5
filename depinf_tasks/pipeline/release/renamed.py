"""A question's rows follow its definition, so that a new name does not cost it an archived wave."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from depinf_schemas.analysis import UNCONDITIONAL
from depinf_schemas.diagnostics import Diagnostics
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.study import Study
from depinf_tasks.pipeline.published import PublishedWave, to_be_remade

T = TypeVar("T")


def under_todays_names(entry: PublishedWave, definitions: Mapping[str, str]) -> PublishedWave:
    """``definitions`` are today's, by name. ``entry`` itself if no question has a new name."""
    if not (names := _new_names(entry.rows, definitions)):
        return entry
    # Rows whose name has passed to another question's would be taken for that one's.
    displaced = set(names.values()).intersection(entry.rows["question"]) - set(names)
    rows = entry.rows[~entry.rows["question"].isin(displaced)]
    old, new = rows["question"].tolist(), rows["question"].replace(names)
    labels = [
        name + label.removeprefix(before)
        for before, name, label in zip(old, new, rows["indicator"], strict=True)
    ]
    return replace(
        entry,
        record=_record(entry.record, names),
        rows=rows.assign(question=new, indicator=pd.Series(labels, rows.index, "str")),
        diagnostics=entry.diagnostics.without_answers()
        if displaced
        else _diagnostics(entry.diagnostics, names),
    )


def definitions_in(study: Study) -> dict[str, str]:
    return {question.name: question.definition for question in study.questions}


def _new_names(rows: pd.DataFrame, today: Mapping[str, str]) -> dict[str, str]:
    own = rows.loc[rows["part"] != "unconditional", ["question", "definition"]].drop_duplicates()
    before = dict(zip(own["question"], own["definition"], strict=True))
    free = [name for name, definition in today.items() if before.get(name) != definition]
    names = {}
    for name, definition in before.items():
        heir = next((other for other in free if today[other] == definition), None)
        if heir and today.get(name) != definition:
            names[name] = heir
            free.remove(heir)
    return names


def _with_keys(by_name: Mapping[str, T], names: Mapping[str, str]) -> dict[str, T]:
    kept = {name: value for name, value in by_name.items() if name not in names}
    return kept | {names[name]: value for name, value in by_name.items() if name in names}


def _record(record: SiteWaveRecord, names: Mapping[str, str]) -> SiteWaveRecord:
    steps = {old + UNCONDITIONAL: new + UNCONDITIONAL for old, new in names.items()}
    changes: dict[str, object] = {"meanings": _with_keys(record.meanings, {**names, **steps})}
    if progress := record.progress:
        joins = [
            join.model_copy(update={"question": names.get(join.question, join.question)})
            for join in progress.joins
        ]
        figures = _with_keys(progress.figures, names)
        changes["progress"] = progress.model_copy(update={"figures": figures, "joins": joins})
    return to_be_remade(record).model_copy(update=changes)


def _diagnostics(found: Diagnostics, names: Mapping[str, str]) -> Diagnostics:
    changes = {
        "homophily": found.homophily and _with_keys(found.homophily, names),
        "indicator": found.indicator and names.get(found.indicator, found.indicator),
        "curves": found.curves and _with_keys(found.curves, names),
        "recruitment": found.recruitment
        and [
            ratios.model_copy(update={"question": names.get(ratios.question, ratios.question)})
            for ratios in found.recruitment
        ],
    }
    return found.model_copy(update=changes)
