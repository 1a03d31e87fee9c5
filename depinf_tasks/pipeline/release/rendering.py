"""From a release to its files, on two cores if it is large."""

import contextvars
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pyarrow as pa

from depinf_tasks.language import ENGLISH, Language
from depinf_tasks.pipeline.workers import cores, workers
from depinf_tasks.publish import Release
from depinf_tasks.publish.commit import Warner
from depinf_tasks.system.isolation import CrashError

# With fewer estimates than this, a worker would spend longer on starting than on the workbook.
_LARGE = 2000
# From so many up, the workbook takes as long as the rest. Below, the worker has time for the page.
_VERY_LARGE = 10_000
_logger = logging.getLogger(__name__)


def documents_and(
    data: Callable[[Release], dict[str, bytes]],
    release: Release,
    language: Language = ENGLISH,
    warn: Warner = _logger.warning,
) -> dict[str, bytes]:
    """The documents, and the files that ``data`` makes."""
    estimates = release.estimates["quoted"].sum()
    if estimates < _LARGE or cores() < 2:
        return _documents(release, language, warn=warn) | data(release)
    # Word stays here, where the warnings that come with it reach the log.
    ours, theirs = ["report.docx"], ["tables.xlsx"]
    (theirs if estimates < _VERY_LARGE else ours).append("report.html")
    workers.keep_one_idle()
    pa.default_memory_pool().release_unused()  # Merging has left it hundreds of megabytes.
    with ThreadPoolExecutor(1) as beside:
        in_worker = partial(workers.call, _documents, release, language, *theirs)
        rest = beside.submit(contextvars.copy_context().run, in_worker)
        files = _documents(release, language, *ours, warn=warn) | data(release)
        try:
            return files | rest.result()
        except CrashError:
            return files | _documents(release, language, *theirs)


def _documents(
    release: Release, language: Language, *only: str, warn: Warner = _logger.warning
) -> dict[str, bytes]:
    from depinf_tasks.report import documents  # A run with nothing new needs no plotting library.

    return documents(release, language=language, only=only, warn=warn)
