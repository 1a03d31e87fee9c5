"""One random network, written in every way that network studies keep one."""

import tomllib

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from depinf_schemas.errors import InputError
from depinf_schemas.study import Estimation, load_study
from depinf_tasks.ingest.ties import graphs, pairs
from depinf_tasks.pipeline import steps
from depinf_tasks.pipeline.commands.estimate import surveys_in
from tests.support.commands import depinf
from tests.support.studies import solved

N = 30
GRAPH = nx.relabel_nodes(nx.gnm_random_graph(N, 35, seed=3), lambda at: at + 1)
TIES = sorted(sorted((a - 1, b - 1)) for a, b in GRAPH.edges)
PEOPLE = pd.DataFrame({"id": range(1, N + 1), "smokes": np.arange(N) % 3 == 0})
LIST = pd.DataFrame(GRAPH.edges, columns=["from", "to"])
NONE = pd.DataFrame(list(nx.non_edges(GRAPH))[:20], columns=["from", "to"])
MATRIX = nx.to_pandas_adjacency(GRAPH, dtype=int)
NAMED = pd.DataFrame(
    dict(enumerate(other for other in GRAPH[own] if other > own or own % 4 == 0))
    for own in PEOPLE["id"]
).add_prefix("friend")
SETTINGS = {"columns": {"id": "id"}, "degree": {"max": 9}, "indicators": [{"outcome": "smokes"}]}


def ties(edges, people=PEOPLE, **settings):
    [survey] = surveys_in(people, Estimation(**SETTINGS | settings), edges)
    ties.findings = {found.name for found in survey.findings}
    return survey.ties.tolist()


def csv(table, **options):
    return lambda path: table.to_csv(path, **{"index": False} | options)


def pajek(vertices, *sections):
    return lambda path: path.write_text(
        "\n".join(["% saved", f"*Vertices {N}", *vertices, *sections])
    )


def as_igraph_writes(path):
    graph = nx.relabel_nodes(GRAPH, lambda own: f"n{N - own}")
    nx.set_node_attributes(graph, {f"n{N - own}": str(own) for own in GRAPH}, "name")
    nx.write_graphml(graph, path)


def weighted(yes, no):
    return csv(pd.concat([LIST.assign(knows=yes), NONE.assign(knows=no)]))


WAYS = {
    "a list": (csv(LIST), {}),
    "no header": (csv(LIST, header=False), {}),
    "with an index": (csv(LIST.assign(key=0, strength=2), index=True), {}),
    "named columns": (
        csv(LIST.set_axis(["x", "y"], axis=1).assign(z="a")),
        {"from": "x", "to": "y"},
    ),
    "weights": (weighted(0.5, 0), {"weight": "knows"}),
    "yes and no": (weighted("Oui", "Non"), {"weight": "knows"}),
    "blank weights": (weighted(3, ""), {"weight": "knows"}),
    "zeros that mean nothing": (csv(LIST.assign(same_sex=0)), {"weight": False}),
    "nominations": (csv(PEOPLE[["id"]].join(NAMED)), {"from": "id", "to": list(NAMED)}),
    "a matrix": (csv(MATRIX, index=True), {}),
    "half a matrix": (csv(MATRIX.where(np.tri(N, dtype=bool)).iloc[::-1], index=True), {}),
    "a valued matrix": (csv(MATRIX * 3 + np.eye(N, dtype=int), index=True), {"weight": "cells"}),
    "GraphML": (lambda path: nx.write_graphml(GRAPH.to_directed(), path), {}),
    "igraph": (as_igraph_writes, {}),
    "Pajek": (lambda path: nx.write_pajek(nx.relabel_nodes(GRAPH, str), path), {}),
    "Pajek without labels": (pajek([], "*Arcs", *(f"{a} {b}" for a, b in GRAPH.edges)), {}),
    "Pajek's lists": (
        pajek(
            [f'{N + 1 - own} "{own}"' for own in range(N, 0, -1)],
            "*Edgeslist",
            *(" ".join(str(N + 1 - it) for it in (own, *GRAPH[own])) for own in GRAPH),
        ),
        {},
    ),
    "Pajek's matrix": (pajek([], "*Matrix", MATRIX.to_csv(sep=" ", header=False, index=False)), {}),
}


@pytest.mark.parametrize("way", WAYS)
def test_every_way_gives_the_same_ties(tmp_path, way):
    write, said = WAYS[way]
    write(path := tmp_path / "ties")
    assert ties({"input": path} | said) == TIES
    assert ties.findings == ({"edge_without_weight"} if way == "blank weights" else set())


HOMES = PEOPLE[["id"]].assign(x=np.random.default_rng(0).permutation(N) // 3 + 1)
IN_DOUBT = {
    "zeros": (weighted(1, 0), 'weight = "knows"'),
    "noes": (weighted("yes", "no"), 'weight = "knows"'),
    "households": (csv(HOMES.rename(columns={"x": "Ménage"})), "as cluster"),
    "groups by another name": (csv(HOMES), "as cluster"),
    "groups first": (csv(HOMES[["x", "id"]], header=False), "as cluster"),
    "nominations": (csv(PEOPLE[["id"]].join(NAMED)), 'to = ["friend0"'),
    "distances": (csv(MATRIX + 1, index=True), "other than 0 and 1"),
    "people by events": (csv(MATRIX.iloc[:, :5], index=True), "across the top"),
    "Pajek with zeros": (pajek([], "*Edges", "1 2 0"), 'weight = "weight"'),
    "two modes": (lambda path: path.write_text("*Vertices 5 3\n*Edges\n1 4"), "one network"),
    "entities": (
        lambda path: path.write_text('<!DOCTYPE a [<!ENTITY b "c">]><graphml/>'),
        "XML entities",
    ),
    "cut short": (lambda path: path.write_text("<graphml><graph><node"), "whole GraphML"),
}


@pytest.mark.parametrize("way", IN_DOUBT)
def test_a_file_that_could_mean_something_else_is_refused(tmp_path, way):
    write, said = IN_DOUBT[way]
    write(path := tmp_path / "ties")
    with pytest.raises(InputError) as raised:
        ties(path)
    assert said in str(raised.value)


def test_a_list_of_recruiters_or_best_friends_is_no_list_of_groups(tmp_path):
    tree = pd.DataFrame({"p": np.arange(2, N + 1) // 2, "q": np.arange(2, N + 1)})
    tree.to_csv(path := tmp_path / "ties", index=False)
    assert ties(path) == (tree - 1).to_numpy().tolist()
    HOMES.rename(columns={"x": "best_friend"}).to_csv(path, index=False)
    assert ties(path)


def test_the_limits_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(pairs, "MOST_IN_A_MATRIX", N - 1)
    monkeypatch.setattr(graphs, "MOST_BYTES", 100)
    for way in ("a matrix", "GraphML"):
        WAYS[way][0](path := tmp_path / "ties")
        with pytest.raises(InputError, match="over the limit"):
            ties(path)


@pytest.mark.parametrize("nobody", [None, 0, "none"])
def test_nominations_in_the_survey_are_ties_in_either_direction(nobody):
    people = PEOPLE.join(NAMED.astype(object).where(NAMED.notna(), nobody).astype("str"))
    people["other"] = np.where(people["id"] == 1, "stranger", "")
    assert ties(None, people, columns={"id": "id", "nominations": [*NAMED, "other"]}) == TIES
    assert ties.findings == {"unknown_nominee"}


def test_a_code_for_nobody_that_is_also_an_id_makes_no_tie():
    people = PEOPLE.assign(id=[*range(1, N), 99], friend=[2, *[99] * (N - 1)])
    assert ties(None, people, columns={"id": "id", "nominations": "friend"}) == [[0, 1]]
    assert ties.findings == {"placeholder_code"}


@pytest.mark.parametrize("edges", [None, '{ sheet = "Ties" }', '"book.xlsx"'])
def test_the_ties_can_be_a_sheet_of_the_surveys_own_file(tmp_path, edges):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        LIST.to_excel(book, sheet_name="Ties", index=False)
        PEOPLE.to_excel(book, sheet_name="People", index=False)
    drafted = depinf(
        "init", tmp_path / "book.xlsx", "--output", path := tmp_path / "study.toml"
    ).out
    path.write_text(drafted.replace('{ sheet = "Ties" }', edges) if edges else drafted)
    [outcome] = solved(load_study(path))
    assert outcome.record.counts.ties == len(TIES)
    other = load_study(path).model_copy(update={"edges": None})
    assert steps.settings_hash(other, outcome.key) != outcome.record.settings_sha256


def test_the_ties_can_be_a_frame_of_the_surveys_own_file(tmp_path):
    import rdata

    rdata.write_rda(path := tmp_path / "net.rda", {"people": PEOPLE, "ties": LIST})
    assert ties({"sheet": "ties"}, path, file={"sheet": "people"}) == TIES


def test_init_finds_nominations_clusters_and_weights(tmp_path):
    def drafted(people):
        people.to_csv(tmp_path / "people.csv", index=False)
        text = depinf("init", tmp_path / "people.csv", "--output", "-").out
        return tomllib.loads(text), text

    study, _ = drafted(PEOPLE.join(NAMED).assign(partner=np.arange(N) % 2 + 1))
    assert study["columns"] == {"id": "id", "nominations": list(NAMED)}
    study, text = drafted(PEOPLE.assign(hh_id=HOMES["x"], Weight=np.linspace(1, 3, N), age=30))
    assert (study["columns"]["cluster"], "degree" in study) == ("hh_id", False)
    assert drafted(PEOPLE.assign(Ménage=HOMES["x"]))[0]["columns"]["cluster"] == "Ménage"
    assert '# weights = "Weight"' in text
    assert '# plausible_age = "age BETWEEN 15 AND 80"' in text
