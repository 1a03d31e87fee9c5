"""Numerator, denominator and estimate by site, sex, and age under and over 25, as UNAIDS asks."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from depinf_schemas.keys import Band
from depinf_schemas.phrases import Phrase
from depinf_schemas.questions import Indicator
from depinf_tasks.language import listed, say
from depinf_tasks.report import cells as cell
from depinf_tasks.report.chapters.overview import population_of
from depinf_tasks.report.columns import (
    INDICATOR,
    POPULATION,
    SITE,
    WAVE,
    ReportColumn,
    as_heading,
)
from depinf_tasks.report.layout import CellValue, Chapter, Line, ReportTable, known
from depinf_tasks.report.results import Results
from depinf_tasks.results.row import Row

_SEX = r"sex|gender|sexe|sexo|genre|g[eéê]nero|пол|стать|jinsia"
_AGE = r"age|[aâ]ge|edad|idade|возраст|вік|umri|age\w*"
_CUT = 25
_PARTS = (Phrase("numerator"), Phrase("denominator"), Phrase("estimate"), Phrase("interval"))


class _Group(NamedTuple):
    place: int
    """The groups stand in the order of this."""
    words: str

    @property
    def heading(self) -> str:
        return as_heading(self.words)

    @property
    def columns(self) -> list[ReportColumn]:
        return [
            ReportColumn(
                f"{self}:{part}", part, group=self.heading, in_sheet=f"{self.heading}, {say(part)}"
            )
            for part in _PARTS
        ]


_ALL, _OF_A_SEX = _Group(0, Phrase("All")), 1
_AGES: dict[Band | None, _Group] = {
    Band(below=_CUT): _Group(2, Phrase("Under 25")),
    Band(at_least=_CUT): _Group(3, Phrase("25 or more")),
}


def chapter(results: Results) -> Chapter:
    study = results.study
    grouping = dict.fromkeys(
        by[0] for indicator in study.indicators for by in indicator.by if len(by) == 1
    )
    sex = _called(_SEX, (column for column in grouping if column not in study.bands), results)
    banded = [column for column in grouping if _CUT in study.bands.get(column, ())]
    # A column with no other band gives both ages.
    age = _called(_AGE, sorted(banded, key=lambda column: len(study.bands[column])), results)
    groups = {_ALL: _ALL.columns}
    lines = [
        line
        for indicator in study.indicators
        for line in _lines(indicator, sex, age, groups, results)
    ]
    in_order = sorted(groups, key=lambda group: group.place)
    labels = [INDICATOR, SITE, WAVE]
    figures = [*(column for group in in_order for column in groups[group]), POPULATION]
    note = " ".join(_notes(sex, age, results))
    table = ReportTable(say("UNAIDS"), labels, figures, lines, media=["sheet"], note=note)
    return Chapter(say("UNAIDS"), [table])


def _notes(sex: str | None, age: str | None, results: Results) -> Iterator[str]:
    """Every reader learns why a group is absent, and the team learns how to get it."""
    yield say(
        "Counts are of participants. Estimates are weighted where the study weights them. Each "
        "interval is the {interval}. A blank group was not estimated for that line, or was joined "
        "to another.",
        interval=results.interval,
    )
    for gap, remedy in _gaps(sex, results.study.bands[age] if age else ()):
        yield gap if results.for_outsiders else f"{gap} {remedy}"


def _gaps(sex: str | None, cuts: Sequence[float]) -> Iterator[tuple[str, str]]:
    """What is absent, and the remedy. ``cuts`` are those of the age, if the study has one."""
    if not sex:
        yield (
            say("The study has no groups that are named as sex or gender."),
            say("Add that column to by, under such a name or label."),
        )
    if not cuts:
        yield (
            say("The study has no groups that are named as ages and divide at 25."),
            say("Add age to by, and age = [25] to [bands]."),
        )
    elif set(cuts) != {_CUT}:
        ends = zip(_AGES.values(), (min(cuts), max(cuts)), strict=True)
        absent = (say("“{words}”", words=group.heading) for group, end in ends if end != _CUT)
        yield (
            say(
                "There is no figure for {groups}, since the study splits those ages further.",
                groups=listed(absent, "or"),
            ),
            say(
                'To have both, copy the column as "age_group" under [derive], add that to by, and '
                "add age_group = [25] to [bands]."
            ),
        )


def _called(pattern: str, columns: Iterable[str], results: Results) -> str | None:
    """The first column whose name or label starts with one of these words."""
    found = (
        column
        for column in columns
        for name in (column, results.names.column(column))
        if re.fullmatch(
            rf"({pattern})([\W_](at|of|group|cat|band|in|identity|year).*)?", name, re.IGNORECASE
        )
    )
    return next(found, None)


def _lines(
    indicator: Indicator,
    sex: str | None,
    age: str | None,
    groups: dict[_Group, list[ReportColumn]],
    results: Results,
) -> list[Line]:
    """``groups`` gains those that the lines have, each with its columns."""
    by_site: dict[str, dict[_Group, Row]] = {}
    for row in results.latest(indicator):
        is_own = row.kind == "proportion" and not (row.topic.answer or row.topic.part)
        if is_own and (group := _group(row, sex, age, results)):
            by_site.setdefault(row.site, {})[group] = row
            groups[group] = groups.get(group) or group.columns
    lines = []
    for rows in by_site.values():
        cells: dict[str, CellValue] = {INDICATOR.id: results.names.title(indicator.name)}
        for group, row in rows.items():
            counts = known(row.numerator, "count"), known(row.n, "count")
            values = *counts, cell.estimate(row), cell.limits(row)
            cells |= {column.id: value for column, value in zip(groups[group], values, strict=True)}
        first, *others = rows.values()
        cells[POPULATION.id] = population_of(first, results)
        lines.append(results.line(first, cells, *others))
    return lines


def _group(row: Row, sex: str | None, age: str | None, results: Results) -> _Group | None:
    if not row.topic.subgroup:
        return _ALL
    if row.topic.columns == (age,):
        [ages] = row.named.subgroup
        return None if ages.is_joined else _AGES.get(ages.band)
    if not sex or row.topic.columns != (sex,):
        return None
    label = results.names.level(row.named.subgroup[0])
    is_unclear = label.isdigit() or label == _ALL.heading
    return _Group(_OF_A_SEX, f"{results.names.column(sex)} {label}" if is_unclear else label)
