"""The language of a study's documents, with the team's own catalogue if it has one."""

from depinf_schemas.report import ReportSettings
from depinf_schemas.study import Study, validated
from depinf_tasks.language import ENGLISH, Language
from depinf_tasks.system.storage import Credentials, locate, storage_errors


def language_of(study: Study, credentials: Credentials) -> Language:
    code, location = study.report.language, study.report.own_catalogue
    if code == ENGLISH.code and not location:
        return ENGLISH
    from depinf_tasks.language.catalogue import MOST_BYTES, language_called  # This loads Babel.

    if not location:
        return language_called(code)
    filesystem, path = locate(location, credentials)
    fix = "Correct catalogues under [report]."
    with storage_errors(f"read the catalogue {location}", fix), filesystem.open(path) as file:
        content = file.read(MOST_BYTES + 1)
    return language_called(code, content, location)


def with_language(study: Study, code: str | None) -> Study:
    """The study as it would be with this under ``[report]``."""
    if code is None:
        return study
    report = validated(ReportSettings, dict(study.report) | {"language": code}, "--language")
    return study.model_copy(update={"report": report})
