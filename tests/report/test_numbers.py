"""A figure reads the same in Word, in Excel and in the export, and its rounding misleads nobody."""

import io
import math
import re
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import openpyxl
import pytest

from depinf_schemas.keys import Key, Topic
from depinf_schemas.study import Study
from depinf_tasks.disclosure.outsiders import for_outsiders
from depinf_tasks.report.columns import ReportColumn
from depinf_tasks.report.formats.workbook import as_workbook
from depinf_tasks.report.layout import Chapter, Line, Report, ReportTable
from depinf_tasks.results.numbers import Number, interval, interval_of, number
from depinf_tasks.results.row import Row
from depinf_tasks.results.table import rows_in, table_of
from depinf_tasks.results.terms import as_shown
from tests.support.documents import columns

KINDS = [
    ("proportion", "percent"),
    ("difference", "points"),
    ("difference", "plain"),
    ("group_ratio", "ratio"),
    ("mean", "plain"),
    ("median", "plain"),
]


@pytest.mark.parametrize(
    ("values", "unit", "printed"),
    [
        ((-0.0002, -0.07, 0.054), "points", "0.0 pp (-7.0 to +5.4)"),
        ((0.04, 0.0003, 0.08), "points", "+4.0 pp (+0.03 to +8.0)"),
        ((-0.04, -0.08, -0.00004), "points", "-4.0 pp (-8.0 to -0.004)"),
        ((1.5, 1.003, 2.31), "ratio", "1.50 (1.003 to 2.31)"),
        ((1.5, 0.9996, 2.31), "ratio", "1.50 (0.9996 to 2.31)"),
        ((0.0465, -1.86, 1.824), "plain", "0.05 (-1.86 to 1.82)"),
        ((0.9, -0.002, 1.824), "plain", "0.90 (-0.002 to 1.82)"),
        ((10.01, 9.3, 11), "answer", "10.0 (9.30 to 11.0)"),
        ((20, 18, 22), "plain", "20.0 (18.0 to 22.0)"),
        ((28, 25, math.inf), "answer", "28 (25 to ∞)"),
        ((1234.5, 99.97, 123_456), "plain", "1,235 (100 to 123,456)"),
        ((2e-8, -1e-8, 5e-8), "plain", "2.00e-08 (-1.00e-08 to 5.00e-08)"),
        ((3065, 95.2, 12_344), "people", "3,070 (95 to 12,340)"),
    ],
)
def test_the_numbers_of_an_interval_are_printed_alike(values, unit, printed):
    assert str(interval(*values, unit)) == printed


def test_a_change_of_medians_is_whole_or_shares_its_decimals():
    row = next(generated_rows(1))._replace(kind="median", unit="plain")
    row = row._replace(key=row.key._replace(scope="change", waves=("1", "2")))
    changes = [
        row._replace(estimate=value, ci_low=low, ci_high=high)
        for value, low, high in ((2, -3, 5), (0.55, -0.97, 1.79))
    ]
    assert [str(interval_of(it)) for it in changes] == ["2 (-3 to 5)", "0.55 (-0.97 to 1.79)"]


def test_every_fraction_is_rounded_as_at_school():
    for people in range(1, 401):
        for cases in range(people + 1):
            exact = (Decimal(100 * cases) / people).quantize(Decimal("0.1"), ROUND_HALF_UP)
            assert number(cases / people, "percent") == f"{exact}%"


def generated_rows(count):
    """Of every size, and many of them next to a whole number or a power of ten."""
    rng = np.random.default_rng(0)
    for at in range(count):
        kind, unit = KINDS[at % len(KINDS)]
        values = rng.normal(rng.choice([0, 2]), 1, 3) * 10.0 ** rng.integers(-3, 4)
        if unit != "plain":
            values = np.tanh(values) if unit == "points" else abs(values)
            values = values / (1 + values) if unit == "percent" else values
        is_near = rng.random(3) < 0.3
        nearly_round = values.round(rng.integers(0, 3)) + rng.normal(0, 3e-4, 3)
        values = np.where(is_near, nearly_round, values)
        low, value, high = sorted(abs(values) if unit in ("percent", "ratio") else values)
        key = Key(Topic(f"q{at}"), "a", ("1",), "general")
        yield Row(key, kind, unit, "sample", 0.95, "", "optimal", quoted=True)._replace(
            n=100, numerator=50, estimate=float(value), ci_low=float(low), ci_high=float(high)
        )


def digits_in(text):
    """The number that a reader would copy."""
    return float(re.sub(r"[,%+]| pp", "", text))


def test_the_export_holds_just_what_the_team_sees_printed():
    rows = list(generated_rows(3000))
    study = Study(name="s", input="a.csv", columns={"degree": "d"}, indicators=[{"outcome": "y"}])
    shared = rows_in(for_outsiders(table_of(rows).assign(study="s", label=""), study))
    for row, exported in zip(rows, shared, strict=True):
        value, limits = printed = interval_of(row)
        assert str(interval_of(exported)) == str(printed)
        if row.kind == "difference":
            assert np.sign(exported.span[1:]).tolist() == np.sign(row.span[1:]).tolist()
        for held, figure in zip(exported.span, (value, *limits), strict=True):
            # A limit that is all but zero keeps a digit, which says on which side of zero it is.
            if not figure.in_place_of_digits and not (figure.seems_zero and abs(held) < 1e-6):
                scaled = 100 * held if row.unit in ("percent", "points") else held
                assert scaled == pytest.approx(digits_in(str(figure)), rel=1e-12)


def test_the_export_rounds_a_logarithm_so_that_its_ratio_prints_the_same():
    model = {"name": "m", "outcome": "y", "family": "logistic", "covariates": ["x"]}
    study = Study(name="s", input="a.csv", columns={"degree": "d"}, regressions=[model])
    terms = [
        row._replace(kind="coefficient", key=row.key._replace(topic=Topic("m")))
        for row in generated_rows(3000)
        if row.unit == "plain"
    ]
    shared = rows_in(for_outsiders(table_of(terms).assign(study="s", label=""), study))
    own, exported = (
        [str(interval_of(as_shown(row, "logistic"))) for row in rows] for rows in (terms, shared)
    )
    assert exported == own
    assert all(
        a.estimate == pytest.approx(b.estimate, rel=0.005)
        for a, b in zip(shared, terms, strict=True)
    )


def workbook_of(table):
    chapters = [Chapter(table.title, [table], "An introduction. " * 20)]
    report = Report("", datetime(2026, 1, 1), "", [], [], chapters, [], [])
    return openpyxl.load_workbook(io.BytesIO(as_workbook(report)))[table.title]


def as_excel_shows(cell):
    """As much of Excel's language of formats as the workbook uses."""
    value, sections = Decimal(f"{cell.value:.15g}"), cell.number_format.split(";")
    if len(sections) == 2 and not sections[0].startswith("["):
        value, sections = abs(value), [sections[value < 0]]
    for section in sections:
        test, bound, form = re.fullmatch(r"(?:\[([<>])(.*?)\])?(.*)", section).groups()
        if not test or (value < Decimal(bound) if test == "<" else value > Decimal(bound)):
            break
    if re.fullmatch('"[^"]*"', form):
        return form.strip('"')
    start, digits, end = re.fullmatch(
        r"(.*?)(?:#,##)?(0[0.E+]*)(.*)", form.replace('"', "")
    ).groups()
    if "E" in digits:
        return f"{start}{float(value):.2e}{end}"
    value = (100 * value if "%" in end else value).quantize(Decimal(digits), ROUND_HALF_UP)
    return f"{start}{value + 0:,}{end}"


def test_excel_shows_each_exact_number_as_word_prints_it():
    figures = [it for row in generated_rows(900) for it in interval_of(row).limits]
    figures += [interval_of(row).value for row in generated_rows(900)]
    figures += [Number(value, "ratio") for value in (0.0002, 0.125, 123.4, 2e6)]
    figures += [Number(p, "p") for p in (0.0004, 0.0497, 0.0625, 0.996)]
    figures += [Number(1 / 16, "percent"), Number(1_234_567_890_123, "count")]
    in_brackets = [it for it in figures[:200] if not it.in_place_of_digits]
    figures += [it._replace(is_bracketed=True) for it in in_brackets]
    sheet = workbook_of(
        ReportTable("T", [], columns("Figure"), [Line({"Figure": it}) for it in figures])
    )
    cells = sheet["A"][3 : 3 + len(figures)]
    assert list(map(as_excel_shows, cells)) == list(map(str, figures))
    exact = [it.scaled if it.unit == "points" else it.value for it in figures]
    assert [cell.value for cell in cells] == pytest.approx(exact, rel=1e-12)
    assert sheet.column_dimensions["A"].width > max(len(str(it)) for it in figures)


@pytest.mark.parametrize("groups", [7, 12])
def test_each_printed_page_has_whole_groups_with_their_labels_marks_and_footnotes(groups):
    stacked = [
        ReportColumn(f"{at}{heading}", heading, its_interval, f"G{at}", f"G{at}: {heading}")
        for at in range(groups)
        for heading, its_interval in (("n", ""), ("Estimate", "95% CI"))
    ]
    values = [Number(7, "count"), interval(0.2, 0.1, 0.3, "percent")] * groups
    cells = {it.id: value for it, value in zip(stacked, values, strict=True)}
    cells |= {"Level": "a", "p": Number(0.5, "p")}
    lines = [Line(cells, note="A long note. " * 20)]
    sheet = workbook_of(ReportTable("Wide", columns("Level"), [*stacked, *columns("p")], lines))
    headings = [cell.value for cell in sheet[3]]
    assert {headings[it.id].partition(": ")[2] for it in sheet.col_breaks.brk} == {"n"}
    assert (headings[:2], sheet.print_title_cols) == (["Level", "Notes"], "$A:$B")
    assert 55 <= sheet.page_setup.scale < 100
    assert set(map(str, sheet.merged_cells.ranges)) == {"A1:B1", "A2:B2", "A6:B6"}


def test_a_table_without_groups_is_never_parted():
    cells = {f"Figure {at}": Number(at, "count") for at in range(30)}
    sheet = workbook_of(
        ReportTable("Wide", columns("Level"), columns(*cells), [Line({"Level": "a"} | cells)])
    )
    assert not sheet.col_breaks.brk
    assert sheet.sheet_properties.pageSetUpPr.fitToPage
    assert sheet[3][-1].value == "Notes"
