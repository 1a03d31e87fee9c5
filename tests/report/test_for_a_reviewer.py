"""What a journal's reviewer looks for: STROBE-RDS's items, and one answer to each question."""

import math
import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath

from depinf_schemas.study import load_study
from depinf_tasks import estimate_table
from depinf_tasks.report.formats.word_tables import table_xml
from depinf_tasks.report.layout import Line, ReportTable
from tests.support.commands import NETWORK, depinf
from tests.support.documents import Documents, columns, previewed, write_desk
from tests.support.studies import publish, solved
from tests.support.surveys import survey

COLUMNS = {"id": "id", "degree": "degree", "recruiter": "recruiter"}
STUDY = """include = "finished = 1"
population = 5000
bands = { age = [30, 45] }
types = { school = { None = 3, Primary = 1, Higher = 2 } }
defaults = { weights = "rds2" }
labels = { levels = { sex = { m = "Men", f = "Women" }, pill = { 1 = "Took it", 5 = "Did not" } } }
indicators = [
    { outcome = ["age", "school", "years"], kind = "levels", by = ["sex"] },
    { outcome = "score", kind = "median", by = ["sex"] },
    { outcome = "hiv", by = ["sex"], compare = [
        { column = "sex", groups = ["f", "m"] },
        { column = "sex", groups = ["f", "m"], contrast = "ratio" },
    ] },
]
regressions = [
    { name = "risk", outcome = "hiv", family = "poisson", covariates = ["sex", "race", "pill"] },
]
"""


def people_of(n, seed):
    rng, people = np.random.default_rng(seed), survey(n, seed)
    first_seed_to_recruit = people.index[people["id"].isin(people["recruiter"])][0]
    people = people.assign(
        finished=~people.index.isin([*range(81, n, 34), first_seed_to_recruit]),
        school=rng.integers(1, 4, n),
        years=rng.choice(["<5", "5-9", "10-19", "over 19"], n),
        race=rng.integers(1, 4, n),
        pill=rng.choice([1, 5], n),
        hiv=people["hiv"].mask(np.arange(n) % 30 == 7),
    )
    people.loc[[50, 60], "degree"], people.loc[[70, 80, 90], "degree"] = np.nan, 0
    people.loc[people.index % 9 == 4, "degree"] = 1
    return people


@pytest.fixture(scope="module")
def one_site(tmp_path_factory):
    """The people, the team's documents and the export's."""
    folder, people = tmp_path_factory.mktemp("one-site"), people_of(420, 1)
    study = load_study(write_desk(folder, people, STUDY))
    publish(solved(study), study)
    assert depinf("export", folder / "study.toml", folder / "shared").status == 0
    return people[people["finished"]], Documents(folder / "results"), Documents(folder / "shared")


def weights_by_the_methods(people, text):
    """Follow the paragraph, each step only if it is there."""
    assert "1 over the person's degree" in text
    assert re.search(
        r"weights, a missing, negative or zero degree .* the median of the positive", text
    )
    assert (
        "raised to the person's number of known ties (their recruiter and their recruits)" in text
    )
    recruits = people["id"].map(people["recruiter"].value_counts()).fillna(0)
    ties, reported = recruits + people["recruiter"].isin(people["id"]), people["degree"]
    return 1 / np.maximum(reported, ties).where(reported > 0, reported[reported > 0].median())


def test_the_methods_alone_reproduce_the_estimate(one_site):
    people, _, shared = one_site
    weights, answered = weights_by_the_methods(people, shared.text), people["hiv"].notna()
    [figure] = [line[1] for line in shared.table(0) if line[0] == "hiv"]
    assert figure.startswith(
        f"{np.average(people['hiv'][answered], weights=weights[answered]):.1%}"
    )
    assert "zero degree (5 people)" in shared.text
    assert "For the variance, a missing or negative degree (2 people)" in shared.text


def test_the_methods_alone_reproduce_the_real_survey(public_data, tmp_path):
    people = pd.read_csv(public_data / "sathcap.csv").rename(
        columns={"sid": "id", "rid": "recruiter"}
    )
    asked = 'indicators = [{ outcome = "hiv", weights = "rds2" }]'
    text = (shown := previewed(write_desk(tmp_path, people, asked))).text
    assert (
        round(np.average(people["hiv"], weights=weights_by_the_methods(people, text)), 3) == 0.383
    )
    assert shown.table(0)[1][1].startswith("38.3% (")


def test_the_methods_name_only_the_tests_that_were_made(tmp_path):
    study = write_desk(tmp_path, survey(200), 'indicators = [{ outcome = "hiv", by = ["sex"] }]')
    text = previewed(study).text
    assert "Wald test" in text
    assert "Bonferroni" not in text


def test_the_flow_of_participants_and_their_missing_answers(one_site):
    people, _, shared = one_site
    assert "respondent-driven sampling" in shared.text
    assert (
        "Of 420 people screened, 11 did not meet the criteria for inclusion, and 409" in shared.text
    )
    everyone = people_of(420, 1)
    seeds = everyone[everyone["recruiter"] == ""]
    with_recruits = seeds["finished"] | seeds["id"].isin(people["recruiter"])
    [line] = shared.sheet("Recruitment").dropna(subset="Seeds").to_dict("records")
    counts = [line[it] for it in ("Screened", "Excluded", "Analysed", "Seeds", "Seeds analysed")]
    assert counts == [420, 11, 409, with_recruits.sum(), seeds["finished"].sum()]
    assert line["Seeds analysed"] < line["Seeds"]
    assert shared.sheet("Key results")["Missing"][0] == people["hiv"].isna().sum()


def test_table_1_has_the_groups_side_by_side_and_its_levels_in_order(one_site):
    people, team, shared = one_site
    upper, lower, *lines = shared.table(1)
    assert team.table(1) == [upper, lower, *lines]
    assert list(dict.fromkeys(filter(None, upper))) == ["All", "Men", "Women"]
    assert [line[0] for line in lines] == [
        "Participants",
        *("age", "Under 30", "30 to under 45", "45 or more"),
        *("school", "None", "Primary", "Higher"),
        *("years", "<5", "5-9", "10-19", "over 19"),
        *("score", "Median", "Quartiles"),
    ]
    by_label, women = {line[0]: line for line in lines}, people[people["sex"] == "f"]
    young, weights = women["age"] < 30, weights_by_the_methods(people, shared.text)[women.index]
    assert by_label["Participants"][7] == str(len(women))
    assert by_label["Under 30"][7:9] == [str(young.sum()), f"{young.mean():.1%}"]
    assert by_label["Under 30"][9].startswith(f"{np.average(young, weights=weights):.1%} (")
    crude = np.quantile(people["score"], 0.5, method="inverted_cdf")
    assert by_label["Median"][2] == f"{crude:#.3g}"


@pytest.mark.parametrize("chosen", ["", 'characteristics_by = "sex"\n'])
def test_table_1_of_uneven_sites(tmp_path, chosen):
    sites = {name: people_of(n, n) for name, n in zip("abcd", (260, 120, 150, 200), strict=True)}
    sites["a"]["years"] = sites["a"]["years"].replace({"<5": "5-9"})
    sites["b"].loc[:5, "years"] = None
    people = pd.concat([its.assign(site=name) for name, its in sites.items()])
    asked = 'pooling = {}\nindicators = [{ outcome = "years", kind = "levels", by = ["sex"] }]'
    upper, _, *lines = previewed(write_desk(tmp_path, people, chosen + asked)).table(1)
    assert [it[0] for it in lines] == [
        "Participants",
        "years",
        "<5",
        "5-9",
        "10-19",
        "over 19",
        "Missing",
    ]
    groups = (
        {"All": people, **dict(list(people.groupby("sex")))}
        if chosen
        else {"All sites": people, **sites}
    )
    assert list(dict.fromkeys(filter(None, upper))) == list(groups)
    for name, members in groups.items():
        counts = [len(members), (members["years"] == "<5").sum(), members["years"].isna().sum()]
        assert [lines[at][upper.index(name)] for at in (0, 2, 6)] == [
            str(it or "") for it in counts
        ]


def test_a_files_own_labels_keep_the_order_of_their_codes(tmp_path):
    people = survey(150).assign(often=np.resize([1, 2, 3], 150))
    labels = {"often": {1: "Never", 2: "Sometimes", 3: "Always"}}
    pyreadstat.write_dta(people, tmp_path / "people.dta", variable_value_labels=labels)
    rows = estimate_table(
        tmp_path / "people.dta",
        columns=COLUMNS,
        methods=["naive"],
        indicators=[{"outcome": "often", "kind": "levels"}],
        regressions=[{"outcome": "score", "covariates": ["often"]}],
    )
    assert list(rows["answer"][:3]) == ["Never", "Sometimes", "Always"]
    assert rows["indicator"].iloc[-1].endswith("vs Always")


def test_two_values_are_one_against_the_other_whatever_their_codes(one_site):
    people, team, shared = one_site
    answered = people.dropna(subset="hiv")
    weights = weights_by_the_methods(people, team.text)[answered.index]
    share = (answered["hiv"] * weights).groupby(answered["pill"]).sum() / weights.groupby(
        answered["pill"]
    ).sum()
    lines = team.sheet("Models").set_index("Level")
    assert lines.at["Took it", "Unadjusted"] == "Reference"
    assert lines.at["Did not", "Unadjusted"] == pytest.approx(share[5] / share[1])
    tables = [copy.table(len(copy.document.tables) - 3) for copy in (team, shared)]
    assert tables[0] == tables[1]
    assert any(line[1] == "Did not" for line in tables[0])


def test_codes_fitted_as_a_number_are_found_and_footnoted(one_site):
    _, team, shared = one_site
    assert "codes_as_number" in team.page
    assert "Codes fitted as a scale" in shared.text
    assert set(team.rows[team.rows["flags"].str.contains("codes_as", na=False)]["covariate"]) == {
        "race"
    }


@pytest.mark.parametrize(
    ("settings", "terms", "is_found"),
    [
        ({}, ["x"], False),
        ({"labels": {"levels": {"x": {10: "a", 20: "b", 30: "c"}}}}, ["x"], True),
        (
            {"labels": {"levels": {"x": {10: "a", 20: "b", 30: "c"}}}, "types": {"x": "number"}},
            ["x"],
            False,
        ),
        ({"types": {"x": {"c": 30, "a": 10, "b": 20}}}, ["x=a vs c", "x=b vs c"], False),
    ],
)
def test_only_a_declaration_makes_labelled_numbers_categorical(settings, terms, is_found):
    people = survey(90).assign(x=np.resize([10, 20, 30], 90))
    model = {"name": "m", "outcome": "score", "covariates": ["x"]}
    rows = estimate_table(
        people, columns=COLUMNS, methods=["naive"], regressions=[model], **settings
    )
    assert list(rows["indicator"][1:]) == [f"m:{term}" for term in terms]
    assert any(it.name == "codes_as_number" for it in rows.attrs["findings"]) == is_found


def test_one_comparison_has_one_p_and_says_why_a_model_differs(one_site):
    _, team, _ = one_site
    rows = team.rows.query("question == 'hiv'").set_index("group")
    assert rows.at["sex=f", "p_association"] == rows.at["sex=f - sex=m", "p_value"]
    assert "Quote this for these two groups" in team.text
    assert "The unadjusted interval differs from the one under Comparisons" in team.text
    assert not [name for name in team.sheet("Models") if "Crude" in name]


def test_the_workbook_has_points_intervals_and_the_population(one_site):
    _, team, _ = one_site
    rows = team.rows.query("question == 'hiv'").set_index("group")
    difference = team.sheet("Comparisons")["Estimate"][0]
    assert difference == pytest.approx(100 * rows.at["sex=f - sex=m", "estimate"])
    line = team.sheet("UNAIDS").iloc[0]
    limits = [line[f"Women, interval, {end}"] for end in ("lower", "upper")]
    assert limits == pytest.approx(list(rows.loc["sex=f", ["ci_low", "ci_high"]]))
    assert line["Population assumed"] == 5000


def test_design_effects_and_homophily_are_in_both_copies(one_site):
    people, team, shared = one_site
    own, exported = (
        it.sheet("Design effects and homophily").set_index("Indicator").loc["hiv"]
        for it in (team, shared)
    )
    assert list(exported) == pytest.approx(list(own), rel=0.005, nan_ok=True)
    [row] = team.rows.query("indicator == 'hiv' and group == 'all'").itertuples()
    assert (own["Design effect"], own["Total design effect"]) == pytest.approx(
        (row.design_effect, row.n / row.n_effective)
    )
    pairs = people.merge(people, left_on="id", right_on="recruiter").dropna(
        subset=["hiv_x", "hiv_y"]
    )
    table = pd.crosstab(pairs["hiv_x"], pairs["hiv_y"]).to_numpy()
    by_chance = table.sum(axis=0) @ table.sum(axis=1) / table.sum()
    assert own["Recruitment homophily"] == round(table.trace() / by_chance, 2)


@pytest.mark.parametrize(
    ("file", "degree", "question", "heading", "in_r"),
    [
        (
            "faux",
            "network.size",
            'outcome = "X", positive = "red"',
            "Differential activity",
            1.03342283930911,
        ),
        ("fauxmadrona", "degree", 'outcome = "disease"', "Population homophily", 1.60397806961622),
    ],
)
def test_the_ratios_are_those_of_rs_rds_package(
    public_data, tmp_path, file, degree, question, heading, in_r
):
    people = pd.read_csv(public_data / f"{file}.csv").rename(
        columns={"recruiter.id": "recruiter", degree: "degree"}
    )
    shown = previewed(write_desk(tmp_path, people, f"indicators = [{{ {question} }}]"))
    assert shown.sheet("Design effects and homophily")[heading][0] == round(in_r, 2)


@pytest.mark.parametrize(
    ("family", "measure"), [("logistic", "odds ratio"), ("poisson", "prevalence ratio")]
)
def test_the_terminal_prints_ratios_and_not_their_logarithms(tmp_path, family, measure):
    people = survey(200).assign(old=lambda it: np.where(it["age"] > 40, "yes", "no"))
    people.to_csv(tmp_path / "a.csv")
    flags = ["--outcome", "hiv", "--covariates", "old", "--family", family]
    [line] = re.findall(r"hiv:old .*", depinf("estimate", tmp_path / "a.csv", *NETWORK, *flags).out)
    shares = people.groupby("old")["hiv"].mean()
    values = shares / (1 - shares) if family == "logistic" else shares
    assert f"{measure}, Yes vs No" in line
    assert f" {values['yes'] / values['no']:.2f} " in line


@pytest.mark.parametrize("figures", range(1, 12, 2))
def test_no_number_is_wider_than_its_column_in_the_widest_usual_font(figures):
    cells = {f"Figure {at}": "-1,210.48 (-12,345 to 119.34)" for at in range(figures)}
    lines = [Line({"Level": "University or any other further education"} | cells, is_lead=True)]
    xml = table_xml(
        ReportTable("", columns("Level"), columns(*cells), lines),
        [""],
        9638,
    )
    points = float(next(iter(re.findall(r'w:sz w:val="(\d+)"', xml)), 18)) / 2
    font = FontProperties(family="DejaVu Sans", weight="bold", size=points)
    widest = max(
        TextToPath().get_text_width_height_descent(it, font, False)[0]
        for it in ("-1,210.48", "(-12,345")
    )
    _, *widths, _ = map(int, re.findall(r'gridCol w:w="(\d+)"', xml))
    assert min(widths) - 140 >= math.floor(20 * widest)
    assert "-" not in (text := re.sub(r"<[^>]+>", " ", xml)), "Word may end a line after a hyphen."
    assert text.count("\N{MINUS SIGN}1") == 2 * figures


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("2026.csv", "survey"),
        ("wave_2.csv", "survey"),
        ("fsw-2026.csv", "fsw"),
        ("people.csv", "people"),
    ],
)
def test_a_draft_is_not_named_for_a_wave_and_leads_to_a_preview(tmp_path, file, name):
    survey().to_csv(tmp_path / file, index=False)
    printed = depinf("init", tmp_path / file, "--output", tmp_path / "study.toml")
    assert load_study(tmp_path / "study.toml").name == name
    assert "depinf preview" in printed.err


def test_both_copies_say_why_the_unaids_sheet_lacks_a_group(one_site):
    _, team, shared = one_site
    why = "The study has no groups that are named as ages and divide at 25."
    assert team.note_under("UNAIDS").endswith(f"{why} Add age to by, and age = [25] to [bands].")
    assert shared.note_under("UNAIDS").endswith(why)


@pytest.mark.parametrize(
    ("cuts", "absent"),
    [
        ([25, 35], ["25 or more"]),
        ([22, 25], ["Under 25"]),
        ([22, 25, 35], ["Under 25", "25 or more"]),
    ],
)
def test_the_advice_of_the_unaids_sheet_gives_both_ages(tmp_path, cuts, absent):
    people = survey(600)
    asked = 'indicators = [{ outcome = "hiv", by = ["sex", "age"%s] }]\n[bands]\nage = %s\n'
    before = previewed(write_desk(tmp_path, people, asked % ("", cuts)))
    assert re.findall("“(.*?)”", before.note_under("UNAIDS").split(", since")[0]) == absent
    advised = asked % (', "age_group"', cuts) + 'age_group = [25]\n[derive]\nage_group = "age"'
    after = previewed(write_desk(tmp_path, people, advised))
    assert after.note_under("UNAIDS").endswith("or was joined to another.")
    line = after.sheet("UNAIDS").iloc[0]
    for name, own in {"Under 25": people["age"] < 25, "25 or more": people["age"] >= 25}.items():
        assert line[f"{name}, estimate"] == pytest.approx(people["hiv"][own].mean())


def test_a_small_study_says_what_its_blanks_and_brackets_mean(tmp_path):
    asked = """population = 5000
    defaults = { weights = "rds2" }
    indicators = [
        { outcome = "sex", kind = "levels" },
        { outcome = "age", label = "Age (years)", kind = "median", by = ["hiv"] },
        { outcome = "hiv" },
    ]
    regressions = [{ name = "risk", outcome = "score", covariates = ["sex"] }]
    """
    study = load_study(write_desk(tmp_path, survey(45), asked))
    publish(solved(study), study)
    assert depinf("export", tmp_path / "study.toml", tmp_path / "shared").status == 0
    shared = Documents(tmp_path / "shared")
    assert "Where the groups are blank, the study did not estimate by group." in shared.text
    assert "overall p" not in shared.text
    assert "Age (years), median" in set(shared.sheet("Indicators")["Indicator"])
    [row] = shared.rows.query("indicator == 'hiv'").itertuples()
    assert f"[{row.people:,.0f}] ({row.people_low:,.0f} to" in shared.page


def test_a_cut_at_25_that_is_given_twice_splits_no_age_further(tmp_path):
    asked = 'indicators = [{ outcome = "hiv", by = ["sex", "age"] }]\nbands = { age = [25, 25] }'
    shown = previewed(write_desk(tmp_path, survey(600), asked))
    assert shown.note_under("UNAIDS").endswith("or was joined to another.")
    assert {"Under 25, estimate", "25 or more, estimate"} < set(shown.sheet("UNAIDS"))
