"""Medians, the unconditional cascade, multipliers and numbers of people give nobody away."""

import numpy as np
import pandas as pd

from tests.support.reader import everything_in
from tests.support.surveys import survey


def quoted(folder):
    return pd.read_csv(folder / "estimates.csv").query("quoted").set_index(["indicator", "group"])


def test_no_median_or_limit_is_one_persons_own_figure(published):
    income = np.random.default_rng(0).integers(10_000, 60_000, 36) * 10 + 7
    people = survey(36).assign(income=income, job=["a", "b", "c"] * 12)
    people.loc[:1, ["income", "degree"]] = [[9_870_000, 1], [8_760_000, 1]]
    question = 'outcome = "income"\nkind = "median"\nweights = "rds2"\nby = "job"\n'
    compare = 'compare = [{ column = "job", groups = ["a", "b"] }]'
    team, outsiders = published(people, f"[[indicators]]\n{question}{compare}")
    for folder in (team, outsiders):
        figures = pd.read_csv(folder / "estimates.csv")[
            ["estimate", "ci_low", "ci_high"]
        ].to_numpy()
        assert not np.isin(figures, people["income"]).any()
        assert np.abs(figures[np.isfinite(figures)]).max() < 2_000_000
        assert "9870000" not in "".join(everything_in(folder).values())
    ordered = people.sort_values("income")
    exact = ordered["income"][
        (1 / ordered["degree"]).cumsum() >= (1 / ordered["degree"]).sum() / 2
    ].iloc[0]
    assert quoted(team).at[("income", "all"), "estimate"] == round(exact, -3)


def test_what_is_made_from_a_rounded_or_withheld_step_is_so_too(published):
    rng = np.random.default_rng(1)
    people = survey(300).assign(
        hiv=1, aware=rng.random(300) < 0.8, treated=rng.random(300) < 0.6, job="a"
    )
    people.loc[:2, ["job", "aware"]] = "b", True
    people.loc[3:20, ["job", "aware"]] = "c", False
    steps = """cascade = ["aware", "treated"]
    defaults = { by = "job" }
    indicators = [
        { outcome = "aware", where = { hiv = 1 } },
        { outcome = "treated", where = { hiv = 1, aware = 1 } },
    ]"""
    rows = quoted(published(people, steps)[0]).loc["treated:unconditional"]
    assert rows.at["job=c", "status"] == "suppressed"
    assert "rounded" in rows.at["job=a", "flags"]
    assert rows.at["job=a", "numerator"] % 5 == rows.at["job=a", "n"] % 5 == 0


def test_a_size_does_not_give_back_a_count_that_was_rounded(published):
    people = survey(200).assign(age=[17] + [30] * 199)
    questions = """indicators = [{ outcome = "hiv" }]
    [[multipliers]]
    name = "size"
    outcome = "hiv"
    count = 1000
    where = { age = { at_least = 18 } }"""
    team, outsiders = published(people, questions)
    size = quoted(team).loc["size", "all"]
    assert "rounded" in size["flags"]
    assert abs(1000 / size["estimate"] - size["numerator"] / size["n"]) < 1e-4
    assert quoted(outsiders).at[("size", "all"), "estimate"] % 100 == 0
