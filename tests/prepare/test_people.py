"""Joins, folding, inclusion and lineage: who is in the survey, and who recruited them."""

import numpy as np
import pytest

from depinf_tasks.graph.ties import without_excluded

IDS = {"id": "id"}
ABC = {"id": ["a", "b", "c"]}


def test_a_join_neither_adds_nor_drops_people(prepared):
    lab = {"id": ["c", "z", "a", "a", "a", ""], "x": [3, 9, "", 1, 1, 9]}
    findings = {"not_joined": (3,), "join_unused": (3, 7), "join_repeated": (5, 6)}
    assert prepared(ABC, lab=lab, columns=IDS) == ([1, None, 3], findings)


def test_keys_match_as_ids_do(prepared):
    lab = {"sample": ["11.0", "12", '="0013"'], "x": [1, 2, 3]}
    people = {"id": ["11", "0012", "0013"]}
    values, findings = prepared(people, lab=lab, on={"id": "sample"}, columns=IDS)
    assert (values, findings["near_match"]) == ([1, None, 3], (3,))


@pytest.mark.parametrize(
    ("ours", "theirs", "types", "expected"),
    [
        (["01", "02", "North"], ["1", "2.0", "north"], {}, [1, 2, 3]),
        (["01", "02", "3"], ["1", "2", "3"], {"key": "text"}, [None, None, 3]),
        (["a1", "A1", "b"], ["A1", "a1", "b"], {}, [2, 1, 3]),
        (
            ["2024-03-13", "2024-03-01", ""],
            ["13/03/2024", "01/03/2024", "14/03/2024"],
            {},
            [1, 2, None],
        ),
    ],
)
def test_other_keys_match_as_values_do(prepared, ours, theirs, types, expected):
    lab = {"key": theirs, "x": [1, 2, 3]}
    assert prepared(ABC | {"key": ours}, lab=lab, on="key", types=types)[0] == expected


@pytest.mark.parametrize(
    ("shared", "result", "finding"),
    [
        ("0", None, "placeholder_code"),
        ("999", None, "placeholder_code"),
        ("S7", 1, "join_key_shared"),
    ],
)
def test_a_specimen_number_that_many_share_is_noticed(prepared, shared, result, finding):
    own = [f"T{at}" for at in range(12)]
    lab = {"specimen": [*own, shared], "x": [0] * 12 + [1]}
    values, findings = prepared({"specimen": own + [shared] * 4}, lab=lab, on="specimen")
    assert (values[12:], findings[finding]) == ([result] * 4, (14, 15, 16, 17))


def test_a_key_that_everyone_shares_with_others_is_ordinary(prepared):
    lab = {"clinic": ["0", "1"], "x": [5, 6]}
    assert prepared({"clinic": list("000001")}, lab=lab, on="clinic") == ([5] * 5 + [6], {})


@pytest.mark.parametrize(
    ("survey", "lab", "expected"),
    [
        (ABC, {"id": list("abcc"), "x": [1, 2, 3, 4]}, ("join_conflict", (4,))),
        (ABC | {"x": [1, 5, ""]}, ABC | {"x": [1, 2, 3]}, ("join_conflict", (3,))),
        (ABC, {"id": ["p"], "x": [1]}, ("join_unmatched", ())),
        (ABC, {"sample": ["a"], "x": [1]}, ("missing_column", ())),
        (ABC, {"id": list("cba"), "x": ["?!", 2, 3]}, ("not_a_number", (2,))),
    ],
)
def test_joins_in_doubt_are_refused(prepared, survey, lab, expected):
    values, findings = prepared(survey, lab=lab, columns=IDS)
    assert values is None
    assert expected in findings.items()
    assert "lab.csv" in str(prepared.error)


def test_a_column_in_both_files_is_filled_from_either(prepared):
    assert prepared(ABC | {"x": [1, "", 3]}, lab=ABC | {"x": ["", 2, "3.0"]}) == ([1, 2, 3], {})


def test_ids_that_start_afresh_at_each_site_need_the_site_to_join(prepared):
    survey, columns = {"site": ["N", "S"], "id": [1, 1]}, IDS | {"site": "site"}
    lab = {"site": ["s", "n"], "id": [1, 1], "x": [2, 1]}
    assert prepared(survey, lab=lab, columns=columns) == ([1, 2], {})
    assert prepared(survey, lab={"id": [1], "x": [1]}, columns=columns)[0] is None
    assert "several sites" in str(prepared.error)


def test_events_are_folded_unless_they_conflict(prepared):
    events = {"id": list("abab"), "x": [1, "", "", 2], "seen": [1, 2, 3, 4]}
    redcap = events | {"redcap_event_name": ["first", "first", "lab", "lab"]}
    assert prepared(redcap, columns=IDS) == ([1, 2], {"rows_folded": (4, 5)})
    assert prepared(events | {"seen": [1, 2, "", 2]}, columns=IDS)[0] == [1, 2]
    assert "duplicate_id" in prepared(events, columns=IDS)[1]
    assert prepared(redcap | {"x": [1, "", 5, 2]}, columns=IDS)[1]["duplicate_id"] == (2, 4)


def test_the_excluded_leave_no_trace_but_the_shape_of_the_trees(prepared):
    cells = {
        "id": ["s", "a", "b", "gone", "c", "", "a", "d"],
        "recruiter": ["", "s", "s", "a", "gone", "a", "nobody", "c"],
        "degree": ["", 1, 1, "many", 1, "", "", 1],
        "ok": ["no", "yes", "yes", "no", "yes", "no", "", "yes"],
        "x": ["?!", 1, 2, "", 3, "", "", 4],
    }
    columns = {role: role for role in ("id", "recruiter", "degree")}
    assert prepared(cells, columns=columns, include="ok") == (
        [1, 2, 3, 4],
        {"inclusion_unknown": (8,)},
    )
    survey = prepared.survey
    assert (survey.ties.tolist(), survey.degree.tolist()) == ([[2, 3]], [1, 1, 1, 1])
    assert survey.forest.parent.tolist() == [-1, 0, 0, 2]


@pytest.mark.parametrize(
    ("sql", "found"), [("x > 5", {"nobody_included": ()}), ("x", {"type_in_doubt": (2, 3)})]
)
def test_include_must_be_a_condition_that_somebody_meets(prepared, sql, found):
    assert prepared({"x": [1, 2]}, include=sql) == (None, found)


@pytest.mark.parametrize("seed", range(20))
def test_exclusion_splits_and_merges_no_tree(seed):
    rng = np.random.default_rng(seed)
    order, parent, root = rng.permutation(30), np.full(30, -1), np.arange(30)
    for at in range(4, 30):
        parent[order[at]] = order[rng.integers(at)]
        root[order[at]] = root[parent[order[at]]]
    kept, top = without_excluded(parent, 15), np.arange(15)
    for _ in range(15):
        top = np.where(kept[top] < 0, top, kept[top])
    assert ((top[:, None] == top) == (root[:15, None] == root[:15])).all()


@pytest.mark.parametrize(
    "codes",
    [
        ["1", "11", "112", "2", "21"],
        ["NB01", "NB011", "NB0112", "NB11", "NB111"],
        ["NB-1", "NB-11", "NB-112", "MS-1", "MS-11"],
        ["A-1", "A-1-1", "A-1-1-12", "A-11", "A-11-1"],
        ["1", "1.1", "1.1.2", "11", "11.3"],
    ],
)
def test_a_code_extends_its_recruiters(prepared, codes):
    assert prepared({"code": codes, "x": 5 * [1]}, columns={"lineage": "code"})[1] == {}
    assert prepared.survey.forest.parent.tolist() == [-1, 0, 1, -1, 3]


def test_lineage_in_doubt_makes_no_tie(prepared):
    def read(*codes):
        _, findings = prepared({"code": codes, "x": [1] * len(codes)}, columns={"lineage": "code"})
        return findings, prepared.survey.ties.tolist(), prepared.survey.forest.parent.tolist()

    assert read("1", "123") == ({"unknown_recruiter": (3,)}, [], [-1, 0])
    assert read("1", "1", "12") == ({"lineage_in_doubt": (2, 3)}, [], [-1, -1, 0])
    past_nine = read("1", "9", "10", "11", "111", "91")
    assert past_nine[:2] == ({"lineage_in_doubt": (4, 5)}, [[1, 5], [3, 4]])


@pytest.mark.parametrize(
    ("ours", "theirs", "cell", "sql", "expected"),
    [
        ({}, {"decimal": ","}, "1.500", "a", 1500),
        ({"decimal": ","}, {"decimal": "."}, "1.500", "a", 1.5),
        ({"dates": "month first"}, {"dates": "day first"}, "03/02/2024", "month(a)", 2),
        ({"dates": "month first"}, {}, "03/02/2024", "month(a)", 3),
    ],
)
def test_a_joined_file_is_read_by_its_own_options(prepared, ours, theirs, cell, sql, expected):
    lab = {"id": ["a"], "a": [cell]}
    assert prepared({"id": ["a"]}, sql, lab=lab, its_file=theirs, file=ours) == ([expected], {})


def test_one_column_that_two_files_write_differently_is_refused(prepared):
    survey, lab = {"id": ["a", "b"], "x": ["1.500", ""]}, {"id": ["b"], "x": ["1.500"]}
    assert prepared(survey, lab=lab, its_file={"decimal": ","})[0] is None
    assert "coalesce" in str(prepared.error)


def test_a_retest_does_not_conflict_with_a_result_that_is_declared_missing(prepared):
    lab = {"id": ["a", "a"], "x": ["Invalid", 7]}
    assert prepared({"id": ["a"]}, lab=lab, missing_codes={"x": "Invalid"})[0] == [7]


def test_a_derived_key_keeps_its_zeros(prepared):
    survey, lab = (
        {"clinic": ["01", "02"], "serial": ["007"] * 2},
        {"key": ["02007", "01007"], "x": [2, 1]},
    )
    assert prepared(survey, lab=lab, on="key", derive={"key": "concat(clinic, serial)"}) == (
        [1, 2],
        {},
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "write",
    [
        lambda root, turns: f"S{root}" + f"-{''.join(turns)}" * bool(turns),
        lambda root, turns: "-".join([f"S{root}", *turns]),
        lambda root, turns: f"{root:02}{''.join(turns)}".ljust(9, "0"),
        lambda root, turns: f"{root:02}{''.join(turns)}",
        lambda root, turns: f"{root}{''.join(turns)}",
    ],
    ids=["dash after the seed", "dashes", "filled with zeros", "two digits", "seeds past 9"],
)
def test_no_style_of_lineage_makes_a_false_tie(prepared, write, seed):
    rng, seeds = np.random.default_rng(seed), [4, 12, 24][seed]
    places = [(root, ()) for root in range(1, seeds + 1)]
    for root, turns in places:
        places += [(root, (*turns, it)) for it in "123" if len(turns) < 4 and rng.random() < 0.45]
    codes = [write(*place) for place in places]
    true = {
        (places.index((root, turns[:-1])), at) for at, (root, turns) in enumerate(places) if turns
    }
    _, findings = prepared({"code": codes, "x": [1] * len(codes)}, columns={"lineage": "code"})
    found = set(map(tuple, prepared.survey.ties.tolist()))
    assert found == true or (found < true and "lineage_in_doubt" in findings and seeds > 9)
