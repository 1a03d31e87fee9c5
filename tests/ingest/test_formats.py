"""However a survey is saved, it gives what its clean Parquet twin gives."""

import csv
import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

from depinf_tasks import estimate_table
from depinf_tasks.ingest import limits
from tests.support.commands import NETWORK, estimate
from tests.support.surveys import survey

FLAGS = [*NETWORK, "--outcome", "hiv", "--outcome", "score", "--by", "sex", "--methods", "general"]
PEOPLE = survey(40, prefix="7").replace({"sex": {"f": "féminin"}})
PEOPLE["recruiter"] = PEOPLE["recruiter"].replace("", None)
NUMERIC_IDS = PEOPLE.astype({"id": int, "recruiter": float})
GRID = [
    list(PEOPLE),
    *NUMERIC_IDS.astype(object).where(NUMERIC_IDS.notna(), None).to_numpy().tolist(),
]


def text(people=PEOPLE, **options):
    return people.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def old_workbook(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for (row, column), value in np.ndenumerate(np.array(GRID, dtype=object)):
        sheet.write(row, column, value)
    book.save(path)


def zipped(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("survey.csv", text())


def partitioned(path):
    PEOPLE.assign(part=np.arange(40) // 20).to_parquet(path, partition_cols=["part"])
    (path / "_SUCCESS").touch()


def labelled(write):
    """Codes that would mislead without their labels: 1 is negative."""
    coded = NUMERIC_IDS.assign(hiv=PEOPLE["hiv"] + 1, sex=(PEOPLE["sex"] == "m") + 1)
    labels = {"hiv": {1: "Negative", 2: "Positive"}, "sex": {1: "féminin", 2: "m"}}
    return lambda path: write(coded, str(path), variable_value_labels=labels)


TEXTS = {
    "plain": text().encode(),
    "byte-order mark": text().encode("utf-8-sig"),
    "utf-16": text(sep="\t").encode("utf-16"),
    "utf-16 without a mark": text().encode("utf-16-be"),
    "utf-32": text().encode("utf-32"),
    "windows": text(lineterminator="\r\n").encode("cp1252"),
    "old mac line ends": text(lineterminator="\r").encode(),
    "decomposed accents": text().replace("é", "e\u0301").encode(),
    "semicolons and decimal commas": text(NUMERIC_IDS, sep=";", decimal=",").encode(),
    "quoted decimal commas": text(decimal=",").encode(),
    "pipes": text(sep="|").encode(),
    "spaces": text(sep=" ", na_rep="NA").encode(),
    "separator hint": f"sep=;\n{text(sep=';')}".encode(),
    "all quoted": text(quoting=csv.QUOTE_ALL).encode(),
    "padded": text(quoting=csv.QUOTE_ALL).replace(",", " , ").encode(),
    "title rows": f"Survey of 2025, north\n,,,\n\n{text()}".encode(),
    "blank rows": (text().replace("\n7001", "\n\n,,,,,,\n7001") + "\n\n").encode(),
    "totals and notes": f"{text()}Total,,300,14,,,\n\nSource: field team\n".encode(),
    "index column": text(index=True).encode(),
    "row names": text(
        PEOPLE.set_axis(range(1, 41)), index=True, index_label=False, sep="\t"
    ).encode(),
    "header case and spacing": text(header=[f" {name.upper()} " for name in PEOPLE]).encode(),
    "trailing separators": text().replace("\n", ",\n").encode(),
    "no final line break": text().rstrip().encode(),
    "ids as floats": text(NUMERIC_IDS.astype({"hiv": float, "degree": float})).encode(),
    "yes and no": text(PEOPLE.assign(hiv=np.where(PEOPLE["hiv"], "YES", "No"))).encode(),
    "line break in a cell": text(PEOPLE.assign(note='said "no",\nthen left')).encode(),
    "gzip": gzip.compress(text().encode()),
}
WRITERS = {
    "a.parquet": lambda path: NUMERIC_IDS.astype({"hiv": bool, "sex": "category"}).to_parquet(path),
    "folder": partitioned,
    "a.csv.xz": lambda path: PEOPLE.to_csv(path, index=False),
    "a.csv.bz2": lambda path: PEOPLE.to_csv(path, index=False),
    "a.zip": zipped,
    "a.xlsx": lambda path: workbook(path, data=GRID),
    "text cells.xlsx": lambda path: workbook(path, data=csv.reader(text().splitlines())),
    "laid out.xlsx": lambda path: workbook(
        path,
        notes=[["Read me"], ["id", "the participant's number"]],
        data=[["North, 2025"], [], *([None, *row] for row in GRID), [], [None, "Total", None, 300]],
    ),
    "a.xls": old_workbook,
    "really text.xls": lambda path: path.write_text(text(sep="\t"), encoding="utf-8"),
    "a.dta": labelled(pyreadstat.write_dta),
    "a.sav": labelled(pyreadstat.write_sav),
    "a.xpt": lambda path: pyreadstat.write_xport(NUMERIC_IDS, str(path)),
}


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    path = tmp_path_factory.mktemp("twin") / "clean.parquet"
    PEOPLE.to_parquet(path)
    rows = estimate(path, *FLAGS).rows
    assert rows["estimate"][0] == PEOPLE["hiv"].mean()
    assert list(rows["group"][:3]) == ["all", "sex=féminin", "sex=m"]
    return rows


@pytest.mark.parametrize("form", TEXTS)
def test_text_files(tmp_path, twin, form):
    (path := tmp_path / "survey.csv").write_bytes(TEXTS[form])
    pd.testing.assert_frame_equal(estimate(path, *FLAGS).rows, twin)


@pytest.mark.parametrize("name", WRITERS)
def test_other_formats(tmp_path, twin, name):
    WRITERS[name](tmp_path / name)
    pd.testing.assert_frame_equal(estimate(tmp_path / name, *FLAGS).rows, twin)


@pytest.mark.parametrize("name", sorted(WRITERS.keys() - {"folder", "really text.xls"}))
def test_a_file_cut_short_is_refused(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * 0.6) | 1])
    printed = estimate(path, *FLAGS)
    assert printed.status == 2
    assert "cut short" in printed.err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (text().encode().replace(b",m,", b",m\xff,", 1), "mix encodings"),
        (b"\n\n", "no table"),
        (b"\x00\x01\x02\x03\x00\x00" * 99, "neither text"),
        (text(PEOPLE[:0]).encode(), "no rows"),
        (text().encode()[:-12], "cut short"),
        (text(survey(200).iloc[:, [0, 1, 2, 3, 4, 6, 5]]).encode()[:-2], "cut short"),
        (text().replace("\n70005,", '\n"70005,').encode(), "quote in row 7"),
        (text().replace("\n70005,", "\n70005,,").encode(), "long_row (row 7)"),
        (text(header=[*list(PEOPLE)[:5], "hiv", "score"]).encode(), "ambiguous_column"),
        (text().replace("degree", "degre").encode(), "Did you mean 'degre'?"),
    ],
)
def test_unusable_text_names_its_cause(tmp_path, content, message):
    (path := tmp_path / "survey.csv").write_bytes(content)
    printed = estimate(path, *FLAGS)
    assert printed.status == 2
    assert message in printed.err


def test_a_file_without_a_header_is_not_quoted(tmp_path):
    (path := tmp_path / "survey.csv").write_text(text(header=False), encoding="utf-8")
    printed = estimate(path, *FLAGS)
    assert printed.status == 2
    assert "70000" not in printed.err


@pytest.mark.parametrize(
    ("encoding", "words"),
    [("cp1251", ("пол", "женский", "мужской")), ("cp1250", ("płeć", "żeńska", "męska"))],
)
def test_a_code_page_is_found_from_the_studys_words(tmp_path, encoding, words):
    column, *levels = words
    (path := tmp_path / "a.csv").write_text(
        text(PEOPLE.assign(**{column: levels * 20}).drop(columns="sex")), encoding
    )
    printed = estimate(path, *NETWORK, "--outcome", "hiv", "--by", column)
    assert set(printed.rows["group"]) == {"all", *(f"{column}={level}" for level in levels)}
    assert "encoding_guessed" in printed.err


def test_several_fitting_sheets_need_a_choice(tmp_path):
    workbook(path := tmp_path / "a.xlsx", first=GRID, second=GRID[:31])
    assert "Several sheets could hold the survey: first, second" in estimate(path, *FLAGS).err
    assert "Did you mean 'second'" in estimate(path, *FLAGS, "--sheet", "secnd").err
    for sheet in ("second", "2"):
        assert estimate(path, *FLAGS, "--sheet", sheet).rows["n"][0] == 30


def test_declared_missing_values_and_labels(tmp_path):
    coded = pd.DataFrame({"hiv": [1, 2, 2, 9, 8, 2]})
    labels = {"hiv": {1: "No", 2: "Yes", 8: "Don't know"}}
    path = tmp_path / "a.sav"
    pyreadstat.write_sav(
        coded, str(path), variable_value_labels=labels, missing_ranges={"hiv": [9]}
    )
    for flags, share in ([], 0.75), (["--positive", "yes"], 0.75), (["--positive", "1"], 0.25):
        printed = estimate(path, "--outcome", "hiv", "--max-degree", 1, *flags)
        assert list(printed.rows.loc[0, ["n", "estimate"]]) == [4, share]
        assert "dont_know (column 'hiv'; row 5)" in printed.err


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_rdsat_needs_no_column_flags(tmp_path, separator):
    lines = [
        "RDS",
        "4 2 -1 Hiv",
        "1 5 -1 11 12 1",
        "2 -1 11 21 -1 0",
        "3 2 12 -1 -1 -1",
        "4 3 21 -1 -1 0",
    ]
    (path := tmp_path / "a.txt").write_text("\n".join(lines).replace(" ", separator) + "\n")
    printed = estimate(path, "--outcome", "Hiv")
    assert "people 4, ties 3, seeds 1, depth 2, repairs 1" in printed.err
    assert list(printed.rows.loc[0, ["n", "numerator"]]) == [3, 1]
    path.write_text("\n".join(lines[:-1]) + "\n")
    assert "promises 4 rows" in estimate(path, "--outcome", "Hiv").err


def test_one_file_of_many_site_waves_with_overrides():
    north, south = survey(30, 0), survey(40, 1).rename(columns={"hiv": "HIV result"})
    people = pd.concat(
        [north.assign(city="North", year=2024.0), south.assign(city="007", year=2025.0)]
    )
    rows = estimate_table(
        people.assign(wave=3),
        columns={"id": "id", "degree": "degree", "site": "city", "wave": "year"},
        overrides=[{"site": "007", "rename": {"hiv": "hiv_result"}}],
        indicators=[{"name": "hiv", "outcome": "hiv"}],
        methods=["naive"],
    )
    assert rows[["site", "wave", "n", "numerator"]].to_numpy().tolist() == [
        ["007", "2025", 40, south["HIV result"].sum()],
        ["North", "2024", 30, north["hiv"].sum()],
    ]


@pytest.mark.parametrize("name", ["a.parquet", "a.csv.xz", "a.xlsx", "a.sav"])
@pytest.mark.parametrize(
    ("limit", "value"), [("MOST_ROWS", 39), ("MOST_COLUMNS", 6), ("MOST_BYTES", 1000)]
)
def test_limits(tmp_path, monkeypatch, name, limit, value):
    WRITERS[name](tmp_path / name)
    monkeypatch.setattr(limits, limit, value)
    assert f"over the limit of {value:,}" in estimate(tmp_path / name, *FLAGS).err


@pytest.mark.parametrize(
    ("content", "unit"),
    [(b"1\n" * 10_000_002, "rows"), (b"1" * 10**7, "bytes in a line")],
    ids=["rows", "line"],
)
def test_a_small_file_that_expands_past_the_real_limits(tmp_path, content, unit):
    (path := tmp_path / "a.csv.gz").write_bytes(gzip.compress(content, 1))
    assert f" {unit}." in estimate(path, *FLAGS).err


def test_a_dictionary_that_expands_is_refused_before_it_does(tmp_path):
    huge = pd.Categorical.from_codes(np.zeros(100_000, int), ["x" * 100_000])
    pd.DataFrame({"hiv": huge}).to_parquet(path := tmp_path / "a.parquet")
    assert "over the limit" in estimate(path, "--outcome", "hiv", "--max-degree", 1).err
