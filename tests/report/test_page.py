"""The report, in a real browser."""

import re
import shutil
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from benchmarks.large_study import write_large_study
from depinf_schemas.flags import FLAGS
from depinf_schemas.study import load_study
from tests.report.conftest import MARKUP
from tests.support.studies import publish, solved, write_study, write_wave
from tests.support.surveys import survey


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs chromium or google-chrome on the PATH")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        page, trouble = browser.new_context(offline=True).new_page(), []
        page.on(
            "request", lambda it: it.url.startswith(("file:", "data:")) or trouble.append(it.url)
        )
        page.on("console", lambda message: trouble.append(message.text))
        page.on("dialog", lambda dialog: trouble.append(dialog.message))
        yield page
        browser.close()
    assert not trouble


def show(page, output):
    page.goto((Path(output) / "report.html").as_uri())
    return page.inner_text("body")


def fits_a_phone_and_a_desk(page):
    for width in (390, 1200):
        page.set_viewport_size({"width": width, "height": 800})
        if page.evaluate("document.documentElement.scrollWidth") > width:
            return False
    page.set_viewport_size({"width": 390, "height": 800})
    return page.evaluate(
        "[...document.querySelectorAll('.lines td')].every("
        "it => it.getBoundingClientRect().right <= 390)"
    )


def test_the_demos_report(page, demo):
    output, rows = demo
    text = show(page, output)
    order = ("Harbour, 2026: stale", "new, 2026: failed", "1,761 people took part at 3 sites")
    assert sorted(order, key=text.index) == list(order)
    key_results = page.locator("table", has_text="If independent").first
    for site in ("Hillside", "Riverside"):
        row = rows.loc["hiv", site.lower(), "all"]
        line = key_results.locator("tr", has_text=site).first.inner_text()
        assert f"{row['numerator']:.0f}/{row['n']}" in line
        assert f"{row['estimate']:.1%}\t{row['ci_low']:.1%} to {row['ci_high']:.1%}" in line
    for plot in (
        "HIV prevalence, by site",
        "HIV prevalence, over",
        "HIV prevalence: the",
        "The care",
    ):
        assert page.locator(f'svg[aria-label^="{plot}"]').first.bounding_box()["height"] > 80
    for words in (
        *("Riverside: Allows for clustering", "Not included: new.", "Sex: Female", "Age: Under 25"),
        *("prevalence ratios", "degree_missing", "ortools 9", "RDS-II", "Longest chain"),
        *(
            "does not show that nothing changed",
            "does not average out",
            "Weights wrong by a ratio of",
        ),
    ):
        assert words in text
    for words in ("sex=", "age<", "(pooled)", "missing_value", "People by seed", "None", "nan "):
        assert words not in text
    page.get_by_text("Recruitment plots for Hillside").click()
    assert "recruiter and recruit: HIV prevalence" in page.inner_text("body")
    assert page.locator('svg[aria-label^="Recruitment plots for Hillside"]').first.is_visible()
    assert fits_a_phone_and_a_desk(page)
    with_fieldwork = page.pdf().count(b"/Type /Page\n")
    page.add_style_tag(content="#c1, #c1 ~ :not(#c2, #c2 ~ *) { display: none }")
    assert "Key results so far" not in page.inner_text("main")
    assert (pages := page.pdf().count(b"/Type /Page\n")) in range(6, 16)
    assert with_fieldwork <= pages + 2


def test_only_warnings_that_a_shown_row_has_are_listed(page, demo):
    show(page, demo[0])
    marks = "".join(page.locator("td.m").all_text_contents())
    listed = set(filter(None, page.locator("dt").all_text_contents()))
    under = "".join(page.locator("p.foot").all_text_contents())
    notes = re.findall(r"\[\d+\]", under)
    assert notes
    assert set(re.findall(r"\[\w+\]|[†‡≈]", marks)) <= listed | set(notes)
    for flag in page.locator("dt").evaluate_all("terms => terms.map(it => it.id)"):
        assert FLAGS[flag].footnote in under
    assert page.locator("dt#rounded, dt#suppressed, dt#time_limit").count() == 0


def test_a_long_report_folds_its_details_and_links_to_every_question(page, tmp_path):
    study = load_study(write_large_study(tmp_path, questions=12, sites=4, people=150))
    publish(solved(quick := study.model_copy(update={"methods": ("robust",)})), quick)
    show(page, study.output)
    targets = page.locator("nav a").evaluate_all("links => links.map(it => it.hash)")
    assert all(page.locator(target).count() == 1 for target in targets)
    page.locator("nav summary", has_text="Sexual behaviour").click(position={"x": 3, "y": 8})
    page.locator("nav a", has_text="question 4 in").click()
    section = page.locator(":target")
    assert "question 4 in" in section.locator("h3").inner_text()
    assert section.locator("tbody tr:visible").count() == (1 + 10) + 4 * (1 + 1)
    section.get_by_text("Every site and subgroup").click()
    assert section.locator("details tbody tr:visible").count() == 5 * (1 + 10)
    assert fits_a_phone_and_a_desk(page)


def test_each_n_of_table_1_stands_nearer_its_own_percentage(page, tmp_path):
    asked = '[[indicators]]\noutcome = "sex"\nkind = "levels"\n[pooling]'
    study = load_study(write_study(tmp_path, end=asked, sites="abcd"))
    publish(solved(study), study)
    show(page, study.output)
    boxes = (
        page.locator("table.stacked tbody tr")
        .last.locator("td:not(.m)")
        .evaluate_all(
            """cells => cells.map(it => {
            const text = document.createRange();
            text.selectNodeContents(it);
            return [text.getBoundingClientRect(), getComputedStyle(it).borderLeftWidth];
        })"""
        )
    )
    assert [border for _, border in boxes] == ["1px", "0px"] * 5
    gaps = [after["left"] - before["right"] for (before, _), (after, _) in pairwise(boxes)]
    assert min(gaps[1::2]) > 16


def test_users_text_stays_text(page, hostile):
    assert MARKUP in show(page, hostile)
    assert page.locator("img, script, r").count() == 0
    assert "{=1+1}" in page.locator("svg").first.text_content()
    saved = pd.read_csv(hostile / "estimates.csv")
    assert set(saved["indicator"]) == {"'=1+1", "'=age"}
    assert saved["site"].str.startswith("'@").all()


def test_a_report_with_nothing_to_show(page, tmp_path):
    study = load_study(
        write_study(tmp_path, top="min_group_size = 100", end='by = ["sex"]\n[change]\n[pooling]')
    )
    write_wave(tmp_path, "north", "2026", survey())
    publish(solved(study), study)
    assert "Withheld" in show(page, study.output)


def test_a_report_that_quotes_the_model_and_has_an_open_ratio(page, tmp_path):
    compare = 'compare = [{ column = "sex", groups = ["f", "m"], contrast = "ratio" }]'
    study = load_study(write_study(tmp_path, 'quote = "model"', f"{compare}\n[change]\n[pooling]"))
    people = survey().assign(hiv=lambda it: it["hiv"] * (it["sex"] == "f"))
    write_wave(tmp_path, "north", "2026", people)
    publish(solved(study), study)
    assert "no bound, and assumes unbiased recruitment" in show(page, study.output)
    assert "model interval, no bound" in page.locator("thead").first.inner_text()
    assert "to ∞" in page.locator("table", has_text="f over m").first.inner_text()
