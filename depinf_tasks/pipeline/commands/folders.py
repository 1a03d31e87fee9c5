"""Write files to a folder that a user names on the command line."""

import os
from collections.abc import Mapping
from pathlib import Path

from depinf_schemas.errors import StudyError
from depinf_schemas.study import Study
from depinf_tasks.ingest.inbox import would_be_read
from depinf_tasks.system.storage import path_in, storage_errors

_FIX = "Close its files elsewhere, or name another folder."


def local_folder(name: str, study: Study, table: str) -> Path:
    """A folder outside any output, where a ``table`` of that name would not be read as a wave."""
    if "://" in name:
        raise StudyError(f"{name} is a URL. Name a folder on this machine.")
    folder = Path(name).expanduser()
    target = folder.resolve()
    is_published = any(
        (parent / "estimates.parquet").exists() for parent in (target, *target.parents)
    )
    if is_published or target.is_relative_to(Path(path_in(study.output)).resolve()):
        raise StudyError(f"{folder} overlaps the study's output. Name a folder apart.")
    if would_be_read(folder / table, study) or would_be_read(target / table, study):
        raise StudyError(f"{folder} overlaps the study's input. Name a folder apart.")
    return folder


def require_nothing_within(folder: Path, study: Study) -> None:
    """Whoever is sent the folder must not get the team's history, or the people, with it."""
    fixed = (location.partition("{")[0].partition("*")[0] for location in study.locations)
    holds_a_location = any(
        Path(location).resolve().is_relative_to(folder.resolve())
        for location in fixed
        if "://" not in location
    )
    if holds_a_location or any(would_be_read(path, study) for path in folder.rglob("*")):
        raise StudyError(f"{folder} overlaps the study's input or output. Name a folder apart.")


def write_files(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    with storage_errors(f"write to {folder}", _FIX):
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    return [folder / name for name in files]


def write_privately(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    """So that only this user can read them, from the moment that each exists."""
    with storage_errors(f"write to {folder}", _FIX):
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if folder.stat().st_mode & 0o077 and os.name == "posix":
            if any(path.name not in files for path in folder.iterdir()):
                raise StudyError(f"Others can read {folder}, and it is in use. Name a new folder.")
            folder.chmod(0o700)
        for name, content in files.items():
            # An old file would keep its permissions, and a link would lead elsewhere.
            (folder / name).unlink(missing_ok=True)
            (folder / name).touch(0o600, exist_ok=False)
            (folder / name).write_bytes(content)
    return [folder / name for name in files]
