"""Every kind of figure reaches the documents, whichever version stored it."""

import io
import math
import os
import re
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from depinf_schemas.kinds import KINDS
from depinf_schemas.study import load_study
from depinf_schemas.tables import ESTIMATE, KEY, LABELS, Estimates
from depinf_tasks import read_results
from depinf_tasks.pipeline.release.next_release import next_release
from depinf_tasks.report import documents
from depinf_tasks.report.chapters import describe
from depinf_tasks.report.results import Results
from depinf_tasks.results.numbers import interval_of, number
from depinf_tasks.results.table import key_columns, keys_in
from depinf_tasks.results.wording import quoted_rows
from tests.support.commands import depinf
from tests.support.documents import text_of
from tests.support.every_kind import STUDY, write_every_kind
from tests.support.runs import finish
from tests.support.studies import solved, write_study

PROJECT = Path(__file__).parents[2]
STORED = PROJECT / "tests/publish/format-2-every-kind"
CHAPTERS = {
    "indicators": "Indicators",
    "comparisons": "Comparisons",
    "models": "Models",
    "sizes": "Numbers of people",
}


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    study = load_study(write_every_kind(tmp_path_factory.mktemp("every-kind")))
    return next_release(solved(study), study, None, "", force=False)


def test_every_kind_is_in_its_own_table_of_all_three_documents(release):
    files, report = documents(release), describe(Results(release, for_outsiders=False))
    page, word = files["report.html"].decode(), text_of(io.BytesIO(files["report.docx"]))
    book = openpyxl.load_workbook(io.BytesIO(files["tables.xlsx"]))
    rows = [row for row in quoted_rows(release.estimates) if row.key.place == ("south", "2025")]
    # The last row of a kind is the least ordinary: a subgroup, a level or a term.
    shown = [row for row in rows if row.has_numbers and row.topic.part != "unconditional"]
    last = {row.kind: row for row in shown if not row.key.is_over_time}
    assert last.keys() == KINDS.keys()
    asked = {question.name: question for question in release.manifest.study_settings().questions}
    for kind, row in last.items():
        is_log, title = (
            kind == "coefficient",
            CHAPTERS[asked[row.topic.question].figures[kind].chapter],
        )
        value = math.exp(row.estimate) if is_log else row.estimate
        printed = number(value, "ratio") if is_log else str(interval_of(row).value)
        [chapter] = [it for it in report.chapters if it.title == title]
        lines = (line for table in chapter.tables for line in table.lines)
        assert any(printed in str(cell) for line in lines for cell in line.cells.values()), kind
        assert printed in page, kind
        value *= 100 if row.unit == "points" else 1
        assert printed in word.replace("\xa0", " "), kind
        assert any(pytest.approx(value) in line for line in book[title].values), kind


def test_format_2_opens_with_the_keys_and_units_that_its_rows_have_today(release, tmp_path):
    stored = read_results(shutil.copytree(STORED, tmp_path / "results")).estimates
    as_written = pd.read_parquet(STORED / "estimates.parquet")
    pd.testing.assert_frame_equal(Estimates.validate(stored)[as_written.columns], as_written)
    remade = key_columns(keys_in(stored))
    assert all(list(remade[name]) == list(stored[name]) for name in LABELS)
    both = stored.merge(release.estimates, on=LABELS, suffixes=("", " today"))
    assert set(both["kind"]) == set(KINDS)
    assert len(both) > 0.9 * len(stored)
    both = both[both["indicator"].str.count(" vs ") < 2]  # These labels have two readings.
    for name in {*KEY, "unit", "base_method", "what_if"} - set(LABELS):
        assert list(both[name]) == list(both[f"{name} today"]), name
    assert set(stored.query("scope == 'pooled'")["sites"]) >= {'["north, upper", "south"]'}


def test_a_centre_takes_format_2(release, tmp_path, no_report):
    (tmp_path / "study.toml").write_text(STUDY % f'combine = "{STORED}"', encoding="utf-8")
    printed = depinf("preview", tmp_path / "study.toml", tmp_path / "draft")
    assert printed.status == 0, printed.err
    rows = pd.read_csv(tmp_path / "draft/estimates.csv", dtype={"wave": str}).query("quoted")
    rows = rows.fillna(dict.fromkeys([*ESTIMATE, "flags"], ""))
    sent = pd.read_parquet(STORED / "estimates.parquet").query("quoted and scope == 'site_wave'")
    taken = sent.merge(rows, on=LABELS)
    assert len(taken) == len(sent)
    assert list(taken["estimate_x"]) == pytest.approx(list(taken["estimate_y"]), nan_ok=True)
    today = release.estimates.merge(rows, on=[*ESTIMATE, "method"]).query("site == '(pooled)'")
    whole = today.query("question == 'hiv' and subgroup == '' and versus == ''")
    assert set(whole["scope"]) == {"pooled", "pooled_change"}
    assert list(whole["estimate_x"]) == pytest.approx(list(whole["estimate_y"]))
    # These rows do not give their denominators, so pooling them would be a guess.
    rates = rows.query("scope == 'pooled' and question == 'rate'")
    assert set(rates["status"]) == {"failed"}
    assert rates["note"].str.contains("version 0.3").all()
    aware = rows.query("scope == 'site_wave' and question == 'aware'")
    assert aware["flags"].str.contains("earlier_shares").all()


SQUARE = """
from depinf_schemas.questions.question import Handling, Question


class Square(Question):
    figures: ClassVar = {"mean": Handling("average", "indicators")}

    @property
    def measured(self):
        return (self.outcome,)

    @classmethod
    def methods(cls, asked, *, is_pooled):
        yield "Squares were averaged."
"""
SQUARES = """
from dataclasses import replace

from depinf_tasks import estimands


def square_cells(question, planner):
    x = planner.survey.numbers(question.outcome_use) ** 2
    yield replace(planner.whole(question, "mean", x), estimate=lambda at: estimands.mean(x[at]))
"""


@pytest.mark.slow
def test_a_kind_of_question_is_added_in_the_files_that_the_tour_names(tmp_path):
    added = {
        "schemas/depinf_schemas/questions/multiplier.py": "from typing import ClassVar" + SQUARE,
        "depinf_tasks/analysis/questions/multipliers.py": SQUARES,
    }
    first = "from depinf_schemas.questions.square import Square\n"
    edits = {
        "schemas/depinf_schemas/analysis.py": [
            ("\nMethod = ", f"{first}\nMethod = "),
            ("    multipliers: ", "    squares: tuple[Square, ...] = ()\n    multipliers: "),
        ],
        "depinf_tasks/analysis/questions/__init__.py": [
            ("\n_CELLS:", f"{first}from .square import square_cells\n\n_CELLS:"),
            ("    Effect: effect", "    Square: square_cells,\n        Effect: effect"),
        ],
    }
    [step] = re.findall(r"\| A kind of question .*", (PROJECT / "docs/tour.md").read_text("utf-8"))
    assert set(re.findall(r"\]\(\.\./(.*?)\)", step)) == {*edits, *added}
    for package in ("schemas", "depinf_tasks"):
        shutil.copytree(PROJECT / package, tmp_path / package)
    for model, code in added.items():
        (tmp_path / model).with_name("square.py").write_text(code)
    for name, changes in edits.items():
        text = (tmp_path / name).read_text("utf-8")
        for old, new in changes:
            assert text.count(old) == 1
            text = text.replace(old, new)
        (tmp_path / name).write_text(text, "utf-8")
    asked = '[[squares]]\nname = "age squared"\noutcome = "age"\n[pooling]'
    study = write_study(tmp_path, end=asked, sites=["north"])
    env = os.environ | {"PYTHONPATH": f"{tmp_path}:{tmp_path / 'schemas'}"}
    finish("depinf", "preview", study, "draft", log=tmp_path / "log", cwd=tmp_path, env=env)
    rows = pd.read_csv(tmp_path / "draft/estimates.csv").query("quoted and kind == 'mean'")
    expected = (pd.read_csv(tmp_path / "inbox/north/2025.csv")["age"] ** 2).mean()
    assert list(rows["estimate"]) == pytest.approx([expected] * 2)
    assert number(expected) in (tmp_path / "draft/report.html").read_text("utf-8")
    assert number(expected) in text_of(tmp_path / "draft/report.docx")
    assert "Squares were averaged." in text_of(tmp_path / "draft/report.docx")
    sheet = openpyxl.load_workbook(tmp_path / "draft/tables.xlsx")["Indicators"]
    assert any(pytest.approx(expected) in line for line in sheet.values)
