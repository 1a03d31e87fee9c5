"""Flags, study files and their errors. None of this needs Prefect."""

import json
import re
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.study import load_study
from depinf_tasks.ingest.inbox import find_inputs
from tests.support.commands import NETWORK, depinf, estimate
from tests.support.studies import solved, write_study, write_wave
from tests.support.surveys import survey


@pytest.fixture
def data(tmp_path):
    return write_wave(tmp_path, "north", "2025", survey())


def modules_after(*arguments):
    script = (
        "import sys, atexit; atexit.register(lambda: print(*sys.modules)); "
        "from depinf_flows.cli import main; sys.exit(main())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return set(done.stdout.split())


def test_help_imports_nothing_heavy_and_estimate_never_imports_prefect(data):
    assert not modules_after("estimate", "--help") & {"numpy", "pandas", "pydantic", "prefect"}
    assert "prefect" not in modules_after("estimate", data, *NETWORK, "--outcome", "hiv")


def test_the_three_formats_agree(data):
    flags = ["estimate", data, *NETWORK, "--outcome", "hiv", "--level", 0.9]
    rows, records = estimate(*flags[1:]).rows, json.loads(depinf(*flags, "--format", "json").out)
    in_full = depinf(*flags, "--all-methods").out
    fixed = [
        "indicator",
        "group",
        "method",
        "n",
        "estimate",
        "se",
        "ci_low",
        "ci_high",
        "variance",
        "variance_attained",
        "gap",
        "status",
        "flags",
    ]
    assert list(rows)[:13] == list(records[0])[:13] == in_full.split()[:13] == fixed
    assert [record["se"] for record in records] == list(rows["se"])
    assert rows["ci_high"][0] == pytest.approx(rows["estimate"][0] + 1.6448536 * rows["se"][0])


def test_negative_missing_codes_are_not_taken_for_flags(tmp_path):
    path = write_wave(tmp_path, "a", "1", survey().assign(age=[-9, -8, 77] + [30, 40, 50] * 19))
    codes = ["--missing-codes", "-9,-8", "--missing-codes", "age=77"]
    rows = estimate(path, *NETWORK, "--outcome", "age", *codes).rows
    assert list(rows.loc[0, ["n", "missing", "estimate"]]) == [57, 3, pytest.approx(40)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--degree degre", "Did you mean 'degree'?"),
        ("--degre degree", "Did you mean '--degree'?"),
        ("", "max_degree = n - 1"),
        ("--max-degree -1", "degree.max"),
        ("--max-degree 3 --level 95", "level"),
        ("--max-degree 3 --gap nan", "solver.gap"),
        ("--max-degree 3 --recruiter recruiter", "name the id column"),
        ("--max-degree 3 --coupon id", "go together"),
        ("--max-degree 3 --weights rds2", "need reported degrees"),
        ("--degree degree --weights ss", "Give population"),
        ("--degree degree --weights ss --population 5", "smaller than the sample"),
        ("--degree degree --missing-degree tie", "Did you mean 'ties'?"),
        ("--degree degree --id id --by id", "identifies people"),
        ("--degree degree --id id --edges nowhere.csv", "no such file"),
        ("--degree degree --where age>3", "--where takes"),
        ("--degree degree --covariates age --by sex", "--by does not apply"),
        ("--degree degree --covariates hiv --family logistic", "Separation"),
        ("--degree degree --methods chain", "follow recruitment"),
        ("--degree degree --accept blank_id", "cannot be accepted"),
        ("--degree degree --encoding nope", "not an encoding"),
    ],
)
def test_bad_flags(data, flags, message):
    printed = estimate(data, "--outcome", "hiv", *flags.split())
    assert (printed.status, printed.out) == (2, "")
    assert message in printed.err


@pytest.mark.parametrize(
    ("top", "end", "message"),
    [
        ('outptu = "x"', "", "Unknown key 'outptu'. Did you mean 'output'?"),
        ("", 'weight = "rds2"', "indicators[1]: Unknown key 'weight'. Did you mean 'weights'?"),
        ("", "where = { age = { bellow = 3 } }", "indicators[1].where.age: Unknown key 'bellow'"),
        ("", "[solver]\ngap = 2", "solver.gap: Input should be less than 1"),
        ('methods = ["genral"]', "", "Did you mean 'general'?"),
        ("", "by = [", "not valid TOML"),
        ("", '[[indicators]]\nname = "hiv"\noutcome = "age"', "used 2 times"),
        ("", '[schedule]\ncron = "every day"', "cron"),
        ("", '[schedule]\ncron = "0 6 * * *"\ntimezone = "Africa/Nairobbi"', "'Africa/Nairobi'?"),
        ("", '[schedule]\ncron = "0 0 6 * * *"', "five fields"),
        ("", '[schedule]\ncron = "0 6 * * 5L"', "Prefect cannot run"),
        ("", '[schedule]\ncron = "0 6 30 2 *"', "Prefect cannot run"),
        ("", "[deadlines]\nread = 0", "deadlines.read"),
        ("", "[schedule]", "either cron or interval"),
        ("", '[findings]\nfatal = ["near_mach"]', "Did you mean 'near_match'?"),
        ('cascade = ["hvi"]', "", "no indicator is 'hvi'"),
        ('output = "results/{site}"', "", "one folder"),
        ('output = "s3://key:SECRET@bucket/x"', "", "holds credentials"),
        ('output = "nonsense://x"', "", "not a kind of URL"),
        ("", '[storage]\nsecret = "SECRET"', "Unknown key 'secret'"),
    ],
)
@pytest.mark.parametrize("command", ["run", "check"])
def test_bad_study_files(tmp_path, command, top, end, message):
    printed = depinf(command, write_study(tmp_path, top, end))
    assert printed.status == 2
    assert message in printed.err
    assert "SECRET" not in printed.err
    assert not (tmp_path / "results").exists()


def test_nothing_to_run(tmp_path):
    assert "Cannot read the study file" in depinf("run", tmp_path / "none.toml").err
    assert "No file matches" in depinf("run", write_study(tmp_path, sites=[])).err
    assert "Did you mean 'north'?" in depinf("run", write_study(tmp_path), "--site", "nort").err
    assert "has no [schedule]" in depinf("serve", write_study(tmp_path)).err


def test_check_shows_every_site_wave_and_publishes_nothing(tmp_path):
    study = write_study(tmp_path)
    write_wave(
        tmp_path,
        "south",
        "2025",
        survey().assign(degree=lambda it: it["degree"].mask(it.index == 3)),
    )
    printed = depinf("check", study)
    assert printed.status == 0
    assert printed.out.split()[:7] == [
        "site",
        "wave",
        "people",
        "seeds",
        "ties",
        "depth",
        "repairs",
    ]
    assert printed.out.splitlines()[2].split()[:5] == ["south", "2025", "60", "6", "54"]
    assert "degree_missing (column 'degree'; row 5)" in printed.out
    write_wave(tmp_path, "west", "2025", survey().assign(hiv=2))
    printed = depinf("check", study)
    assert (printed.status, "north" in printed.out, "west/2025.csv" in printed.err) == (
        2,
        True,
        True,
    )
    assert not (tmp_path / "results").exists()


def test_patterns_leave_out_edge_lists_and_results(tmp_path):
    folder = tmp_path / "a [study]"
    for name in (
        "n_1/w1.CSV",
        "n_1/w1-ties.csv",
        "n_1/w10.csv",
        "n_1/w2.csv",
        "results/estimates.csv",
    ):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    path = write_study(folder, 'edges = "{site}/{wave}-ties.csv"', sites=[])
    path.write_text(path.read_text().replace("inbox/", ""))
    files = find_inputs(load_study(path))
    assert [(file.site, file.wave) for file in files] == [
        ("n_1", "w1"),
        ("n_1", "w2"),
        ("n_1", "w10"),
    ]
    assert files[0].edges == (folder / "n_1" / "w1-ties.csv").as_posix()


@pytest.mark.parametrize("dropped", [[], ["recruiter", "degree"]])
def test_init_drafts_a_study_that_runs(tmp_path, monkeypatch, dropped):
    monkeypatch.chdir(tmp_path)
    survey().drop(columns=dropped).assign(wave=3).to_excel("wave one.xlsx", index=False)
    printed = depinf("init", "wave one.xlsx")
    assert tomllib.loads(printed.out)["input"] == "wave one.xlsx"
    assert "P00" not in printed.out
    [outcome] = solved(load_study("study.toml"))
    assert list(outcome.rows["indicator"].unique()) == ["hiv", "sex:f", "sex:m", "age", "score"]
    assert (outcome.key, outcome.record.summary["ties"]) == (("main", "1"), 0 if dropped else 54)
    assert "exists already" in depinf("init", "wave one.xlsx").err


def test_the_demo_leaves_other_studies_alone(tmp_path):
    write_study(tmp_path)
    assert "holds another study" in depinf("demo", tmp_path).err


@pytest.mark.parametrize(("cron", "time"), [("@daily", "00:00"), ("30 6 * * MON", "06:30")])
def test_check_prints_the_next_three_runs(tmp_path, cron, time):
    study = write_study(tmp_path, end=f'[schedule]\ncron = "{cron}"\ntimezone = "Africa/Nairobi"')
    days = re.findall(rf"\w{{3}} (\S+) {time}\n", depinf("check", study).out)
    assert [gap.days for gap in np.diff(pd.to_datetime(days).to_pydatetime())] == [
        1 if "@" in cron else 7
    ] * 2


def test_check_refuses_an_output_that_cannot_be_written(tmp_path):
    (tmp_path / "taken").write_text("A file, where a folder is needed.")
    printed = depinf("check", write_study(tmp_path, 'output = "taken/results"'))
    assert (printed.status, "ready" in printed.out, "Cannot" in printed.err) == (2, False, True)
