"""Tables that a task upstream hands over."""

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from prefect import flow
from prefect.settings import temporary_settings

from depinf_flows import publish_study
from depinf_schemas.errors import DepinfError, PartlyPublishedError
from depinf_schemas.study import load_study
from depinf_tasks import estimate_table, read_results
from tests.support.runs import bytes_in, kept_by_prefect, run_ids, task_runs
from tests.support.studies import comparable, rows_from_files, write_stacked_study, write_study
from tests.support.surveys import stacked, survey

pytestmark = pytest.mark.usefixtures("no_report")

KINDS = {
    "pandas": lambda people: people,
    "pandas with an index": lambda people: people.set_index("id"),
    "polars": lambda people: pl.from_pandas(people).cast({"sex": pl.Categorical}),
    "arrow": pa.Table.from_pandas,
}


def handed_over(study, data, **options):
    @flow(persist_result=False)
    def own():
        return publish_study(load_study(study), data=data, **options)

    return own()


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_frame_gives_the_rows_of_files(server, tmp_path, kind):
    release = handed_over(write_stacked_study(tmp_path, end='by = ["sex"]'), KINDS[kind](stacked()))
    expected = rows_from_files(tmp_path / "files", 'by = ["sex"]')
    pd.testing.assert_frame_equal(comparable(release.estimates), expected)
    settings = {"columns": {"id": "id", "degree": "degree"}}
    rows = estimate_table(KINDS[kind](survey()), indicators=[{"outcome": ["hiv"]}], **settings)
    assert rows.loc[0, "numerator"] == survey()["hiv"].sum()


def test_frames_can_come_one_site_wave_at_a_time(server, tmp_path):
    study = write_study(tmp_path, sites=[])
    first = handed_over(study, {("north", 2025): survey()})
    second = handed_over(study, {("south", 2025): survey(seed=1)})
    assert run_ids(second)["north"] == first.manifest.run_id
    assert {it.state for it in second.manifest.site_waves} == {"current"}

    again = handed_over(study, {("north", "2025"): survey()[::-1]})
    assert again.manifest.run_id == second.manifest.run_id

    bad = {("north", 2025): survey(seed=2), ("south", 2025): survey().drop(columns="hiv")}
    with pytest.raises(PartlyPublishedError, match="missing_column"):
        handed_over(study, bad)
    states = {it.site: it.state for it in read_results(tmp_path / "results").manifest.site_waves}
    assert states == {"north": "current", "south": "stale"}
    assert set(run_ids(handed_over(study, {("east", 2025): survey()}, prune=True))) == {"east"}


def test_prefect_stores_nobody_even_if_it_is_told_to_store_results(server, tmp_path):
    people = stacked().replace("^P", "Zelda", regex=True).astype({"hiv": object})
    people.loc[70, "hiv"] = "Zelda-0771234567"
    with (
        temporary_settings({"results.persist_by_default": True}),
        pytest.raises(PartlyPublishedError, match="not_a_number") as raised,
    ):
        handed_over(write_stacked_study(tmp_path), people)
    task_runs(server, 6)
    kept = [kept_by_prefect(), *bytes_in(tmp_path).values(), str(raised.value).encode()]
    assert b"not_a_number" in kept[0]
    assert b"Zelda" not in b"".join(kept)


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (pl.from_pandas(stacked()).lazy(), "Collect a lazy frame"),
        ("survey.csv", "not a pandas, Polars or Arrow table"),
        ({"north": survey()}, r"from \(site, wave\) to tables"),
        ({("north", "1"): survey()}, "both data's keys and"),
        (stacked()[:0], "a header and no rows"),
        (pl.from_pandas(stacked()).with_columns(hiv=pl.concat_list("hiv")), "'hiv' holds neither"),
    ],
)
def test_what_is_no_usable_table_is_refused(server, tmp_path, data, said):
    with pytest.raises(DepinfError, match=said):
        handed_over(write_stacked_study(tmp_path), data)


@pytest.mark.parametrize("label", ["Total", "TOTALS:", "Grand total", "Subtotal"])
@pytest.mark.parametrize("at", [0, 30, 60])
def test_a_sheets_totals_are_nobody_wherever_they_stand(label, at):
    people = survey(60)
    totals = people[["degree", "score"]].sum().to_frame().T.assign(id=label)
    rows = estimate_table(
        pd.concat([people[:at], totals, people[at:]]),
        columns={"id": "id", "degree": "degree", "recruiter": "recruiter"},
        indicators=[{"outcome": "score"}],
        methods=["naive"],
    )
    assert rows[["n", "estimate"]].iloc[0].tolist() == pytest.approx([60, people["score"].mean()])
