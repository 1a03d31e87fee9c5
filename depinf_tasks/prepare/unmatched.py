"""Settings that name a column, level, site or wave which the study does not have."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from depinf_schemas.errors import StudyError, did_you_mean
from depinf_schemas.findings import Finding, finding
from depinf_schemas.keys import Place, Topic
from depinf_schemas.names import column_key, place_key
from depinf_schemas.reading import Override
from depinf_schemas.study import Estimation, NamedPlace, Study
from depinf_schemas.tables import OTHER, POOLED, UNREAD
from depinf_tasks.ingest.words import is_named
from depinf_tasks.prepare.derive import checks, derivations, inclusion
from depinf_tasks.prepare.needs import every_reading, sources, with_a_role

_OF_FILES_COLUMNS = ("missing_codes", "types", "detection_limits", "rename")
# Ignoring one of these would publish people who should be left out, or groups that are too small.
_TOO_GRAVE_TO_IGNORE = ("include", "min_group_size")
# An RDSAT file has these, though the study need not name them.
_OF_RDSAT = ("id", "network_size", "own_coupon")
_AT_THE_TOP = "It belongs at the top of the study file, above every [heading]."
_NOT_YET = "If it has not arrived yet, there is nothing to do."


def require_usable_settings(settings: Estimation) -> None:
    """A mistake in the study is reported once, before any file is read."""
    misplaced = (("checks", name, "") for name in settings.checks)
    for key, name, _ in (*_unused_columns(settings), *misplaced):
        if name in _TOO_GRAVE_TO_IGNORE:
            raise StudyError(f"{name} stands under [{key}], where it has no effect. {_AT_THE_TOP}")


def unmatched_settings(
    settings: Estimation, places: Collection[Place], topics: Iterable[Topic] | None = None
) -> list[Finding]:
    """``places`` are all the site-waves that have come, and ``topics`` those of their rows."""
    found = [
        (name, f"{key} names '{name}', which is not a column in use.{hint}")
        for key, name, hint in _unused_columns(settings)
        if key != "derive"
    ]
    found += _absent_places(settings, places)
    found += () if topics is None else _absent_levels(settings, topics)
    return [
        finding("unmatched_setting", name, detail=detail) for name, detail in dict.fromkeys(found)
    ]


def _unused_columns(settings: Estimation) -> Iterator[tuple[str, str, str]]:
    """Each table, the name in it, and a hint."""
    uses, readings = settings.column_uses(), every_reading(settings)
    read = {name for reading in readings for name in sources(reading, uses, with_places=True)}
    read |= set(() if settings.columns.degree else _OF_RDSAT)
    renamed = {reading.name_in_files(name) for reading in readings for name in read}
    expressions = (
        expression
        for reading in readings
        for expression in (
            *derivations(reading).values(),
            inclusion(reading),
            *checks(reading).values(),
        )
    )
    used = {name for reading in readings for name in with_a_role(reading, uses, with_places=True)}
    used |= {name for expression in expressions if expression for name in expression.columns}
    parts: list[Estimation | Override] = [settings, *settings.overrides]
    tables: list[tuple[str, Iterable[str], set[str]]] = [
        *(
            (key, getattr(part, key), read if key == "rename" else read | renamed)
            for part in parts
            for key in _OF_FILES_COLUMNS
        ),
        *(
            ("derive", part.derive, used | {key for join in settings.joins for key in join.on})
            for part in parts
        ),
        ("labels.columns", settings.labels.columns, used),
        ("labels.levels", settings.labels.levels, used),
    ]
    for key, names, known in tables:
        keys = set(map(column_key, known)) | ({"*"} if key == "missing_codes" else set())
        for name in names:
            if column_key(name) not in keys:
                yield key, name, _hint(name, known, used)


def _hint(name: str, known: Collection[str], used: Collection[str]) -> str:
    if column_key(name) in map(column_key, used):
        return " That column is derived, and this setting is for those of the files."
    return f" {_AT_THE_TOP}" if name in Study.model_fields else did_you_mean(name, known)


def _absent_places(settings: Estimation, places: Collection[Place]) -> Iterator[tuple[str, str]]:
    # A study may well list the order of waves that are years ahead.
    named = [place for place in settings.places_named() if place.setting != "waves"]
    named += [
        NamedPlace("labels.sites", site, None) for site in settings.labels.sites if site != POOLED
    ]
    for at, part in enumerate(("site", "wave")):
        known = {place[at] for place in places} - {""}
        if UNREAD in known:
            continue
        for where, name in ((place.setting, (place.site, place.wave)[at]) for place in named):
            if name is not None and place_key(name) not in map(place_key, known):
                # Next year's wave is always spelled almost as this year's.
                hint = "" if name.isdecimal() else _hint(name, known, ())
                yield "", f"{where} names '{name}', and no {part} has that name.{hint} {_NOT_YET}"


def _absent_levels(settings: Estimation, topics: Iterable[Topic]) -> Iterator[tuple[str, str]]:
    """Only levels that the rows or the study name are looked at, so no rare one is given away."""
    known: defaultdict[str, set[str]] = defaultdict(set)
    outcomes = {question.name: question.outcome for question in settings.questions}
    for topic in topics:
        known[column_key(outcomes.get(topic.question, ""))] |= {topic.answer} - {""}
        for level in (*topic.subgroup, *topic.versus):
            known[column_key(level.column)].add(level.name)
    for use in settings.column_uses():
        known[column_key(use.column)] |= set(use.codes)
    for column, labels in settings.labels.levels.items():
        levels = known[column_key(column)]
        if levels:
            for name in labels:
                if name != OTHER and not any(is_named(level, name) for level in levels):
                    hint = did_you_mean(name, levels)
                    yield column, f"labels.levels names '{name}', and no row has that level.{hint}"
