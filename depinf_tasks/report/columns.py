"""A table's columns. Code knows a column by its id, and only readers see its heading."""

from typing import Literal, NamedTuple

Medium = Literal["page", "sheet", "document"]


class ReportColumn(NamedTuple):
    id: str
    heading: str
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
    def full_heading(self) -> str:
        return f"{self.heading} ({self.interval})" if self.interval else self.heading


INDICATOR = ReportColumn("indicator", "Indicator")
SITE = ReportColumn("site", "Site")
WAVE = ReportColumn("wave", "Wave")
ANSWER = ReportColumn("answer", "Answer")
DENOMINATOR = ReportColumn("denominator", "Denominator", only="sheet")
CASES_OF_PEOPLE = ReportColumn("cases_of_people", "n/N")
PEOPLE = ReportColumn("people", "N")
EVENTS = ReportColumn("events", "Events counted")
MISSING = ReportColumn("missing", "Missing")
CRUDE = ReportColumn("crude", "Crude")
WEIGHTED = ReportColumn("weighted", "Weighted")
POPULATION = ReportColumn("population", "Population assumed")
P = ReportColumn("p", "p")
