"""Every command, study file, Python example and link in the docs, run or followed."""

import doctest
import re
import shlex
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.study import Study
from depinf_tasks.simulate.demo import as_exports, simulate_wave, write_demo
from tests.support.commands import depinf
from tests.support.runs import finish

PROJECT = Path(__file__).parents[1]
PAGES = {
    it.relative_to(PROJECT).as_posix(): it.read_text(encoding="utf-8")
    for it in sorted([*PROJECT.glob("*.md"), *PROJECT.glob("docs/**/*.md")])
}
# Commands that install, serve for ever or need a worker, and what runs each.
ELSEWHERE = {
    r"make |python -m venv|\.venv|pip install|depinf demo$": ".ci/run",
    r"depinf demo --centre": "tests/pipelines/test_centre.py",
    r"depinf serve|python deployments/automations": "tests/flow/test_serving.py",
    r"export |prefect |\(cd deployments": "tests/flow/test_unattended.py",
}
USUAL = """name = "usual"
input = "inbox/{site}/{wave}.csv"
columns = { id = "id", degree = "degree", recruiter = "recruiter" }
indicators = [{ outcome = "hiv" }]
"""


def blocks(text, *languages):
    found = re.findall(r"^( *)```(\w+)\n(.*?)^ *```", text, re.DOTALL | re.MULTILINE)
    return [
        (language, re.sub(f"(?m)^{indent}", "", body))
        for indent, language, body in found
        if language in languages
    ]


def pages_with(*languages):
    return [name for name, text in PAGES.items() if blocks(text, *languages)]


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """A folder with every file and column that the docs speak of, and the usual study."""
    rng, everyone = np.random.default_rng(0), []
    for site, wave in (("north", "2024"), ("north", "2026"), ("harbour", "2026")):
        people = simulate_wave(3000, [0.4], 0.8, 150, rng)
        exports = as_exports(people, rng)
        more = {it: rng.random(150) < 0.4 for it in ("condom", "tested", "prep")}
        more["prep"] &= more["tested"]
        table = exports["inbox"].assign(degree=people["degree"], **more)
        table = table.assign(friend1=np.roll(table["id"], 1), friend2=np.roll(table["id"], 7))
        ties = pd.DataFrame({"a": table["id"], "b": table["friend1"], "knows": more["condom"] * 1})
        (tmp_path / "ties" / site).mkdir(parents=True, exist_ok=True)
        ties.to_excel(tmp_path / "ties" / site / f"{wave}.xlsx", sheet_name="Ties", index=False)
        coded = table.assign(
            sex=rng.integers(1, 3, 150), aware=people["aware"], treated=more["prep"]
        )
        for folder in ("inbox", "lab"):
            (tmp_path / folder / site).mkdir(parents=True, exist_ok=True)
        table.to_csv(tmp_path / "inbox" / site / f"{wave}.csv", index=False)
        exports["lab"].to_csv(tmp_path / "lab" / site / f"{wave}.csv", index=False)
        if site == "north":
            coded.to_parquet(tmp_path / "inbox" / site / f"{wave}.parquet")
        everyone.append(table.assign(site=site, wave=wave))
    larger = simulate_wave(6000, [0.3], 0.8, 600, rng)
    larger[["id", "recruiter", "degree", "hiv"]].to_csv(tmp_path / "survey.csv", index=False)
    with closing(sqlite3.connect(tmp_path / "survey.db")) as database:
        pd.concat(everyone).to_sql("survey", database, index=False)
    monkeypatch.setenv("SURVEY_DB", f"sqlite:///{tmp_path / 'survey.db'}")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def succeeds(*arguments):
    printed = depinf(*arguments)
    assert printed.status == 0, f"{arguments}: {printed.err}"
    return printed


@pytest.mark.parametrize("page", pages_with("sh"))
def test_commands_run_in_the_order_given(page, server, desk):
    if "depinf init" not in PAGES[page]:
        (desk / "study.toml").write_text(USUAL)
    for language, body in blocks(PAGES[page], "sh", "toml"):
        if language == "toml" and "name" in tomllib.loads(body):
            (desk / "study.toml").write_text(body, encoding="utf-8")
        for line in body.splitlines() if language == "sh" else ():
            command = line.partition(" #")[0].strip()
            if elsewhere := next((v for k, v in ELSEWHERE.items() if re.match(k, command)), None):
                assert (PROJECT / elsewhere).exists()
            elif command:
                program, *arguments = shlex.split(command)
                assert program == "depinf"
                succeeds(*arguments)


@pytest.mark.parametrize(
    ("page", "at"),
    [(page, at) for page, text in PAGES.items() for at in range(len(blocks(text, "toml")))],
)
def test_study_files_run(page, at, server, desk, no_report):
    """A part of one is added to the usual study, in place of the keys that it has too."""
    from prefect.blocks.system import Secret

    text = blocks(PAGES[page], "toml")[at][1]
    given = tomllib.loads(text)
    if "name" not in given:
        replaced = {*given, *["input"] * bool({"source", "combine"} & set(given))}
        kept = [line for line in USUAL.splitlines(True) if line.split()[0] not in replaced]
        text = "".join(kept) + text
    if "combine" in given:
        (desk / "site.toml").write_text(f'output = "sites/all/results"\n{USUAL}')
        succeeds("run", "site.toml")
    if "storage" in given:
        Secret(value={}).save(given["storage"]["block"].partition("/")[2], overwrite=True)
    (desk / "study.toml").write_text(text, encoding="utf-8")
    assert Study.model_validate(tomllib.loads(text)).questions
    # tests/flow/test_remote.py has a cluster, on a port that is free.
    command = ("preview", "study.toml", "draft") if "runner" in given else ("run", "study.toml")
    assert "north" in succeeds(*command).out


def test_the_readmes_result_is_what_its_command_prints(desk):
    [(_, shown)] = blocks(PAGES["README.md"], "console")
    command, *lines = shown.splitlines()
    assert succeeds(*shlex.split(command)[2:]).out.splitlines()[: len(lines)] == lines


@pytest.mark.parametrize("page", pages_with("pycon"))
def test_python_examples_run(page):
    examples = "\n".join(body for _, body in blocks(PAGES[page], "pycon"))
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(examples, {}, page, page, 0)
    )
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.slow
def test_every_benchmark_that_the_docs_name_starts(tmp_path):
    named = set(re.findall(r"python -m (benchmarks[.\w]+)", "".join(PAGES.values())))
    assert len(named) > 5
    imports = "; ".join(f"import {it}" for it in (*named, "benchmarks.coverage.__main__"))
    finish("python", "-c", imports, log=tmp_path / "log", cwd=PROJECT)


def anchors_in(path):
    """As GitHub makes them. The site's build checks its own."""
    headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", it).lower().replace(" ", "-") for it in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = ((PROJECT / page).parent / target).resolve() if target else PROJECT / page
        assert path.exists(), target
        assert not anchor or anchor in anchors_in(path), f"{target}#{anchor}"


def test_the_pages_that_the_code_names_exist():
    folders = "depinf_tasks", "flows", "schemas", "deployments", "examples", "benchmarks"
    files = [it for folder in folders for it in (PROJECT / folder).rglob("*")]
    texts = [it.read_text("utf-8") for it in files if it.suffix in (".py", ".toml", ".yaml")]
    named = set(re.findall(r"(docs/[\w/-]+\.md)#?([\w-]*)", "\n".join(texts)))
    assert len(named) > 10
    for page, anchor in named:
        assert page in PAGES
        assert not anchor or anchor in anchors_in(PROJECT / page), f"{page}#{anchor}"


def test_the_readme_leads_to_every_page():
    linked = re.findall(r"\]\(([^)#]+\.md)", PAGES["README.md"])
    assert set(PAGES) == {"README.md", *linked}


def test_the_readmes_coverage_is_the_studys():
    rows = pd.read_csv(PROJECT / "docs/coverage.csv").query(
        "method == 'conservative' and seeds >= 8 and seeding == 'by degree' and bias == 1"
    )
    is_exception = rows["family"].isin(["proportion", "successive", "size"]) & (
        rows["clustering"] == "strong"
    )
    usual, worst = (int(it["coverage"].min()) for it in (rows[~is_exception], rows[is_exception]))
    assert f"covered at least {usual}%" in PAGES["README.md"]
    assert f"fell as low as {worst}%" in PAGES["README.md"]


def test_the_tutorial_explains_every_warning_of_its_check(tmp_path):
    write_demo(tmp_path)
    [(_, study)] = blocks(PAGES["docs/tutorial.md"], "toml")
    (tmp_path / "study.toml").write_text(study, encoding="utf-8")
    warnings = re.findall(r"warning: (\w+)", succeeds("check", tmp_path / "study.toml").out)
    assert set(warnings) == {"degree_missing"}
