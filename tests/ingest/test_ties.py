"""Who is tied to whom. Ties are pairs of positions, and the first person is in row 2."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from depinf_schemas.errors import InputError
from depinf_schemas.reading import Reading
from depinf_tasks.graph import assemble
from depinf_tasks.ingest.formats.frame import open_frame
from depinf_tasks.prepare import read_tables
from tests.support.commands import estimate

LONG = "1" + "0" * 20


def found(survey):
    return survey.ties.tolist(), {each.name: each.rows for each in survey.findings}


@pytest.mark.parametrize(
    ("ids", "recruiters", "ties", "findings"),
    [
        ("a b c d e f", " |0|-1|Seed|NA|a", [[0, 5]], {}),
        ("11 12 13", "13|11.0|", [[0, 1], [0, 2]], {}),
        (f"{LONG}1 {LONG}2 c", f"||{LONG}2", [[1, 2]], {}),
        ("100000 b", "|1e+05", [[0, 1]], {}),
        ("70001 b", "|7.000100E+04", [[0, 1]], {}),
        ("70,000 70,001 c", "|70000|70001.0", [[0, 1], [1, 2]], {}),
        ("70 70.000 70.001", "||70.000", [[1, 2]], {}),
        ("11 b", "|11.000", [[0, 1]], {}),
        ("1.1 1.10 1.101 1101", "|1.1|1.10|1.101", [[0, 1], [1, 2], [2, 3]], {}),
        ("1E5 b", "|1E5", [[0, 1]], {}),
        ("0011 11 c d", "||0011|11", [[0, 2], [1, 3]], {}),
        ("0011 b", "|11", [], {"unknown_recruiter": (3,), "near_match": (3,)}),
        ("a b", "|z", [], {"unknown_recruiter": (3,)}),
        ("0 1 2", "-1|0|0", [[0, 1], [0, 2]], {}),
        ("0 1 2", "0|0|1", [[1, 2]], {"ambiguous_seed_marker": (2, 3)}),
        ("a b", "a|a", [[0, 1]], {"self_recruitment": (2,)}),
        ("a b c d", "c|a|b|c", [[2, 3]], {"recruitment_cycle": (2, 3, 4)}),
        ("a b b", "|a|a", [[0, 1]], {"duplicate_row": (4,)}),
    ],
)
def test_recruiters(read, ids, recruiters, ties, findings):
    assert found(read({"id": ids.split(), "recruiter": recruiters.split("|")})) == (ties, findings)


def test_rows_that_differ_only_in_an_unused_column_are_two_people(read):
    with pytest.raises(InputError, match=r"duplicate_id \(column 'id'; rows 2, 3\)"):
        read({"id": ["a", "a"], "age": [20, 40]})


@pytest.mark.parametrize(
    "ids",
    [
        ["1.12E+21", "1,13E+21"],
        ["1.12e21", "1.43E+07"],
        ["1234567890123450000", "9234567890123450000"],
    ],
)
def test_digits_that_a_spreadsheet_destroyed_are_refused(read, ids):
    with pytest.raises(InputError, match=r"digits_lost \(column 'id'; rows 2, 3\)"):
        read({"id": ids})


@pytest.mark.parametrize(
    "ids", [pd.Series([2.0**53, 1.1e22]), pd.Series([2e7, 3e7], dtype="float32")]
)
def test_ids_too_long_for_their_float_type_are_refused(tmp_path, ids):
    pd.DataFrame({"id": ids, "x": [0, 1]}).to_parquet(path := tmp_path / "a.parquet")
    printed = estimate(path, "--id", "id", "--outcome", "x", "--max-degree", 1)
    assert "digits_lost (column 'id'; rows 1, 2)" in printed.err


@pytest.mark.parametrize(
    ("rows", "ties", "findings"),
    [
        (["B,,", ",A,B", "A,0,0"], [[0, 1], [1, 2]], {}),
        ([f",{LONG}1,", f",{LONG}2,", f"{LONG}2,,"], [[1, 2]], {}),
        (["Z,A,", "A,,"], [[0, 1]], {"unissued_coupon": (2,)}),
        ([",A,A", "A,,"], [[0, 1]], {"coupon_listed_twice": (2,)}),
        ([",A,", "A,,", "A,,"], [[0, 1], [0, 2]], {"coupon_redeemed_twice": (3, 4)}),
        ([",A,", ",A,", "A,,"], [], {"coupon_issued_twice": (2, 3)}),
        (["A,A,"], [], {"self_recruitment": (2,)}),
        (["A,B,", "B,A,"], [], {"recruitment_cycle": (2, 3)}),
        ([",007,", "7,,"], [], {"near_match": (3,), "unissued_coupon": (3,)}),
    ],
)
def test_coupons(read, rows, ties, findings):
    cells = pd.DataFrame([row.split(",") for row in rows], columns=["coupon", "issued1", "issued2"])
    assert found(read(cells)) == (ties, findings)


def test_the_wrong_coupon_columns_stop_the_read_unless_accepted(read):
    cells = {"coupon": list("abcde"), "issued": list("bwxyz")}
    with pytest.raises(InputError, match="columns are probably wrong"):
        read(cells)
    assert read(cells, findings={"accept": ["coupons_unmatched"]}).ties.tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("edges", "findings"),
    [
        ("x,y\n1,2\n2,1\n1,2\n3.0,2\n", {}),
        ("1,2\n2,3\n", {}),
        ("kind;to;from\nsex;1;2\ndrugs;3;2\n", {}),
        (",a,b\n0,1,2\n1,2,3\n2,3,3\n3,9,1\n", {"self_edge": (4,), "unknown_edge_end": (5,)}),
    ],
)
def test_edge_lists(read, edges, findings):
    assert found(read({"id": [1, 2, 3]}, edges=edges)) == ([[0, 1], [1, 2]], findings)


def test_an_edge_list_for_many_sites_keeps_their_ties_apart(tmp_path):
    people = pd.DataFrame({"site": list("aabb"), "id": [1, 2, 1, 2]})
    reading = Reading.model_validate(
        {"columns": {"id": "id", "site": "site"}, "degree": {"max": 1}}
    )
    (edges := tmp_path / "edges.csv").write_text("site,i,j\nb,1,2\n")
    tables = read_tables(open_frame(people), reading, [], edges=edges)
    assert [len(assemble(table).ties) for table in tables] == [0, 1]
    edges.write_text("i,j\n1,2\n")
    with pytest.raises(InputError, match="needs the column 'site'"):
        read_tables(open_frame(people), reading, [], edges=edges)


@given(
    st.integers(1, 12).flatmap(lambda n: st.lists(st.integers(-1, n - 1), min_size=n, max_size=n))
)
def test_any_recruiters_give_a_forest_of_their_ties_outside_cycles(parents):
    def on_cycle(person):
        ancestor = parents[person]
        for _ in parents:
            if ancestor in (-1, person):
                break
            ancestor = parents[ancestor]
        return ancestor == person

    people = pd.DataFrame({"id": range(len(parents)), "by": parents}).add(100).replace(99, -1)
    reading = Reading.model_validate(
        {"columns": {"id": "id", "recruiter": "by"}, "degree": {"max": 1}}
    )
    forest = assemble(read_tables(open_frame(people), reading, [])[0]).forest
    assert forest.parent.tolist() == [-1 if on_cycle(at) else by for at, by in enumerate(parents)]
    assert all(
        forest.depth[at] == (0 if by < 0 else forest.depth[by] + 1)
        for at, by in enumerate(forest.parent)
    )
