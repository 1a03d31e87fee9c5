"""What a site's results must satisfy. No message here quotes them, beyond a column's name."""

import re
from contextlib import suppress
from typing import get_args

import pandas as pd
import pyarrow as pa
from pandera.errors import SchemaError, SchemaErrors
from pydantic import ValidationError

from depinf_schemas.diagnostics import (
    Diagnostics,
    diagnostics_in,
)
from depinf_schemas.errors import InputError
from depinf_schemas.findings import FINDING_TYPES
from depinf_schemas.keys import OVER_TIME, Role
from depinf_schemas.kinds import KINDS
from depinf_schemas.manifest import Manifest, SiteWaveRecord
from depinf_schemas.study import Study
from depinf_schemas.tables import Estimates, Findings, as_table
from depinf_tasks.intervals.methods import METHODS
from depinf_tasks.publish.old_labels import NEW_IN_FORMAT_3, with_joined, with_keys
from depinf_tasks.publish.old_notes import with_details, with_note_codes
from depinf_tasks.results.checks import HUGE, MOST_PEOPLE, checked
from depinf_tasks.results.table import joined_in, key_columns, keys_in, two_values_in

MOST_SITE_WAVES = 1000
MOST_QUESTIONS = 5000
_MOST_POINTS, _LONGEST_LABEL = 100, 200

_NAME = re.compile(r"[^\x00-\x1f]{1,200}")
_RUN_ID = re.compile(r"\d{8}T\d{6}\.\d{6}Z-[0-9a-f]{6}")
_NEW_IN_FORMAT_4 = ("note_codes", "joined", "group_label")
# How many levels a row may have under ``versus``, by its part.
_GROUPS = {"difference": [2], "ratio": [2], "term": [0, 2], "crude term": [0, 2]}


def _invalid(what: str) -> InputError:
    return InputError(f"Its results are not valid: {what}. Have the site send them afresh.")


def checked_manifest(content: bytes) -> tuple[Manifest, Study]:
    try:
        manifest = Manifest.model_validate_json(content)
        asked = (setting for setting in manifest.settings.values() if isinstance(setting, list))
        outcomes = [
            question.get("outcome")
            for questions in asked
            for question in questions
            if isinstance(question, dict)
        ]
        if len(outcomes) > MOST_QUESTIONS or any(isinstance(outcome, list) for outcome in outcomes):
            raise _invalid(f"they ask more than {MOST_QUESTIONS:,} questions")
        study = manifest.study_settings()
    except ValidationError:
        raise InputError(
            "Its study's settings cannot be read. If the site has a later version of "
            "prefect-depinf, upgrade it here; if not, have the site send its results afresh."
        ) from None
    records = manifest.site_waves
    if len(records) > MOST_SITE_WAVES:
        raise _invalid(f"they have more than {MOST_SITE_WAVES:,} site-waves")
    if len({record.key for record in records}) < len(records):
        raise _invalid("a site-wave is listed twice")
    if not all(_NAME.fullmatch(name) for record in records for name in record.key):
        raise _invalid("a site's or wave's name is blank, too long, or holds a control character")
    if not _RUN_ID.fullmatch(manifest.run_id):
        raise _invalid("their run has no id")
    if not all(_is_a_summary(record.summary) and _are_reasons(record) for record in records):
        raise _invalid("the counts of people are not whole")
    return manifest, study


def _are_reasons(record: SiteWaveRecord) -> bool:
    return len(record.excluded) <= _MOST_POINTS and all(
        len(reason) <= _LONGEST_LABEL and 0 <= people <= MOST_PEOPLE
        for reason, people in record.excluded.items()
    )


def _is_a_summary(counts: dict[str, int]) -> bool:
    is_paired = ("coupons_issued" in counts) == ("coupons_returned" in counts)
    are_counts = all(0 <= count <= MOST_PEOPLE for count in counts.values())
    return not counts or ("people" in counts and is_paired and are_counts)


def _typed(model: type[Estimates | Findings], table: pa.Table, *may_lack: str) -> pd.DataFrame:
    """Columns that a later version has added are left out."""
    names = [name for name in model.to_schema().columns if name not in may_lack]
    for name in names:
        if table.column_names.count(name) != 1:
            raise _invalid(f"they have no one column '{name}'")
    try:
        return as_table(model, table.select(names).replace_schema_metadata().to_pandas())
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        raise _invalid("a column is of the wrong type") from None


def _validated(model: type[Estimates | Findings], rows: pd.DataFrame) -> pd.DataFrame:
    try:
        return model.validate(rows)
    except SchemaError as error:
        column = getattr(error.schema, "name", None)
        rule = f"column '{column}' is wrong" if column in rows else "a row contradicts itself"
        raise _invalid(rule) from None
    except SchemaErrors:
        raise _invalid("a column is of the wrong type") from None


def checked_rows(table: pa.Table, manifest: Manifest, study: Study) -> pd.DataFrame:
    """The rows of single site-waves. One whose figures cannot be right has become ``failed``."""
    lacks_keys, lacks_codes = manifest.format_version < 3, manifest.format_version < 4
    may_lack = [
        *(NEW_IN_FORMAT_3 if lacks_keys else ()),
        *(_NEW_IN_FORMAT_4 if lacks_codes else ()),
    ]
    rows = _typed(Estimates, table, *may_lack)
    rows = rows[~rows["scope"].isin(["pooled", *OVER_TIME])]
    rows = _validated(Estimates, with_keys(rows, manifest, lambda _: study) if lacks_keys else rows)
    rows = with_joined(with_note_codes(rows)) if lacks_codes else rows
    listed = {record.key for record in manifest.site_waves if record.state != "failed"}
    if not set(zip(rows["site"], rows["wave"], strict=True)) <= listed:
        raise _invalid("some rows are of a site-wave that is not listed")
    recruiting = {record.key for record in manifest.site_waves if record.progress}
    places = zip(rows["site"], rows["wave"], strict=True)
    if [place in recruiting for place in places] != (rows["scope"] == "provisional").tolist():
        raise _invalid("the rows and the list of site-waves disagree on which are in the field")
    if not rows["base_method"].isin(list(METHODS)).all():
        raise _invalid("a method is unknown here, perhaps being of a later version")
    if not rows["flags"].str.fullmatch(r"[a-z_;]*").all():
        raise _invalid("column 'flags' is wrong")
    if not _have_sound_keys(rows):
        raise _invalid("a row's labels, key and unit do not agree")
    return checked(rows, study.cascade)


def _have_sound_keys(rows: pd.DataFrame) -> bool:
    try:
        keys = keys_in(rows)
        remade = key_columns(keys)
        pairs = [two_values_in(text) for text in rows["two_values"].unique() if text]
        roles = {one.role for text in rows["joined"].unique() for one in joined_in(text)}
    except (ValueError, TypeError, KeyError, IndexError, OverflowError, RecursionError):
        return False
    texts = (name for name in remade if name != "what_if_amount")
    usual_unit = rows["kind"].map({name: kind.unit for name, kind in KINDS.items()})
    is_in_points = (rows["kind"] == "difference") & (rows["unit"] == "points")
    return (
        all(rows[name].tolist() == list(remade[name]) for name in texts)
        and all(
            len(topic.versus) in _GROUPS.get(topic.part, [0])
            for topic in {key.topic for key in keys}
        )
        and roles <= set(get_args(Role))
        and all(len(pair) == 2 and -HUGE < pair[0][1] < pair[1][1] < HUGE for pair in pairs)
        and bool(((rows["unit"] == usual_unit) | is_in_points).all())
        and bool((rows[["sites", "sites_missing", "waves"]] == "").all(axis=None))
    )


def checked_findings(table: pa.Table) -> pd.DataFrame:
    is_old = "detail" not in table.column_names
    findings = _validated(Findings, _typed(Findings, table, *(["detail"] if is_old else ())))
    findings = findings[findings["name"].isin(FINDING_TYPES)]
    return with_details(findings) if is_old else findings


def checked_diagnostics(content: bytes) -> dict[tuple[str, str], Diagnostics]:
    with suppress(ValidationError):
        found = diagnostics_in(content)
        if all(map(_can_be_drawn, found.values())):
            return found
    raise _invalid("the recruitment plots cannot be read")


def _can_be_drawn(found: Diagnostics) -> bool:
    """Whether it is within the limits that keep a site from slowing the report or failing it."""
    plots = [bars for bars in (found.degree, found.depth, found.seeds) if bars is not None]
    curves, homophily = [found.convergence or [], *(found.bottleneck or ())], found.homophily or {}
    ratios, of_keys = found.recruitment or [], found.curves or {}
    curves += of_keys.values()
    texts = [found.indicator or "", *homophily, *of_keys]
    texts += (label for bars in plots for label, _ in bars)
    numbers = [
        *homophily.values(),
        *(number for curve in curves for point in curve for number in point),
    ]
    for one in ratios:
        texts += one.question, one.answer
        given = one.population_homophily, one.recruitment_homophily, one.differential_activity
        numbers += filter(None, given)
    return (
        all(plots)
        and all(len(points) <= _MOST_POINTS for points in (*plots, *curves, curves[1:]))
        and all(1 <= people <= MOST_PEOPLE for bars in plots for _, people in bars)
        and len(homophily) <= MOST_QUESTIONS
        and len(ratios) <= 10 * MOST_QUESTIONS
        and all(len(text) <= _LONGEST_LABEL for text in texts)
        and all(abs(number) <= HUGE for number in numbers)
    )
