"""The report, in a real browser."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from depinf_schemas.errors import InputError
from depinf_schemas.study import Study, load_study
from depinf_tasks.pipeline.plan import failed
from depinf_tasks.simulate.demo import write_demo
from tests.invented import publish, solved, survey, write_study, write_wave

MARKUP = "<img src=x onerror=alert(1)>$\\bad$"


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


def show(page, study):
    page.goto((Path(study.output) / "report.html").as_uri())
    return page.inner_text("body")


def test_the_demos_report(page, tmp_path):
    study = load_study(write_demo(tmp_path))
    outcomes = solved(study)
    publish(outcomes, study)
    broken = [
        failed((site, "2026"), "a.csv", InputError("It is cut short."))
        for site in ("harbour", "new")
    ]
    rows = publish(broken, study).estimates.query(
        "wave == '2026' and indicator == 'hiv' and group == 'all'"
    )
    text = show(page, study)

    assert (
        text.index("harbour, 2026: stale")
        < text.index("new, 2026: failed")
        < text.index("Quote the bold")
    )
    for site in ("hillside", "riverside"):
        [row] = rows.query("site == @site and method == 'conservative'").itertuples()
        line = page.locator("table").first.locator("tr", has_text=site).first
        assert line.locator("b").inner_text() == f"{row.ci_low:.1%} to {row.ci_high:.1%}"
        assert ("chain dependence" in line.inner_text()) == (site == "riverside")
    for plot in (
        "Forest plot of hiv",
        "Trend of hiv",
        "Sensitivity of hiv",
        "The care cascade",
        "Recruitment at",
    ):
        assert page.locator(f'svg[aria-label^="{plot}"]').first.bounding_box()["height"] > 80
    for words in (
        "Not included: new.",
        "Bottleneck",
        "Homophily: hiv",
        "degree_missing",
        "ortools 9",
        "RDS-II",
        "no evidence of no change",
        "does not average out",
        "Weights wrong by a ratio of",
    ):
        assert words in text
    assert "missing_value" not in text  # Its counts would give the cascade's numerators away.
    for width in (1100, 390):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.pdf().count(b"/Type /Page\n") in range(4, 14)


def test_users_text_stays_text(page, tmp_path):
    people = survey().replace({"sex": {"f": MARKUP}})
    study = load_study(write_study(tmp_path, sites=[]))
    settings = study.model_dump() | {"name": f"</title>{MARKUP}"}
    settings["indicators"] = [{"name": "=1+1", "outcome": "hiv", "by": ["sex"]}]
    study = Study.model_validate(settings)
    write_wave(tmp_path, "@north" if os.name == "nt" else "@<b>north", "2025", people)
    publish(solved(study), study)
    assert MARKUP in show(page, study)
    assert page.locator("img, script, td b b").count() == 0
    assert "<img src=x" in page.locator("svg").first.text_content()
    saved = pd.read_csv(f"{study.output}/estimates.csv")
    assert set(saved["indicator"]) == {"'=1+1"}
    assert saved["site"].str.startswith("'@").all()


def test_a_report_with_nothing_to_show(page, tmp_path):
    study = load_study(
        write_study(tmp_path, top="min_group_size = 100", end='by = ["sex"]\n[change]\n[pooling]')
    )
    write_wave(tmp_path, "north", "2026", survey())
    publish(solved(study), study)
    assert "Withheld" in show(page, study)


def test_a_report_that_quotes_the_model_and_has_an_open_ratio(page, tmp_path):
    compare = 'compare = [{ column = "sex", groups = ["f", "m"], contrast = "ratio" }]'
    study = load_study(write_study(tmp_path, 'quote = "model"', f"{compare}\n[change]\n[pooling]"))
    people = survey().assign(hiv=lambda it: it["hiv"] * (it["sex"] == "f"))
    write_wave(tmp_path, "north", "2026", people)
    publish(solved(study), study)
    assert "no bound, and assumes unbiased recruitment" in show(page, study)
    assert "model interval, no bound" in page.locator("th").all_inner_texts()[5]
    assert "to ∞" in page.locator("details", has_text="The figures for hiv").text_content()
