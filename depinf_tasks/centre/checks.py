"""What a site's results must satisfy. No message here quotes them, beyond a column's name."""

import re
from typing import Annotated

import numpy as np
import pandas as pd
import pyarrow as pa
from pandera.errors import SchemaError, SchemaErrors
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from depinf_schemas.errors import InputError
from depinf_schemas.findings import KINDS
from depinf_schemas.manifest import Manifest
from depinf_schemas.study import Study
from depinf_schemas.tables import WITHOUT_NUMBERS, Estimates, Findings, as_table
from depinf_tasks.intervals.methods import METHODS
from depinf_tasks.publish.release import Diagnostics

MOST_SITE_WAVES = 1000
MOST_QUESTIONS = 5000

_NAME = re.compile(r"[^\x00-\x1f]{1,200}")
_RUN_ID = re.compile(r"\d{8}T\d{6}\.\d{6}Z-[0-9a-f]{6}")
_METHOD = rf"({'|'.join(METHODS)})([+*~]\d+(\.\d+)?(e\+\d+)?)?"
_HUGE = 1e100
_MOST_PEOPLE = 10**9
# The solver's margin for rounding is far smaller.
_ROUNDING = 1e-9


def _invalid(what: str) -> InputError:
    return InputError(f"Its results are not valid: {what}. Have the site send them afresh.")


def checked_manifest(content: bytes) -> tuple[Manifest, Study]:
    try:
        manifest = Manifest.model_validate_json(content)
        asked = (it for it in manifest.settings.values() if isinstance(it, list))
        outcomes = [it.get("outcome") for each in asked for it in each if isinstance(it, dict)]
        if len(outcomes) > MOST_QUESTIONS or any(isinstance(it, list) for it in outcomes):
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
    if len({it.key for it in records}) < len(records):
        raise _invalid("a site-wave is listed twice")
    if not all(_NAME.fullmatch(name) for it in records for name in it.key):
        raise _invalid("a site's or wave's name is blank, too long, or holds a control character")
    if not _RUN_ID.fullmatch(manifest.run_id):
        raise _invalid("their run has no id")
    if not all(_is_a_summary(it.summary) for it in records):
        raise _invalid("the counts of people are not whole")
    return manifest, study


def _is_a_summary(counts: dict[str, int]) -> bool:
    is_paired = ("coupons_issued" in counts) == ("coupons_returned" in counts)
    are_counts = all(0 <= it <= _MOST_PEOPLE for it in counts.values())
    return not counts or ("people" in counts and is_paired and are_counts)


def _as_model(model: type[Estimates | Findings], table: pa.Table) -> pd.DataFrame:
    """Columns that a later version has added are left out."""
    names = list(model.to_schema().columns)
    for name in names:
        if table.column_names.count(name) != 1:
            raise _invalid(f"they have no one column '{name}'")
    try:
        rows = table.select(names).replace_schema_metadata().to_pandas()
        return model.validate(as_table(model, rows))
    except SchemaError as error:
        column = getattr(error.schema, "name", None)
        rule = f"column '{column}' is wrong" if column in names else "a row contradicts itself"
        raise _invalid(rule) from None
    except (SchemaErrors, pa.ArrowException, TypeError, ValueError, OverflowError):
        raise _invalid("a column is of the wrong type") from None


def checked_rows(table: pa.Table, manifest: Manifest) -> pd.DataFrame:
    """The rows of single site-waves."""
    rows = _as_model(Estimates, table)
    rows = rows[rows["scope"] == "site_wave"]
    listed = {it.key for it in manifest.site_waves if it.state != "failed"}
    if not set(zip(rows["site"], rows["wave"], strict=True)) <= listed:
        raise _invalid("some rows are of a site-wave that is not listed")
    if not rows["method"].str.fullmatch(_METHOD).all():
        raise _invalid("a method is unknown here, perhaps being of a later version")
    if not rows["flags"].str.fullmatch(r"[a-z_;]*").all():
        raise _invalid("column 'flags' is wrong")
    for what, holds in _rules(rows[~rows["status"].isin(WITHOUT_NUMBERS)]).items():
        if not holds.all():
            raise _invalid(what)
    return rows


def _rules(rows: pd.DataFrame) -> dict[str, "pd.Series[bool]"]:
    """What change and pooled rows take for granted of rows with numbers, by what breaks it."""
    n, missing, estimate, low, high, se, variance = (
        rows[name].astype(float)
        for name in ("n", "missing", "estimate", "ci_low", "ci_high", "se", "variance")
    )
    is_share = rows["kind"] == "proportion"
    is_open = rows["kind"].isin(["group_ratio", "size"]) & (estimate == np.inf)
    is_square = (se == np.inf) | np.isclose(se.clip(upper=_HUGE) ** 2, variance, _ROUNDING, 0)
    shaped = "|".join(name for name, method in METHODS.items() if method.shape)
    is_binomial = is_share & rows["method"].str.match(shaped)
    is_within_one = estimate.between(0, 1) & (low >= 0) & (high <= 1) & (se < _HUGE)
    return {
        "a count of people is wrong": n.between(1, _MOST_PEOPLE) & ~(missing > _MOST_PEOPLE),
        "an interval is upside down": low <= high,
        "an estimate is not finite": (estimate.abs() < _HUGE) | is_open,
        "a standard error is not that of its variance": is_square | is_open,
        "a proportion is out of range": ~is_share
        | (is_within_one & rows["numerator"].between(0, n)),
        "a design effect is zero": (rows["design_effect"] != 0) | (variance == 0),
        "an effective size is wrong": ~is_binomial | rows["n_effective"].between(1e-9, _HUGE),
        "a denominator's share is wrong": (rows["share"] > 1e-12) & (rows["share_se"] < _HUGE),
    }


def checked_findings(table: pa.Table) -> pd.DataFrame:
    findings = _as_model(Findings, table)
    return findings[findings["name"].isin(KINDS)]


_Text = Annotated[str, Field(max_length=200)]
_Number = Annotated[float, Field(ge=-_HUGE, le=_HUGE)]
_Bars = Annotated[
    list[tuple[_Text, Annotated[int, Field(ge=1, le=_MOST_PEOPLE)]]],
    Field(min_length=1, max_length=100),
]
_Curve = Annotated[list[tuple[_Number, _Number]], Field(max_length=100)]


class _Diagnostics(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    site: _Text
    wave: _Text
    degree: _Bars | None = None
    depth: _Bars | None = None
    seeds: _Bars | None = None
    homophily: Annotated[dict[_Text, _Number], Field(max_length=MOST_QUESTIONS)] | None = None
    indicator: _Text | None = None
    convergence: _Curve | None = None
    bottleneck: Annotated[list[_Curve], Field(max_length=100)] | None = None


def checked_diagnostics(content: bytes) -> dict[tuple[str, str], Diagnostics]:
    try:
        listed = TypeAdapter(list[_Diagnostics]).validate_json(content)
    except ValidationError:
        raise _invalid("the recruitment plots cannot be read") from None
    return {
        (it.site, it.wave): it.model_dump(mode="json", exclude={"site", "wave"}, exclude_none=True)
        for it in listed
    }
