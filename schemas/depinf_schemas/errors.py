"""The errors that users meet. Messages name the cause and the fix, and never a cell's value."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from depinf_schemas.notes import Note, NoteCode, note, text_of

if TYPE_CHECKING:
    from depinf_schemas.account import Account
    from depinf_schemas.findings import Finding


class DepinfError(Exception):
    """Base of every error below."""

    account: Account | None = None
    """What the command had done, if it got far enough to say."""


class InputError(DepinfError, ValueError):
    """A data file cannot be used as it is. Trying again will not help."""

    def __init__(self, message: str, findings: Sequence[Finding] = ()) -> None:
        super().__init__(message)
        self.findings = tuple(findings)


class StudyError(DepinfError, ValueError):
    """The study file, or a command's options, cannot be used as they are."""


class EstimationError(DepinfError, ValueError):
    """The data do not determine an estimate, as with an empty group or a separated fit."""

    def __init__(self, *reasons: Note | NoteCode | str) -> None:
        self.notes = tuple(map(_as_note, reasons))
        """What the row without an estimate will say."""
        super().__init__(text_of(self.notes))


def _as_note(reason: Note | NoteCode | str) -> Note:
    if isinstance(reason, str):
        return note(NoteCode.TEXT, text=reason)
    return reason if isinstance(reason, Note) else note(reason)


class StorageError(DepinfError, OSError):
    """Reading or writing failed for a reason outside the data. Trying again may help."""


class PartlyPublishedError(DepinfError):
    """Some site-waves failed, or the sink did. The rest was published, as its ``account`` says."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return a sentence, with a leading space, that offers the nearest known name, or ``""``."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    return f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""
