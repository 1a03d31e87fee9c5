"""An edit to each setting of a study, on files that let the edit make a difference.

An edit is two changes to ``STUDY``: the study before it, and then what the edit adds to that.
"""

import sqlite3
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.support.surveys import survey

STUDY = {
    "name": "edited",
    "input": "{site}/{wave}.csv",
    "methods": ["conservative"],
    "columns": {"id": "id", "degree": "degree", "recruiter": "recruiter"},
    "indicators": [{"name": "q", "outcome": "hiv"}],
    "pooling": {},
}
PLACES = [("north", "1", 70), ("north", "2", 60), ("south", "2", 80)]


class Edit(NamedTuple):
    before: dict
    after: dict
    moves: bool = True
    """Whether the rows or findings change. If they do not, little is being tested."""


def people(site, wave, n):
    table, rng = survey(n, n), np.random.default_rng(n)
    coupon = "C" + table["id"]
    children = table.groupby("recruiter")["id"].agg(list)
    issued = [["C" + it for it in children.get(own, [])[:2]] + ["", ""] for own in table["id"]]
    return table.assign(
        **{name: rng.integers(0, 2, n) for name in ("aware", "arm", "used")},
        degree=table["degree"].mask(table.index % 11 == 0),
        other_degree=table["degree"] + 3,
        other_id=table["id"][::-1].to_numpy(),
        other_recruiter=table["recruiter"].mask(table.index % 2 == 0, ""),
        coupon=coupon,
        other_coupon=coupon.mask(table.index % 5 == 0, ""),
        first=[it[0] for it in issued],
        second=[it[1] for it in issued],
        line=[f"{at // 4 + 1}" + ".1" * (at % 4) for at in range(n)],
        job=np.resize([1, 2, 3], n),
        half=0.5,
        most=0.7,
        weight=rng.uniform(1, 3, n).round(2),
        thousands=np.resize(["1,250", "2,500"], n),
        day=np.resize(["01/02/2024", "03/04/2024", "02/01/2024"], n),
        stamp=np.resize(["2024-01-01T23:30:00Z", "2024-01-01T10:00:00Z"], n),
        load=np.resize(["< Titer min", "> Titer max", "300"], n),
        word=np.resize(["é", "e"], n),
        place=site,
        other_place=site.upper() + "ERN",
        round=wave,
        other_round=wave + "0",
    )


def write_files(folder):
    tables = {place[:2]: people(*place) for place in PLACES}
    for (site, wave), table in tables.items():
        (folder / site).mkdir(exist_ok=True)
        stem, flipped = folder / site / wave, table.assign(hiv=table["aware"])
        table.to_csv(f"{stem}.csv", index=False)
        flipped.to_csv(f"{stem}.other", index=False)
        table.to_csv(f"{stem}.latin", index=False, encoding="cp1252")
        table[["id", "other_id"]].assign(result=table["arm"], both=table["thousands"]).to_csv(
            f"{stem}.lab", index=False
        )
        table[["id"]].assign(result=table["used"]).to_csv(f"{stem}.lab2", index=False)
        ids = table["id"].to_numpy()
        ties = pd.DataFrame({"from": ids[:20], "to": ids[20:40]})
        ties.to_csv(f"{stem}.ties", index=False)
        known = ties[:10].assign(other=ids[40:50], knows=np.resize([0, 1], 10))
        known.to_csv(f"{stem}.known", index=False)
    everyone = pd.concat(tables.values())
    everyone.to_csv(folder / "all.csv", index=False)
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        for name, place in zip("ab", tables, strict=False):
            tables[place].to_excel(book, sheet_name=name, index=False)
        for name, count in {"few": 5, "many": 20}.items():
            ties[:count].to_excel(book, sheet_name=name, index=False)
    for name, outcome in (("a", "hiv"), ("b", "aware")):
        with closing(sqlite3.connect(folder / f"{name}.db")) as database:
            first = tables["north", "1"]
            first.assign(hiv=first[outcome], result=first[outcome]).to_sql("survey", database)


def asking(key="indicators", /, **settings):
    usual = {
        "indicators": {"outcome": "hiv"},
        "regressions": {"outcome": "hiv", "covariates": ["job"]},
        "multipliers": {"outcome": "used", "count": 100},
        "effects": {
            "outcome": "score",
            "exposure": "arm",
            "levels": [1, 0],
            "probabilities": ["half", "half"],
        },
    }
    return {"indicators": [], key: [{"name": "q"} | usual[key] | settings]}


def of_a_question(key, value, kind="indicators", moves=True, **before):
    return Edit(asking(kind, **before), asking(kind, **before | {key: value}), moves)


def derived(sql, **more):
    return asking(outcome="x") | {"derive": {"x": sql}} | more


def of_a_table(name, key, value, before=None, moves=True):
    before = before or {}
    return Edit(before, {name: (STUDY | before).get(name, {}) | {key: value}}, moves)


def of_an_override(key, value, before=None, **own):
    own = {"site": "north"} | own
    return Edit((before or {}) | {"overrides": [own]}, {"overrides": [own | {key: value}]})


def of_a_join(key, value, join, outcome="result", **before):
    before = before | asking(outcome=outcome) | {"joins": [join]}
    return Edit(before, {"joins": [join | {key: value}]})


def of_defaults(key, value, kind="indicators", **defaults):
    before = {"indicators": [], kind: [{"name": "q", "outcome": "hiv"}], "defaults": defaults}
    return Edit(before, {"defaults": defaults | {key: value}}, moves=key != "section")


def of_edges(key, value, **own):
    edges = {"input": "{site}/{wave}.known", "from": "from", "to": "to"} | own
    return Edit({"edges": edges}, {"edges": edges | {key: value}})


def unseen(**after):
    return Edit({}, after, moves=False)


SEXES = {"column": "sex", "groups": ["f", "m"]}
LAB = {"input": "{site}/{wave}.lab", "on": "id"}
QUERIED = {"query": "select id, result from survey", "connection": "sqlite:///a.db", "on": "id"}
ONE_FILE = {"input": "north/1.csv"}
SOURCE = {"input": "", "source": {"connection": "sqlite:///a.db", "query": "select * from survey"}}
BY_COUPON = {"columns": {"id": "id", "degree": "degree", "coupon": "coupon", "issued": ["first"]}}
NO_TIES = {"columns": {"id": "id", "degree": "degree"}}
STACKED = {"input": "all.csv", "columns": STUDY["columns"] | {"site": "place", "wave": "round"}}
WEIGHTED = asking(weights="rds2") | {"population": 2000}
LOAD = derived("load < 30", detection_limits={"load": {"lower": 20, "upper": 1000}})
HIGH_LOAD = LOAD | {"derive": {"x": "load > 900"}}
THOUSANDS = asking(outcome="thousands", kind="mean") | {"file": {"decimal": "."}}
IN_LATIN = asking(by=["word"]) | {"input": "{site}/{wave}.latin", "file": {"encoding": "cp1252"}}
BOOTSTRAP = {"methods": ["tree_bootstrap"], "bootstrap": {"resamples": 20}}
CASCADE = {
    "indicators": [{"outcome": "hiv"}, {"outcome": "aware", "where": {"hiv": 1}}],
    "min_group_size": 0,
}
EVERY_HOUR = {"schedule": {"interval": 3600}}
SINK = {"sink": {"connection": "sqlite:///sink.db", "table": "a"}}
MODEL = {"kind": "regressions", "covariates": ["job"]}

# By the class that declares the setting, and its name there.
EDITS = {
    "Study.name": None,  # A run refuses results that have another name.
    "Study.label": unseen(label="A title"),
    "Study.input": Edit({}, {"input": "{site}/{wave}.other"}),
    "Study.source": Edit(
        ONE_FILE, SOURCE | {"source": SOURCE["source"] | {"connection": "sqlite:///b.db"}}
    ),
    "Study.combine": None,  # A centre reads no people. tests/pipelines/test_centre.py edits one.
    "Study.edges": Edit({}, {"edges": "{site}/{wave}.ties"}),
    "Edges.input": of_edges("input", "{site}/{wave}.ties", weight=False),
    "Edges.sheet": Edit(
        {"input": "book.xlsx", "file": {"sheet": "a"}, "edges": {"sheet": "few"}},
        {"edges": {"sheet": "many"}},
    ),
    "Edges.start": of_edges("from", "other", weight=False),
    "Edges.to": of_edges("to", "other", weight=False),
    "Edges.weight": of_edges("weight", "knows", weight=False),
    "Reading.checks": Edit({}, {"checks": {"adult": "age > 30"}}),
    "Check.condition": Edit({"checks": {"adult": "age > 30"}}, {"checks": {"adult": "age > 40"}}),
    "Check.fatal": Edit(
        {"checks": {"adult": {"condition": "age > 30", "fatal": True}}},
        {"checks": {"adult": "age > 30"}},
    ),
    "Override.checks": of_an_override(
        "checks", {"adult": "true"}, {"checks": {"adult": "age > 30"}}
    ),
    "Columns.nominations": of_a_table("columns", "nominations", "other_id"),
    "Columns.cluster": of_a_table("columns", "cluster", "age"),
    "Study.output": unseen(output="elsewhere"),
    "Study.sink": unseen(**SINK),
    "Study.waves": Edit({"change": {}}, {"waves": ["2", "1"]}),
    "Study.fieldwork": Edit({}, {"fieldwork": {"finished": ["1"]}}),
    "Fieldwork.finished": Edit({"fieldwork": {}}, {"fieldwork": {"finished": ["1", "2"]}}),
    "Fieldwork.target": Edit({"fieldwork": {}}, {"fieldwork": {"target": 65}}, moves=False),
    "Finished.wave": Edit({"fieldwork": {"finished": ["1"]}}, {"fieldwork": {"finished": ["2"]}}),
    "Finished.site": Edit(
        {"fieldwork": {"finished": [{"wave": "2", "site": "north"}]}},
        {"fieldwork": {"finished": [{"wave": "2", "site": "south"}]}},
    ),
    "Analysis.keep_apart": Edit(
        {"min_group_size": 5, "derive": {"kind": "CASE WHEN age > 57 THEN 'rare' ELSE sex END"}}
        | {"indicators": [{"name": "q", "outcome": "hiv", "by": ["kind"]}]},
        {"keep_apart": ["kind"]},
    ),
    "Analysis.population_limits": Edit(
        {"population": 900, "indicators": [{"name": "q", "outcome": "hiv", "weights": "rds2"}]},
        {"population_limits": [600, 2000]},
    ),
    "Study.change": Edit({}, {"change": {}}),
    "Study.pooling": Edit({}, {"pooling": None}),
    "Study.schedule": unseen(**EVERY_HOUR),
    "Study.runner": unseen(runner={"workers": 1}),
    "Study.storage": unseen(storage={"retries": 1}),
    "Study.deadlines": unseen(deadlines={"read": 500}),
    "Query.connection": of_a_table("source", "connection", "sqlite:///b.db", SOURCE),
    "Query.query": of_a_table("source", "query", "select * from survey where age > 20", SOURCE),
    "Sink.connection": of_a_table("sink", "connection", "sqlite:///other.db", SINK, moves=False),
    "Sink.table": of_a_table("sink", "table", "b", SINK, moves=False),
    "Change.independent": of_a_table("change", "independent", True, {"change": {}}),
    "Pooling.weights": of_a_table("pooling", "weights", "population", {"population": 900}),
    "Schedule.cron": Edit(EVERY_HOUR, {"schedule": {"cron": "0 6 * * *"}}, moves=False),
    "Schedule.interval": of_a_table("schedule", "interval", 60, EVERY_HOUR, moves=False),
    "Schedule.timezone": of_a_table("schedule", "timezone", "Asia/Baku", EVERY_HOUR, moves=False),
    "Runner.workers": unseen(runner={"workers": 1}),
    "Runner.dask": unseen(runner={"dask": "local"}),
    "Storage.retries": unseen(storage={"retries": 1}),
    "Storage.block": unseen(storage={"block": "secret/name"}),
    "Storage.keep_runs": unseen(storage={"keep_runs": 1}),
    **{f"Deadlines.{it}": unseen(deadlines={it: 500}) for it in ("read", "wait", "publish", "run")},
    # Reading
    "Reading.columns": Edit({}, NO_TIES),
    "Reading.degree": Edit({}, {"degree": {"max": 4}}),
    "Reading.file": of_a_table("file", "decimal", ",", THOUSANDS),
    "Reading.rename": Edit({}, {"rename": {"hiv": "aware"}}),
    "Reading.missing_codes": Edit(asking(by=["job"]), {"missing_codes": {"job": [3]}}),
    "Reading.types": Edit(asking(by=["job"]), {"types": {"job": {"a": [1, 2], "b": 3}}}),
    "Reading.detection_limits": Edit(
        LOAD, {"detection_limits": {"load": {"lower": 40, "upper": 1000}}}
    ),
    "Reading.joins": Edit(
        asking(outcome="result") | {"joins": [LAB]},
        {"joins": [LAB | {"input": LAB["input"] + "2"}]},
    ),
    "Reading.include": Edit({}, {"include": "age > 21"}),
    "Reading.derive": Edit(derived("age > 30"), derived("age > 40")),
    "Reading.findings": Edit({}, {"findings": {"accept": ["degree_missing"]}}),
    "Reading.overrides": Edit({}, {"overrides": [{"site": "north", "rename": {"hiv": "aware"}}]}),
    "Columns.id": of_a_table("columns", "id", "other_id"),
    "Columns.degree": of_a_table("columns", "degree", "other_degree"),
    "Columns.recruiter": of_a_table("columns", "recruiter", "other_recruiter"),
    "Columns.coupon": of_a_table(
        "columns",
        "coupon",
        "other_coupon",
        BY_COUPON | {"findings": {"accept": "coupons_unmatched"}},
    ),
    "Columns.issued": of_a_table(
        "columns",
        "issued",
        ["first", "second"],
        BY_COUPON | {"findings": {"accept": "coupons_unmatched"}},
    ),
    "Columns.lineage": of_a_table("columns", "lineage", "line", NO_TIES),
    "Columns.site": of_a_table("columns", "site", "other_place", STACKED),
    "Columns.wave": of_a_table("columns", "wave", "other_round", STACKED),
    "Columns.date": of_a_table("columns", "date", "day"),
    "Degree.missing": of_a_table("degree", "missing", "median"),
    "Degree.max": of_a_table("degree", "max", 4),
    "Degree.in_sample": of_a_table("degree", "in_sample", 3),
    "Degree.weights": of_a_table("degree", "weights", "reported", WEIGHTED),
    # The other way round, the file would seem to have lost people, and would be held.
    "FileOptions.sheet": of_a_table(
        "file", "sheet", "a", {"input": "book.xlsx", "file": {"sheet": "b"}}
    ),
    "FileOptions.encoding": of_a_table("file", "encoding", "cp1251", IN_LATIN),
    "FileOptions.separator": of_a_table("file", "separator", ",", moves=False),
    "FileOptions.decimal": of_a_table("file", "decimal", ",", THOUSANDS),
    "FileOptions.dates": of_a_table(
        "file",
        "dates",
        "month first",
        derived("month(day) = 2 OR month(day) = 4", file={"dates": "day first"}),
    ),
    "FileOptions.timezone": of_a_table(
        "file", "timezone", "Asia/Baku", derived("day(stamp) = 1", file={"timezone": "UTC"})
    ),
    "DetectionLimits.lower": Edit(
        LOAD, {"detection_limits": {"load": {"lower": 40, "upper": 1000}}}
    ),
    "DetectionLimits.upper": Edit(
        HIGH_LOAD, {"detection_limits": {"load": {"lower": 20, "upper": 800}}}
    ),
    "Join.input": of_a_join("input", LAB["input"] + "2", LAB),
    "Join.query": of_a_join(
        "query", "select id, 1 - result as result from survey", QUERIED, **ONE_FILE
    ),
    "Join.connection": of_a_join("connection", "sqlite:///b.db", QUERIED, **ONE_FILE),
    "Join.on": of_a_join("on", {"id": "other_id"}, LAB),
    "Join.file": of_a_join("file", {"decimal": ","}, LAB | {"file": {"decimal": "."}}, "both"),
    "FindingPolicy.fatal": Edit({"findings": {"fatal": "degree_missing"}}, {"findings": {}}),
    "FindingPolicy.accept": of_a_table("findings", "accept", "degree_missing"),
    "Override.site": of_an_override("site", "south", rename={"hiv": "aware"}),
    "Override.wave": of_an_override("wave", "1", rename={"hiv": "aware"}),
    "Override.rename": of_an_override("rename", {"hiv": "aware"}),
    "Override.columns": of_an_override("columns", NO_TIES["columns"]),
    "Override.degree": of_an_override("degree", {"max": 4}),
    "Override.file": of_an_override("file", {"decimal": ","}, THOUSANDS),
    "Override.missing_codes": of_an_override("missing_codes", {"job": [3]}, asking(by=["job"])),
    "Override.types": of_an_override("types", {"job": {"a": [1, 2], "b": 3}}, asking(by=["job"])),
    "Override.detection_limits": of_an_override(
        "detection_limits", {"load": {"lower": 40, "upper": 1000}}, LOAD
    ),
    "Override.include": of_an_override("include", "age > 21"),
    "Override.derive": of_an_override("derive", {"x": "age > 40"}, derived("age > 30")),
    # Analysis
    "Analysis.indicators": Edit({}, {"indicators": [*STUDY["indicators"], {"outcome": "aware"}]}),
    **{f"Analysis.{it}": Edit({}, asking(it)) for it in ("regressions", "effects", "multipliers")},
    "Analysis.defaults": of_defaults("weights", "rds2"),
    "Analysis.labels": Edit({}, {"labels": {"columns": {"hiv": "HIV"}}}),
    "Analysis.report": unseen(report={"language": "fr"}),
    "ReportSettings.language": unseen(report={"language": "ru"}),
    "ReportSettings.catalogues": unseen(report={"catalogues": {"sw": "sw.po"}}),
    "ReportSettings.beside": Edit(
        {"methods": ["conservative", "model"]}, {"report": {"beside": "model"}}, moves=False
    ),
    "ReportSettings.key": Edit(CASCADE, {"report": {"key": ["hiv"]}}, moves=False),
    "ReportSettings.text": unseen(report={"text": {"eligibility": "Adults."}}),
    "ReportText.eligibility": unseen(report={"text": {"eligibility": "Adults."}}),
    "ReportText.network_question": unseen(report={"text": {"network_question": "How many?"}}),
    "Analysis.cascade": Edit(CASCADE, {"cascade": ["hiv", "aware"]}),
    "Analysis.characteristics_by": Edit(
        asking(outcome="job", kind="levels", by=["sex"]), {"characteristics_by": "sex"}, moves=False
    ),
    "Analysis.bands": Edit(asking(by=["age"]) | {"bands": {"age": [35]}}, {"bands": {"age": [40]}}),
    "Analysis.population": Edit(
        asking(weights="ss") | {"population": 200}, {"population": {"north": 200, "south": 900}}
    ),
    "Analysis.methods": Edit({}, {"methods": ["conservative", "naive"]}),
    "Analysis.quote": Edit({"methods": ["conservative", "model"]}, {"quote": "model"}),
    "Analysis.level": Edit({}, {"level": 0.9}),
    "Analysis.interval": Edit({"methods": ["naive"]}, {"interval": "logit"}),
    "Analysis.min_group_size": Edit(asking(by=["job"]), {"min_group_size": 22}),
    "Analysis.solver": Edit(asking(outcome="score"), {"solver": {"gap": 0.5}}),
    "Analysis.bootstrap": of_a_table("bootstrap", "seed", 1, BOOTSTRAP),
    "Solver.gap": Edit(asking(outcome="score"), {"solver": {"gap": 0.5}}),
    "Solver.time_limit": unseen(solver={"time_limit": 500}),
    "Solver.retries": unseen(solver={"retries": 1}),
    "Bootstrap.resamples": of_a_table("bootstrap", "resamples", 30, BOOTSTRAP),
    "Bootstrap.seed": of_a_table("bootstrap", "seed", 1, BOOTSTRAP),
    "Labels.columns": of_a_table("labels", "columns", {"hiv": "HIV"}),
    "Labels.levels": of_a_table(
        "labels",
        "levels",
        {"age": {"20": "a", "30": "b", "40": "c"}},
        asking("regressions", covariates=["age"]),
    ),
    "Labels.sites": of_a_table("labels", "sites", {"north": "North"}, moves=False),
    # Questions
    "Question.name": of_a_question("name", "renamed"),
    "Question.outcome": of_a_question("outcome", "aware"),
    "Question.label": of_a_question("label", "HIV"),
    "Question.section": of_a_question("section", "Tests", moves=False),
    "Question.positive": of_a_question("positive", 0),
    "Question.where": of_a_question("where", {"sex": "f"}),
    "Question.sensitivity": of_a_question("sensitivity", {"bias": [2]}),
    "Weighted.weights": of_a_question("weights", "weight"),
    "Indicator.kind": Edit({}, asking(kind="mean")),
    "Indicator.denominator": of_a_question("denominator", "age"),
    "Indicator.by": of_a_question("by", ["sex"]),
    "Indicator.compare": of_a_question("compare", [SEXES]),
    "Regression.family": of_a_question("family", "logistic", "regressions"),
    "Regression.covariates": of_a_question("covariates", ["age"], "regressions"),
    "Regression.categorical": of_a_question("categorical", ["job"], "regressions"),
    "Regression.reference": of_a_question(
        "reference", {"job": 2}, "regressions", categorical=["job"]
    ),
    "Multiplier.count": of_a_question("count", {"north": 100, "south": 300}, "multipliers"),
    "Effect.exposure": of_a_question("exposure", "used", "effects"),
    "Effect.levels": of_a_question("levels", [0, 1], "effects"),
    "Effect.probabilities": of_a_question(
        "probabilities", ["most", "half"], "effects", estimator="horvitz_thompson"
    ),
    "Effect.estimator": of_a_question("estimator", "horvitz_thompson", "effects"),
    "Effect.degree": of_a_question("degree", 30, "effects"),
    "Range.at_least": of_a_question(
        "positive", {"at_least": 40}, outcome="age", positive={"at_least": 30}
    ),
    "Range.below": of_a_question("positive", {"below": 40}, outcome="age", positive={"below": 30}),
    "Comparison.column": of_a_question(
        "compare",
        [{"column": "used", "groups": [0, 1]}],
        compare=[{"column": "arm", "groups": [0, 1]}],
    ),
    "Comparison.groups": of_a_question(
        "compare", [SEXES | {"groups": ["m", "f"]}], compare=[SEXES]
    ),
    "Comparison.contrast": of_a_question(
        "compare", [SEXES | {"contrast": "ratio"}], compare=[SEXES]
    ),
    **{
        f"Sensitivity.{key}": of_a_question("sensitivity", {key: value}, sensitivity={})
        for key, value in {"add": [2], "multiply": [2], "bias": [2], "threshold": 0.3}.items()
    },
    "Defaults.section": of_defaults("section", "Tests"),
    "Defaults.positive": of_defaults("positive", 0),
    "Defaults.where": of_defaults("where", {"sex": "f"}),
    "Defaults.sensitivity": of_defaults("sensitivity", {"bias": [2]}),
    "Defaults.weights": of_defaults("weights", "rds2"),
    "Defaults.by": of_defaults("by", ["sex"]),
    "Defaults.compare": of_defaults("compare", [SEXES]),
    "Defaults.family": of_defaults("family", "logistic", **MODEL),
    "Defaults.covariates": of_defaults("covariates", ["age"], **MODEL),
    "Defaults.categorical": of_defaults("categorical", ["job"], **MODEL),
    "Defaults.reference": of_defaults("reference", {"job": 2}, **MODEL),
}
