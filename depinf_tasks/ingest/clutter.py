"""Files that systems and programs leave beside a team's own, and that hold no data."""

import re

_CLUTTER = re.compile(
    r"""
    ^(\.|~\$)                                   # Hidden files, and the lock files of spreadsheets.
    | \.(part|partial|filepart|tmp|crdownload)$  # Uploads under way.
    | ^(desktop\.ini|(eh)?thumbs(_vista)?\.db|\$recycle\.bin|system\ volume\ information)$
    | :zone\.identifier$                         # Windows' mark on a download, as Linux sees it.
    | ^(__macosx|icon\r|@eadir|lost\+found)$
    """,
    re.IGNORECASE | re.VERBOSE,
)


def is_clutter(name: str) -> bool:
    return bool(_CLUTTER.search(name))
