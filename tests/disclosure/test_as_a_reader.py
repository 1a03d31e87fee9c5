"""Take only the published files, and try to learn what a small group answered."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest

from tests.support.reader import Reader, everything_in, tables_of_counts

ANSWERS = {
    "gender": ["f", "m", "(other)"],
    "adult": ["yes", "no"],
    "town": ["a", "b", "c"],
    "hiv": [0, 1],
    "aware": [0, 1],
}
KINDS = pd.DataFrame(itertools.product(*ANSWERS.values()), columns=list(ANSWERS))
QUESTIONS = {
    "hiv": ("hiv", {}, '["gender", "town", ["gender", "town"]]'),
    "adults": ("hiv", {"adult": "yes"}, '["town"]'),
    "women": ("hiv", {"gender": "f"}, "[]"),
    "aware": ("aware", {"hiv": 1}, '["gender"]'),
    "aware adults": ("aware", {"hiv": 1, "adult": "yes"}, "[]"),
    "status by gender": ("aware", {}, '[["gender", "hiv"]]'),
}


def as_toml(names):
    text = 'methods = ["naive", "conservative"]\nsolver = { gap = 0.5 }\n'
    for name in names:
        outcome, where, by = QUESTIONS[name]
        conditions = ", ".join(f'{column} = "{value}"' for column, value in where.items())
        text += f'[[indicators]]\nname = "{name}"\noutcome = "{outcome}"\nby = {by}\n'
        text += f"where = {{{conditions}}}\n"
    return text


def invented(rng):
    n = rng.integers(150, 400)
    people = pd.DataFrame({"gender": rng.choice(["f", "m"], n), "adult": "yes"})
    people.loc[rng.choice(n, rng.integers(1, 7), replace=False), "gender"] = "(other)"
    people.loc[rng.choice(n, rng.integers(1, 4), replace=False), "adult"] = "no"
    return people.assign(
        town=rng.choice(ANSWERS["town"], n, p=[0.55, 0.37, 0.08]),
        hiv=(rng.random(n) < 0.4) * 1,
        aware=(rng.random(n) < 0.6) * 1,
        degree=rng.integers(1, 6, n),
    )


def matching(table, tests):
    return np.all(
        [np.ones(len(table), bool), *(table[c].astype(str) == str(v) for c, v in tests)], axis=0
    )


def reader_of(folder):
    reader = Reader(KINDS)
    for table in tables_of_counts(folder):
        for row in table.to_dict("records"):
            outcome, where, _ = QUESTIONS[row["indicator"]]
            group = [test.split("=") for test in row["group"].split(" & ") if test != "all"]
            reader.reads(
                row, matching(KINDS, [*where.items(), *group]), KINDS[outcome].to_numpy() == 1
            )
    return reader


def small_groups(people):
    """Sets of a few people whom an acquaintance could pick out."""
    for columns in (["gender"], ["adult"], ["gender", "town"], ["adult", "town"]):
        for values, members in people.groupby(columns):
            if len(members) < 10:
                yield list(zip(columns, values, strict=True)), members


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.usefixtures("no_report")
@pytest.mark.slow
def test_no_small_groups_cases_can_be_pinned_down(published, seed):
    rng = np.random.default_rng(seed)
    people, names = (
        invented(rng),
        ["hiv", *(name for name in list(QUESTIONS)[1:] if rng.random() < 0.5)],
    )
    for folder in published(people, as_toml(names)):
        reader = reader_of(folder)
        everyone = reader.bounds(KINDS["hiv"] == 1)
        assert everyone[0] <= people["hiv"].sum() <= everyone[1] <= everyone[0] + 8
        # The reader is also told how many people each small group has.
        for tests, members in (groups := list(small_groups(people))):
            reader.learns(matching(KINDS, tests), len(members), len(members))
        assert groups
        for tests, members in groups:
            low, high = reader.bounds(matching(KINDS, tests) & (KINDS["hiv"] == 1))
            assert low <= members["hiv"].sum() <= high
            assert low < high, (folder.name, tests)


def test_the_reader_does_pin_down_what_is_not_protected():
    reader, is_adult, is_case = Reader(KINDS), KINDS["adult"] == "yes", KINDS["hiv"] == 1
    for people, count in ((is_case, 48), (is_case & is_adult, 47)):
        reader.learns(people, count, count)
    assert reader.bounds(is_case & ~is_adult) == (1, 1)


def without_run_details(folder):
    details = r"\d{8}T\d{6}\.\d+Z-\w{6}|\b[0-9a-f]{64}\b|\d{4}-\d\d-\d\dT[\d:.]+Z"
    details += r"|\d+ \w+ \d{4}, \d\d:\d\d"
    return sorted(re.sub(details, "", text) for text in everything_in(folder).values())


@pytest.mark.slow
def test_every_file_is_what_it_would_be_had_the_only_minor_answered_otherwise(published):
    """48 of 200, less 47 of 199. This covers every output, whatever its layout."""
    questions = as_toml(["adults"]).replace('["town"]', "[]")
    questions += '[[indicators]]\nname = "hiv"\noutcome = "hiv"\n'

    def files(minor, cases):
        at = np.arange(200)
        people = pd.DataFrame({"adult": at != minor, "hiv": np.isin(at, cases), "degree": 3})
        team, _ = published(people, questions)
        rows = pd.read_csv(team / "estimates.csv").query("quoted").set_index("indicator")
        assert list(rows.loc["hiv", ["n", "numerator"]]) == [200, 48]
        assert rows.at["adults", "numerator"] in (45, 50)
        return without_run_details(team)

    # Two surveys may draw differently. But if any file held an exact figure, no pair would match.
    assert any(files(at, np.r_[at, 100:147]) == files(at, np.r_[100:148]) for at in range(8))
