"""An answer that nobody at a site gave is 0% there. Without the site, it would pool too high."""

from collections import defaultdict
from collections.abc import Sequence

from depinf_schemas.flags import Flag, raised
from depinf_schemas.keys import Joined, Place, Topic
from depinf_schemas.notes import NoteCode, note
from depinf_schemas.study import Study
from depinf_schemas.tables import OTHER
from depinf_tasks.combine.series import Identity, Series
from depinf_tasks.combine.spelling import Spellings
from depinf_tasks.intervals.methods import METHODS
from depinf_tasks.intervals.result import wilson_at_boundary
from depinf_tasks.intervals.shapes import unseen_share
from depinf_tasks.results.row import Row


def add_absent_answers(found: dict[Identity, Series], spellings: Spellings, study: Study) -> None:
    """Give every answer a row wherever another answer has one, so that the shares add up."""
    answers: defaultdict[str, dict[str, None]] = defaultdict(dict)
    tables: defaultdict[tuple[Identity, Place], dict[str, Row]] = defaultdict(dict)
    for identity, series in found.items():
        if answer := identity.topic.answer:
            answers[identity.topic.question][answer] = None
            question = identity._replace(topic=identity.topic._replace(answer=""))
            for place, row in series.rows.items():
                tables[question, place][answer] = row
    is_accepted = "levels_differ" in study.findings.accept
    for (question, place), given in tables.items():
        rows = list(given.values())
        # A ratio is pooled from its two groups' rows, and needs its own only for their weight.
        is_whole = rows[0].kind == "group_ratio" or all(row.has_numbers for row in rows)
        hidden = _share_merged(given, study.min_group_size) if is_whole else None
        for answer in answers[question.topic.question]:
            topic = question.topic._replace(answer=answer)
            series = found.setdefault(question._replace(topic=topic), Series())
            if not is_whole:
                series.incomplete.add(place)
            elif answer not in given:
                column = spellings.answer_of(topic).column
                conditions: dict[Flag, bool] = {
                    "includes_others": hidden is not None,
                    "levels_differ": not is_accepted and answer in spellings.in_doubt(column),
                }
                series.rows[place] = _renamed(_nobody(rows), topic, column, raised(conditions))
            if answer == OTHER:  # It is made of other answers in each wave.
                series.hidden[place] = 0.0
            elif answer not in given and hidden is not None:
                series.hidden[place] = hidden


def _renamed(zero: Row, topic: Topic, column: str, flags: Sequence[Flag]) -> Row:
    """``zero`` was made from another answer's row."""
    joined = [one for one in zero.joined if one.role != "answer"]
    if "includes_others" in flags and topic.answer != OTHER:
        joined.append(Joined("rare answer", column))
    key = zero.key._replace(topic=topic)
    return zero._replace(key=key, flags=(*zero.flags, *flags), joined=tuple(joined))


def _share_merged(given: dict[str, Row], least: int) -> float | None:
    """The most that an answer without a row could have. ``None`` if none was merged."""
    if OTHER in given:
        return given[OTHER].estimate
    # A flag on only some answers cannot come from the denominator or the subgroup.
    merged = [row for row in given.values() if "includes_others" in row.flags]
    if merged and (len(merged) < len(given) or len(given) == 1):
        return min((least - 1) / (merged[0].n or 1), 1.0)
    return None


def _nobody(others: Sequence[Row]) -> Row:
    """The row of an answer that nobody gave, from the rows of the other answers."""
    other = min(others, key=_size)
    if other.kind == "group_ratio":
        reason = other.absent("failed", note(NoteCode.NOBODY_GAVE_IT))
        return reason._replace(n=other.n, share=other.share, share_se=other.share_se)
    size = _size(other)
    if METHODS[other.key.method].shape is None:
        low, high = wilson_at_boundary(0, size, other.level)
    elif other.kind == "proportion":
        unanimous = (1 - row.ci_low for row in others if row.estimate == 1)
        low, high = 0.0, next(unanimous, unseen_share(size, other.level))
    else:
        high = max(max(row.span.above, row.span.below) for row in others)
        low = -high
    shared = set.intersection(*(set(row.flags) for row in others)) - {"few_events"}
    return other._replace(
        flags=(*(flag for flag in other.flags if flag in shared), "few_events"),
        numerator=0 * other.numerator,
        estimate=0.0,
        se=0.0,
        ci_low=low,
        ci_high=high,
        variance=0.0,
        variance_attained=0.0,
        n_effective=size,
    )


def _size(row: Row) -> float:
    return row.n_effective if row.n_effective > 0 else row.n or 0
