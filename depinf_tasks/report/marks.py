"""Which warnings are marked on a line, and which are said once under its table."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, product
from string import ascii_lowercase
from typing import TYPE_CHECKING, NamedTuple

from depinf_schemas.flags import FLAGS, SIGNS, Flag, Trait, warnings_in
from depinf_tasks.language import listed, say
from depinf_tasks.report.columns import SITE
from depinf_tasks.results.causes import EXPLANATIONS
from depinf_tasks.results.names import headed

if TYPE_CHECKING:
    from depinf_tasks.report.layout import Line, ReportTable

MOST_ON_A_LINE = 2
_MOST_SITES_NAMED = 6
_UNMARKED = Trait.MARKS_ITSELF | Trait.ALLOWED_FOR


class Marked(NamedTuple):
    marks: list[str]
    """Those of each line."""
    footnotes: list[str]


class _Remark(NamedTuple):
    words: str
    mark: str = ""
    """A flag has the same one in every table. A note gets a number in each."""


class Marker:
    def __init__(self, tables: Iterable["ReportTable"]) -> None:
        """``tables`` are all of a report's, so that a flag has one mark in every format."""
        signs = {flag: sign for sign in SIGNS for flag in FLAGS if FLAGS[flag].sign == sign}
        lettered = [flag for flag in _flags_in(tables) if _needs_a_mark(flag) and flag not in signs]
        letters = chain(ascii_lowercase, map("".join, product(ascii_lowercase, repeat=2)))
        self._marks = signs | {flag: f"[{next(letters)}]" for flag in lettered}

    def marked(self, table: "ReportTable") -> Marked:
        remarks, sites = self._remarks(table), list(map(_site, table.lines))
        # A line without an interval, such as one that is withheld, is no exception to anything.
        counted = [at for at, line in enumerate(table.lines) if line.has_interval]
        footnotes = [*table.note.split("\n"), *(column.caution for column in table.figures)]
        footnotes.append(
            " ".join(_without_marks(table, [(sites[at], table.lines[at].flags) for at in counted]))
        )
        once: defaultdict[str, set[_Remark]] = defaultdict(set)
        for remark, where, words in _said_once(
            (sites[at], remarks[at]) for at in counted or range(len(sites))
        ):
            footnotes.append(words)
            for site in where:
                once[site].add(remark)
        left = cache(lambda own, site: tuple(_few([it for it in own if it not in once[site]])))
        shown = list(map(left, remarks, sites))
        used = dict.fromkeys(chain.from_iterable(shown))
        order = list(self._marks.values())
        flags = sorted((it for it in used if it.mark), key=lambda it: order.index(it.mark))
        notes = (remark for remark in used if not remark.mark)
        marks = {it: it.mark for it in flags} | {it: f"[{at}]" for at, it in enumerate(notes, 1)}
        footnotes += (f"{mark} {remark.words}" for remark, mark in marks.items())
        on_a_line = cache(lambda own: "".join(marks[remark] for remark in own))
        return Marked(list(map(on_a_line, shown)), list(filter(None, footnotes)))

    def _remarks(self, table: "ReportTable") -> list[tuple[_Remark, ...]]:
        of_flag = cache(lambda flag: _Remark(_footnote(flag, table), self._marks[flag]))

        @cache
        def of_line(flags: tuple[Flag, ...], note: str) -> tuple[_Remark, ...]:
            # Where nobody has the outcome, it goes without saying that fewer than five do.
            shown = set(flags) - ({"few_events"} if "zero_or_one" in flags else set())
            marked = (of_flag(flag) for flag in self._marks if flag in shown)
            return *marked, *([_Remark(note)] if note else [])

        return [of_line(line.flags, line.note) for line in table.lines]

    def meanings(self, tables: Iterable["ReportTable"]) -> list[tuple[str, str, str]]:
        """The name, mark and meaning of each flag that a line of these tables has.

        Those that have no mark come first, and then the signs, and then the letters.
        """
        raised = _flags_in(tables)
        flags = [flag for flag in raised if flag not in self._marks]
        flags += [flag for flag in self._marks if flag in raised]
        return [(flag, self._marks.get(flag, ""), _meaning(flag)) for flag in flags]


def _without_marks(
    table: "ReportTable", lines: Sequence[tuple[str, tuple[Flag, ...]]]
) -> Iterator[str]:
    """``lines`` are the site and the flags of each that has an interval."""
    counted = dict.fromkeys(lines)
    raised = _flags_in([table])
    # After a remark on some sites, these would seem to be about those sites too.
    yield from (_footnote(it, table) for it in raised if Trait.MARKS_ITSELF in FLAGS[it].traits)
    for flag in raised:
        if Trait.ALLOWED_FOR in FLAGS[flag].traits:
            remark = _footnote(flag, table)
            having = {site for site, flags in counted if flag in flags}
            lacking = {site for site, flags in counted if flag not in flags}
            sites = list(dict.fromkeys(site for site, _ in counted if site in having))
            if not lacking:
                yield say("On every line: {remark}", remark=remark)
            elif lacking <= having or len(sites) > _MOST_SITES_NAMED:
                yield say("On some lines: {remark}", remark=remark)
            elif lacking & having:
                yield say("On some lines of {sites}: {remark}", sites=listed(sites), remark=remark)
            elif sites:
                yield say("On every line of {sites}: {remark}", sites=listed(sites), remark=remark)


def _said_once(
    lines: Iterable[tuple[str, tuple[_Remark, ...]]],
) -> Iterator[tuple[_Remark, Iterable[str], str]]:
    """Each remark that holds for a whole table or site, with those sites and its footnote."""
    by_site: defaultdict[str, list[tuple[_Remark, ...]]] = defaultdict(list)
    for site, own in lines:
        by_site[site].append(own)
    sites: defaultdict[_Remark, list[str]] = defaultdict(list)
    for site, of_site in by_site.items():
        for remark in of_site[0]:
            if all(remark in own for own in of_site):
                sites[remark].append(site)
    for remark, where in sites.items():
        several = [site for site in where if len(by_site[site]) > 1]
        if len(where) == len(by_site) and (several or len(where) > 1):
            yield remark, where, say("On every line: {remark}", remark=remark.words)
        elif several:
            words = say(
                "On every line of {sites}: {remark}", sites=listed(several), remark=remark.words
            )
            yield remark, several, words


def _few(remarks: Sequence[_Remark]) -> Sequence[_Remark]:
    """Too many become one numbered note. A sign stays, since readers soon know the signs."""
    if len(remarks) <= MOST_ON_A_LINE:
        return remarks
    kept = remarks[:1] if remarks[0].mark in tuple(SIGNS) else []
    return [*kept, _Remark(" ".join(remark.words for remark in remarks[len(kept) :]))]


def _site(line: "Line") -> str:
    return str(line.cells.get(SITE.id, ""))


def _meaning(flag: Flag) -> str:
    """With no mark to find it by, it starts with the words that stand under the tables."""
    about = FLAGS[flag]
    meaning, words = say(about.meaning), say(about.footnote)
    if Trait.ALLOWED_FOR not in about.traits or meaning.startswith(words):
        return meaning
    return headed(say("“{words}”", words=words), meaning)


def _needs_a_mark(flag: Flag) -> bool:
    return bool(FLAGS[flag].footnote) and not FLAGS[flag].traits & _UNMARKED


def _footnote(flag: Flag, table: "ReportTable") -> str:
    causes = {cause for line in table.lines for cause in line.causes} if flag == "imprecise" else ()
    if names := [say(about.name) for cause, about in EXPLANATIONS.items() if cause in causes]:
        return say("Imprecise, mainly because of {causes}.", causes=listed(names, "or"))
    return f"{say(FLAGS[flag].footnote)}."


def _flags_in(tables: Iterable["ReportTable"]) -> list[Flag]:
    distinct = {line.flags for table in tables for line in table.lines}
    return warnings_in(chain.from_iterable(distinct))
