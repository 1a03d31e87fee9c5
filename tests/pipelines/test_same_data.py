"""One file under two names."""

import pandas as pd
import pytest

from depinf_schemas.study import load_study
from depinf_schemas.tables import POOLED
from tests.support.commands import depinf
from tests.support.runs import edit
from tests.support.studies import run_on, write_study, write_wave
from tests.support.surveys import survey

pytestmark = pytest.mark.usefixtures("no_report", "in_this_process")

QUICK = 'methods = ["closed_form"]'
MORE = 'by = ["sex"]\n[[indicators]]\noutcome = "score"\n[change]\n[pooling]\n'
WRITERS = {
    "csv": lambda people, path: people.to_csv(path, index=False, sep=";", decimal=","),
    "parquet": lambda people, path: people.astype({"hiv": bool}).to_parquet(path),
    "xlsx": lambda people, path: people.to_excel(path, index=False),
    "dta": lambda people, path: people.astype({"sex": "category", "score": "float32"}).to_stata(
        path, write_index=False
    ),
}


def with_the_flag(release):
    rows = release.estimates[release.estimates["flags"].str.contains("same_data")]
    return set(zip(rows["site"], rows["wave"], strict=True))


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_copy_is_found_in_any_order_and_format(tmp_path, suffix):
    edit(path := write_study(tmp_path, QUICK, MORE), "{wave}.csv", "{wave}.*")
    copy = survey(seed=0).sample(frac=1, random_state=1).iloc[:, ::-1]
    WRITERS[suffix](copy, tmp_path / "inbox" / "north" / f"2026.{suffix}")
    write_wave(tmp_path, "south", "2026", survey(seed=7))
    release = run_on(load_study(path))
    waves = ("2025", "2026", "2025 to 2026")
    assert with_the_flag(release) == {(site, wave) for site in ("north", POOLED) for wave in waves}
    found = release.findings.query("name == 'same_data'")
    assert list(found["detail"]) == [f"They are those of north {wave}." for wave in (2026, 2025)]
    assert "warning: same_data" in depinf("check", path).out

    WRITERS[suffix](survey(seed=8), tmp_path / "inbox" / "north" / f"2026.{suffix}")
    mended = run_on(load_study(path), release, "second")
    assert not with_the_flag(mended)
    assert "same_data" not in set(mended.findings["name"])


@pytest.mark.parametrize(
    "change", [{"hiv": lambda it: 1 - it["hiv"]}, {"score": lambda it: it["score"] + 0.01}]
)
def test_the_same_people_with_other_answers_are_a_panel(tmp_path, change):
    path = write_study(tmp_path, QUICK, MORE, sites=["north"])
    write_wave(tmp_path, "north", "2026", survey(seed=0).assign(**change))
    assert not with_the_flag(run_on(load_study(path)))


def test_a_copy_is_found_though_each_has_its_own_laboratory_file(tmp_path):
    join = 'by = ["sex"]\n[[joins]]\ninput = "lab/{site}.csv"\non = "id"'
    path = write_study(tmp_path, QUICK, join)
    (tmp_path / "lab").mkdir()
    for seed, site in enumerate(["north", "south"]):
        write_wave(tmp_path, site, "2025", survey().drop(columns="hiv"))
        survey(seed=seed)[["id", "hiv"]].to_csv(tmp_path / "lab" / f"{site}.csv", index=False)
    assert with_the_flag(run_on(load_study(path))) == {("north", "2025"), ("south", "2025")}


def test_sites_that_each_take_their_part_of_one_export_are_not_the_same(tmp_path):
    sites = {"north": "N", "south": "S"}
    parts = "".join(
        f'[[overrides]]\nsite = "{site}"\ninclude = "id LIKE \'{prefix}%\'"\n'
        for site, prefix in sites.items()
    )
    path = write_study(tmp_path, QUICK, parts)
    both = pd.concat([survey(seed=at, prefix=prefix) for at, prefix in enumerate(sites.values())])
    for site in sites:
        write_wave(tmp_path, site, "2025", both)
    assert not with_the_flag(run_on(load_study(path)))


def test_a_large_copy_is_found_in_another_order(tmp_path):
    path, people = write_study(tmp_path, 'methods = ["naive"]'), survey(6000)
    write_wave(tmp_path, "north", "2025", people)
    write_wave(tmp_path, "south", "2025", people[::-1])
    assert len(with_the_flag(run_on(load_study(path)))) == 2


def test_no_hash_is_kept_from_which_a_count_could_be_guessed(tmp_path):
    path = write_study(tmp_path, QUICK)
    edit(path, 'id = "id"\ndegree = "degree"\nrecruiter = "recruiter"', "[degree]\nmax = 3")
    assert {record.people_sha256 for record in run_on(load_study(path)).manifest.site_waves} == {""}
