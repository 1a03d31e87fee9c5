"""What ``depinf check`` says of the columns in use."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from depinf_flows.cli.display import as_text
from depinf_schemas.keys import Place
from depinf_tasks.common.ordering import natural_key
from depinf_tasks.common.text import first_few, on_one_line
from depinf_tasks.ingest.summary import LEAST_SHOWN, MOST_LEVELS, Answer, ColumnSummary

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
                " or ".join(_types(by_place)) or "blank",
                sum(summary.blanks for summary in by_place.values()),
                _values(by_place),
            )
            for name, by_place in columns.items()
        ],
        columns=["column", "read as", "missing", "values"],
    )
    warnings = (
        f"  warning: {difference}"
        for name, by_place in columns.items()
        for difference in _differences(name, by_place)
    )
    return "\n".join([as_text(table), *warnings])


def _types(summaries: _ByPlace) -> dict[str, list[Place]]:
    """The commonest first."""
    places = defaultdict(list)
    for place, summary in summaries.items():
        places[summary.type].append(place)
    places.pop("blank", None)
    return dict(sorted(places.items(), key=lambda pair: -len(pair[1])))


def _usual(summaries: _ByPlace) -> list[Answer]:
    people = sum((summary.answers for summary in summaries.values()), Counter[Answer]())
    usual = [
        answer
        for answer, count in people.most_common(MOST_LEVELS)
        if count >= LEAST_SHOWN or answer.meaning in ("yes", "no")
    ]
    return sorted(
        usual, key=lambda answer: (answer.meaning == "missing", natural_key(answer.written))
    )


def _values(summaries: _ByPlace) -> str:
    usual = _usual(summaries)
    shown = [" = ".join(_short(word) for word in answer if word) for answer in usual]
    has_more = any(summary.answers.keys() - usual for summary in summaries.values())
    if has_more and "number" not in _types(summaries):
        shown.append("rarer ones")
    if ends := [end for summary in summaries.values() for end in summary.ends or ()]:
        return "; ".join(
            filter(None, [f"from {min(ends):.10g} to {max(ends):.10g}", ", ".join(shown)])
        )
    return ", ".join(shown)


def _short(word: str) -> str:
    return on_one_line(word if len(word) <= _LONGEST_WORD else f"{word[:_LONGEST_WORD]}...")


def _differences(name: str, summaries: _ByPlace) -> Iterator[str]:
    if len(types := _types(summaries)) > 1:
        where = "; ".join(f"{kind} at {_named(places)}" for kind, places in types.items())
        yield f"{name} is read as {where}. If that is wrong, declare it under [types]."
    if types and (
        empty := [place for place, summary in summaries.items() if summary.type == "blank"]
    ):
        yield f"{name} has no answers at {_named(empty)}."
    usual = _usual(summaries)
    for written in dict.fromkeys(answer.written for answer in usual):
        meanings = [answer for answer in usual if answer.written == written and answer.meaning]
        if len({answer.meaning.casefold() for answer in meanings}) > 1:
            where = "; ".join(
                f"{_short(answer.meaning)} at {_givers(answer, summaries)}" for answer in meanings
            )
            yield f"In {name}, {_short(written)} means {where}."


def _givers(answer: Answer, summaries: _ByPlace) -> str:
    return _named([place for place, own in summaries.items() if answer in own.answers])


def _named(places: Sequence[Place]) -> str:
    return first_few([" ".join(place) for place in places])
