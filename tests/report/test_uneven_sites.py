"""A report of sites that differ in their subgroups, answers and waves."""

import numpy as np
import pytest
from matplotlib.text import Text

from depinf_schemas.study import load_study
from depinf_tasks.pipeline.release.next_release import next_release
from depinf_tasks.report.chapters import describe
from depinf_tasks.report.columns import SITE
from depinf_tasks.report.plots.cascade import Bar, cascade_plot
from depinf_tasks.report.plots.estimates import trend_plot
from depinf_tasks.report.results import Results
from depinf_tasks.results.names import Names
from depinf_tasks.results.table import rows_in
from depinf_tasks.waves.timeline import timeline_of
from tests.support.documents import footnotes, glance
from tests.support.studies import solved, write_study, write_wave
from tests.support.surveys import survey

QUESTIONS = """by = ["sex", "job"]
[[indicators]]
outcome = "job"
kind = "levels"
[[regressions]]
name = "risk"
outcome = "age"
covariates = ["job"]
[labels.sites]
north = "The North"
[pooling]
[change]"""
JOBS = {
    ("north", "2024"): "abcd",
    ("north", "2025"): "abcd",
    ("north", "2026"): "bd",
    ("south", "2025"): "abcd",
    ("south", "2026"): "abcd",
}


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("uneven")
    study = load_study(write_study(folder, end=QUESTIONS, sites=()))
    for seed, (key, jobs) in enumerate(JOBS.items()):
        sex = np.repeat(["f", "m", "x"] if key[0] == "south" else ["f", "m"], 120)
        people = survey(len(sex), seed).assign(sex=sex, job=np.resize([*jobs], len(sex)))
        write_wave(folder, *key, people)
    return next_release(solved(study), study, None, "", force=False)


@pytest.fixture(scope="module")
def report(release):
    return describe(Results(release, for_outsiders=False))


def pooled(report, chapter, at=0):
    [found] = [it for it in report.chapters if it.title == chapter]
    table = found.tables[at]
    return table, [line for line in table.lines if line.cells["site"] == "Sites pooled"]


def test_groups_and_answers_keep_their_order_when_the_first_site_lacks_some(report):
    groups = [line.cells["group"] for line in pooled(report, "Indicators")[1]]
    assert groups == ["All", *(f"sex: {it}" for it in "fmx"), *(f"job: {it}" for it in "abcd")]
    assert [line.cells["answer"] for line in pooled(report, "Indicators", 1)[1]] == [*"abcd"]


def test_a_note_marks_its_own_lines_and_uses_the_sites_labels(report):
    table, lines = pooled(report, "Indicators")
    marks, notes = report.marker.marked(table)
    numbers = tuple(it[:3] for it in notes if it.endswith("Not included: The North."))
    marked = [
        line.cells["group"] for line, it in zip(lines, marks, strict=False) if it.endswith(numbers)
    ]
    assert marked == ["sex: x", "job: a", "job: c"]
    assert pooled(report, "UNAIDS")[1][0].note == "(sex: x) Not included: The North."


def test_each_pooled_term_stands_under_its_own_reference(report, release):
    shown, reference = {}, None
    for line in pooled(report, "Models")[1]:
        figure = line.cells["unadjusted"]
        if figure == "Reference":
            reference = line.cells["level"]
        elif line.cells["covariate"] != "Intercept":
            shown[f"risk:job={line.cells['level']} vs {reference}"] = figure.value.value
    rows = release.estimates.query("quoted and scope == 'pooled' and wave == '2026'")
    terms = rows.query("part == 'term'").set_index("indicator")["estimate"]
    assert shown == terms.to_dict()
    assert {"risk:job=d vs a", "risk:job=d vs b"} < set(shown)


def test_intercepts_of_different_references_are_not_combined(release):
    rows = release.estimates.query("quoted and indicator == 'risk:intercept'")
    combined, absent = rows.query("scope != 'site_wave'"), rows.query("status == 'failed'")
    assert absent["note"].str.contains("describe different people").all()
    assert len(absent) == 3
    places = combined.drop(absent.index)[["site", "wave"]]
    assert set(places.itertuples(index=False, name=None)) == {
        ("(pooled)", "2024 to 2025"),
        ("north", "2024 to 2025"),
        ("south", "2025 to 2026"),
        ("(pooled)", "2024"),
        ("(pooled)", "2025"),
    }


def timeline_in(release):
    return timeline_of(release.manifest.study_settings(), release.manifest.site_waves)


def test_the_pooled_trend_skips_a_wave_that_lacks_a_site(release):
    rows = release.estimates.query("quoted and indicator == 'hiv' and group == 'all'")
    first, *later = rows.query("scope == 'pooled'")["estimate"]
    names = Names(release.manifest.study_settings())
    [panel] = trend_plot(rows_in(rows.query("waves == ''")), names, timeline_in(release)).axes
    lines = {line.get_label().strip(): line for line in panel.lines}
    np.testing.assert_array_equal(lines["All sites"].get_ydata(), [np.nan, *later])
    np.testing.assert_array_equal(lines["Some sites only"].get_ydata(), [first, np.nan, np.nan])
    assert lines["Some sites only"].get_linestyle() == "None"


def test_a_site_keeps_its_colour_where_another_has_no_figure(release):
    rows = rows_in(
        release.estimates.query("quoted and indicator == 'hiv' and group == 'all' and waves == ''")
    )
    without = [row.absent("suppressed", "") if row.site == "north" else row for row in rows]
    names = Names(release.manifest.study_settings())
    whole, part = (
        {
            line.get_label(): line.get_color()
            for line in trend_plot(it, names, timeline_in(release)).axes[0].lines
        }
        for it in (rows, without)
    )
    assert part.items() < whole.items()


def test_the_cascade_is_labelled_with_the_figures_of_its_table(release):
    row = rows_in(release.estimates.query("quoted and indicator == 'hiv'"))[0]
    bars = [Bar("HIV", row._replace(estimate=0.9248))]
    panels = cascade_plot({"All sites": bars, "north": bars}).axes
    assert [panel.texts[0].get_text() for panel in panels] == ["92.5%", "92.5"]


def test_pooled_terms_on_different_sites_have_their_own_numbers_of_people(tmp_path):
    study = load_study(write_study(tmp_path, end=QUESTIONS, sites=()))
    for site, jobs in (("north", "abc"), ("south", "ac")):
        write_wave(tmp_path, site, "2026", survey(240).assign(job=np.resize([*jobs], 240)))
    release = next_release(solved(study), study, None, "", force=False)
    _, lines = pooled(describe(Results(release, for_outsiders=False)), "Models")
    sizes = {
        it.cells["level"]: str(it.cells.get("people", "")) for it in lines if "level" in it.cells
    }
    assert sizes == {"a": "", "b": "240", "c": "480"}


def test_figures_call_the_pool_what_the_tables_call_it(report):
    pictures = [it for chapter in report.chapters for it in chapter.pictures]
    texts = {it.get_text().strip() for _, figure in pictures for it in figure.findobj(Text)}
    assert "Sites pooled" in texts
    assert "All sites" not in texts


def test_the_summary_dates_a_site_that_missed_the_latest_wave(tmp_path):
    study = load_study(write_study(tmp_path, end="[pooling]", sites=()))
    for site, wave, cases in (("east", "2026", 40), ("north", "2026", 60), ("south", "2025", 20)):
        write_wave(tmp_path, site, wave, survey(200).assign(hiv=np.arange(200) < cases))
    release = next_release(solved(study), study, None, "", force=False)
    report = describe(Results(release, for_outsiders=False))
    [(_, figures)] = glance(report)
    assert {site: figure[:5] for site, figure in figures.items()} == {
        "Sites pooled, 2026": "25.0%",
        "east, 2026": "20.0%",
        "north, 2026": "30.0%",
        "south, 2025": "10.0%",
    }
    assert "(Sites pooled) Not included: south." in footnotes(report, report.at_a_glance[0])[-1]
    [picture] = report.chapters[0].pictures
    labels = [label.get_text() for label in picture.figure.axes[0].get_yticklabels()]
    assert labels == ["Sites pooled", "east", "north", "south (in 2025)"]
    assert picture.caption.endswith("does not include south.")


def test_a_site_stands_above_its_lines_where_it_has_several(report):
    by_subgroup = pooled(report, "Indicators")[0].seen_in("document")
    above = [printed.subheading for printed in by_subgroup.texts() if printed.subheading]
    assert above == ["Sites pooled", "The North", "south"]
    assert [column.heading for column in by_subgroup.label_columns] == ["Group"]
    assert SITE in pooled(report, "Key results")[0].seen_in("document").label_columns


def test_no_two_tables_have_one_caption(report):
    captions = [
        chapter.caption_of(table)
        for chapter in report.chapters_in("document")
        for table in chapter.seen_in("document", details=True)
    ]
    assert len(set(captions)) == len(captions) > 6


def test_a_withheld_site_is_named_in_the_figure_and_among_the_numbers_of_people(tmp_path):
    asked = 'where = { town = 1 }\nweights = "rds2"'
    study = load_study(write_study(tmp_path, "population = 900", asked, sites=()))
    for site, residents in (("east", 150), ("north", 120), ("south", 197)):
        write_wave(
            tmp_path, site, "2026", survey(200).assign(town=1 * (np.arange(200) < residents))
        )
    write_wave(tmp_path, "west", "2026", survey(200).assign(town=1 * (np.arange(200) < 4)))
    report = describe(
        Results(next_release(solved(study), study, None, "", force=False), for_outsiders=False)
    )
    key_results, numbers, *_ = report.chapters
    assert [text.get_text() for text in key_results.pictures[0].figure.axes[0].texts] == [
        "Withheld"
    ]
    *_, west = numbers.tables[0].lines
    assert {"west", "None given"} < set(west.cells.values())
    assert footnotes(report, numbers.tables[0])[0].startswith("None given: the percentage is not")


def test_a_blank_among_the_design_effects_has_its_reason(tmp_path):
    asked = '[[indicators]]\nname = "of_women"\noutcome = "hiv"\nwhere = { sex = "f" }'
    notes = []
    for end in ("", asked):
        study = load_study(write_study(tmp_path, end=end, sites=()))
        write_wave(tmp_path, "north", "2026", survey(200))
        release = next_release(solved(study), study, None, "", force=False)
        *_, design, _ = describe(Results(release, for_outsiders=False)).chapters
        notes.append(design.tables[0].note)
    assert notes[0] == ""
    assert "only for a question that everyone is asked" in notes[1]
