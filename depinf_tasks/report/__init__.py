"""What people read: a web page, a workbook and a Word document, from one description.

``layout``      what a report is made of: chapters, tables, lines and values
``columns``     the tables' columns, by id
``appendices``  the parts that only the team's web page has
``results``     a release, arranged by question
``chapters``    from those results to each chapter
``plots``       the figures
``formats``     from the description to each file
"""

from collections.abc import Callable, Collection

from depinf_tasks.publish.release import Release
from depinf_tasks.report.chapters import describe
from depinf_tasks.report.formats.document import as_document
from depinf_tasks.report.formats.page import as_page
from depinf_tasks.report.formats.workbook import as_workbook
from depinf_tasks.report.layout import Report
from depinf_tasks.report.plots.canvas import report_style
from depinf_tasks.report.results import Results

__all__ = ["documents"]


def documents(
    release: Release, *, for_outsiders: bool = False, only: Collection[str] = ()
) -> dict[str, bytes]:
    """Every document, by file name. Their only input is rows that passed disclosure control."""
    writers: dict[str, Callable[[Report], bytes]] = {
        "report.html": as_page,
        "tables.xlsx": as_workbook,
        "report.docx": as_document,
    }
    with report_style():
        report = describe(Results(release, for_outsiders=for_outsiders))
        return {name: writers[name](report) for name in only or writers}
