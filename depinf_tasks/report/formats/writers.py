"""Each document's file name, and what writes it."""

from collections.abc import Callable, Collection

from depinf_tasks.language import current
from depinf_tasks.publish.release import Release
from depinf_tasks.report.chapters import describe
from depinf_tasks.report.formats.document import as_document
from depinf_tasks.report.formats.page import as_page
from depinf_tasks.report.formats.workbook import as_workbook
from depinf_tasks.report.layout import Report
from depinf_tasks.report.plots.canvas import report_style
from depinf_tasks.report.plots.fonts import about_missing_fonts
from depinf_tasks.report.results import Results

_WRITERS: dict[str, Callable[[Report], bytes]] = {
    "report.html": as_page,
    "tables.xlsx": as_workbook,
    "report.docx": as_document,
}


def written(
    release: Release, *, for_outsiders: bool, only: Collection[str], warn: Callable[[str], None]
) -> dict[str, bytes]:
    with report_style():
        report = describe(Results(release, for_outsiders=for_outsiders))
        files = {name: _WRITERS[name](report) for name in only or _WRITERS}
        if "report.docx" in files:
            pictures = (
                it for own in report.chapters for it in (*own.pictures, *own.closing_pictures)
            )
            for warning in (
                *current().warnings,
                *about_missing_fonts(it.figure for it in pictures),
            ):
                warn(warning)
    return files
