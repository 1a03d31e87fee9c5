"""The copy that may be shared: the team's own quoted figures, at the precision that is printed.

Further digits could betray someone whose weight is known. This starts from what the team may see,
so it needs no person-level data.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from depinf_schemas.diagnostics import Curve, Diagnostics
from depinf_schemas.flags import Trait, flags_with, raised
from depinf_schemas.keys import Place
from depinf_schemas.kinds import KINDS
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.notes import Note, NoteCode, note
from depinf_schemas.questions import Family
from depinf_schemas.study import Study
from depinf_schemas.tables import WITHOUT_NUMBERS
from depinf_tasks.results.numbers import Number, interval_of, limits_beside, number
from depinf_tasks.results.row import NearAnEnd, Row
from depinf_tasks.results.table import rows_in, table_of
from depinf_tasks.results.terms import as_shown, shown_value
from depinf_tasks.results.wording import quoted_rows

FEWEST_PEOPLE = 25
BRACKETED_UNDER = 50
MOST_IN_A_RANGE = 2

_FEW_PEOPLE = note(NoteCode.FEW_PEOPLE, people=FEWEST_PEOPLE)
_FLAGS_THAT_REVEAL_COUNTS = flags_with(Trait.REVEALS_COUNTS)


def for_outsiders(estimates: pd.DataFrame, study: Study) -> pd.DataFrame:
    """The results table's columns, and ``range``, in place of an estimate near 0 or 100%."""
    final, beside = estimates[estimates["scope"] != "provisional"], study.report.beside
    quoted = final[final["quoted"]]
    steps = _conditioned_by_an_answer(study, set(quoted["question"][quoted["unit"] == "percent"]))
    families = {question.name: question.terms.family for question in study.questions}
    rows = [
        _shared(row, families.get(name, "linear"), may_be_a_range=name not in steps)
        for row, name in zip(quoted_rows(final, beside), quoted["question"], strict=True)
    ]
    rows = _without_changes_of_few(rows)
    labels = {name: quoted[name].to_numpy() for name in ("study", "label", "group_label")}
    table = table_of(rows).assign(**labels, range=[row.range for row in rows])
    if beside:
        table["beside_method"] = beside
        table["beside_low"] = [row.beside_low for row in rows]
        table["beside_high"] = [row.beside_high for row in rows]
    return table.assign(near_an_end=pd.Series([row.near_an_end for row in rows], dtype=object))


def as_data_file(rows: pd.DataFrame) -> pd.DataFrame:
    """``range`` says in English what the documents, in any language, take from this column."""
    return rows.drop(columns="near_an_end")


def _conditioned_by_an_answer(study: Study, proportions: set[str]) -> set[str]:
    """Nobody outside knows who is in the denominator of these questions, as of a cascade step."""
    answers = {
        question.outcome
        for question in study.questions
        if question.name in proportions and not question.is_of_levels
    }
    return {
        question.name
        for question in study.questions
        if question.name in study.cascade[0 if question.where else 1 :]
        or answers & question.where.keys()
    }


def _without_changes_of_few(rows: list[Row]) -> list[Row]:
    """With the other wave's figure, a change would give back one that is on too few people."""
    at_a_wave = (row for row in rows if not row.key.is_over_time)
    few = {(row.key.place, row.topic) for row in at_a_wave if _FEW_PEOPLE in row.notes}
    why = note(NoteCode.FEW_PEOPLE_IN_A_WAVE, people=FEWEST_PEOPLE)

    def rests_on_few(row: Row) -> bool:
        return any(((row.site, wave), row.topic) in few for wave in row.key.waves)

    return [
        _emptied(row).absent("suppressed", why)
        if row.key.is_over_time and row.has_numbers and rests_on_few(row)
        else row
        for row in rows
    ]


def _emptied(row: Row) -> Row:
    return Row(
        row.key, row.kind, row.unit, row.target, row.level, "", quoted=True, joined=row.joined
    )


def _shared(row: Row, family: Family, *, may_be_a_range: bool) -> Row:
    """It starts from an empty row, so a column that is not named here does not get out."""
    shared = _emptied(row)
    if row.status in WITHOUT_NUMBERS or row.n is None:
        return shared._replace(status=row.status, flags=row.flags, notes=row.notes)
    if row.n < FEWEST_PEOPLE:
        return shared.absent("suppressed", _FEW_PEOPLE)
    flags = *row.flags, *raised({"bracketed": row.n < BRACKETED_UNDER})
    shared = shared._replace(
        status=row.status,
        notes=row.notes,
        n=row.n,
        missing=row.missing,
        sites_missing=row.sites_missing,
    )
    if not (may_be_a_range and _fewest_alike(row, row.n) <= MOST_IN_A_RANGE):
        return shared._replace(
            flags=flags,
            numerator=row.numerator,
            two_values=row.two_values,
            why_wide=row.why_wide,
            **_as_printed(row, family),
        )
    if row.unit != "percent":
        return shared.absent("suppressed", note(NoteCode.FEW_ANSWERS, people=MOST_IN_A_RANGE))
    near_an_end, within = _as_range(row, row.n)
    flags = tuple(flag for flag in flags if flag not in _FLAGS_THAT_REVEAL_COUNTS)
    return shared._replace(flags=flags, near_an_end=near_an_end).saying(within)


def _fewest_alike(row: Row, n: int) -> float:
    """The number of cases, or of the others if they are fewer. NaN if the row counts no cases."""
    is_of_ones = "kinds_differ" in row.flags and row.key.scope == "site_wave"
    # The counts of a row that an earlier version rounded are not exact to begin with.
    is_count = (KINDS[row.kind].counts_cases or is_of_ones) and "rounded" not in row.flags
    return min(row.numerator, n - row.numerator) if is_count else math.nan


def _as_range(row: Row, n: int) -> tuple[NearAnEnd, Note]:
    """Such as "under 2%". The limits would give the count back, so a note only bounds them."""
    is_low = row.numerator <= MOST_IN_A_RANGE
    # With weights, a few people can be a larger share than their number suggests.
    rare = max(MOST_IN_A_RANGE / n, row.estimate if is_low else 1 - row.estimate)
    step = 1 if rare < 0.05 else 5
    most = min(step * (math.floor(100 * rare / step + 1e-9) + 1), 100)
    reach = max(5 * math.ceil(20 * (row.ci_high if is_low else 1 - row.ci_low)), most)
    if is_low:
        return NearAnEnd(True, most), note(NoteCode.WITHIN, low=0, high=reach)
    return NearAnEnd(False, 100 - most), note(NoteCode.WITHIN, low=100 - reach, high=100)


def _as_printed(row: Row, family: Family) -> dict[str, Any]:
    estimate, (low, high) = interval_of(shown := as_shown(row, family))
    beside = limits_beside(shown)

    def like(figure: Number, value: float, *, is_limit: bool = False) -> str:
        figure = figure._replace(value=shown_value(value, row, family))
        printed = str(figure.as_limit() if is_limit else figure)
        if family != "linear":  # Reports give ratios, and the table gives their logarithms.
            return f"{printed} {number(value)}"
        # A limit's side of zero decides the interval's form, and whether the summary says "rose".
        keeps_its_side = is_limit and row.unit != "percent"
        return f"{printed} {value > 0} {value < 0}" if keeps_its_side else printed

    def as_design_effect(size: float) -> str:
        return number((row.n or 0) / size) if size else ""

    printers: dict[tuple[str, ...], Callable[[float], str]] = {
        ("estimate", "crude"): partial(like, estimate),
        ("ci_low",): partial(like, low, is_limit=True),
        ("ci_high",): partial(like, high, is_limit=True),
        ("beside_low",): partial(like, beside.low, is_limit=True),
        ("beside_high",): partial(like, beside.high, is_limit=True),
        ("people", "people_low", "people_high"): partial(number, unit="people"),
        ("p_value", "p_association"): _as_p,
        ("design_effect",): number,
        ("n_effective",): as_design_effect,
    }
    return {
        name: _shortest(getattr(row, name), printed)
        for names, printed in printers.items()
        for name in names
    }


def _as_p(p: float) -> str:
    """Three decimals, as in the workbook. A smaller p keeps one figure, so that it is not zero."""
    return f"{p:.0e}" if p < 0.001 else f"{number(p, 'p')} {Number(p, stated_decimals=3)}"


def _shortest(value: float, printed: Callable[[float], str]) -> float:
    """The number with the fewest digits that is printed as ``value`` is.

    >>> _shortest(0.38264, "{:.1%}".format)
    0.383
    """
    if not math.isfinite(value):
        return value
    wanted = printed(value)
    candidates = (round(value, digits) or 0.0 for digits in range(-1, 30))  # Never -0.0.
    return next((candidate for candidate in candidates if printed(candidate) == wanted), value)


def diagnostics_for_outsiders(
    recruitment: Mapping[Place, Diagnostics], records: Iterable[SiteWaveRecord], rows: pd.DataFrame
) -> dict[Place, Diagnostics]:
    """Homophily, differential activity, and the curves of those figures that ``rows`` show."""
    is_whole = (rows["scope"] == "site_wave") & (rows["subgroup"] == "") & (rows["part"] == "")
    shown = {
        (row.key.place, row.topic.question): row
        for row in rows_in(rows[is_whole & rows["estimate"].notna()])
    }
    return {
        record.key: Diagnostics(
            recruitment=found.recruitment,
            curves={
                question: _in_large_steps(curve, row)
                for question, curve in found.every_curve.items()
                if (row := shown.get((record.key, question)))
            },
        )
        for record in records
        if (found := recruitment.get(record.key)) and record.counts.people >= FEWEST_PEOPLE
    }


def _in_large_steps(curve: Curve, whole: Row) -> Curve:
    """Any two points differ by as many people as a figure of an export needs.

    They have two figures, so that no weight can be worked out from them. The last is the row's own.
    """
    kept, everyone = Curve(), whole.n or 0
    for people, estimate in curve:
        before = kept[-1][0] if kept else 0
        if min(people - before, everyone - people) >= FEWEST_PEOPLE:
            kept.append((people, float(f"{estimate:.2g}")))
    return [*kept, (everyone, whole.estimate)]
