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
    """One row a site, wave, indicator, group and method."""

    study: str
    """The study's name."""
    site: str
    """The site, or ``(pooled)``."""
    wave: str
    """The wave. That of a change or a trend is like ``2024 to 2025``."""
    indicator: str
    """The question's name. A level, a quartile or a model's term follows a colon: ``risk:age``,
    ``risk:age (crude)``, ``age:lower quartile``, ``treated:unconditional``."""
    group: str
    """``all``, ``sex=1`` or ``sex=1 & age<25``. A contrast is ``sex=1 - sex=0``, or has ``/``."""
    method: str
    """See docs/method.md#variances."""
    n: pd.Int64Dtype = pa.Field(nullable=True, ge=0)
    """The people analysed."""
    estimate: float = pa.Field(nullable=True)
    """The estimate."""
    se: float = pa.Field(nullable=True, ge=0)
    """Its standard error."""
    ci_low: float = pa.Field(nullable=True)
    """The interval's lower limit. An open end is ``-inf``, or null in JSON."""
    ci_high: float = pa.Field(nullable=True)
    """Its upper limit. An open end is ``inf``, or null in JSON."""
    variance: float = pa.Field(nullable=True, ge=0)
    """For the maximised methods, a proven upper bound on the maximum."""
    variance_attained: float = pa.Field(nullable=True)
    """The variance under the best compatible graph found."""
    gap: float = pa.Field(nullable=True, ge=0)
    """``(variance - variance_attained) / variance``. It can be large if flagged below_naive."""
    status: str = pa.Field(isin=[*STATUSES, *WITHOUT_NUMBERS])
    """``exact``: a formula gave the variance. ``optimal``: the maximum is proven, to 1e-9.
    ``within_gap``: the bound is within the requested gap. ``relaxed``: the bound is the linear
    relaxation's. ``resampled``: a bootstrap. Any other status is a flag too."""
    flags: str
    """Joined by ``;``. See docs/reference/flags.md."""
    run_id: str
    """The run that last changed the row's site-wave, or that made the change or pooled row."""
    scope: str = pa.Field(isin=get_args(Scope))
    """``change`` is between two waves of a site, ``pooled`` is over the sites, and ``provisional``
    is of a site that is still recruiting. A ``trend`` is of a site, or pooled."""
    kind: str = pa.Field(isin=list(KINDS))
    """What is estimated. Logistic and Poisson coefficients are logarithms."""
    target: str = pa.Field(isin=["sample", "population"])
    """Whom the estimate is about: the population if it is weighted."""
    level: float = pa.Field(gt=0, lt=1)
    """The confidence level."""
    numerator: float = pa.Field(nullable=True)
    """The outcome's unweighted total."""
    missing: pd.Int64Dtype = pa.Field(nullable=True, ge=0)
    """People in the group and the denominator who lack a needed value."""
    design_effect: float = pa.Field(nullable=True, ge=0)
    """``variance`` over the naive variance, which has the same weights."""
    n_effective: float = pa.Field(nullable=True, ge=0)
    """``n`` over the design effect or, for a binomial interval, the size that it was built at."""
    breakdown_factor: float = pa.Field(nullable=True, ge=1)
    """How wrong the degrees must be to overturn a conclusion. See docs/method.md#sensitivity."""
    note: str
    """Why a row failed, which sites a pool lacks, that a solve was retried, or what is assumed."""
    quoted: bool
    """Whether this is the estimate's row to quote."""
    breakdown_bias: float = pa.Field(nullable=True, ge=1)
    """How wrong the weights must be to overturn a conclusion."""
    share: float = pa.Field(nullable=True, ge=0, le=1)
    """The share of the site's people in the row's group and denominator: docs/method.md#shares."""
    share_se: float = pa.Field(nullable=True, ge=0)
    """That share's standard error."""
    definition: str
    """A hash of the question, without its name, labels, ``by``, ``compare``, ``count`` and
    ``sensitivity``. Only rows with the same one are combined."""
    label: str
    """What reports call the indicator. Unlike ``indicator``, it names a joined level as joined."""
    p_value: float = pa.Field(nullable=True, ge=0, le=1)
    """For a contrast, coefficient, effect, change or trend. It is under ``1 - level`` exactly when
    the interval does not include zero, or 1 for a ratio."""
    p_association: float = pa.Field(nullable=True, ge=0, le=1)
    """On each subgroup's row, and each level's of a covariate: the test that they are all alike."""
    people: float = pa.Field(nullable=True, ge=0)
    """How many in the population have the outcome. It is given for weighted proportions under
    ``conservative``, ``model`` and ``robust``, if the study has a population and the row is not
    flagged many_missing, unknown_share or small_population."""
    people_low: float = pa.Field(nullable=True, ge=0)
    """That number's lower limit."""
    people_high: float = pa.Field(nullable=True, ge=0)
    """That number's upper limit."""
    question: str
    """The question's name."""
    answer: str
    """For ``kind = "levels"``, the level whose share this is."""
    part: str = pa.Field(isin=get_args(Part))
    """Which of the question's figures this is. It is blank for the main one."""
    covariate: str
    """A model term's column."""
    subgroup: str
    """The group's levels, as JSON: ``[{"column": "sex", "level": "f"}]``. A band also has its two
    ends: ``"band": [25.0, null]``."""
    versus: str
    """In the same form, the two groups of a contrast, or a term's level and its reference."""
    sites: str
    """The sites that a pooled row rests on, as JSON."""
    sites_missing: str
    """The sites that a pooled row lacks, as JSON."""
    waves: str
    """The waves of a change or a trend, as JSON."""
    base_method: str
    """The method without its what-if: ``conservative`` for ``conservative~1.5``."""
    what_if: str = pa.Field(isin=["", *get_args(Way)])
    """The kind of sensitivity row: ``bias`` for ``conservative~1.5``."""
    what_if_amount: float = pa.Field(nullable=True, gt=0)
    """Its amount: 1.5 for ``conservative~1.5``."""
    unit: str = pa.Field(isin=get_args(Unit))
    """How to show the estimate. 0.25 is 25% in ``percent``, and 25 percentage ``points``."""
    denominator_mean: float = pa.Field(nullable=True)
    """For a ratio of totals, the denominator's mean, which pooling needs."""
    denominator_se: float = pa.Field(nullable=True, ge=0)
    """That mean's standard error."""
    crude: float = pa.Field(nullable=True)
    """For a weighted median or quartile, the same figure without weights."""
    two_values: str
    """For a covariate that is a number with two values, their names and numbers as JSON: ``[["No",
    0.0], ["Yes", 1.0]]``. The estimate is still the slope for one unit."""
    why_wide: str = pa.Field(isin=["", *get_args(Cause)])
    """On an imprecise row of one site-wave, the cause: docs/method.md#why-an-interval-is-wide."""
    note_codes: str
    """``note`` for programs, as JSON: ``[{"code": "not_included", "sites": ["port"]}]``."""
    joined: str
    """The levels that hold rare ones too, as JSON: ``[{"role": "subgroup", "column": "sex"}]``. The
    other roles are ``answer``, the ``first`` and ``second`` of ``versus``, and a ``rare answer``,
    which a pool counts as 0% at some site. A ``band`` gives the wider range."""
    group_label: str
    """What reports call the group. Unlike ``group``, it names a joined level as joined."""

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
    """The site, or ``(study)`` for a finding about the study file."""
    wave: str
    """The wave."""
    name: str
    """See docs/reference/findings.md."""
    severity: str = pa.Field(isin=["error", "warning", "note"])
    """After the study's ``fatal`` and ``accept``."""
    column: str
    """The column or check that it is about."""
    count: int = pa.Field(ge=1)
    """How many rows have it."""
    rows: str
    """Blank, since row numbers are not published."""
    message: str
    """The problem, and how to fix it."""
    detail: str
    """The part of ``message`` that is this finding's own."""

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
    """The estimate that was published before. It is blank if the row is now withheld."""
    estimate_after: float = pa.Field(nullable=True)
    """The estimate of this run."""
    estimate_change: float = pa.Field(nullable=True)
    """The later less the earlier."""
    se_before: float = pa.Field(nullable=True)
    """The standard error that was published before."""
    se_after: float = pa.Field(nullable=True)
    """The standard error of this run."""
    se_change: float = pa.Field(nullable=True)
    """The later less the earlier."""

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
