"""A value means one thing, whether a setting or an expression names it."""

import random
from datetime import date

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.errors import InputError
from depinf_schemas.uses import ColumnUse
from depinf_tasks import estimate_table

# Each kind's true values, the ways in which files write one, and how a study and SQL do.
KINDS = {
    "codes": ([1, 2, 10, 98], ["{}", "{:02}", "{:03}", "{:.1f}"], str, str),
    "amounts": (
        [0.5, 1.25, 3.0, 40.0],
        ["{:g}", "{:.2f}", "{:05.2f}", "+{:g}"],
        "{:g}".format,
        "{:g}".format,
    ),
    "words": (["North", "Côte Est", "south", "x1"], ["{}", " {} "], str.upper, "'{}'".format),
    "dates": (
        [date(2024, 3, 13), date(2024, 1, 2), date(2023, 12, 25), date(2024, 2, 1)],
        ["{}", "{:%d/%m/%Y}", "{:%d %b %Y}", "{:%Y-%m-%d} 00:00:00"],
        str,
        "'{}'".format,
    ),
}


def generated(kind, seed):
    values, styles, in_a_study, in_sql = KINDS[kind]
    rng, style = random.Random(seed), styles[seed % len(styles)]
    true = rng.sample([*values, None] * 8, 40)
    cells = ["" if value is None else style.format(value) for value in true]
    if kind == "amounts" and seed > 3:
        cells = [cell.replace(".", ",") for cell in cells]
    wanted = rng.sample(values, 2)
    return true, cells, wanted, list(map(in_a_study, wanted)), ", ".join(map(in_sql, wanted))


CASES = [(kind, seed) for kind in KINDS for seed in range(6)]


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_each_setting_agrees_with_its_expression_and_the_truth(prepared, kind, seed):
    true, cells, wanted, codes, sql = generated(kind, seed)
    expected = [None if value is None else value in wanted for value in true]
    assert prepared({"a": cells}, f"a IN ({sql})")[0] == expected
    for role in ("match", "outcome"):
        assert prepared({"a": cells}, role=ColumnUse("a", role, tuple(codes)))[0] == expected
    blank = prepared({"a": cells}, "a IS NULL", missing_codes={"a": codes})[0]
    assert blank == [value is None or value in wanted for value in true]
    lab = {"a": codes, "x": [5, 6]}
    joined = prepared({"id": range(40), "a": cells}, lab=lab, on="a", file={"dates": "day first"})[
        0
    ]
    assert joined == [5 + wanted.index(value) if value in wanted else None for value in true]


@pytest.mark.parametrize(("kind", "seed"), [it for it in CASES if it[0] != "dates"])
def test_labels_references_and_comparisons_find_the_same_level(kind, seed):
    true, cells, wanted, (first, second), _ = generated(kind, seed)
    people = pd.DataFrame({"a": cells, "y": np.random.default_rng(seed).normal(size=40)})
    rows = estimate_table(
        people,
        degree={"max": 2},
        methods=["naive"],
        labels={"levels": {"a": {first: "Named"}}},
        indicators=[
            {"outcome": "y", "by": "a", "compare": [{"column": "a", "groups": [first, second]}]}
        ],
        regressions=[{"name": "m", "outcome": "y", "covariates": "a", "reference": {"a": first}}],
    )
    one, other = (people["y"][[value == it for value in true]].mean() for it in wanted)
    [labelled] = rows.query("part == '' and group_label.str.endswith('Named')")["estimate"]
    [difference] = rows.query("part == 'difference'")["estimate"]
    [intercept] = rows.query("part == 'intercept'")["estimate"]
    assert (labelled, difference, intercept) == pytest.approx((one, one - other, one))


def test_text_keeps_its_zeros_and_two_spellings_of_a_number_are_noticed(prepared):
    cells, use = {"a": ["01", "1", "2"]}, ColumnUse("a", "match", ("1",))
    assert prepared(cells, role=use, types={"a": "text"}) == ([0, 1, 0], {})
    assert prepared(cells, role=use) == ([1, 1, 0], {"leading_zeros": (2,)})
    assert prepared(cells, "a = 'p'", types={"a": {"p": "01", "q": "1", "r": 2}})[0] == [1, 0, 0]
    assert prepared(cells, "a = 'p'", types={"a": {"p": 1, "r": 2}})[0] == [1, 1, 0]


SCHOOL = {"a": {"none": "none", "primary": "primary", "secondary": "secondary", "higher": "higher"}}


@pytest.mark.parametrize(
    ("cells", "sql", "types", "expected"),
    [
        (["1:2", "1:16"], "a >= '1:8'", {}, None),
        (["1:2", "1:16"], "split_part(a, ':', 2) >= '8'", {}, [0, 1]),
        (["9:50", "10:40"], "a < b", {}, [1, 0]),
        (["03/2024", "12/2023"], "a >= '01/2024'", {}, None),
        (["2024-03", "2023-12"], "a >= '2024-01'", {}, [1, 0]),
        (["P009", "P021"], "a < 'P020'", {}, [1, 0]),
        (["P9", "P21"], "a < 'P20'", {}, None),
        (["0120", "9"], "a < '1000'", {"a": "text"}, None),
        (["<40", "5000"], "a < '1,000'", {}, None),
        (["Higher", "Primary"], "a >= 'Secondary'", {}, None),
        (["Higher", "Primary"], "a >= 'Secondary'", SCHOOL, [1, 0]),
        (["Higher", "Primary"], "greatest(a, 'Secondary') = 'higher'", SCHOOL, [1, 0]),
        (["3", "1"], "a > 'low'", {"a": {"low": 1, "high": 3}}, [1, 0]),
        (["3", "1"], "a > 'low'", {"a": {"high": 3, "low": 1}}, None),
        (["20240301", "20240229"], "a - 20240229 <= 7", {}, None),
        (["20240301", "20240229"], "a - 20240229 <= 7", {"a": "number"}, [0, 1]),
        (["15/06/65", "15/06/05"], "year(strptime(a, '%d/%m/%y')) < 2000", {}, None),
        (["15/06/85", "15/06/05"], "year(strptime(a, '%d/%m/%y')) < 2000", {}, [1, 0]),
    ],
)
def test_an_order_is_used_only_where_it_is_known(prepared, cells, sql, types, expected):
    assert prepared({"a": cells, "b": ["10:30"] * 2}, sql, types=types)[0] == expected


@pytest.mark.parametrize(
    ("cells", "sql", "finding"),
    [
        (["2006-12-01"], "date_diff('year', a, DATE '2024-03-01') >= 18", "calendar_in_doubt"),
        (["2006-12-01"], "day(age(DATE '2024-03-01', a)) <= 30", "calendar_in_doubt"),
        (["Heroin", "heroin"], "contains(a, 'heroin')", "other_case"),
        (["Yes", "No"], "a = 2", "value_not_found"),
        (["Clinic", "#REF!"], "a = 'Clinic'", "spreadsheet_error"),
    ],
)
def test_a_use_that_surprises_gets_a_finding(prepared, cells, sql, finding):
    assert finding in prepared({"a": cells}, sql)[1]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["bar", "street", "##N/A##", "Not asked", "ASKU", "NI"], [1, 0, None, None, None, None]),
        (["bar", "street", "NI"], [1, 0, 0]),
    ],
)
def test_what_is_no_answer_is_not_a_no(prepared, cells, expected):
    assert prepared({"a": cells}, "a = 'bar'")[0] == expected


def test_the_boxes_of_a_form_that_was_never_begun_are_noticed(prepared):
    cells = {"use___1": [1, 0, 0, 0], "use___2": [0, 1, 0, 0], "drugs_complete": [2, 0, 2, 0]}
    assert prepared(cells, "use___1")[1] == {"form_not_begun": (5,)}
    assert prepared(cells, "CASE WHEN drugs_complete = 2 THEN use___1 END")[1] == {}


NAMES = {
    "codes": ["1", "2", "3", "13"],
    "names": ["crack_cocaine", "cocaine", "heroin", "meth"],
    "labels": ["Crack cocaine", "Cocaine", "Heroin", "Crystal Meth"],
}


@pytest.mark.parametrize(
    ("kind", "between"),
    [
        (kind, it)
        for kind in NAMES
        for it in (" ", ",", ", ", ";", " | ")
        if (kind, it) != ("labels", " ")
    ],
)
def test_each_choice_has_its_own_share(kind, between):
    rng, names = random.Random(1), NAMES[kind]
    chosen = [rng.sample(names, rng.randint(0, 3)) for _ in range(60)]
    each = [{"name": name, "outcome": "a", "positive": name} for name in names]
    rows = estimate_table(
        pd.DataFrame({"a": list(map(between.join, chosen))}),
        degree={"max": 2},
        methods=["naive"],
        types={"a": "choices"},
        derive={"last": f"a = '{names[-1]}'"},
        indicators=[{"outcome": "a", "kind": "levels"}, *each, {"outcome": "last"}],
    )
    shares = {name: np.mean([name in own for own in chosen if own]) for name in names}
    expected = shares | {f"a:{name}": shares[name] for name in names} | {"last": shares[names[-1]]}
    assert dict(zip(rows["indicator"], rows["estimate"], strict=True)) == pytest.approx(expected)


def test_a_phrase_is_one_choice_even_where_nobody_chose_two(prepared):
    use, types = ColumnUse("a", "outcome", ("Cocaine",)), {"a": "choices"}
    assert prepared({"a": ["Crack cocaine", "Cocaine"]}, role=use, types=types)[0] == [0, 1]
    assert prepared({"a": ["Crack Cocaine", "Cocaine"]}, role=use, types=types)[0] is None


def test_levels_of_choices_that_are_not_declared_are_refused_with_the_line_to_add():
    people = pd.DataFrame({"a": ["1 3", "2", "3", "1"] * 5})
    with pytest.raises(InputError, match='a = "choices"'):
        estimate_table(people, degree={"max": 2}, indicators=[{"outcome": "a", "kind": "levels"}])
