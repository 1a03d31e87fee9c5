"""What every published figure must satisfy, whether this program or another site's made it.

A row that breaks a rule loses its numbers and is published as ``failed``, with the reason.
"""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.errors import SchemaErrors

from depinf_schemas.flags import Trait, flags_with
from depinf_schemas.keys import OVER_TIME
from depinf_schemas.kinds import KINDS
from depinf_schemas.notes import NoteCode, note
from depinf_schemas.tables import ESTIMATE, WITHOUT_NUMBERS, Estimates
from depinf_tasks.intervals.methods import METHODS
from depinf_tasks.results.row import Row
from depinf_tasks.results.stored_notes import note_columns
from depinf_tasks.results.table import has_flag

Mask: TypeAlias = "pd.Series[bool]"
Rule: TypeAlias = Callable[[Any, pd.DataFrame], Mask]

HUGE = 1e100
MOST_PEOPLE = 10**9
# Floating-point error, and the solver's margin for rounding, are far smaller.
_ROUNDING = 1e-9
_FIGURES = [
    name
    for name, blank in Row._field_defaults.items()
    if isinstance(blank, float) and name in Estimates.__annotations__
]


def _has_numbers(rows: pd.DataFrame) -> Mask:
    return ~rows["status"].isin(WITHOUT_NUMBERS)


def _is_proportion(rows: pd.DataFrame) -> Mask:
    return (rows["kind"] == "proportion") & ~rows["scope"].isin(OVER_TIME)


def _is_in_order(rows: pd.DataFrame, *columns: str) -> Mask:
    low, value, high = (rows[name] for name in columns)
    slack = _ROUNDING * value.abs().clip(upper=HUGE)
    return (low <= value + slack) & (value - slack <= high)


def _rule(code: NoteCode) -> Callable[[Rule], Any]:
    """A Pandera check that rows without numbers always pass."""

    def as_check(holds: Rule) -> Any:
        @wraps(holds)
        def check(model: Any, rows: pd.DataFrame) -> Mask:
            return holds(model, rows) | ~_has_numbers(rows)

        return pa.dataframe_check(error=code.name, ignore_na=False)(check)

    return as_check


class Figures(pa.DataFrameModel):
    """The rules for rows with numbers. Each names the note of a row that fails.

    The table has one column more than the results: ``step``, the place in the cascade of a row that
    is a share of all who enter it.
    """

    step: float = pa.Field(nullable=True)

    @_rule(NoteCode.BAD_COUNT)
    def people_are_counted(self, rows: pd.DataFrame) -> Mask:
        n, missing = rows["n"].astype(float), rows["missing"].astype(float)
        return n.between(1, MOST_PEOPLE) & ~(missing > MOST_PEOPLE)

    @_rule(NoteCode.NOT_FINITE)
    def estimates_are_finite(self, rows: pd.DataFrame) -> Mask:
        kinds = [kind for kind, traits in KINDS.items() if traits.may_be_infinite]
        may_be_open = rows["kind"].isin(kinds) & ~rows["scope"].isin(OVER_TIME)
        return (rows["estimate"].abs() < HUGE) | (may_be_open & (rows["estimate"].abs() == np.inf))

    @_rule(NoteCode.BAD_PROPORTION)
    def proportions_are_in_range(self, rows: pd.DataFrame) -> Mask:
        is_in_range = (
            rows["estimate"].between(0, 1) & (rows["ci_low"] >= 0) & (rows["ci_high"] <= 1)
        )
        is_counted = rows["numerator"].between(0, rows["n"].astype(float))
        return ~_is_proportion(rows) | (is_in_range & is_counted & (rows["se"] < HUGE))

    @_rule(NoteCode.OUTSIDE_INTERVAL)
    def estimates_are_within_their_intervals(self, rows: pd.DataFrame) -> Mask:
        of_people = rows["people"].isna() | _is_in_order(
            rows, "people_low", "people", "people_high"
        )
        of_estimate = _is_in_order(rows, "ci_low", "estimate", "ci_high")
        return of_people & (of_estimate | has_flag(rows, "rounded"))

    @_rule(NoteCode.BAD_VARIANCES)
    def variances_agree(self, rows: pd.DataFrame) -> Mask:
        se, variance = rows["se"], rows["variance"]
        is_square = (se == np.inf) | np.isclose(se.clip(upper=HUGE) ** 2, variance, _ROUNDING, 0)
        is_bound = ~(variance < rows["variance_attained"])
        return is_square & is_bound & ((rows["design_effect"] != 0) | (variance == 0))

    @_rule(NoteCode.BAD_EFFECTIVE_SIZE)
    def binomial_intervals_have_a_size(self, rows: pd.DataFrame) -> Mask:
        shaped = [name for name, method in METHODS.items() if method.shape]
        is_binomial = _is_proportion(rows) & rows["base_method"].isin(shaped)
        return ~is_binomial | rows["n_effective"].between(_ROUNDING, HUGE)

    @_rule(NoteCode.BAD_POOLING_WEIGHT)
    def weights_are_usable(self, rows: pd.DataFrame) -> Mask:
        sizes = rows[["share_se", "denominator_mean", "denominator_se"]].abs()
        return ~(rows["share"] <= 1e-12) & ~(sizes >= HUGE).any(axis=1)

    @_rule(NoteCode.BAD_SHARES)
    def shares_add_up(self, rows: pd.DataFrame) -> Mask:
        """Where one answer's share is absent, the others add up to less."""
        is_share = _is_proportion(rows) & (rows["answer"] != "")
        if not is_share.any():
            return ~is_share
        shares = rows[is_share]
        columns = [name for name in (*ESTIMATE, "method") if name != "answer"]
        alike = shares.assign(
            is_absent=~_has_numbers(shares), is_free=has_flag(shares, "rounded", "several_answers")
        ).groupby(columns, sort=False)
        total = alike["estimate"].transform("sum")
        is_right = (total <= 1 + _ROUNDING) & (
            (total >= 1 - _ROUNDING) | alike["is_absent"].transform("any")
        )
        is_right |= alike["is_free"].transform("any")
        return is_right.reindex(rows.index, fill_value=True)

    @_rule(NoteCode.CASCADE_RISES)
    def a_cascade_never_rises(self, rows: pd.DataFrame) -> Mask:
        is_step = rows["step"].notna() & _is_proportion(rows)
        if not is_step.any():
            return ~is_step
        steps = rows[is_step & ~has_flag(rows, "rounded", "outdated", "unlike")].sort_values("step")
        alike = steps.groupby(["scope", "site", "wave", "subgroup", "method"], sort=False)
        has_risen = steps["estimate"] > alike["estimate"].cummin() + _ROUNDING
        return ~has_risen.reindex(rows.index, fill_value=False)


def checked(rows: pd.DataFrame, cascade: Sequence[str]) -> pd.DataFrame:
    """``rows`` itself if all is well. ``cascade`` names the questions that are its steps."""
    if rows.empty:
        return rows
    reasons = _reasons(rows.reset_index(drop=True), cascade).set_axis(rows.index)
    has_failed = reasons != ""
    if not has_failed.any():
        return rows
    rows = rows.copy()
    lasting = rows["flags"].str.findall("|".join(flags_with(Trait.OF_THE_SOURCE)))
    rows.loc[has_failed, "flags"] = [";".join(["failed", *flags]) for flags in lasting[has_failed]]
    notes = [(note(NoteCode[name]),) for name in reasons[has_failed]]
    for column, cells in note_columns(notes).items():
        rows.loc[has_failed, column] = cells
    rows.loc[has_failed, ["status", "why_wide"]] = ["failed", ""]
    rows.loc[has_failed, [*_FIGURES, "n", "missing"]] = np.nan
    # A test across subgroups may have rested on the row that failed.
    tests = [rows[name].to_numpy() for name in ("site", "wave", "question", "method")]
    rows.loc[has_failed.groupby(tests).transform("any"), "p_association"] = np.nan
    return rows


def _reasons(rows: pd.DataFrame, cascade: Sequence[str]) -> "pd.Series[str]":
    """For each row with numbers, the code of the first rule that it breaks; or a blank."""
    step = rows["question"].map({name: at for at, name in enumerate(cascade)}).astype(float)
    is_first = (step == 0) & (rows["part"] == "") & (rows["answer"] == "")
    reasons = pd.Series("", rows.index, "str")
    try:
        steps = step.where(is_first | (rows["part"] == "unconditional"))
        Figures.validate(rows.assign(step=steps), lazy=True, inplace=True)
    except SchemaErrors as errors:
        for error in errors.schema_errors:
            reasons[~error.check_output & (reasons == "")] = error.check.error
    return reasons
