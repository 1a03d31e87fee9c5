"""A change says when it is not like for like."""

import pytest

from depinf_tasks.report.chapters import describe
from depinf_tasks.report.results import Results
from tests.figures.studies import people, release_of
from tests.support.documents import glance

SURVEYS = {
    (site, wave): people(
        n, months=[1, 5, 8, 20], age=[17, 30, 40], hiv=[0, 0, 0, 1, 1], sex=["f", "m"] * 3 + ["m"]
    )
    for site, n in (("north", 240), ("south", 180))
    for wave in ("2019", "2022", "2025")
}
STUDY = {
    "derive": {"recent": "months < 12", "tested": "recent", "group": "sex"},
    "indicators": [{"outcome": "tested"}, {"outcome": "hiv", "by": "group"}],
    "change": {"independent": True},
}
AT_NORTH = {"site": "north", "wave": "2025"}
TO_2025 = [
    (site, waves) for site in ("north", "(pooled)") for waves in ("2022 to 2025", "2019 to 2025")
]
HIV_BY_GROUP = [("hiv", "group=f"), ("hiv", "group=m")]


def released(folder, override, **more):
    return release_of(folder, SURVEYS, overrides=[override], **STUDY, **more)


def flagged(release):
    rows = release.estimates[release.estimates["flags"].str.contains("definition_changed")]
    return {((it.site, it.wave), (it.indicator, it.group)) for it in rows.itertuples()}


@pytest.mark.parametrize(
    ("changed", "topics", "column"),
    [
        ({"derive": {"recent": "months < 3"}}, [("tested", "all")], "tested"),
        ({"derive": {"group": "CASE WHEN age < 35 THEN 'f' ELSE 'm' END"}}, HIV_BY_GROUP, "group"),
        ({"include": "age >= 18"}, [("tested", "all"), ("hiv", "all"), *HIV_BY_GROUP], "include"),
        ({"derive": {"recent": "MONTHS<12"}}, [], None),
        ({"derive": {"unused": "age + 1"}, "missing_codes": {"age": [99]}}, [], None),
    ],
)
def test_only_the_changes_that_rest_on_it_are_flagged(tmp_path, changed, topics, column):
    release = released(tmp_path, AT_NORTH | changed)
    assert flagged(release) == {(place, topic) for place in TO_2025 for topic in topics}
    found = release.findings.query("name == 'definition_changed'")[["site", "wave", "column"]]
    assert found.to_numpy().tolist() == ([["north", "2025", column]] if column else [])


def test_a_site_that_differs_in_every_wave_is_like_for_like(tmp_path):
    assert not flagged(released(tmp_path, {"site": "north", "include": "age >= 18"}))


def test_the_summary_says_so_and_claims_no_fall(tmp_path):
    release = released(tmp_path, {"wave": "2025", "derive": {"recent": "months < 3"}})
    report = describe(Results(release, for_outsiders=False))
    said, lines = " ".join(report.summary), glance(report)
    assert said.count("Change is not like for like for tested:") == 1
    assert "fell" not in said
    _, changes = lines[[label for label, _ in lines].index("tested") + 1]
    assert set(changes.values()) == {"Not comparable"}


@pytest.mark.parametrize(("policy", "status"), [("accept", "optimal"), ("fatal", "failed")])
def test_the_team_can_accept_it_or_forbid_it(tmp_path, policy, status):
    changed = AT_NORTH | {"derive": {"recent": "months < 3"}}
    release = released(tmp_path, changed, findings={policy: "definition_changed"})
    assert not flagged(release)
    rows = release.estimates.query("quoted and site == 'north' and indicator == 'tested'")
    assert rows.set_index("wave")["status"]["2022 to 2025"] == status
