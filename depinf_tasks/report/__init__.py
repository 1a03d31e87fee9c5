"""What people read: a web page, a workbook and a Word document, from one description.

``layout``      what a report is made of: chapters, tables, lines and values
``columns``     the tables' columns, by id
``marks``       which warnings stand on a line, and which are said once under its table
``appendices``  the parts that only the team's web page has
``results``     a release, arranged by question
``notes``       what is said of a row under its table
``cells``       what a table shows of one row
``beside``      the column of a second interval
``progress``    the tables of the sites that are recruiting, which ``depinf status`` prints too
``chapters``    from those results to each chapter
``plots``       the figures
``formats``     from the description to each file
``template``    every phrase of the documents, for translators
"""

import logging
from collections.abc import Callable, Collection

from depinf_tasks.language import ENGLISH, Language, in_language
from depinf_tasks.publish.release import Release

__all__ = ["documents"]

_logger = logging.getLogger(__name__)


def documents(
    release: Release,
    *,
    for_outsiders: bool = False,
    language: Language = ENGLISH,
    only: Collection[str] = (),
    warn: Callable[[str], None] = _logger.warning,
) -> dict[str, bytes]:
    """Every document, by file name. Their only input is rows that passed disclosure control."""
    # The plotting and office libraries load slowly, and a command that prints tables needs none.
    from depinf_tasks.report.formats.writers import written

    with in_language(language):
        return written(release, for_outsiders=for_outsiders, only=only, warn=warn)
