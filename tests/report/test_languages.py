"""The documents in other languages: complete catalogues, no English left, and the same numbers."""

import ast
import html
import io
import re
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import docx
import openpyxl
import pandas as pd
import pytest
from babel.messages.pofile import read_po, write_po

import depinf_tasks
from depinf_schemas.report import LANGUAGES
from depinf_schemas.study import load_study
from depinf_tasks import read_results
from depinf_tasks.language import in_language, say_counted
from depinf_tasks.language.catalogue import CATALOGUES, language_called, places_in
from depinf_tasks.pipeline import site_wave
from depinf_tasks.pipeline.workers import workers
from depinf_tasks.report import documents
from depinf_tasks.report.template import template, up_to_date
from depinf_tasks.results.numbers import Number, interval
from tests.support.commands import depinf
from tests.support.documents import text_of
from tests.support.every_kind import write_every_kind
from tests.support.runs import edit
from tests.support.studies import publish, run_on, solved, write_study

TRANSLATED = LANGUAGES[1:]
NAMES = "report.html", "report.docx", "tables.xlsx"
FRENCH = 'msgid "Summary"\nmsgstr "%s"\n'


def forms(text):
    return [text] if isinstance(text, str) else list(text)


@pytest.fixture(scope="module")
def phrases():
    return template()


@pytest.mark.parametrize("code", TRANSLATED)
def test_each_catalogue_is_complete_with_the_right_places(code, phrases):
    """If this fails after a change to the source, run make catalogues and fill in the blanks."""
    catalogue = read_po(io.BytesIO(content := (CATALOGUES / f"{code}.po").read_bytes()))
    assert {it.id for it in catalogue} == {it.id for it in phrases}
    assert b"model-made" in content[:400]
    assert b"Glossary" in content[:600]
    for message in list(catalogue)[1:]:
        english, translated = forms(message.id)[-1], forms(message.string)
        assert len(translated) == (catalogue.num_plurals if message.pluralizable else 1)
        assert all(translated), english
        assert not message.fuzzy, english
        assert places_in(translated[-1]) == places_in(english)
        assert sorted(re.findall(r"\d", translated[-1])) == sorted(re.findall(r"\d", english))


def test_every_phrase_in_the_source_is_in_the_template(phrases):
    """Babel does not look inside f-strings, and knows a plural by its singular alone."""
    for path in Path(depinf_tasks.__file__).parent.rglob("*.py"):
        if "depinf_tasks.language" not in (source := path.read_text(encoding="utf-8")):
            continue
        for call in ast.walk(ast.parse(source)):
            name = isinstance(call, ast.Call) and getattr(call.func, "id", "")
            if name in ("say", "say_counted", "Phrase"):
                assert not isinstance(call.args[0], ast.JoinedStr), (path.name, call.lineno)
                english = [it.value for it in call.args[:2] if isinstance(it, ast.Constant)]
                assert not english or forms(phrases[english[0]].id) == english


def texts_in(files):
    """By file. The page's figures have their text as text, and Word's are the same figures."""
    page = re.sub(r"(?s)<style.*?</style>|<small>.*?</small>", " ", files["report.html"].decode())
    page = re.sub(r'(?s)<pre lang="en">.*?</pre>', " ", page)
    described = re.findall(r'aria-label="(.*?)"', page)
    body = docx.Document(io.BytesIO(files["report.docx"])).element
    book = openpyxl.load_workbook(io.BytesIO(files["tables.xlsx"]))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    in_formats = {it for cell in cells for it in re.findall('"(.*?)"', cell.number_format)}
    return {
        "report.html": html.unescape(" ".join([re.sub(r"<[^>]*>", " | ", page), *described])),
        "report.docx": " | ".join(body.xpath("//w:t/text()")),
        "tables.xlsx": " | ".join(
            [*book.sheetnames, *in_formats, *(str(it.value) for it in cells if it.value)]
        ),
    }


@pytest.fixture(scope="module")
def releases(demo, tmp_path_factory):
    """Between them they have every chapter, a site in the field, revisions and failures."""
    study = load_study(write_every_kind(tmp_path_factory.mktemp("every-kind")))
    return read_results(demo[0]), run_on(study)


def made_up():
    """Each Latin letter becomes a Greek one. Greek's dates and lists have none either."""
    greek = str.maketrans("abcdefghijklmnopqrstuvwxyz", "αβψδεφγηιξκλμνοπςρστθωάχυζ")

    def scrambled(english):
        pieces = re.split(r"(\{\w+\})", english)
        return "".join(it if it[:1] == "{" else it.lower().translate(greek) for it in pieces)

    catalogue, content = read_po(io.BytesIO(up_to_date("el"))), io.BytesIO()
    for message in list(catalogue)[1:]:
        scrambled_forms = tuple(map(scrambled, forms(message.id)))
        message.string = scrambled_forms if message.pluralizable else scrambled_forms[0]
    write_po(content, catalogue)
    return language_called("el", content.getvalue())


def words_in(text):
    return set(re.findall(r"[a-z]{2,}", text.lower()))


def own_words(release):
    """The study's labels and values, its files and its software."""

    def values(part):
        if isinstance(part, dict | list):
            return " ".join(map(values, part.values() if isinstance(part, dict) else part))
        return str(part)

    study, rows = release.manifest.study_settings(), release.estimates
    said = [study.label or study.name, values(study.labels.model_dump()), release.manifest.run_id]
    for question in study.questions:
        said += [question.name, question.label or "", question.section or ""]
        said += [*question.where, values([*map(list, question.where.values())])]
    for record in release.manifest.site_waves:
        said += [record.site, *record.excluded]
        said += (join.name for join in (record.progress.joins if record.progress else ()))
    said += [*release.manifest.versions, *release.findings["column"], *rows["answer"]]
    said += [*rows["covariate"], *rows["subgroup"], *rows["versus"]]
    return words_in(" ".join(said)) - {"column", "level", "band", "null"}


@pytest.mark.parametrize("at", range(2))
def test_no_english_escapes_the_catalogue(releases, at):
    language, release = made_up(), releases[at]
    for name, text in texts_in(documents(release, language=language)).items():
        escaped = words_in(text) - own_words(release)
        assert not [re.search(rf"(?i).{{0,30}}\b{it}\b.{{0,30}}", text)[0] for it in escaped], name


def numbers_in(text, code):
    """As English writes them."""
    point, comma = (".", ",") if code == "en" else (",", "." if code in ("es", "pt") else "\xa0")
    text = re.sub(r"(?<=[a-z] )\d+\.\d+\.[\d.]+|1602\.00359", "", text)  # Versions, and the paper.
    group, mark = re.escape(comma), re.escape(point)
    found = re.findall(rf"[-+\u2212]?\d+(?:{group}\d{{3}}(?!\d))*(?:{mark}\d+)?", text)
    return Counter(it.replace(comma, "").replace(point, ".") for it in found)


@pytest.fixture(scope="module")
def in_english(releases):
    release = releases[1]
    return documents(replace(release, findings=release.findings[:0]))


@pytest.mark.parametrize("code", TRANSLATED)
def test_every_number_is_the_same_in_every_language(releases, in_english, code):
    release = replace(releases[1], findings=releases[1].findings[:0])
    files = documents(release, language=language_called(code))
    ours, english = texts_in(files), texts_in(in_english)
    for name in NAMES[:2]:
        assert numbers_in(ours[name], code) == numbers_in(english[name], "en")
        assert numbers_in(ours[name], code).total() > 1000
    assert stored_in(files["tables.xlsx"]) == stored_in(in_english["tables.xlsx"])


def stored_in(workbook):
    rows = (row for sheet in openpyxl.load_workbook(io.BytesIO(workbook)) for row in sheet.values)
    return [it for row in rows for it in row if isinstance(it, int | float)]


@pytest.mark.parametrize(
    ("code", "share", "people"),
    [
        ("fr", "6,3\xa0%", "12\xa0350"),
        ("es", "6,3\xa0%", "12.350"),
        ("es_MX", "6.3%", "12,350"),
        ("pt", "6,3%", "12.350"),
        ("ru", "6,3\xa0%", "12\xa0350"),
    ],
)
def test_a_half_is_rounded_up_under_each_languages_marks(code, share, people):
    with in_language(language_called(code)):
        assert (str(Number(0.0625, "percent")), str(Number(12_345, "people"))) == (share, people)
    assert str(interval(0.0625, 0.01, 0.5, "percent")) == "6.3% (1.0 to 50.0)"


def test_russian_has_its_three_plurals():
    with in_language(language_called("ru")):
        said = [say_counted("{count} site", "{count} sites", n) for n in (1, 21, 3, 5, 11)]
    one, twenty_one, three, five, eleven = (it.split(" ", 1)[1] for it in said)
    assert one == twenty_one != three != five == eleven


def test_a_new_language_computes_nothing_and_leaves_the_data_files_in_english(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(workers, "call", lambda function, *args: function(*args))
    path = write_study(tmp_path, end='by = ["sex"]\n[pooling]')
    english = depinf("preview", path, tmp_path / "draft")
    rows = (tmp_path / "draft/estimates.csv").read_bytes()
    before = run_on(load_study(path))
    monkeypatch.setattr(site_wave, "planned", None)
    monkeypatch.setattr(site_wave, "_estimated", None)
    french = depinf("preview", path, tmp_path / "draft", "--language", "fr")
    assert (french.status, french.out) == (0, english.out)
    assert (tmp_path / "draft/estimates.csv").read_bytes() == rows
    assert '<html lang="fr">' in text_of(tmp_path / "draft/report.html")
    edit(path, "[pooling]", '[pooling]\n[report]\nlanguage = "ru"')
    after = run_on(load_study(path), before, "second")
    assert after.manifest.settings["report"]["language"] == "ru"
    assert set(after.estimates.query("scope == 'site_wave'")["run_id"]) == {"run"}


def test_one_release_is_exported_in_several(tmp_path):
    path = write_study(tmp_path, end='[[indicators]]\nname = "old"\noutcome = "age"')
    edit(path, 'outcome = "age"', 'outcome = "age"\npositive = { at_least = 70 }')
    publish(solved(study := load_study(path)), study)
    for code in ("en", "pt"):
        assert depinf("export", path, tmp_path / code, "--language", code).status == 0
    rows, same = ((tmp_path / code / "estimates.csv").read_bytes() for code in ("en", "pt"))
    assert rows == same
    assert set(pd.read_csv(io.BytesIO(rows))["range"].dropna()) == {"under 4%"}
    words = language_called("pt").phrases["under {share}"].format(share="4%")
    assert all(words in text_of(tmp_path / "pt" / name) for name in NAMES)
    assert "Choose one of" in depinf("export", path, tmp_path / "x", "--language", "de").err


def with_a_catalogue(folder, content, code="fr"):
    (folder / "own.po").write_bytes(content if isinstance(content, bytes) else content.encode())
    top = f'report = {{ language = "{code}", catalogues = {{ {code} = "own.po" }} }}'
    return write_study(folder, top, sites=["north"])


def test_a_team_corrects_one_phrase_and_the_next_run_has_it(tmp_path):
    study = load_study(with_a_catalogue(tmp_path, FRENCH % "En <b>bref"))
    first = publish(outcomes := solved(study), study)
    page = text_of(tmp_path / "results/report.html")
    assert "En &lt;b&gt;bref" in page
    assert language_called("fr").phrases["Methods"] in page
    assert str(tmp_path) not in first.manifest.model_dump_json()
    assert publish(outcomes, study).manifest.run_id == first.manifest.run_id
    (tmp_path / "own.po").write_text(FRENCH % "Essentiel")
    publish(outcomes, study)
    assert "Essentiel" in text_of(tmp_path / "results/report.docx")


def test_a_correction_that_matches_no_phrase_is_warned_of(tmp_path, caplog):
    path = with_a_catalogue(tmp_path, FRENCH.replace("Summary", "Sumary") % "Bref")
    assert depinf("preview", path, tmp_path / "draft").status == 0
    assert "are not in the documents, and have no effect: Sumary" in caplog.text


@pytest.mark.slow
def test_a_team_adds_a_language_and_is_told_what_is_still_in_english(tmp_path):
    command = [sys.executable, "-m", "depinf_tasks.report.template", "sw"]
    empty = subprocess.run(command, capture_output=True, check=True).stdout.decode()
    path = with_a_catalogue(tmp_path, empty.replace(FRENCH % "", FRENCH % "Muhtasari"), "sw")
    command = [sys.executable, "-m", "depinf_flows", "preview", path, tmp_path / "draft"]
    printed = subprocess.run(command, capture_output=True, check=True, text=True)
    assert "Muhtasari" in text_of(tmp_path / "draft/tables.xlsx")
    assert re.search(r"lacks \d+ of the phrases, so those are in English", printed.stderr)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (FRENCH % "{0.__class__}", "must hold no braces"),
        ('msgid "{level} CI"\nmsgstr "IC"', "must hold {level}"),
        ('msgid "{level} CI"\nmsgstr "IC {level:>9999999}"', "must hold {level}"),
        ('msgid "{level} CI"\nmsgstr "IC {level"', "must hold {level}"),
        ((FRENCH % "Résumé").encode("cp1252"), "not UTF-8"),
        ("Summary = Résumé", "not a valid gettext"),
        ("", "translates nothing"),
        (FRENCH % ("a" * 2**20), "over 1 MiB"),
    ],
    ids=range(8),
)
def test_a_bad_catalogue_is_refused_before_anything_is_read(tmp_path, content, words):
    printed = depinf("check", with_a_catalogue(tmp_path, content))
    assert (printed.status, words in printed.err, "own.po" in printed.err) == (2, True, True)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_catalogue_may_end_its_lines_in_any_way(end):
    content = (FRENCH % "Synthèse").replace("\n", end).encode("utf-8-sig")
    assert language_called("fr", content).phrases["Summary"] == "Synthèse"
