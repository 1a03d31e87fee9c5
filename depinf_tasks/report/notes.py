"""What must be said of a row under its table, with the sites under their labels."""

from collections.abc import Iterable

from depinf_schemas.keys import Topic
from depinf_schemas.notes import Note, NoteCode, note
from depinf_schemas.study import Study
from depinf_tasks.language import listed, say, say_counted
from depinf_tasks.results.names import Names
from depinf_tasks.results.row import Row
from depinf_tasks.results.wording import notes_in_words, own_notes

_MOST_SITES_NAMED = 8


class Notes:
    def __init__(self, study: Study, names: Names) -> None:
        self._names, self._least = names, study.min_group_size
        self._of_whole_samples = {Topic(indicator.name) for indicator in study.indicators}

    def of_line(self, row: Row, others: Iterable[Row]) -> str:
        """``others`` are the other rows that the line's cells come from."""
        notes = [self.of(row)]
        for other in others:
            if other.key.is_over_time and other.joined != row.joined and other.topic.answer:
                answer = self._names.answer(other.named)
                notes.append(say("The change is in “{answer}”.", answer=answer))
            if (said := self.of(other)) not in ("", notes[0]):
                notes.append(f"({self._told_apart(other, row)}) {said}")
        return " ".join(filter(None, notes))

    def _told_apart(self, other: Row, row: Row) -> str:
        if other.key.is_over_time:
            return say("Change")
        if other.site != row.site:
            return self._names.site(other.site)
        if other.topic.subgroup != row.topic.subgroup:
            return self._names.group(other.named)
        return self._names.indicator(other.named)

    def of(self, row: Row) -> str:
        if not (row.notes or row.key.sites):
            return ""
        if self._lacks_answers(row):
            return say(
                "Withheld: fewer than {people} people answered, or nobody was asked.",
                people=self._least,
            )
        own = (one for one in own_notes(row) if one.code is not NoteCode.NOT_INCLUDED)
        notes = list(map(self._with_labels, own))
        if row.key.sites and row.key.is_over_time:
            rests_on = say("It rests on {sites}.", sites=sites_of(row, self._names))
            return f"{rests_on} {notes_in_words(notes)}".strip()
        if row.key.sites and row.sites_missing:
            missing = tuple(map(self._names.site, row.sites_missing))
            notes.insert(0, note(NoteCode.NOT_INCLUDED, sites=missing))
        return notes_in_words(notes)

    def _lacks_answers(self, row: Row) -> bool:
        """A large site's whole sample is a small group for a question that it did not ask."""
        if row.key.scope != "site_wave" or row.topic not in self._of_whole_samples:
            return False
        return row.notes == (note(NoteCode.SMALL_GROUP, people=self._least),)

    def _with_labels(self, one: Note) -> Note:
        given = dict(one.arguments)
        if isinstance(sites := given.get("sites"), tuple):
            given["sites"] = listed(map(self._names.site, sites))
        if isinstance(site := given.get("site"), str):
            given["site"] = self._names.site(site)
        return one._replace(arguments=tuple(given.items()))


def sites_of(row: Row, names: Names) -> str:
    """The sites that a pooled row rests on, in words."""
    sites, missing = (list(map(names.site, own)) for own in (row.key.sites, row.sites_missing))
    if len(sites) <= max(_MOST_SITES_NAMED, len(missing)):
        return listed(sites)
    if missing:
        return say("all sites other than {sites}", sites=listed(missing))
    return say_counted("the only site", "all {count} sites", len(sites))
