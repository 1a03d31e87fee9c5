"""The workbook and the document, read back by other libraries than wrote them."""

import os
import re
import zipfile
from xml.etree import ElementTree

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest

from depinf_schemas.study import load_study
from depinf_tasks import read_results
from depinf_tasks.pipeline.release import rendering
from depinf_tasks.report.formats.word_tables import table_xml
from depinf_tasks.report.layout import Line, ReportTable
from tests.report.conftest import MARKUP
from tests.support.commands import depinf
from tests.support.documents import columns
from tests.support.studies import publish, solved, write_study, write_wave
from tests.support.surveys import survey


def sheet(output, name):
    return pd.read_excel(output / "tables.xlsx", name, header=2).dropna(subset="Site")


def test_the_workbook_holds_the_published_numbers(demo):
    output, rows = demo
    line = (
        sheet(output, "HIV")
        .set_index(["Indicator", "Site", "Group"])
        .loc["HIV prevalence", "Hillside", "Sex: Female"]
    )
    row = rows.loc["hiv", "hillside", "sex=female"]
    headings = ["n", "N", "Weighted", "95% CI, lower", "95% CI, upper", "p", "Number of people"]
    columns = ["numerator", "n", "estimate", "ci_low", "ci_high", "p_association", "people"]
    assert list(line[headings]) == pytest.approx(list(row[columns]))
    assert line["Crude"] == pytest.approx(row["numerator"] / row["n"])

    models = sheet(output, "Models").set_index(["Site", "Level"]).loc["Hillside"]
    terms = [rows.loc[f"risk:sex=female vs male{it}", "hillside", "all"] for it in (" (crude)", "")]
    assert list(models.loc["Female", ["Unadjusted", "Adjusted"]]) == pytest.approx(
        [np.exp(it["estimate"]) for it in terms]
    )
    assert models.at["Male", "Adjusted"] == "Reference"

    unaids = (
        sheet(output, "UNAIDS").set_index(["Indicator", "Site"]).loc["On treatment", "Riverside"]
    )
    for heading, group in {"All": "all", "Male": "sex=male", "25 or more": "age>=25"}.items():
        figures = [unaids[f"{heading}, {it}"] for it in ("numerator", "denominator", "estimate")]
        assert figures == pytest.approx(
            list(rows.loc["treated", "riverside", group][["numerator", "n", "estimate"]])
        )


def test_the_workbook_is_formatted_and_linked(demo):
    book = openpyxl.load_workbook(demo[0] / "tables.xlsx")
    links = [cell.hyperlink.location for cell in book["Contents"]["A"] if cell.hyperlink]
    assert links == [f"'{name}'!A1" for name in book.sheetnames[1:]]
    for table in book.worksheets[1:-1]:
        headings = [cell.value for cell in table[3]]
        assert all(headings[: headings.index("Notes")]), table.title
    assert {"HIV", "Participants", "Care cascade", "Models", "Trends", "Notes"} < set(
        book.sheetnames
    )
    hiv = book["HIV"]
    formats = {
        heading.value: cell.number_format for heading, cell in zip(hiv[3], hiv[4], strict=True)
    }
    assert (hiv.freeze_panes, formats["Weighted"], formats["N"]) == ("B4", "0.0%", "#,##0")
    assert any(str(cell.value).startswith("† Imprecise, mainly because of") for cell in hiv["A"])


def test_the_document_has_words_own_styles_and_the_same_tables(demo):
    output, rows = demo
    document = docx.Document(output / "report.docx")
    styles = {it.text: it.style.name for it in document.paragraphs}
    assert {styles[it] for it in ("Summary", "HIV", "Models", "Methods")} == {"Heading 1"}
    assert {"Title", "Caption", "List Bullet"} < set(styles.values())
    assert any("Korn and Graubard" in text for text in styles)
    assert len(document.inline_shapes) >= 3
    contents = [it for it in document.paragraphs if it.style.name == "toc 1"]
    assert {"HIV", "Methods"} < {it.text for it in contents}
    marks = [it._p.xpath(".//w:fldChar/@w:fldCharType") for it in (contents[0], contents[-1])]
    assert marks == [["begin", "separate"], ["end"]]
    row = rows.loc["hiv", "hillside", "sex=female"]
    figures = [
        f"{row['numerator']:.0f}/{row['n']}",
        f"{row['numerator'] / row['n']:.1%}",
        f"{row['estimate']:.1%}",
    ]
    lines = [[cell.text for cell in line.cells] for it in document.tables for line in it.rows]
    assert ["Sex: Female", *figures] in [line[:4] for line in lines]


@pytest.mark.parametrize("figures", [1, 3, 4])
def test_a_crowded_table_wraps_between_words(figures):
    """Wave and University, in bold 9-point Carlito with a cell's margins, measure 558 and 898."""
    labels = {"Wave": "2026", "Level": "University or any other further education"}
    cells = labels | {f"Figure {at}": "10.48 (0.03 to 119.34)" for at in range(figures)}
    table = ReportTable("", columns(*labels), columns(*cells)[2:], [Line(cells)])
    xml = table_xml(table, [""], 9000)
    wave, level, *rest = map(int, re.findall(r'gridCol w:w="(\d+)"', xml))
    assert wave >= 558
    assert level >= 898
    assert 8990 < wave + level + sum(rest) <= 9000


def test_users_text_is_never_a_formula_or_markup(hostile):
    for name in ("tables.xlsx", "report.docx"):
        with zipfile.ZipFile(hostile / name) as archive:
            parts = [
                ElementTree.fromstring(archive.read(it))
                for it in archive.namelist()
                if it.endswith(".xml")
            ]
        assert not [it for part in parts for it in part.iter() if re.search(r"}(f|img)$", it.tag)]
        text = "".join(words for part in parts for words in part.itertext())
        assert all(words in text for words in (MARKUP, "=1+1", "{=1+1}", "<r>]]></t> </r>"))
    names = openpyxl.load_workbook(hostile / "tables.xlsx").sheetnames
    assert {"= a b\N{RIGHT SINGLE QUOTATION MARK} " + "c" * 24, "Notes 2", "Notes"} < set(names)


def test_coupons_issued_and_returned_are_counted(tmp_path):
    people = survey().assign(a=lambda it: it["id"] + "a", b=lambda it: it["id"] + "b", used="")
    people.loc[10:, "b"], people.loc[5:24, "used"] = "", people["a"][:20].to_numpy()
    path = write_study(tmp_path, sites=[])
    path.write_text(
        path.read_text().replace('recruiter = "recruiter"', 'coupon = "used"\nissued = ["a", "b"]')
    )
    write_wave(tmp_path, "north", "2025", people)
    publish(solved(study := load_study(path)), study)
    [line] = sheet(tmp_path / "results", "Recruitment").to_dict("records")
    counts = [line[it] for it in ("Seeds", "Coupons issued", "Coupons returned", "Return rate")]
    assert counts == pytest.approx([40, 70, 20, 2 / 7])


def test_outsiders_get_the_same_files_with_the_same_counts(demo, tmp_path):
    assert depinf("export", demo[0].parent / "study.toml", tmp_path / "shared").status == 0
    team, shared = (sheet(folder, "HIV") for folder in (demo[0], tmp_path / "shared"))
    is_shown = shared["n"].notna()
    assert is_shown.equals(team["N"] >= 25)
    assert (shared[["n", "N"]] == team[["n", "N"]])[is_shown].all(axis=None)
    assert sheet(tmp_path / "shared", "Recruitment").equals(sheet(demo[0], "Recruitment"))
    text = [it.text for it in docx.Document(tmp_path / "shared" / "report.docx").paragraphs]
    assert not [it for it in text if "study team" in it or "cut short" in it]


@pytest.mark.parametrize("does_the_worker_die", [False, True])
def test_a_large_releases_workbook_is_the_same_from_a_worker(
    hostile, monkeypatch, does_the_worker_die
):
    calls, call = [], rendering.workers.call

    def watched(*arguments):
        calls.extend(arguments[3:])
        return call(os._exit, 1) if does_the_worker_die else call(*arguments)

    monkeypatch.setattr(rendering, "_LARGE", 1)
    monkeypatch.setattr(rendering, "cores", lambda: 2)
    monkeypatch.setattr(rendering.workers, "call", watched)
    files = rendering.documents_and(lambda _: {"data": b""}, read_results(hostile))
    assert calls == ["tables.xlsx", "report.html"]
    assert files.keys() == {"report.html", "report.docx", "tables.xlsx", "data"}
    assert all(files[name] == (hostile / name).read_bytes() for name in calls)
