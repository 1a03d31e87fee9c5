"""Formats 1 and 2 said what a row is about only in its labels. This reads them back into keys.

Nothing else parses a label. Whatever cannot be understood is kept whole, as the name of a level or
a term, so that every key gives its row's labels again. A level whose own name holds " vs " or " & "
may be split in the wrong place. Its rows then match no others, until they are computed again.
"""

import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cache

import pandas as pd

from depinf_schemas.keys import (
    CONTRASTS,
    CRUDE,
    SIDES,
    SIGNS,
    Band,
    Joined,
    Key,
    Level,
    Part,
    Role,
    Topic,
    WhatIf,
    bands_at,
)
from depinf_schemas.kinds import KINDS, Kind, Unit, unit_of_difference
from depinf_schemas.manifest import Manifest
from depinf_schemas.questions import Question
from depinf_schemas.study import Study
from depinf_schemas.tables import OTHER, TOPIC, UNREAD, Estimates, as_table
from depinf_tasks.common.text import squeezed
from depinf_tasks.results.table import as_json, has_flag, joined_as_json, key_columns, topics_in

NEW_IN_FORMAT_3 = (
    *TOPIC,
    *("sites", "sites_missing", "waves", "base_method", "what_if", "what_if_amount"),
    *("unit", "denominator_mean", "denominator_se", "crude", "two_values", "why_wide"),
)

_METHOD = re.compile(r"(\w+)([+*~])(\d+(?:\.\d+)?(?:e\+\d+)?)")
_NOT_INCLUDED = re.compile(r"Not included: (.*?)\.(?: The | A bias |$)", re.DOTALL)
_WAYS = {sign: way for way, sign in SIGNS.items()}


def with_keys(
    rows: pd.DataFrame, manifest: Manifest, study_of: Callable[[str], Study | None]
) -> pd.DataFrame:
    """``study_of`` gives the settings under which a run made its rows, if they are known."""
    sites = list(
        dict.fromkeys(record.site for record in manifest.site_waves if record.site != UNREAD)
    )
    waves = {record.wave for record in manifest.site_waves}
    topic_of = cache(lambda run_id, *labels: _topic(study_of(run_id), *labels))
    keys, missing = list[Key](), list[str]()
    names = ["run_id", "indicator", "group", "kind", "site", "wave", "method", "scope", "note"]
    for run_id, indicator, group, kind, site, wave, method, scope, note in rows[names].to_numpy():
        left_out = _left_out(note, sites) if scope == "pooled" else ()
        pooled = tuple(site for site in sites if site not in left_out) if scope == "pooled" else ()
        own_waves = _two_waves(wave, waves) if scope == "change" else (wave,)
        topic = topic_of(run_id, indicator, group, kind)
        keys.append(Key(topic, site, own_waves, *_method(method), scope, pooled))
        missing.append(as_json(left_out))
    labels = ("indicator", "group", "wave", "method")
    columns = {name: cells for name, cells in key_columns(keys).items() if name not in labels}
    units = _units(keys, rows["kind"].tolist())
    return as_table(Estimates, rows.assign(**columns, sites_missing=missing, unit=units))


def _method(label: str) -> tuple[str, WhatIf | None]:
    found = _METHOD.fullmatch(label)
    return (found[1], WhatIf(_WAYS[found[2]], float(found[3]))) if found else (label, None)


def _two_waves(label: str, waves: Collection[str]) -> tuple[str, ...]:
    pairs = [(label[: match.start()], label[match.end() :]) for match in re.finditer(" to ", label)]
    return max(pairs, key=lambda pair: sum(wave in waves for wave in pair), default=(label,))


def _left_out(note: str, sites: Sequence[str]) -> tuple[str, ...]:
    """A site's own name may hold a comma. One that has sent nothing is known only from the note."""
    found = _NOT_INCLUDED.match(note)
    known = "".join(f"{re.escape(site)}|" for site in sorted(sites, key=len, reverse=True))
    return tuple(re.findall(rf"({known}.+?)(?:, |$)", found[1])) if found else ()


def _units(keys: Sequence[Key], kinds: Sequence[Kind]) -> list[Unit]:
    def about(key: Key) -> tuple[object, ...]:
        return key.site, key.waves, key.topic.question

    shares = {about(key) for key, kind in zip(keys, kinds, strict=True) if kind == "proportion"}

    def unit(key: Key, kind: Kind) -> Unit:
        own = KINDS[kind].unit if kind in KINDS else "plain"
        if kind == "difference" and about(key) in shares:
            return "points"
        return unit_of_difference(own) if key.is_over_time else own

    return list(map(unit, keys, kinds))


def _topic(study: Study | None, indicator: str, group: str, kind: str) -> Topic:
    asked = {question.name: question for question in study.questions} if study else {}
    name = indicator
    while ":" in name and name not in asked:
        name = name.rpartition(":")[0]
    question, rest = asked.get(name), indicator[len(name) + 1 :]
    is_levels = question is not None and question.is_of_levels
    if kind == "coefficient" and rest:
        return _term(name, rest, question, study)
    if kind in ("difference", "effect", "group_ratio"):
        part: Part = "ratio" if kind == "group_ratio" else "difference"
        return Topic(name, rest, part, versus=_two_groups(group, CONTRASTS[part], question, study))
    subgroup = _subgroup(group, question, study)
    if not is_levels and rest in ("unconditional", "lower quartile", "upper quartile"):
        return Topic(name, part=rest, subgroup=subgroup)  # type: ignore[arg-type]
    return Topic(name, rest, subgroup=subgroup)


def _as_it_is(label: str) -> Level:
    return Level("", label, Band())


def _bands(column: str, study: Study | None) -> dict[str, Level]:
    cuts = study.bands.get(column) if study else None
    return {band.name: band for band in bands_at(column, cuts)} if cuts else {}


def _pattern(column: str, study: Study | None) -> str:
    bands = _bands(column, study)
    return f"({'|'.join(map(re.escape, bands))})" if bands else f"{re.escape(column)}=(.*)"


def _level(column: str, name: str, study: Study | None) -> Level:
    return _bands(column, study).get(name) or Level(column, name)


def _subgroup(group: str, question: Question | None, study: Study | None) -> tuple[Level, ...]:
    if group == "all":
        return ()
    for columns in sorted(question.groupings if question else (), key=len, reverse=True):
        pattern = " & ".join(_pattern(column, study) for column in columns)
        if found := re.fullmatch(pattern, group, re.DOTALL):
            return tuple(_level(*both, study) for both in zip(columns, found.groups(), strict=True))
    return (_as_it_is(group),)


def _two_groups(
    group: str, sign: str, question: Question | None, study: Study | None
) -> tuple[Level, ...]:
    pairs = [(pair.column, pair.groups) for pair in question.comparisons] if question else []
    effects = study.effects if study else ()
    pairs += [(effect.exposure, effect.levels) for effect in effects if effect is question]
    for column, names in pairs:
        bands = {squeezed(name): level.band for name, level in _bands(column, study).items()}
        levels = tuple(
            Level(column, name, bands.get(squeezed(name), Band()) if bands else None)
            for name in names
        )
        if group == f" {sign} ".join(level.label for level in levels):
            return levels
    first, _, second = group.partition(f" {sign} ")
    return _as_it_is(first), _as_it_is(second)


def _term(name: str, text: str, model: Question | None, study: Study | None) -> Topic:
    covariates = model.terms.covariates if model else ()
    if text == "intercept":
        return Topic(name, part="intercept")
    part: Part = "term"
    if text.endswith(CRUDE) and text not in covariates:
        part, text = "crude term", text.removesuffix(CRUDE)
    if text not in covariates:
        for column in sorted(covariates, key=len, reverse=True):
            for pattern in (_pattern(column, study), _pattern(column, None)):
                if found := re.fullmatch(f"{pattern} vs (.*)", text, re.DOTALL):
                    versus = tuple(_level(column, level, study) for level in found.groups())
                    return Topic(name, part=part, covariate=column, versus=versus)
    return Topic(name, part=part, covariate=text)


def with_joined(rows: pd.DataFrame) -> pd.DataFrame:
    """Before format 4, a row did not say which of its levels was joined. So each may be."""

    def joined(topic: Topic) -> str:
        levels: list[tuple[Role, Level]] = [("subgroup", level) for level in topic.subgroup]
        levels += [("answer", Level("", topic.answer))] if topic.answer else []
        levels += zip(SIDES, topic.versus, strict=False)
        found = (Joined(role, level.column) for role, level in levels if level.name != OTHER)
        return joined_as_json(tuple(found))

    texts, is_flagged = rows["joined"].copy(), has_flag(rows, "includes_others")
    # A centre refuses such keys afterwards, with the reason.
    with suppress(ValueError, TypeError, KeyError, IndexError, OverflowError, RecursionError):
        texts[is_flagged] = list(map(joined, topics_in(rows[is_flagged])))
    return rows.assign(joined=texts)
