"""A median is somebody's own answer."""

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


def test_a_median_that_many_share_is_exact_and_one_that_was_shortened_says_so(published):
    people = survey(200).assign(income=np.arange(200) * 1001 + 7, age=np.arange(200) // 20 + 20)
    team, _ = published(people, 'indicators = [{ outcome = ["age", "income"], kind = "median" }]')
    rows = quoted(team).fillna({"note": ""})
    assert list(rows.loc[("age", "all"), ["estimate", "note"]]) == [people["age"][99], ""]
    assert rows.at[("income", "all"), "estimate"] == round(people["income"][99], -2)
    assert "three figures" in rows.at[("income", "all"), "note"]
