"""Sites that publish for themselves, and a centre."""

from depinf_schemas.study import load_study
from tests.support.studies import STUDY, publish, solved, write_wave
from tests.support.surveys import survey

SITES = ("east", "north", "south")


def publish_site(folder, site, top="", end="", waves=("2025",), people=None):
    home = folder / "sites" / site
    for later, wave in enumerate(waves):
        seed = 10 * SITES.index(site) + later
        write_wave(home, site, wave, survey(seed=seed) if people is None else people)
    (home / "study.toml").write_text(STUDY % (top, end), encoding="utf-8")
    study = load_study(home / "study.toml")
    publish(solved(study), study)
    return home / "results" / "estimates.parquet"


def write_centre(folder, top="", end="", combine='"sites/*/results"'):
    text = STUDY.replace('input = "inbox/{site}/{wave}.csv"', f"combine = {combine}")
    (folder / "study.toml").write_text(text % (top, f"{end}\n[change]\n[pooling]"), "utf-8")
    return folder / "study.toml"
