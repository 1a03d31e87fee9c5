"""A release's change and pooled rows, worked out again only for questions whose rows have moved."""

from collections.abc import Sequence

import pandas as pd

from depinf_schemas.keys import OF_ONE_SITE_WAVE
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.reach import Reach
from depinf_schemas.study import Study
from depinf_tasks.combine.agreement import batches_of
from depinf_tasks.combine.rows import combined_rows, in_published_order
from depinf_tasks.common.version import product_version
from depinf_tasks.publish import Release
from depinf_tasks.results.checks import checked
from depinf_tasks.waves.timeline import timeline_of

# These columns are filled in after combining.
_EXCLUDED_FROM_HASH = ["study", "run_id", "label", "group_label"]


def change_and_pooled_rows(
    rows: pd.DataFrame, records: Sequence[SiteWaveRecord], study: Study, previous: Release | None
) -> pd.DataFrame:
    if not (study.change or study.pooling):
        return rows[:0]
    same, kept = set[str](), []
    if previous and previous.manifest.versions.get("prefect-depinf") == product_version():
        manifest, before = previous.manifest, previous.estimates
        is_of_a_site = before["scope"] == "site_wave"
        old = _inputs(before[is_of_a_site], manifest.site_waves, manifest.study_settings())
        new = _inputs(rows, records, study)
        same = {name for name in new if new[name] == old.get(name)}
        is_combined = ~before["scope"].isin(OF_ONE_SITE_WAVE)
        kept = [before[is_combined & before["question"].isin(same)]]
    fresh = combined_rows(rows[~rows["question"].isin(same)], records, study)
    return in_published_order(pd.concat([*kept, checked(fresh, study.cascade)]), study)


def _inputs(
    rows: pd.DataFrame, records: Sequence[SiteWaveRecord], study: Study
) -> dict[str, object]:
    """By question, all that its combined rows are a function of."""
    apart = Reach.PRESENTATION, Reach.OPERATION, Reach.PER_QUESTION
    known = [(record.key, record.site_definitions, record.has_final_rows) for record in records]
    # Bands reach these rows only through the sites' rows, but the cascade says how sites count.
    shared = (
        study.for_the_record().text_to_hash(without=apart),
        study.cascade,
        known,
        timeline_of(study, records),
    )
    hashes = pd.util.hash_pandas_object(rows.drop(columns=_EXCLUDED_FROM_HASH), index=False)
    contents = {
        name: of_question.to_numpy().tobytes()
        for name, of_question in hashes.groupby(rows["question"])
    }
    return {
        question.name: (
            shared,
            [member.without(Reach.PRESENTATION) for member in batch],
            [contents.get(member.name) for member in batch],
        )
        for batch in batches_of(study)
        for question in batch
    }
