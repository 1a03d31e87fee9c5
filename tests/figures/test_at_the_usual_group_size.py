"""What joining and withholding must not change, in the generated studies."""

from collections import Counter
from functools import cache

import pytest

from depinf_schemas.analysis import QUESTIONS
from depinf_tasks.results.table import rows_in
from tests.figures import calculator
from tests.figures.agreement import about, close, seed_of
from tests.figures.generated import CASCADE, studies

LEAST, CUT = 10, 30
USUAL = {"min_group_size": LEAST, "methods": ["conservative"]}


def folded(value):
    return value.casefold() if isinstance(value, str) else value


def levels_with_others(row):
    """By column, the level whose name says that it holds the rare ones."""
    named, outcome = row.named, {"bands": "age"}.get(row.topic.question, row.topic.question)
    pairs = zip(
        (*row.topic.subgroup, *row.topic.versus), (*named.subgroup, *named.versus), strict=True
    )
    found = {own.column: own.name for own, said in pairs if own != said or own.name == "(other)"}
    if named.named_answer or named.answer == "(other)":
        found[outcome] = row.topic.answer
    return tuple(found.items())


def with_rare_levels_as(people, column, name):
    if column == "age":  # With one cut, a band that is joined holds every age.
        age = CUT - 1 if "<" in name else CUT
        return [it if it["age"] is None else it | {"age": age} for it in people]
    sizes = Counter(folded(it[column]) for it in people)
    rare = {level for level, size in sizes.items() if level is not None and size < LEAST}
    return [it | {column: name} if folded(it[column]) in rare else it for it in people]


@pytest.mark.parametrize("case", list(studies(6)), ids=seed_of)
def test_a_sites_row_is_the_second_calculators_figure_for_the_people_that_it_names(case):
    @cache
    def expected(place, joined):
        people = [it for it in case.people if (it["site"], it["wave"]) == place]
        for column, name in joined:
            people = with_rare_levels_as(people, column, name)
        return calculator.calculate(people, case.settings, case.waves)

    rows = rows_in(case.release(**USUAL).estimates.query("quoted and scope == 'site_wave'"))
    # An intercept is named by its reference, and two rare bands have no name of their own.
    rows = [row for row in rows if row.has_numbers and row.topic.part != "intercept"]
    rows = [row for row in rows if ("age", "(other)") not in levels_with_others(row)]
    for row in rows:
        figure = expected(row.key.place, levels_with_others(row))[
            about(row), row.site, row.key.waves
        ]
        assert (row.n, close(row.estimate, figure.estimate)) == (figure.n, True), row.key


@pytest.mark.parametrize("case", list(studies(4)), ids=seed_of)
def test_other_questions_change_no_figure_and_withhold_no_overall_one(case):
    def figures(**changes):
        rows = case.release(**USUAL, **changes).estimates.query("quoted and estimate == estimate")
        rows = rows.query("question in @CASCADE")
        names = ["scope", "site", "sites", "wave", "label", "group_label"]
        return rows.set_index(names)["estimate"].to_dict()

    own = [it for it in case.settings["indicators"] if it["name"] in CASCADE]
    few, every = figures(**{key: [] for key in QUESTIONS} | {"indicators": own}), figures()
    assert all(close(every[key], it) for key, it in few.items() if key in every)
    assert {key for key in few if key[-1] == "All"} <= every.keys()
