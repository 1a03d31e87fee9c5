"""A small multi-site HIV study, invented from a seed."""

from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, timedelta
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from depinf_schemas.errors import StudyError
from depinf_tasks.simulate.network import community_network
from depinf_tasks.simulate.recruitment import recruit
from depinf_tasks.system.storage import storage_errors

# Population, and prevalence in each community. Riverside's two barely mix, to show the warning.
_SITES = {"harbour": (6000, [0.32]), "hillside": (4000, [0.2]), "riverside": (5000, [0.1, 0.5])}
_WAVES = ("2024", "2025", "2026")
_TARGET, _SO_FAR = 600, 260


def simulate_wave(
    population: int, prevalence: list[float], care: float, size: int, rng: np.random.Generator
) -> pd.DataFrame:
    """One survey. ``care`` is the chance of passing each step of the cascade."""
    community = np.arange(population) % len(prevalence)
    network = community_network(community, mean_degree=7, mixing=0.03, rng=rng)
    sample = recruit(network, size, seeds=16, rng=rng)
    is_female, age = rng.random(size) < 0.4, 18 + rng.gamma(3, 4, size).astype(int)
    risk = np.array(prevalence)[community[sample.people]] * np.where(age < 25, 0.7, 1.15)
    reached = rng.random(size) < risk * np.where(is_female, 1.15, 0.9)
    ids = np.char.add("P", sample.people.astype(str))
    table = {
        "id": ids,
        "recruiter": np.where(sample.recruiter < 0, "seed", ids[sample.recruiter]),
        "degree": np.where(rng.random(size) < 0.01, np.nan, network.degree[sample.people]),
        "sex": np.where(is_female, "female", "male"),
        "age": age,
        "hiv": np.where(reached, "positive", "negative"),
    }
    for step in ("aware", "treated", "suppressed"):
        asked, reached = reached, reached & (rng.random(size) < care)
        table[step] = np.where(asked, np.where(reached, "yes", "no"), "")
    return pd.DataFrame(table)


def as_exports(people: pd.DataFrame, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """A survey as a field team sends it: interviews, and the laboratory's results, by folder."""
    n, is_suppressed = len(people), people["suppressed"] == "yes"
    men = np.floor(people["degree"] * rng.uniform(0.3, 0.8, n))
    interviews = people[["id", "recruiter", "sex", "age", "hiv"]].assign(
        finished=np.where(rng.random(n) < 0.98, "Yes", "No"),
        know_men=men.astype("Int64"),
        know_women=(people["degree"] - men).astype("Int64"),
        # Some who are on treatment do not say so, and only their viral load shows it.
        says_positive=people["aware"].mask(is_suppressed & (rng.random(n) < 0.1), "no"),
        on_treatment=people["treated"].mask(people["aware"] == "no", "no"),
    )
    interviews["attended_clinic"] = np.where(rng.spawn(1)[0].random(n) < 0.2, "Yes", "No")
    high = [f"{copies:,} copies/mL" for copies in (10 ** rng.uniform(3.1, 5.5, n)).astype(int)]
    load = np.where(is_suppressed, rng.choice(["TND", "<40", "120"], n), high)
    results = pd.DataFrame({"sample": people["id"], "viral_load": load})
    return {"inbox": interviews, "lab": results[people["hiv"] == "positive"]}


def write_demo(folder: Path) -> Path:
    """Write the study file and its surveys, and return the study file's path."""
    with storage_errors(f"write the demo to {folder}", "Name another folder."):
        study = _write_study(folder, _study_text())
        _write_surveys(lambda _: folder)
    return study


def write_centre_demo(folder: Path) -> list[Path]:
    """The same surveys, each kept at its own site. Return the sites' studies, then the centre's."""
    text = _study_text()
    of_centre = text.replace(
        "written by `depinf demo`", "written by `depinf demo --centre`"
    ).replace('input = "inbox/{site}/{wave}.csv"', 'combine = "sites/*/results"')
    with storage_errors(f"write the demo to {folder}", "Name another folder."):
        centre = _write_study(folder, of_centre)
        sites = [_write_study(folder / "sites" / site, text) for site in _SITES]
        _write_surveys(lambda site: folder / "sites" / site)
    return [*sites, centre]


def _study_text() -> str:
    return files(__package__).joinpath("demo.toml").read_text(encoding="utf-8")


def _write_study(folder: Path, text: str) -> Path:
    study, heading = folder / "study.toml", text.encode().splitlines()[:1]
    if study.exists() and study.read_bytes().splitlines()[:1] == heading:
        return study  # Whoever has edited the demo's study keeps their edits.
    if any((folder / name).exists() for name in (study.name, "inbox", "lab", "sites", "results")):
        raise StudyError(f"{folder} holds another study. Name a new folder for the demo.")
    folder.mkdir(parents=True, exist_ok=True)
    study.write_bytes(text.encode())
    return study


def _write_surveys(folder_of: Callable[[str], Path]) -> None:
    for site, wave, exports in _surveys(datetime.now(UTC).date()):
        for kind, export in exports.items():
            if not (path := folder_of(site) / kind / site / f"{wave}.csv").exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                export.to_csv(path, index=False)


def _surveys(today: date) -> Iterator[tuple[str, str, dict[str, pd.DataFrame]]]:
    """The last is still recruiting, up to yesterday, and its laboratory is behind."""
    rng = np.random.default_rng(2016)
    for site, (population, prevalence) in _SITES.items():
        for later, wave in enumerate(_WAVES):
            survey = simulate_wave(population, prevalence, 0.76 + 0.06 * later, _TARGET, rng)
            yield site, wave, _dated(as_exports(survey, rng), date(int(wave), 6, 30))
    exports = as_exports(simulate_wave(*_SITES["harbour"], 0.92, _SO_FAR, rng), rng)
    exports["lab"] = exports["lab"][:-8]
    yield "harbour", "2027", _dated(exports, today - timedelta(1))


def _dated(exports: dict[str, pd.DataFrame], last_day: date) -> dict[str, pd.DataFrame]:
    """Enrolment gathers pace as the chains grow."""
    order = np.arange(len(exports["inbox"]))
    days = (order**0.8 / 2.2).astype(int)
    dates = [last_day - timedelta(int(days[-1] - day)) for day in days]
    return exports | {"inbox": exports["inbox"].assign(enrolled=dates)}
