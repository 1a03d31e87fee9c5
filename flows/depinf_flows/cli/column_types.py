"""What ``depinf check`` says of the columns in use."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from depinf_flows.cli.display import as_text
from depinf_schemas.keys import Place
from depinf_tasks.ingest.summary import LEAST_SHOWN, MOST_LEVELS, Answer, ColumnSummary
from depinf_tasks.ordering import natural_key
from depinf_tasks.text import first_few, on_one_line

_LONGEST_WORD = 30

_ByPlace = Mapping[Place, ColumnSummary]


def described(summaries: Mapping[Place, Sequence[ColumnSummary]]) -> str:
    """A line for each column, and a warning wherever site-waves read one differently."""
    columns: defaultdict[str, dict[Place, ColumnSummary]] = defaultdict(dict)
    for place, own in summaries.items():
        for summary in own:
            columns[summary.name][place] = summary
    table = pd.DataFrame(
        [
            (
                name,
                " or ".join(_types(its)) or "blank",
                sum(it.blanks for it in its.values()),
                _values(its),
            )
            for name, its in columns.items()
        ],
        columns=["column", "read as", "missing", "values"],
    )
    warnings = (
        f"  warning: {it}" for name, its in columns.items() for it in _differences(name, its)
    )
    return "\n".join([as_text(table), *warnings])


def _types(summaries: _ByPlace) -> dict[str, list[Place]]:
    """The commonest first."""
    places = defaultdict(list)
    for place, summary in summaries.items():
        places[summary.type].append(place)
    places.pop("blank", None)
    return dict(sorted(places.items(), key=lambda it: -len(it[1])))


def _usual(summaries: _ByPlace) -> list[Answer]:
    people = sum((it.answers for it in summaries.values()), Counter[Answer]())
    usual = [
        it
        for it, count in people.most_common(MOST_LEVELS)
        if count >= LEAST_SHOWN or it.meaning in ("yes", "no")
    ]
    return sorted(usual, key=lambda it: (it.meaning == "missing", natural_key(it.written)))


def _values(summaries: _ByPlace) -> str:
    usual = _usual(summaries)
    shown = [" = ".join(_short(it) for it in answer if it) for answer in usual]
    has_more = any(it.answers.keys() - usual for it in summaries.values())
    return ", ".join(shown + ["rarer ones"] * (has_more and "number" not in _types(summaries)))


def _short(word: str) -> str:
    return on_one_line(word if len(word) <= _LONGEST_WORD else f"{word[:_LONGEST_WORD]}...")


def _differences(name: str, summaries: _ByPlace) -> Iterator[str]:
    if len(types := _types(summaries)) > 1:
        where = "; ".join(f"{kind} at {_named(places)}" for kind, places in types.items())
        yield f"{name} is read as {where}. If that is wrong, declare it under [types]."
    if types and (empty := [place for place, it in summaries.items() if it.type == "blank"]):
        yield f"{name} has no answers at {_named(empty)}."
    usual = _usual(summaries)
    for written in dict.fromkeys(it.written for it in usual):
        meanings = [it for it in usual if it.written == written and it.meaning]
        if len({it.meaning.casefold() for it in meanings}) > 1:
            where = "; ".join(
                f"{_short(it.meaning)} at {_givers(it, summaries)}" for it in meanings
            )
            yield f"In {name}, {_short(written)} means {where}."


def _givers(answer: Answer, summaries: _ByPlace) -> str:
    return _named([place for place, own in summaries.items() if answer in own.answers])


def _named(places: Sequence[Place]) -> str:
    return first_few([" ".join(place) for place in places])
