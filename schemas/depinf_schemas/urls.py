"""Keep passwords out of URLs, which are shown, logged and stored in many places."""

import re

from depinf_schemas.errors import StudyError

_SECRET = re.compile(
    r"""
    ://[^/]*:[^/]*@                     # A password stands before the host.
    | ://[^/@:\[]*:(?!\d+(/|$)).*@      # The password holds a slash. Digits alone are a port.
    | ://.*\?.*=                        # Options follow a question mark, and can hold a key.
    """,
    re.DOTALL | re.VERBOSE,
)
_ADVICE = (
    "The URL holds credentials or options. Put those in the environment, as in "
    "FSSPEC_FTP_PASSWORD, or in a Prefect block named under [storage]."
)


def has_a_secret(location: str) -> bool:
    """
    >>> has_a_secret("ftp://team:pa/ss@host/a"), has_a_secret("ftp://team@host:21/a@b")
    (True, False)
    """
    return bool(_SECRET.search(location))


def require_no_secret_in(location: str) -> None:
    if has_a_secret(location):
        raise StudyError(_ADVICE)
