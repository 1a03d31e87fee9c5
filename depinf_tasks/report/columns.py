"""A table's columns. Code knows a column by its id, and only readers see its heading."""

from typing import Literal, NamedTuple

from depinf_schemas.phrases import Phrase
from depinf_tasks.language import say

Medium = Literal["page", "sheet", "document"]


def as_heading(words: str) -> str:
    """A ``Phrase`` is translated. Other text, such as a site's name, stays as it is."""
    return say(words) if isinstance(words, Phrase) else words


class ReportColumn(NamedTuple):
    id: str
    words: str
    interval: str = ""
    """What the interval is called, if each figure has one in brackets."""
    group: str = ""
    """A heading above this one, which neighbouring columns can share."""
    in_sheet: str = ""
    """The two headings in one line, if there is a ``group``."""
    only: Medium | None = None
    """Given if just one format has the column."""
    caution: str = ""
    """A footnote for as long as the column is shown."""

    @property
    def heading(self) -> str:
        return as_heading(self.words)

    @property
    def full_heading(self) -> str:
        return f"{self.heading} ({self.interval})" if self.interval else self.heading


INDICATOR = ReportColumn("indicator", Phrase("Indicator"))
SITE = ReportColumn("site", Phrase("Site"))
# Translators: one round of a survey that is repeated.
WAVE = ReportColumn("wave", Phrase("Wave"))
ANSWER = ReportColumn("answer", Phrase("Answer"))
DENOMINATOR = ReportColumn("denominator", Phrase("Denominator"), only="sheet")
CASES_OF_PEOPLE = ReportColumn("cases_of_people", Phrase("n/N"))
PEOPLE = ReportColumn("people", Phrase("N"))
EVENTS = ReportColumn("events", Phrase("Events counted"))
MISSING = ReportColumn("missing", Phrase("Missing"))
# Translators: a figure without weights.
CRUDE = ReportColumn("crude", Phrase("Crude"))
WEIGHTED = ReportColumn("weighted", Phrase("Weighted"))
POPULATION = ReportColumn("population", Phrase("Population assumed"))
P = ReportColumn("p", Phrase("p"))
