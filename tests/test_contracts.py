"""The exported schemas and the docs say what the code does."""

import ast
import doctest
import re
import tomllib
from pathlib import Path

import pytest

from depinf_schemas.export import exported
from depinf_schemas.findings import KINDS
from depinf_schemas.study import Study
from depinf_schemas.tables import STATUSES, Estimates
from depinf_tasks.headlines import WARNINGS

PROJECT = Path(__file__).parents[1]


def page(name):
    return (PROJECT / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", exported())
def test_exported_schemas_are_current(name):
    assert page(f"schemas/{name}") == exported()[name], "run: make schemas"


def test_the_docs_name_every_finding_column_status_flag_and_key():
    schema = Study.model_json_schema()
    keys = {
        key for model in (schema, *schema["$defs"].values()) for key in model.get("properties", ())
    }
    for name, words in {
        "docs/input.md": KINDS,
        "docs/results.md": [*Estimates.to_schema().columns, *STATUSES, *WARNINGS],
        "docs/study-file.md": keys,
    }.items():
        documented = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page(name)))))
        assert not set(words) - documented


@pytest.mark.parametrize("name", ["README.md", "docs/study-file.md"])
def test_the_first_study_in_a_page_is_valid(name):
    example = re.search(r"```toml\n(.*?)```", page(name), re.DOTALL)[1]
    assert Study.model_validate(tomllib.loads(example)).indicators


@pytest.mark.parametrize("name", ["README.md", "docs/python.md", "docs/from-r.md"])
def test_python_examples_run(name):
    examples = "\n".join(re.findall(r"```pycon\n(.*?)```", page(name), re.DOTALL))
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(examples, {}, name, name, 0)
    )
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize(
    ("folder", "barred"),
    [
        ("schemas", {"depinf_tasks", "depinf_flows", "prefect"}),
        ("depinf_tasks", {"depinf_flows"}),
        ("depinf_tasks/solve", {"pandas", "prefect", "depinf_schemas"}),
    ],
)
def test_imports_point_one_way(folder, barred):
    trees = [
        ast.parse(path.read_text(encoding="utf-8")) for path in (PROJECT / folder).rglob("*.py")
    ]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert not barred & {name.split(".")[0] for name in names}


def test_only_the_people_command_can_write_people():
    sources = [*(PROJECT / "flows").rglob("*.py"), *(PROJECT / "depinf_tasks").rglob("*.py")]
    users = {
        it.parent.name + "/" + it.name
        for it in sources
        if "depinf_tasks.owner" in it.read_text(encoding="utf-8")
    }
    assert {name for name in users if not name.startswith("owner/")} == {"cli/people.py"}
