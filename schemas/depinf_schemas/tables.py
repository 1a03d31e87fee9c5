"""Pandera models of the tables that come in and go out."""

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.typing import Series

KEY = ["site", "wave", "indicator", "group", "method"]
DEGRADED = ("time_limit", "crashed", "check_failed")
WITHOUT_NUMBERS = ("suppressed", "empty", "failed")
# The value at which each kind of contrast shows nothing.
NO_EFFECT = {"difference": 0.0, "effect": 0.0, "coefficient": 0.0, "group_ratio": 1.0}
# From best to worst. A row made from several takes the worst of theirs.
STATUSES = ("exact", "resampled", "optimal", "within_gap", "relaxed", "gap_not_met", *DEGRADED)


class People(pa.DataFrameModel):
    """One site-wave after its cells are decoded. Columns are named ``role:column``."""

    id: Series[int] | None = pa.Field(unique=True, description="One number for each id.")
    degree: Series[float] | None = pa.Field(nullable=True, ge=0)
    number: Series[float] | None = pa.Field(alias="^number:", regex=True, nullable=True)
    weight: Series[float] | None = pa.Field(alias="^weight:", regex=True, nullable=True, gt=0)
    probability: Series[float] | None = pa.Field(
        alias="^probability:", regex=True, nullable=True, gt=0, le=1
    )

    class Config:
        strict = True


class Estimates(pa.DataFrameModel):
    """One row a site, wave, indicator, group and method. docs/results.md defines each column."""

    study: Series[str]
    site: Series[str]
    wave: Series[str]
    indicator: Series[str]
    group: Series[str]
    method: Series[str]
    n: Series[pd.Int64Dtype] = pa.Field(nullable=True, ge=0)
    estimate: Series[float] = pa.Field(nullable=True)
    se: Series[float] = pa.Field(nullable=True, ge=0)
    ci_low: Series[float] = pa.Field(nullable=True)
    ci_high: Series[float] = pa.Field(nullable=True)
    variance: Series[float] = pa.Field(nullable=True, ge=0)
    variance_attained: Series[float] = pa.Field(nullable=True)
    gap: Series[float] = pa.Field(nullable=True, ge=0)
    status: Series[str] = pa.Field(isin=[*STATUSES, *WITHOUT_NUMBERS])
    flags: Series[str]
    run_id: Series[str]
    scope: Series[str] = pa.Field(isin=["site_wave", "change", "pooled"])
    kind: Series[str] = pa.Field(
        isin=["proportion", "mean", "ratio", "difference", "group_ratio", "coefficient", "effect"]
    )
    target: Series[str] = pa.Field(isin=["sample", "population"])
    level: Series[float] = pa.Field(gt=0, lt=1)
    numerator: Series[float] = pa.Field(nullable=True)
    missing: Series[pd.Int64Dtype] = pa.Field(nullable=True, ge=0)
    design_effect: Series[float] = pa.Field(nullable=True, ge=0)
    n_effective: Series[float] = pa.Field(nullable=True, ge=0)
    breakdown_factor: Series[float] = pa.Field(nullable=True, ge=1)
    note: Series[str]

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
        numbers = np.isfinite(rows[["estimate", "se", "ci_low", "ci_high", "variance"]].to_numpy())
        blank = rows["status"].isin(WITHOUT_NUMBERS)
        return pd.Series(np.where(blank, ~numbers.any(axis=1), numbers.all(axis=1)), rows.index)

    @pa.dataframe_check
    @classmethod
    def suppressed_rows_hold_no_counts(cls, rows: pd.DataFrame) -> "pd.Series[bool]":
        counts = rows[["n", "numerator", "missing", "n_effective"]].notna().any(axis=1)
        return ~(counts & (rows["status"] == "suppressed"))


class Findings(pa.DataFrameModel):
    """One row a site, wave, finding and column."""

    site: Series[str]
    wave: Series[str]
    name: Series[str]
    severity: Series[str] = pa.Field(isin=["error", "warning", "note"])
    column: Series[str]
    count: Series[int] = pa.Field(ge=1)
    rows: Series[str]
    message: Series[str]

    class Config:
        strict = True
        ordered = True


class Revisions(pa.DataFrameModel):
    """One row a published estimate that this run moved, withdrew or released."""

    site: Series[str]
    wave: Series[str]
    indicator: Series[str]
    group: Series[str]
    method: Series[str]
    estimate_before: Series[float] = pa.Field(nullable=True)
    estimate_after: Series[float] = pa.Field(nullable=True)
    estimate_change: Series[float] = pa.Field(nullable=True)
    se_before: Series[float] = pa.Field(nullable=True)
    se_after: Series[float] = pa.Field(nullable=True)
    se_change: Series[float] = pa.Field(nullable=True)

    class Config:
        strict = True
        ordered = True


def as_table(model: type[pa.DataFrameModel], rows: object) -> pd.DataFrame:
    """Give ``rows`` the model's columns and types, without checking their values."""
    columns = model.to_schema().columns
    table = pd.DataFrame(rows, columns=list(columns))  # type: ignore[call-overload]
    types = {name: str(column.dtype) for name, column in columns.items()}
    text = [name for name, dtype in types.items() if dtype.startswith("str")]
    typed: pd.DataFrame = table.astype(types | dict.fromkeys(text, "str"))
    return typed.fillna(dict.fromkeys(text, "")).reset_index(drop=True)
