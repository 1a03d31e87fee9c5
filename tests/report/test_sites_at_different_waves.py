"""A report in which two sites have finished a wave that a third is still recruiting for."""

import pytest

from tests.figures.studies import people, release_of
from tests.support.documents import footnotes
from tests.waves.field import report_of

LABELS = {"a": "Abbey", "b": "Bridge", "c": "Castle"}
# Of ten people, in 2022, 2024 and 2026.
WITH_A_CONDOM = {"2022": 3, "2024": 3, "2026": 8}


def survey(site, wave):
    used, n = WITH_A_CONDOM[wave], 400 + 30 * "abc".index(site) + 10 * (int(wave) % 10)
    return people(n, condom=[1] * used + [0] * (10 - used), prep=[None] if site == "c" else [0, 1])


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    finished = ["2022", "2024", *({"site": site, "wave": "2026"} for site in "ab")]
    return release_of(
        tmp_path_factory.mktemp("different"),
        {(site, wave): survey(site, wave) for site in LABELS for wave in WITH_A_CONDOM},
        indicators=[{"outcome": ["condom", "prep"]}],
        fieldwork={"finished": finished},
        change={"independent": True},
        labels={"sites": LABELS},
    )


@pytest.fixture(scope="module")
def report(release):
    return report_of(release)


def test_the_summary_has_what_the_finished_sites_show_together(report):
    said = " ".join(report.summary)
    assert "for the sites together: 1 of 4 tested." in said
    assert "condom across Abbey and Bridge rose by 50.0 percentage points from 2024 to 2026" in said
    assert "Clear trends over the waves: 1 of 2 tested." in said
    assert "rose by 12.5 percentage points per year from 2022 to 2026" in said


def pictures_in(report, chapter):
    [found] = [it for it in report.chapters if it.title == chapter]
    return found.pictures


def test_a_picture_of_changes_names_both_waves_of_each(report):
    _, changes, trends, *_ = pictures_in(report, "Trends")
    assert [it.get_text() for it in changes.figure.axes[0].get_yticklabels()] == [
        "Sites pooled (2022 to 2024)",
        "Sites pooled (2024 to 2026)",
        "Abbey (2024 to 2026)",
        "Bridge (2024 to 2026)",
        "Castle (2022 to 2024)",
    ]
    assert trends.figure.axes[0].get_yticklabels()[0].get_text() == "Sites pooled (2022 to 2026)"


def test_a_site_that_did_not_ask_is_not_said_to_have_a_small_group(report):
    said = " ".join(footnotes(report, report.at_a_glance[0]))
    assert "(Castle) Withheld: fewer than 10 people answered, or nobody was asked." in said


def test_a_note_calls_the_sites_by_their_labels(tmp_path):
    answers = {site: {"f": 90, "m": 90, "x": 40 if site == "c" else 2} for site in LABELS}
    release = release_of(
        tmp_path,
        {
            (site, wave): people(sum(answers[site].values()), sex=answers[site], degree=[degree])
            for site in LABELS
            for wave, degree in (("2024", 2), ("2026", 3))
        },
        indicators=[{"outcome": "sex", "kind": "levels", "by": ["sex"]}],
        change={},
        labels={"sites": LABELS},
    )
    [trends] = [it for it in report_of(release).chapters if it.title == "Trends"]
    said = " ".join(line.note for line in trends.tables[0].lines)
    assert "The answers at Abbey and Bridge give no figure" in said


def test_a_wave_is_not_marked_for_what_was_wrong_with_the_wave_before(tmp_path):
    waves = {
        ("a", "2024"): people(40, hiv=[0, 1, None, None]),
        ("a", "2026"): people(90, hiv=[0, 1]),
    }
    release = release_of(tmp_path, waves, indicators=[{"outcome": "hiv"}], change={})
    [trends] = [it for it in report_of(release).chapters if it.title == "Trends"]
    marked = [{"small_n", "many_missing"} & {*line.flags} for line in trends.tables[0].lines]
    assert marked == [{"small_n", "many_missing"}, set()]


def test_a_picture_over_the_waves_says_if_it_leaves_figures_out(report):
    captions = [
        it.caption for it in pictures_in(report, "Trends") if "over the waves" in it.caption
    ]
    assert [(it.split(",")[0], it.endswith("are not drawn.")) for it in captions] == [
        ("condom", False),
        ("prep", True),
    ]


def test_design_effects_name_each_answer_once(tmp_path):
    sites = {
        site: people(200, sex={"f": 80, "m": 120 - x, "x": x})
        for site, x in zip("abc", (2, 30, 2), strict=True)
    }
    asked = [{"outcome": "sex", "kind": "levels", "by": ["sex"]}]
    report = report_of(release_of(tmp_path, sites, indicators=asked))
    [design] = [it for it in report.chapters if it.title.startswith("Design effects")]
    above = [it.subheading for it in design.tables[0].texts() if it.subheading]
    assert above == ["sex: f", "sex: m or other", "sex: m", "sex: x"]


def test_the_opening_table_says_once_which_sites_the_pooled_changes_rest_on(tmp_path):
    places = [(site, wave) for site in LABELS for wave in ("2024", "2026")][1:]
    release = release_of(
        tmp_path,
        {place: survey(*place).assign(other=lambda it: 1 - it["condom"]) for place in places},
        indicators=[{"outcome": ["condom", "other", "prep"]}],
        change={},
    )
    report = report_of(release)
    marks, (general, *numbered) = report.marker.marked(report.at_a_glance[0])
    assert "in both waves. It rests on b and c." in general
    assert marks[1::2] == ["", "", "[2]"]
    assert numbered[-1] == "[2] (Sites pooled) It rests on b."


def test_the_opening_table_says_once_what_holds_for_a_whole_site(tmp_path):
    answers = {"hiv": [0, 1], "condom": [0, 0, 1]}
    ids = [f"P{at}" for at in range(120)]
    seeds = {"a": 30, "b": 1}
    release = release_of(
        tmp_path,
        {
            site: people(120, id=ids, recruiter=[None] * count + ids, **answers)
            for site, count in seeds.items()
        },
        indicators=[{"outcome": list(answers)}],
        columns={"id": "id", "degree": "degree", "recruiter": "recruiter", "site": "site"},
        pooling=None,
    )
    report = report_of(release)
    marks, said = report.marker.marked(report.at_a_glance[0])
    assert marks == ["", ""]
    assert said == ["On every line of b: Mostly from one or two seeds."]
