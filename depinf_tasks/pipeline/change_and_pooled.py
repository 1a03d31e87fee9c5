"""A release's change and pooled rows, worked out again only for questions whose rows have moved."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from depinf_schemas.study import Study
from depinf_schemas.tables import UNREAD
from depinf_tasks.analysis.derived import derived_rows
from depinf_tasks.analysis.headcounts import PEOPLE
from depinf_tasks.arrays import IntArray
from depinf_tasks.pipeline.outcomes import Key
from depinf_tasks.publish import Release
from depinf_tasks.version import product_version

_SETTINGS = ("change", "pooling", "population", "interval", "quote")
# These are filled in afterwards.
_WITHOUT_BEARING = ["study", "run_id", "label", *PEOPLE]


def change_and_pooled_rows(
    rows: pd.DataFrame, site_waves: Sequence[Key], study: Study, previous: Release | None
) -> pd.DataFrame:
    """By scope, and then in the order of the study's questions."""
    known = [key for key in site_waves if key[0] != UNREAD]
    if not (study.change or study.pooling):
        return rows[:0]
    same, tables = list[int](), []
    if previous and _is_set_alike(previous, known, study):
        before = previous.estimates
        is_derived = before["scope"] != "site_wave"
        same = _unmoved(before[~is_derived], rows, previous.manifest.study_settings(), study)
        tables = [before[is_derived & np.isin(_places(before, study), same)]]
    fresh = derived_rows(rows[~np.isin(_places(rows, study), same)], known, study)
    table = pd.concat([*tables, fresh], ignore_index=True)
    return table.iloc[np.lexsort((_places(table, study), table["scope"] == "pooled"))]


def _is_set_alike(previous: Release, site_waves: Sequence[Key], study: Study) -> bool:
    manifest, today = previous.manifest, study.result_settings()
    return (
        previous.is_whole
        and manifest.versions.get("prefect-depinf") == product_version()
        and [it.key for it in manifest.site_waves if it.site != UNREAD] == list(site_waves)
        and all(manifest.settings.get(key) == today[key] for key in _SETTINGS)
    )


def _places(rows: pd.DataFrame, study: Study) -> IntArray:
    """Each row's question's place in the study; -1 if it has none."""
    place = {question.name: at for at, question in enumerate(study.questions)}
    codes, names = rows["indicator"].factorize()
    questions = map(study.question_of, names)
    places: IntArray = np.array([place[it.name] if it else -1 for it in questions], np.int64)[codes]
    return places


def _unmoved(before: pd.DataFrame, after: pd.DataFrame, then: Study, now: Study) -> list[int]:
    """The places of the questions that are asked as they were, and whose rows are as they were."""

    def contents(rows: pd.DataFrame) -> dict[object, bytes]:
        hashes = pd.util.hash_pandas_object(rows.drop(columns=_WITHOUT_BEARING), index=False)
        return {at: its.to_numpy().tobytes() for at, its in hashes.groupby(_places(rows, now))}

    old, new, asked = contents(before), contents(after), {it.name: it for it in then.questions}
    return [
        at
        for at, question in enumerate(now.questions)
        if old.get(at) == new.get(at) and asked.get(question.name) == question
    ]
