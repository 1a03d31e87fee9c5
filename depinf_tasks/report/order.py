"""One order for a question's groups and answers, though its sites have different ones."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache

from depinf_schemas.keys import Level, Place, Topic
from depinf_schemas.questions import Question
from depinf_schemas.tables import OTHER
from depinf_tasks.report.results import Results
from depinf_tasks.results.row import Row


def in_order(
    question: Question, rows: Sequence[Row], results: Results, *, by_site: bool = True
) -> list[Row]:
    """By site, as they are, and then by ``by`` entry, subgroup, answer and a term's level."""

    def levels_of(topic: Topic) -> tuple[Level, ...]:
        answer = [results.study.answer_level(question, topic.answer)] if topic.answer else []
        return *topic.subgroup, *answer, *topic.versus[:1]

    sites = {site: at for at, site in enumerate(dict.fromkeys(row.site for row in rows))}
    groupings = dict.fromkeys([(), *question.groupings, *(row.topic.columns for row in rows)])
    entries = {columns: at for at, columns in enumerate(groupings)}
    levels = cache(levels_of)
    rank = _ranking(rows, levels, results)

    def place(row: Row) -> tuple[int, ...]:
        return (
            sites[row.site] if by_site else 0,
            entries[row.topic.columns],
            *map(rank, levels(row.topic)),
        )

    return sorted(rows, key=place)


def _ranking(
    rows: Sequence[Row], levels_of: Callable[[Topic], Iterable[Level]], results: Results
) -> Callable[[Level], int]:
    """A column's levels keep the order of the study's labels, if it labels them all."""
    seen: defaultdict[str, defaultdict[Place, dict[str, None]]]
    seen = defaultdict(lambda: defaultdict(dict))
    for row in sorted(rows, key=lambda row: row.key.scope != "site_wave"):
        for level in levels_of(row.topic):
            seen[level.column][row.key.place][level.name.casefold()] = None
    ranks = {}
    for column, by_place in seen.items():
        names = [name for name in _merged(map(tuple, by_place.values())) if name != OTHER]
        stated = {name: results.names.stated_place(Level(column, name)) for name in names}
        if None not in stated.values():
            names.sort(key=lambda name: stated[name] or 0)
        ranks[column] = {name: at for at, name in enumerate([*names, OTHER])}
    return lambda level: ranks[level.column][level.name.casefold()]


def _merged(orders: Iterable[Sequence[str]]) -> list[str]:
    """One order that keeps each of these, as far as they agree.

    >>> _merged(["bd", "abcd", "de"])
    ['a', 'b', 'c', 'd', 'e']
    """
    merged = list[str]()
    for names in dict.fromkeys(orders):
        before = len(merged)
        for name in reversed(names):
            if name not in merged:
                merged.insert(before, name)
            before = merged.index(name)
    return merged
