"""Split flags at commas and signs, but not within a column's own name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from depinf_schemas.errors import DepinfError, StudyError
from depinf_schemas.reading import FileOptions
from depinf_tasks.ingest.formats import open_source
from depinf_tasks.ingest.headers import positions_of


@dataclass(frozen=True)
class FileColumns:
    """One file's column names. It is opened only if a flag can be split in several ways."""

    path: Path
    options: FileOptions
    wanted: Sequence[str]

    @cached_property
    def _header(self) -> list[str]:
        try:
            return open_source(self.path, self.options, self.wanted).header
        except DepinfError:
            return []  # Reading it will report that.

    def _exists(self, name: str) -> bool:
        return bool(positions_of(name.strip(), self._header))

    def listed(self, text: str | None) -> list[str]:
        """The columns of ``A,B``."""
        pieces, names = (text or "").split(","), []
        while pieces:
            counts = range(len(pieces), 1, -1)
            count = next(
                (length for length in counts if self._exists(",".join(pieces[:length]))), 1
            )
            names.append(",".join(pieces[:count]).strip())
            del pieces[:count]
        return list(filter(None, names))

    def column_and_rest(self, text: str) -> tuple[str, str]:
        """Split ``COL=A`` or ``COL<X`` before its sign."""
        signs = [found.start() for found in re.finditer(r"[<>!=]+", text)] or [len(text)]
        end = next((at for at in signs[:0:-1] if self._exists(text[:at])), signs[0])
        return text[:end].strip(), text[end:]

    def column_and_values(self, flag: str, text: str) -> tuple[str, list[str]]:
        column, rest = self.column_and_rest(text)
        more, _, values = rest.partition("=")
        if not (column and values):
            raise StudyError(f"--{flag} takes a column and values, as in COL=A,B; got '{text}'.")
        return column + more.rstrip(), [value.strip() for value in values.split(",")]
