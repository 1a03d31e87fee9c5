"""The columns ``p_value`` and ``p_association``, read off the rows' intervals."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

from depinf_schemas.analysis import Analysis
from depinf_schemas.keys import TERMS, Level
from depinf_schemas.kinds import KINDS
from depinf_tasks.ingest.words import plain_name
from depinf_tasks.intervals.methods import METHODS
from depinf_tasks.intervals.significance import p_of_any, p_of_equality, p_of_heaped, p_value
from depinf_tasks.results.row import Row

Test = tuple[list[Row], float]
"""The rows that were tested together, and their p-value."""


def with_p_values(rows: Sequence[Row], analysis: Analysis) -> list[Row]:
    rows = list(map(_with_own_test, rows))
    known = [row for row in rows if row.has_numbers and not row.key.is_over_time]
    tests = *_of_covariates(known), *_of_subgroups(known, analysis)
    found = {row.key: p for tested, p in tests for row in tested}
    return [row._replace(p_association=found[row.key]) if row.key in found else row for row in rows]


def _with_own_test(row: Row) -> Row:
    no_effect = row.no_effect
    if no_effect is None or not row.has_numbers:
        return row
    is_lopsided = no_effect == 1 and METHODS[row.key.method].shape is not None
    return row._replace(p_value=p_value(row.span, no_effect, row.level, on_log_scale=is_lopsided))


def _table_of(row: Row) -> Hashable:
    """Rows can be tested together only if they have the same value of this."""
    return row.key.place, row.key.method, row.key.what_if, row.topic.question, row.topic.part


def _of_covariates(rows: Sequence[Row]) -> Iterator[Test]:
    terms: defaultdict[Hashable, list[Row]] = defaultdict(list)
    for row in rows:
        if row.topic.part in TERMS and row.topic.versus:
            terms[_table_of(row), row.topic.versus[1]].append(row)
    return ((alike, p_of_any([row.p_value for row in alike])) for alike in terms.values())


def _of_subgroups(rows: Sequence[Row], analysis: Analysis) -> Iterator[Test]:
    """One test for each ``by``. The answers to one question are tested together."""
    asked = {(question.name, by) for question in analysis.questions for by in question.groupings}
    compared = _p_of_comparisons(rows)
    tables: defaultdict[Hashable, dict[str, list[Row]]] = defaultdict(dict)
    for row in rows:
        topic = row.topic
        if topic.subgroup and row.kind != "quartile" and (topic.question, topic.columns) in asked:
            tables[_table_of(row), topic.columns].setdefault(topic.answer, []).append(row)
    for answers in tables.values():
        tested = [groups for groups in answers.values() if len(groups) > 1]
        every_row = [row for groups in tested for row in groups]
        if tested and all(map(_are_comparable, tested)):
            found = [_p_of_groups(groups, compared) for groups in tested]
            yield every_row, max(found) if _mirror_each_other(tested) else p_of_any(found)


def _p_of_groups(groups: Sequence[Row], compared: dict[Hashable, float]) -> float:
    """Two groups that the study also compares get the p of that comparison, and no second one."""
    levels = [level for row in groups for level in row.topic.subgroup]
    if (p := compared.get(_pair_of(groups[0], levels))) is not None:
        return p
    test = p_of_heaped if KINDS[groups[0].kind].is_an_answer else p_of_equality
    return test([row.span for row in groups], groups[0].level)


def _p_of_comparisons(rows: Sequence[Row]) -> dict[Hashable, float]:
    """Where a pair of groups has both a ratio and a difference, the difference's p is taken."""
    contrasts = [row for row in rows if row.kind == "group_ratio"]
    contrasts += [row for row in rows if row.kind == "difference"]
    return {_pair_of(row, row.topic.versus): row.p_value for row in contrasts}


def _pair_of(row: Row, levels: Sequence[Level]) -> Hashable:
    """A comparison spells its groups as the study does, and a subgroup as the file does."""
    key, topic = row.key, row.topic
    names = sorted((level.column, plain_name(level.name)) for level in levels)
    return key.place, key.sites, key.method, key.what_if, topic.question, topic.answer, *names


def _are_comparable(groups: Sequence[Row]) -> bool:
    """Groups pooled over different sites would differ as the sites do, with no association."""
    are_finite = all(math.isfinite(row.estimate) for row in groups)
    return are_finite and len({row.key.sites for row in groups}) == 1


def _mirror_each_other(answers: Sequence[Sequence[Row]]) -> bool:
    """Two answers whose shares add up to 1 are one test."""
    if len(answers) != 2:
        return False
    first, second = ({row.topic.subgroup: row.estimate for row in rows} for rows in answers)
    return all(math.isclose(share + second.get(group, 0), 1) for group, share in first.items())
