"""The summary's sentences on what clearly changed, and on which changes could not be told."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal

from depinf_schemas.phrases import Phrase
from depinf_schemas.questions import Question
from depinf_schemas.tables import POOLED
from depinf_tasks.language import say, say_counted, some_of
from depinf_tasks.report.chapters.indicators import main_rows, title_of
from depinf_tasks.report.results import Results
from depinf_tasks.results.numbers import interval_of
from depinf_tasks.results.row import Row

Way = Literal["rose", "fell"]
_MOST_NAMED, _MOST_AFTER_THOSE = 5, 2
# From so many tests on, one or more are as likely as not to seem clear where nothing changed.
_MANY_TESTS = 14
_OF_THE_POOL = Phrase(
    "Clear changes since the wave before, for the sites together: {clear} of {tested} tested."
)
_OF_THE_ONLY_SITE = Phrase("Clear changes since the wave before: {clear} of {tested} tested.")
_OF_SINGLE_SITES = Phrase("Clear changes at single sites: {clear} of {tested} tested.")
_OF_TRENDS = Phrase("Clear trends over the waves: {clear} of {tested} tested.")
_CHANGED: dict[Way, str] = {
    "rose": Phrase("{what} rose by {amount} from {first} to {last} ({interval} {limits})."),
    "fell": Phrase("{what} fell by {amount} from {first} to {last} ({interval} {limits})."),
}
_TRENDED: dict[Way, str] = {
    "rose": Phrase("{what} rose by {amount} {step} from {first} to {last} ({interval} {limits})."),
    "fell": Phrase("{what} fell by {amount} {step} from {first} to {last} ({interval} {limits})."),
}


def is_comparable(change: Row) -> bool:
    return not {"definition_changed", "same_data"}.intersection(change.flags)


def way_of(change: Row) -> Way | None:
    """Which way a change went, if its quoted interval shows that."""
    if not is_comparable(change):
        return None
    return "rose" if change.ci_low > 0 else "fell" if change.ci_high < 0 else None


def _first_few(sentences: Sequence[str], most: int) -> Iterator[str]:
    yield from sentences[:most]
    if sentences[most:]:
        yield say("The chapter on trends has the rest.")


class Changes:
    """Those of whole samples, up to each site's latest wave, for every question."""

    def __init__(self, results: Results) -> None:
        self._results, study = results, results.study
        self._questions: dict[str, Question] = {
            question.name: question for question in (*study.key_results, *study.questions)
        }
        rows = [
            row
            for question in self._questions.values()
            for row in main_rows(results.of(question))
            if row.key.is_over_time and row.topic.is_of_everyone and results.is_recent(row)
        ]
        self.rows = [row for row in rows if row.key.scope != "trend"]
        self._tested = [row for row in self.rows if row.has_numbers and is_comparable(row)]
        self._trends = [
            row
            for row in rows
            if row.key.scope == "trend" and row.has_numbers and is_comparable(row)
            if not results.is_minor(row)
        ]

    def clear(self) -> Iterator[str]:
        """The sites together, or the only site, come first, and then single sites."""
        main = [row for row in self._tested if not self._results.is_minor(row)]
        minor = [row for row in self._tested if self._results.is_minor(row)]
        words = _OF_THE_POOL if main and main[0].site == POOLED else _OF_THE_ONLY_SITE
        yield from self._counted(words, main)
        yield from _first_few([*map(self._sentence, self._clear(main))], _MOST_NAMED)
        yield from self._counted(_OF_TRENDS, self._trends)
        yield from _first_few([*map(self._sentence, self._clear(self._trends))], _MOST_AFTER_THOSE)
        yield from self._counted(_OF_SINGLE_SITES, minor)
        most = _MOST_AFTER_THOSE if main else _MOST_NAMED
        yield from _first_few([*self._at_sites(self._clear(minor))], most)
        tests = [*self._tested, *self._trends]
        if len(tests) >= _MANY_TESTS and any(map(way_of, tests)):
            yield say("Among so many tests, some can seem clear by chance.")

    def _counted(self, words: str, tested: Sequence[Row]) -> Iterator[str]:
        if tested:
            yield say(words, clear=len(self._clear(tested)), tested=len(tested))

    def _clear(self, tested: Sequence[Row]) -> list[Row]:
        """The key results come first, and then the clearest."""
        keys = {question.name for question in self._results.study.key_results}
        return sorted(
            filter(way_of, tested), key=lambda row: (row.topic.question not in keys, row.p_value)
        )

    def _at_sites(self, clear: Sequence[Row]) -> Iterator[str]:
        sites: defaultdict[tuple[str, bool], list[str]] = defaultdict(list)
        for row in clear:
            sites[self._title(row), way_of(row) == "rose"].append(row.site)
        for (what, is_up), own in sites.items():
            names = [self._results.names.site(site) for site in self._results.sites if site in own]
            words = (
                Phrase("{what} rose at {sites}.") if is_up else Phrase("{what} fell at {sites}.")
            )
            yield say(words, what=what, sites=some_of(names))

    def _sentence(self, row: Row) -> str:
        results, (change, limits) = self._results, interval_of(row)
        amount = change.digits.lstrip("+-")
        if row.unit == "points":
            amount = say("{number} percentage points", number=amount)
        sentences = _TRENDED if row.key.scope == "trend" else _CHANGED
        words = sentences["rose" if row.ci_low > 0 else "fell"]
        return say(
            words,
            what=results.located_in_a_pool(self._title(row), row),
            amount=amount,
            step=self._results.step_of_a_trend,
            first=row.key.waves[0],
            last=row.key.waves[-1],
            interval=self._results.interval,
            limits=limits.without_units,
        )

    def _title(self, row: Row) -> str:
        results, question = self._results, self._questions[row.topic.question]
        title = title_of(question, [row], results)
        if answer := results.names.answer(row.named):
            title = say(
                "The share for whom {question} is “{answer}”", question=title, answer=answer
            )
        if question in results.study.key_results:  # The table above has given its denominator.
            return title
        return results.names.with_denominator(title, question)

    def untold(self) -> Iterator[str]:
        """Each reason once."""
        results = self._results
        if len(results.waves) < 2:
            return
        if not self.rows:
            yield say("Change since the wave before was not tested.")
            return
        if too_wide := sum(not way_of(row) for row in self._tested):
            yield say_counted(
                "For one change, the interval is too wide to tell a rise from a fall. That "
                "does not show that nothing changed.",
                "For {count} changes, the interval is too wide to tell a rise from a fall. That "
                "does not show that nothing changed.",
                too_wide,
            )
        if unlike := self._flagged("definition_changed"):
            yield say(
                "Change is not like for like for {what}: the question, or who was included, "
                "changed between the waves.",
                what=unlike,
            )
        if copied := self._flagged("same_data"):
            yield say("Change means nothing for {what}: two files hold the same data.", what=copied)
        if absent := sum(not row.has_numbers for row in self.rows):
            yield say_counted(
                "One change is withheld, or could not be worked out.",
                "{count} changes are withheld, or could not be worked out.",
                absent,
            )
        compared = {row.site for row in self.rows}
        if alone := [results.names.site(site) for site in results.sites if site not in compared]:
            yield say("There is no earlier wave to compare at {sites}.", sites=some_of(alone))

    def _flagged(self, flag: str) -> str:
        rows = [row for row in self.rows if flag in row.flags and row.has_numbers]
        if not rows:
            return ""
        names = self._results.names
        what = some_of(list(dict.fromkeys(names.title(row.topic.question) for row in rows)), 3)
        sites = list(dict.fromkeys(names.site(row.site) for row in rows if row.site != POOLED))
        is_everywhere = len(sites) in (0, len(self._results.sites))
        return what if is_everywhere else say("{what} at {sites}", what=what, sites=some_of(sites))
