"""The generated reference is whole and current, and the site builds with nothing from outside."""

import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from depinf_schemas.flags import FLAGS
from depinf_schemas.study import Study
from depinf_tasks import estimands
from tests.released.interface import names as released_names
from tools import reference
from tools.docstrings import docstring_of, prose

PROJECT = Path(__file__).parents[1]
FUNCTIONS = {
    name: thing
    for names in reference.public_names().values()
    for name, thing in names.items()
    if not inspect.isclass(thing)
}
ESTIMATORS = [
    name for name in FUNCTIONS if name in (*estimands.__all__, "depvar") or "_interval" in name
]


def test_the_pages_are_current():
    committed = {it.name: it.read_text(encoding="utf-8") for it in reference.FOLDER.iterdir()}
    assert committed == reference.pages(), "run: make reference"


def test_the_reference_has_every_name_that_programs_may_use():
    page = (reference.FOLDER / "python.md").read_text(encoding="utf-8")
    public = {it.rpartition(".")[2] for it in released_names() if ":" not in it}
    assert not public - set(re.findall(r"(?m)^### `(\w+)`", page))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_docstrings_give_every_argument(name):
    said = docstring_of(FUNCTIONS[name])
    assert sorted(said.argument_names) == sorted(inspect.signature(FUNCTIONS[name]).parameters)
    for names, meaning in said.arguments.items():
        assert meaning
        for other in re.findall(r"^As in ``(\w+)``", meaning):
            assert set(names.split(", ")) <= set(docstring_of(FUNCTIONS[other]).argument_names)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_has_a_formula_and_an_example(name):
    """pytest runs the examples where they stand, and test_docs.py as the reference shows them."""
    said = docstring_of(FUNCTIONS[name])
    assert any("=" in it for it in " ".join(said.paragraphs).split("``")[1::2])
    assert f"{name}(" in said.example


def test_a_key_without_a_description_is_refused(monkeypatch):
    schema = Study.model_json_schema()
    del schema["$defs"]["Solver"]["properties"]["gap"]["description"]
    monkeypatch.setattr(Study, "model_json_schema", lambda: schema)
    with pytest.raises(reference.UndescribedError, match="gap of solver"):
        list(reference.study_keys())


def test_a_flag_without_a_description_is_refused(monkeypatch):
    monkeypatch.setattr(reference, "FLAGS", {"stale": FLAGS["stale"]._replace(meaning="")})
    with pytest.raises(reference.UndescribedError, match="stale"):
        list(reference.flags())


def test_a_column_without_a_description_is_refused(monkeypatch):
    monkeypatch.setattr(reference, "attribute_docstrings", lambda kind: {})
    with pytest.raises(reference.UndescribedError, match="column study"):
        list(reference.columns())


def test_plain_text_keeps_its_meaning_as_markdown():
    said = prose("Under [file], ``a*b`` or a*b, COL<X. See docs/method.md#shares.")
    assert said == (
        r"Under `[file]`, `a*b` or a\*b, COL&lt;X. See [method.md](../method.md#shares)."
    )


@pytest.fixture
def build(tmp_path):
    """Build the site from a copy of the docs, with a line added to one page."""
    shutil.copytree(PROJECT / "docs", tmp_path / "docs")
    for path in PROJECT.iterdir():
        if path.is_file():
            shutil.copy(path, tmp_path)
        elif path.name not in ("docs", "site"):
            (tmp_path / path.name).symlink_to(path)

    def built(page="README.md", line=""):
        with (tmp_path / page).open("a", encoding="utf-8") as file:
            file.write(f"\n{line}\n")
        command = sys.executable, "-m", "mkdocs", "build"
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)

    return built


def test_the_site_needs_nothing_outside_its_folder(build, tmp_path):
    done, site = build(), tmp_path / "site"
    assert done.returncode == 0, done.stderr
    pages = [it for it in site.rglob("*.html") if it.name != "404.html"]
    assert len(pages) > 30
    for page in pages:
        html = page.read_text(encoding="utf-8")
        for tag, target in re.findall(r'<(\w+) [^>]*?\b(?:href|src)="([^"#]+)', html):
            if not (tag == "a" and target.startswith("https://")):
                path = (page.parent / target).resolve()
                assert path.is_file(), f"{page.name}: {target}"
                assert path.is_relative_to(site.resolve())


@pytest.mark.parametrize(
    ("page", "target"),
    [
        ("README.md", "docs/nowhere.md"),
        ("docs/tour.md", "method.md#nowhere"),
        ("docs/tour.md", "../depinf_tasks/nowhere.py"),
    ],
)
def test_a_broken_link_fails_the_build(build, page, target):
    done = build(page, f"[broken]({target})")
    assert done.returncode
    assert "nowhere" in done.stderr
