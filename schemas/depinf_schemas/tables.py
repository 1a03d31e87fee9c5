"""Pandera models of the tables that come in and go out."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, Literal, get_args

import pandas as pd
import pandera.pandas as pa
from pandas.api.types import pandas_dtype

from depinf_schemas.keys import Part, Scope, Way
from depinf_schemas.kinds import KINDS, Unit

_Rows = pd.DataFrame | list[dict[str, Any]] | Mapping[str, Sequence[Any]]

# The columns of a ``Topic``. With a place, they say which estimate a row is of.
TOPIC = ["question", "answer", "part", "covariate", "subgroup", "versus"]
ESTIMATE = ["scope", "site", "wave", "waves", *TOPIC]
KEY = [*ESTIMATE, "method"]
# The same key, as people read it.
LABELS = ["site", "wave", "indicator", "group", "method"]
# The columns that a row keeps when its figures are taken away.
ABOUT_A_ROW = [
    *KEY,
    *("indicator", "group", "label", "base_method", "what_if", "what_if_amount", "sites"),
    *("kind", "unit", "target", "level", "definition", "quoted"),
]
DEFAULT_SITE, DEFAULT_WAVE = "main", "1"
POOLED = "(pooled)"
# Stands for the site or wave of a file that would have named it in a column.
UNREAD = "(unread)"
# Stands for the site of a finding that is about the study file itself.
OF_THE_STUDY = "(study)"
# The level into which those that few people have are merged.
OTHER = "(other)"
# What can make an interval wide.
Cause = Literal["degrees", "weights", "chains", "clusters", "few people"]

DEGRADED = ("time_limit", "crashed", "check_failed")
Absence = Literal["suppressed", "empty", "failed"]
WITHOUT_NUMBERS: tuple[Absence, ...] = get_args(Absence)
# From best to worst. A row made from several takes the worst of theirs.
STATUSES = ("exact", "resampled", "optimal", "within_gap", "relaxed", "gap_not_met", *DEGRADED)


class People(pa.DataFrameModel):
    """What each role demands of its decoded column. A study's [types] add to this."""

    id: int | None = pa.Field(unique=True, description="One number for each id.")
    degree: float | None = pa.Field(nullable=True, ge=0)
    number: float | None = pa.Field(alias="^number:", regex=True, nullable=True)
    weight: float | None = pa.Field(alias="^weight:", regex=True, nullable=True, gt=0)
    probability: float | None = pa.Field(
        alias="^probability:", regex=True, nullable=True, gt=0, le=1
    )

    class Config:
        strict = True


class Estimates(pa.DataFrameModel):
    """One row a site, wave, indicator, group and method. docs/results.md defines each column."""

    study: str
    site: str
    wave: str
    indicator: str
    group: str
    method: str
    n: pd.Int64Dtype = pa.Field(nullable=True, ge=0)
    estimate: float = pa.Field(nullable=True)
    se: float = pa.Field(nullable=True, ge=0)
    ci_low: float = pa.Field(nullable=True)
    ci_high: float = pa.Field(nullable=True)
    variance: float = pa.Field(nullable=True, ge=0)
    variance_attained: float = pa.Field(nullable=True)
    gap: float = pa.Field(nullable=True, ge=0)
    status: str = pa.Field(isin=[*STATUSES, *WITHOUT_NUMBERS])
    flags: str
    run_id: str
    scope: str = pa.Field(isin=get_args(Scope))
    kind: str = pa.Field(isin=list(KINDS))
    target: str = pa.Field(isin=["sample", "population"])
    level: float = pa.Field(gt=0, lt=1)
    numerator: float = pa.Field(nullable=True)
    missing: pd.Int64Dtype = pa.Field(nullable=True, ge=0)
    design_effect: float = pa.Field(nullable=True, ge=0)
    n_effective: float = pa.Field(nullable=True, ge=0)
    breakdown_factor: float = pa.Field(nullable=True, ge=1)
    note: str
    quoted: bool
    breakdown_bias: float = pa.Field(nullable=True, ge=1)
    share: float = pa.Field(nullable=True, ge=0, le=1)
    share_se: float = pa.Field(nullable=True, ge=0)
    definition: str
    label: str
    p_value: float = pa.Field(nullable=True, ge=0, le=1)
    p_association: float = pa.Field(nullable=True, ge=0, le=1)
    people: float = pa.Field(nullable=True, ge=0)
    people_low: float = pa.Field(nullable=True, ge=0)
    people_high: float = pa.Field(nullable=True, ge=0)
    question: str
    answer: str
    part: str = pa.Field(isin=get_args(Part))
    covariate: str
    subgroup: str
    versus: str
    sites: str
    sites_missing: str
    waves: str
    base_method: str
    what_if: str = pa.Field(isin=["", *get_args(Way)])
    what_if_amount: float = pa.Field(nullable=True, gt=0)
    unit: str = pa.Field(isin=get_args(Unit))
    denominator_mean: float = pa.Field(nullable=True)
    denominator_se: float = pa.Field(nullable=True, ge=0)
    crude: float = pa.Field(nullable=True)
    two_values: str
    why_wide: str = pa.Field(isin=["", *get_args(Cause)])
    note_codes: str
    joined: str
    group_label: str

    class Config:
        strict = True
        ordered = True
        unique = KEY

    @pa.dataframe_check
    @classmethod
    def variance_is_an_upper_bound(cls, rows: pd.DataFrame) -> "pd.Series[bool]":
        return ~(rows["variance"] < rows["variance_attained"])

    @pa.dataframe_check
    @classmethod
    def numbers_match_the_status(cls, rows: pd.DataFrame) -> "pd.Series[bool]":
        numbers = rows[["estimate", "se", "ci_low", "ci_high", "variance"]].notna()
        blank = rows["status"].isin(WITHOUT_NUMBERS)
        return (blank & ~numbers.any(axis=1)) | (~blank & numbers.all(axis=1))

    @pa.dataframe_check
    @classmethod
    def one_row_of_an_estimate_is_quoted(cls, rows: pd.DataFrame) -> "pd.Series[bool]":
        return rows.groupby(ESTIMATE)["quoted"].transform("sum").isin([1])

    @pa.dataframe_check
    @classmethod
    def suppressed_rows_hold_no_counts(cls, rows: pd.DataFrame) -> "pd.Series[bool]":
        counts = rows[["n", "numerator", "missing", "n_effective", "share"]].notna().any(axis=1)
        return ~(counts & (rows["status"] == "suppressed"))


class Findings(pa.DataFrameModel):
    """One row a site, wave, finding and column."""

    site: str
    wave: str
    name: str
    severity: str = pa.Field(isin=["error", "warning", "note"])
    column: str
    count: int = pa.Field(ge=1)
    rows: str
    message: str
    detail: str

    class Config:
        strict = True
        ordered = True


class Revisions(pa.DataFrameModel):
    """One row a published estimate that this run moved, withdrew or released."""

    site: str
    wave: str
    indicator: str
    group: str
    method: str
    estimate_before: float = pa.Field(nullable=True)
    estimate_after: float = pa.Field(nullable=True)
    estimate_change: float = pa.Field(nullable=True)
    se_before: float = pa.Field(nullable=True)
    se_after: float = pa.Field(nullable=True)
    se_change: float = pa.Field(nullable=True)

    class Config:
        strict = True
        ordered = True


def as_table(model: type[pa.DataFrameModel], rows: _Rows) -> pd.DataFrame:
    """Give ``rows`` the model's columns and types, without checking their values.

    They can be a table, a list of records, or the columns by name. An absent column is left blank.
    """
    types = _types_of(model)
    if isinstance(rows, list):
        if not rows:
            return _empty(model).copy(deep=False)
        rows = pd.DataFrame(rows)
    if isinstance(rows, pd.DataFrame):
        length, columns = len(rows), {name: column.array for name, column in rows.items()}
    else:
        length, columns = len(next(iter(rows.values()))), dict(rows.items())
    typed = {name: _typed(columns.get(name), dtype, length) for name, dtype in types.items()}
    return pd.DataFrame(typed)


def _typed(values: Any, dtype: Any, length: int) -> Any:
    values = pd.array([None] * length if values is None else values, dtype, copy=False)
    has_blank_text = isinstance(dtype, pd.StringDtype) and values.isna().any()
    return values.fillna("") if has_blank_text else values


@cache
def _empty(model: type[pa.DataFrameModel]) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in _types_of(model).items()})


@cache
def _types_of(model: type[pa.DataFrameModel]) -> dict[str, Any]:
    types = {name: str(column.dtype) for name, column in model.to_schema().columns.items()}
    # Parsing a type's name anew for each comparison would take most of ``as_table``'s time.
    return {
        name: pandas_dtype("str" if dtype.startswith("str") else dtype)
        for name, dtype in types.items()
    }


def stacked(model: type[pa.DataFrameModel], tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of all the tables, of which there may be none."""
    tables = [table for table in tables if len(table)]
    return as_table(model, pd.concat(tables, ignore_index=True) if tables else [])
