"""The copy that may be shared: the team's own quoted figures, at the precision that is printed.

Further digits could betray someone whose weight is known. This starts from what the team may see,
so it needs no person-level data.
"""

import math
from collections.abc import Callable
from functools import partial

import pandas as pd

from depinf_schemas.study import Study
from depinf_schemas.tables import KEY, WITHOUT_NUMBERS, Estimates, as_table
from depinf_tasks.analysis.records import Row, rows_in
from depinf_tasks.headlines import exponential, number, p_text, with_units

FEWEST_PEOPLE = 25
BRACKETED_UNDER = 50
MOST_IN_A_RANGE = 2

# A column that is not listed here does not get out.
_LABELS = (*KEY, "study", "scope", "kind", "target", "level", "label", "quoted")
_AS_THEY_ARE = ("n", "numerator", "missing", "status", "flags", "note")
_FLAGS_THAT_REVEAL_COUNTS = ("zero_or_one", "below_naive", "chain_dependence")


def for_outsiders(estimates: pd.DataFrame, study: Study) -> pd.DataFrame:
    """The results table's columns, and ``range``, in place of an estimate near 0 or 100%."""
    quoted = with_units(estimates[estimates["quoted"]])
    steps = _conditioned_by_an_answer(study, set(quoted["indicator"][quoted["unit"] == "percent"]))
    rows = []
    for row in rows_in(quoted):
        question = study.question_of(row["indicator"])
        rows.append(_shared(row, may_be_a_range=not question or question.name not in steps))
    return as_table(Estimates, rows).assign(range=[row.get("range", "") for row in rows])


def _conditioned_by_an_answer(study: Study, proportions: set[str]) -> set[str]:
    """Nobody outside knows who is in the denominator of these questions, as of a cascade step."""
    answers = {it.outcome for it in study.indicators if it.name in proportions}
    return {
        question.name
        for question in study.questions
        if question.name in study.cascade[not question.where :] or answers & question.where.keys()
    }


def _shared(row: Row, *, may_be_a_range: bool) -> Row:
    labels = {name: row[name] for name in _LABELS}
    if row["status"] in WITHOUT_NUMBERS:
        return labels | {name: row[name] for name in ("status", "flags", "note")}
    if row["n"] < FEWEST_PEOPLE:
        return _withheld(labels, f"it is on fewer than {FEWEST_PEOPLE} people")
    flags = [flag for flag in row["flags"].split(";") if flag]
    flags += ["bracketed"] if row["n"] < BRACKETED_UNDER else []
    shared = labels | {name: row[name] for name in _AS_THEY_ARE} | {"flags": ";".join(flags)}
    # The counts of a row that an earlier version rounded are not exact to begin with.
    is_count = row["kind"] in ("proportion", "size") and "rounded" not in flags
    rarest = min(row["numerator"], row["n"] - row["numerator"]) if is_count else math.nan
    if not (may_be_a_range and rarest <= MOST_IN_A_RANGE):
        return shared | _as_printed(row)
    if row["kind"] == "size":
        return _withheld(labels, f"it rests on {MOST_IN_A_RANGE} people's answers or fewer")
    flags = [flag for flag in flags if flag not in _FLAGS_THAT_REVEAL_COUNTS]
    return shared | _as_range(row) | {"numerator": None, "flags": ";".join(flags)}


def _withheld(labels: Row, why: str) -> Row:
    return labels | {"status": "suppressed", "flags": "suppressed", "note": f"Withheld: {why}."}


def _as_range(row: Row) -> Row:
    """Such as "under 2%". The limits would give the count back, so the note only bounds them."""
    is_low = row["numerator"] <= MOST_IN_A_RANGE
    # With weights, a few people can be a larger share than their number suggests.
    rare = max(MOST_IN_A_RANGE / row["n"], row["estimate"] if is_low else 1 - row["estimate"])
    step = 1 if rare < 0.05 else 5
    most = min(step * (math.floor(100 * rare / step + 1e-9) + 1), 100)
    reach = 5 * math.ceil(20 * (row["ci_high"] if is_low else 1 - row["ci_low"]))
    reach = max(reach, most)
    words, within = f"under {most}%", f"0 to {reach}%"
    if not is_low:
        words, within = f"over {100 - most}%", f"{100 - reach} to 100%"
    return {"range": words, "note": f"{row['note']} Its interval lies within {within}.".strip()}


def _as_printed(row: Row) -> Row:
    def in_its_unit(value: float) -> str:
        # Reports give odds and prevalence ratios, and the table gives their logarithms.
        as_ratio = number(exponential(value), "ratio") if row["kind"] == "coefficient" else ""
        return number(value, row["unit"]) + as_ratio

    printers: dict[tuple[str, ...], Callable[[float], str]] = {
        ("estimate", "ci_low", "ci_high"): in_its_unit,
        ("people", "people_low", "people_high"): partial(number, unit="people"),
        ("p_value", "p_association"): lambda p: f"{p_text(p)} {p:.3f} {p:.0e}",
        ("design_effect",): number,
    }
    return {name: _shortest(row[name], it) for names, it in printers.items() for name in names}


def _shortest(value: float, printed: Callable[[float], str]) -> float:
    """The number with the fewest digits that is printed as ``value`` is.

    >>> _shortest(0.38264, "{:.1%}".format)
    0.383
    """
    if not math.isfinite(value):
        return value
    wanted, candidates = printed(value), (round(value, digits) for digits in range(-1, 30))
    return next((it for it in candidates if printed(it) == wanted), value)
