"""A kind of question says everything about itself, or it cannot be used."""

import ast
from pathlib import Path

import pytest

from depinf_schemas.analysis import QUESTIONS
from depinf_schemas.kinds import KINDS
from depinf_schemas.questions import Handling, Indicator, Question
from depinf_schemas.questions.question import complete
from depinf_tasks.report.chapters import describe
from depinf_tasks.report.results import Results
from tests.figures.studies import release_of
from tests.support.surveys import survey

ROOT = Path(__file__).parents[1]
TWO_SITES = {("north", "1"): survey(80, 1), ("south", "1"): survey(60, 2)}
SCORE = [{"outcome": "score"}]


def test_a_kind_of_question_that_leaves_something_unsaid_is_refused():
    class Unfinished(Question):
        pass

    with pytest.raises(TypeError, match="Unfinished must define measured, methods, figures"):
        complete(Unfinished)


@pytest.mark.parametrize(
    "figures",
    [
        {"unknown": Handling("never", "sizes")},
        {"mean": Handling("unknown", "sizes")},
        {"mean": Handling("never", "unknown")},
    ],
)
def test_a_kind_of_question_can_name_only_known_figures_rules_and_chapters(figures, monkeypatch):
    monkeypatch.setattr(Indicator, "figures", figures)
    with pytest.raises(TypeError, match="Indicator names 'unknown'"):
        complete(Indicator)


def test_every_kind_of_figure_is_given_by_some_question():
    assert {kind for question in QUESTIONS.values() for kind in question.figures} == set(KINDS)


def test_no_code_asks_which_kind_a_question_is():
    names, found = {kind.__name__ for kind in QUESTIONS.values()}, []
    for path in (
        it for top in ("depinf_tasks", "flows", "schemas") for it in (ROOT / top).rglob("*.py")
    ):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance":
                tested = {it.id for it in ast.walk(node.args[1]) if isinstance(it, ast.Name)}
                found += [f"{path.name}:{node.lineno}"] if tested & names else []
    assert not found


@pytest.mark.parametrize(
    ("rule", "scopes"), [("average", {"site_wave", "pooled"}), ("never", {"site_wave"})]
)
def test_the_question_decides_whether_a_figure_is_pooled(tmp_path, monkeypatch, rule, scopes):
    monkeypatch.setitem(Indicator.figures, "mean", Handling(rule, "indicators"))
    release = release_of(tmp_path, TWO_SITES, indicators=SCORE, pooling={})
    assert set(release.estimates["scope"]) == scopes


def test_a_figure_that_its_question_does_not_list_is_an_error(tmp_path, monkeypatch):
    monkeypatch.delitem(Indicator.figures, "mean")
    with pytest.raises(TypeError, match="Indicator gives a mean, so list that in its figures"):
        release_of(tmp_path, TWO_SITES, indicators=SCORE)


def test_rows_from_when_a_name_meant_another_kind_of_question_are_still_reported(tmp_path):
    first = release_of(tmp_path, TWO_SITES, indicators=[{"outcome": "hiv"}])
    size = {"indicators": [], "multipliers": [{"outcome": "hiv", "count": 500}]}
    second = release_of(tmp_path, {("north", "1"): survey(80, 1)}, first, **size)
    report = describe(Results(second, for_outsiders=False))
    [chapter] = [it for it in report.chapters if it.title == "Indicators"]
    assert ["outdated" in line.flags for line in chapter.tables[0].lines] == [True]
