"""A site's results are input from outside."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from depinf_schemas.diagnostics import NO_DIAGNOSTICS
from depinf_schemas.errors import InputError
from depinf_schemas.study import load_study
from depinf_tasks.centre import delivery
from depinf_tasks.ingest.inbox import InputFile
from depinf_tasks.pipeline.receiving import receive
from depinf_tasks.pipeline.release.next_release import next_release
from depinf_tasks.publish.release import to_files
from depinf_tasks.system.storage import FROM_ENVIRONMENT
from tests.pipelines.sites import publish_site, write_centre
from tests.support.commands import depinf

ASKED = """compare = [{ column = "sex", groups = ["f", "m"], contrast = "ratio" }]
sensitivity = { bias = [1.5] }
[[indicators]]
name = "age"
outcome = "age"
"""
METHODS = 'methods = ["general", "conservative"]'


@pytest.fixture
def sent(tmp_path, no_report):
    return publish_site(tmp_path, "north", METHODS, ASKED, waves=("2024", "2025"))


def taken(file):
    study = load_study(write_centre(file.parents[3], METHODS, ASKED))
    return study, receive(InputFile(str(file.parent), "north"), study, FROM_ENVIRONMENT)


def with_cell(table, column, row, value):
    values = table[column].to_pylist()
    values[row] = value
    return table.set_column(table.column_names.index(column), column, pa.array(values))


def with_manifest(table, change):
    manifest = json.loads(table.schema.metadata[b"depinf.manifest"])
    change(manifest)
    metadata = table.schema.metadata | {b"depinf.manifest": json.dumps(manifest)}
    return table.replace_schema_metadata(metadata)


def first_record(**changes):
    return lambda table: with_manifest(table, lambda it: it["site_waves"][0].update(changes))


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda it: it.replace_schema_metadata(), "another program's"),
        (lambda it: it.drop_columns("se"), "no one column 'se'"),
        (lambda it: it.set_column(8, "se", it["site"]), "wrong type"),
        (lambda it: it.append_column("x", pa.array([[1]] * len(it))), "damaged"),
        (lambda it: pa.concat_tables([it, it[:1]]), "not valid"),
        (lambda it: with_cell(it, "status", 0, "suppressed"), "contradicts itself"),
        (lambda it: with_cell(it, "base_method", 0, "magic"), "method is unknown"),
        (lambda it: with_cell(it, "indicator", 0, "age"), "do not agree"),
        (lambda it: with_cell(it, "unit", 0, "people"), "do not agree"),
        (lambda it: with_cell(it, "sites_missing", 0, "["), "do not agree"),
        (lambda it: with_cell(it, "flags", 0, "<b>"), "'flags' is wrong"),
        (lambda it: with_cell(it, "note", 0, "x" * 2001), "2,000 characters"),
        (first_record(site="elsewhere"), "not listed"),
        (first_record(wave="2025"), "listed twice"),
        (first_record(site="a\nb"), "control character"),
        (first_record(summary={"seeds": 3}), "counts of people"),
        (lambda it: with_manifest(it, lambda m: m.update(run_id="../../x")), "no id"),
        (lambda it: with_manifest(it, lambda m: m["settings"].update(new=1)), "later version"),
    ],
)
def test_invalid_results_are_refused_with_the_cause(sent, change, said):
    pq.write_table(change(pq.read_table(sent)), sent)
    with pytest.raises(InputError, match=f"^north: .*{said}"):
        taken(sent)


@pytest.mark.parametrize("subgroup", ["[", "3", "[1]", '[{"column": 1}]', "[" * 1500])
def test_a_key_that_cannot_be_read_is_refused(sent, subgroup):
    table = with_cell(pq.read_table(sent), "subgroup", 0, subgroup)
    pq.write_table(with_cell(table, "quoted", 0, True), sent)
    with pytest.raises(InputError, match="do not agree"):
        taken(sent)


def test_a_row_that_cannot_be_right_fails_and_the_rest_is_taken(sent):
    table, rules = pq.read_table(sent), {"se": "variances disagree", "estimate": "between 0 and 1"}
    for column, rule in (rules | {"ci_low": "outside its interval"}).items():
        pq.write_table(with_cell(table, column, 1, 0.99 + (column == "estimate")), sent)
        study, received = taken(sent)
        rows = next_release(received.outcomes, study, None, "x", force=False).estimates
        [failed] = rows.query("status == 'failed' and scope == 'site_wave'").itertuples()
        assert (failed.indicator, failed.group, failed.method) == ("hiv", "all", "conservative")
        assert rule in failed.note
        pooled = rows.query("scope == 'pooled' and wave == '2024' and method == 'conservative'")
        assert list(pooled["group"][pooled["status"] == "failed"]) == ["all"]
        assert len(pooled) > 3


def test_results_of_another_format_are_refused(sent):
    stamp = {b"depinf": json.dumps({"format_version": 99, "run_id": ""})}
    pq.write_table(pq.read_table(sent).replace_schema_metadata(stamp), sent)
    with pytest.raises(InputError, match="newer format"):
        taken(sent)
    shutil.copy(next(Path(__file__).parents[1].glob("*/format-1/**/estimates.parquet")), sent)
    with pytest.raises(InputError, match="Have the site upgrade"):
        taken(sent)


@pytest.mark.parametrize(
    "limit", ["MOST_BYTES", "MOST_UNPACKED_BYTES", "MOST_ROWS", "MOST_COLUMNS"]
)
def test_results_past_a_limit_are_refused(sent, monkeypatch, limit):
    monkeypatch.setattr(delivery, limit, 5)
    with pytest.raises(InputError, match="over the limit of 5 "):
        taken(sent)


def test_a_damaged_byte_never_changes_a_number(sent):
    whole, expected = sent.read_bytes(), [it.rows for it in taken(sent)[1].outcomes]
    pages = len(whole) - int.from_bytes(whole[-8:-4], "little") - 8
    refused = 0
    for at in np.random.default_rng(0).integers(pages, size=40):
        sent.write_bytes(whole[:at] + bytes([whole[at] ^ 16]) + whole[at + 1 :])
        try:
            found = [it.rows for it in taken(sent)[1].outcomes]
        except InputError:
            refused += 1
        else:
            assert all(a.equals(b) for a, b in zip(found, expected, strict=True))
    assert refused > 10


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("value", [math.nan, math.inf, 0.0, 1e300])
@pytest.mark.slow
def test_whatever_passes_the_checks_can_be_pooled_and_published(sent, value):
    table, passed = pq.read_table(sent), 0
    kinds, rows = ("proportion", "group_ratio", "mean"), table.to_pandas()
    chosen = [rows.query(f"quoted and kind == '{kind}'").index[0] for kind in kinds]
    for column in (it.name for it in table.schema if pa.types.is_floating(it.type)):
        # Each row is checked by itself, so one delivery can try all three.
        changed = table
        for at in chosen:
            changed = with_cell(changed, column, at, value)
        pq.write_table(changed, sent)
        try:
            study, received = taken(sent)
        except InputError:
            continue
        passed += len(to_files(next_release(received.outcomes, study, None, "x", force=False))) > 0
    assert passed > 5


def test_damaged_extras_cost_only_themselves(sent):
    _, whole = taken(sent)
    assert whole.outcomes[0].diagnostics.depth
    for name in ("diagnostics.json", "findings.parquet"):
        next(sent.parent.glob(f"runs/*/{name}")).write_text('[{"degree": "many"}]')
    _, without = taken(sent)
    assert without.outcomes[0].diagnostics == NO_DIAGNOSTICS
    assert without.outcomes[0].rows.equals(whole.outcomes[0].rows)


def test_a_sites_text_stays_text(sent, tmp_path, monkeypatch):
    monkeypatch.undo()  # This one needs the report.
    text = '=HYPERLINK("x")<script>alert(1)</script>'
    table = with_cell(pq.read_table(sent), "note", -1, text)
    table = table.set_column(1, "site", pa.array([text] * len(table)))

    def rename(manifest):
        for record in manifest["site_waves"]:
            record.update(site=text, state="stale", reason=f"\x1b[2J\n{text}", titles={"hiv": text})

    pq.write_table(with_manifest(table, rename), sent)
    study = write_centre(tmp_path, METHODS, ASKED)
    printed = [depinf("preview", study, tmp_path / "draft"), depinf("check", study)]
    assert [(it.status, "\x1b" in it.out + it.err) for it in printed] == [(0, False)] * 2
    page = (tmp_path / "draft" / "report.html").read_text()
    assert ("&lt;script&gt;" in page, "<script" in page) == (True, False)
    book = openpyxl.load_workbook(tmp_path / "draft" / "tables.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert any(cell.value == text for cell in cells)
    assert not any(cell.data_type == "f" for cell in cells)
    assert ",=" not in (tmp_path / "draft" / "estimates.csv").read_text().replace('"', "")
