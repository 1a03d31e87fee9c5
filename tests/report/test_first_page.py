"""The opening table and its sentences, against the rows that they must follow from."""

import re

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.errors import StudyError
from depinf_schemas.study import Study, validated
from tests.figures.studies import people, release_of
from tests.support.documents import footnotes, glance, previewed, write_desk
from tests.support.surveys import survey
from tests.waves.field import report_of

STEPS = ["aware", "treated", "suppressed"]
CASCADE = [
    {"outcome": step, "where": dict.fromkeys(["hiv", *STEPS[:at]], 1)}
    for at, step in enumerate(STEPS)
]
OTHERS = [f"q{at}" for at in range(7)]
CHANGE = {"change": {"independent": True}}


def generated(seed):
    """Sites of different sizes, one of them new, and some answers that really move."""
    rng, sites = np.random.default_rng(seed), {}
    moves = dict(zip(OTHERS, rng.choice([0, 0, 0.3, -0.3], len(OTHERS)), strict=True))
    steps = dict(zip(STEPS, rng.choice([0.6, 0.95, 0.999], 3), strict=True))
    for site, wave in [(site, wave) for site in "abc" for wave in (2024, 2025)][1:]:
        chances = {name: 0.5 + move * (wave == 2025) for name, move in moves.items()}
        chances |= steps | {"hiv": 0.7, "aware": steps["aware"] - 0.25 * (wave == 2024)}
        n = rng.integers(200, 700)
        answers = {name: (rng.random(n) < chance) * 1 for name, chance in chances.items()}
        sites[site, str(wave)] = pd.DataFrame(answers)
    return sites


@pytest.fixture(scope="module", params=range(4))
def study(request, tmp_path_factory):
    asked = [{"outcome": "hiv"}, *CASCADE, {"outcome": OTHERS}]
    folder, sites = tmp_path_factory.mktemp("first"), generated(request.param)
    release = release_of(folder, sites, indicators=asked, cascade=STEPS, **CHANGE)
    return report_of(release), release.estimates.query("quoted and part == '' and wave != '2024'")


def numbers_in(text):
    return [float(it) for it in re.findall(r"[-+]?\d+\.\d+", text)]


def test_each_cell_is_its_row(study):
    report, rows = study
    lines, rows = glance(report), rows.set_index(["question", "site", "wave"])
    keys = ["hiv", *OTHERS[:4], *STEPS]
    assert [label.rstrip("*") for label, _ in lines[::2]] == keys
    assert {label for label, _ in lines[1::2]} == {"Change since 2024"}
    for at, (_, figures) in enumerate(lines):
        assert list(figures) == ["Sites pooled", "a", "b", "c"]
        for site, shown in zip(["(pooled)", *"abc"], figures.values(), strict=True):
            key = keys[at // 2], site, "2024 to 2025" if at % 2 else "2025"
            expected = rows.loc[key, ["estimate", "ci_low", "ci_high"]] if key in rows.index else []
            assert numbers_in(shown) == pytest.approx([100 * it for it in expected], abs=0.051)
    assert "treated is among those for whom hiv is “1” and aware is “Yes”." in "".join(
        footnotes(report, report.at_a_glance[0])
    )


def test_every_clear_change_is_counted_and_the_rest_are_said_once(study):
    report, rows = study
    said = " ".join(report.summary)
    changes = rows.query("waves != ''").assign(is_clear=lambda it: it.ci_low * it.ci_high > 0)
    pooled, single = (changes.query(f"site {it} '(pooled)'") for it in ("==", "!="))
    assert f"together: {pooled['is_clear'].sum()} of 11 tested." in said
    assert f"single sites: {single['is_clear'].sum()} of 22 tested." in said
    assert f"For {(~changes['is_clear']).sum()} changes, the interval is too wide" in said
    assert said.count("too wide to tell") == 1
    named = re.findall(r"(\w+)(?: \(among[^)]*\))? across b and c (rose|fell) by ([\d.]+)", said)
    clear = pooled.query("is_clear").set_index("question")["estimate"]
    assert len(named) == min(len(clear), 5) > 0
    for question, way, amount in named:
        signed = float(amount) * (1 if way == "rose" else -1)
        assert signed == pytest.approx(100 * clear[question], abs=0.051)


def test_only_the_quoted_interval_decides_a_target(study):
    report, rows = study
    [said] = [it for it in report.summary if "95-95-95" in it]
    for row in rows.query("scope == 'pooled' and question in @STEPS").itertuples():
        verdict = "The interval includes the target"
        if row.ci_low >= 0.95 or row.ci_high < 0.95:
            verdict = "Target met" if row.ci_low >= 0.95 else "Short of the target"
        [own] = [it for it in re.split(r"\. (?=[A-Z])", said) if f" {row.question}, " in it]
        assert own.startswith(verdict)
    assert "Since the wave before, aware across b and c rose." in said


def cascade_of(tmp_path, sites, asked, **settings):
    names = [it["outcome"] for it in asked]
    release = release_of(tmp_path, sites, indicators=asked, cascade=names, **settings)
    [said] = [it for it in report_of(release).summary if it.startswith("The care cascade")]
    return said


def passing(n, aware):
    return people(n, hiv=[1, 1, 0], aware=aware, treated=[1], suppressed=[1])


def test_without_a_pool_each_site_is_judged(tmp_path):
    sites = {"a": passing(3000, [1]), "b": passing(900, [1, 0]), "c": passing(60, [1])}
    said = cascade_of(tmp_path, sites, CASCADE, pooling=None)
    assert "Target met: aware at a; " in said
    assert "Short of the target: aware at b. The interval includes the target: aware at c" in said


def test_a_prevalence_before_the_three_steps_has_no_target(tmp_path):
    said = cascade_of(tmp_path, {"a": passing(900, [1, 0])}, [{"outcome": "hiv"}, *CASCADE])
    assert "95-95-95" in said
    assert "hiv" not in said


def test_steps_that_are_shares_of_all_have_the_products_as_targets(tmp_path):
    asked = [{"outcome": step} for step in STEPS]
    sites = {"a": people(9000, aware=[1], treated=[1] * 14 + [0], suppressed=[1] * 4 + [0])}
    said = cascade_of(tmp_path, sites, asked)
    assert "; treated (of all, with a target of 90.3%), 93.3%" in said.partition("Short of")[0]
    assert "Short of the target: suppressed (of all, with a target of 85.7%), 80.0%" in said


def test_key_chooses_the_lines_and_their_order(tmp_path):
    asked = [{"outcome": "hiv"}, *CASCADE, {"outcome": OTHERS}]
    chosen = {"key": ["q6", "suppressed", "hiv"]}
    release = release_of(tmp_path, generated(0), indicators=asked, cascade=STEPS, report=chosen)
    assert [label for label, _ in glance(report_of(release))] == ["q6", "suppressed*", "hiv"]


def test_many_sites_go_on_in_further_tables_after_the_sentences(tmp_path):
    sites = pd.concat(survey(40, at).assign(site=f"s{at}") for at in range(9))
    shown = previewed(write_desk(tmp_path, sites, 'indicators = [{ outcome = "hiv" }]'))
    headings = [it.partition(" (")[0] for at in (0, 1) for it in shown.table(at)[0][1:-1]]
    assert headings == [f"s{at}" for at in range(9)]
    assert shown.text.index("360 people took part") < shown.text.index("(continued)")
    assert set(headings) < set(shown.sheet("Summary"))


@pytest.mark.parametrize(
    ("report", "words"),
    [
        ({"key": ["hvi"]}, "no indicator does. Did you mean 'hiv'?"),
        ({"key": ["sex"]}, "has a figure for each answer"),
        ({"language": "de"}, "Choose one of en, fr, es, pt, ru"),
        ({"beside": "naive"}, "'model', 'tree_bootstrap' or 'ss_bootstrap'"),
        ({"beside": "ss_bootstrap"}, "ss_bootstrap needs population"),
    ],
)
def test_a_setting_that_cannot_be_met_is_refused(report, words):
    asked = [{"outcome": "hiv"}, {"outcome": "sex", "kind": "levels"}]
    with pytest.raises(StudyError, match=re.escape(words)):
        validated(Study, {"name": "a", "indicators": asked, "report": report}, "It")
