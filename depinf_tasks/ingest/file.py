"""One file's wanted columns, as text."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from pathlib import Path

from depinf_schemas.errors import InputError
from depinf_schemas.findings import Finding, finding
from depinf_schemas.reading import FileOptions, Reading
from depinf_tasks.ingest.collector import naming
from depinf_tasks.ingest.formats import open_source
from depinf_tasks.ingest.headers import is_row_index, positions_of, suggestion
from depinf_tasks.ingest.source import Column, Source


class File:
    """``name`` is what messages call it, and ``words`` are answers that it may hold."""

    def __init__(
        self,
        path: Path | Source,
        name: str,
        options: FileOptions,
        wanted: Collection[str],
        words: Collection[str] = (),
        *,
        may_be_empty: bool = False,
    ) -> None:
        self.name = name
        # Values with accents tell code pages apart, and are unlikely to pass for headers.
        accented = [word for word in words if not word.isascii()]
        with naming(name):
            self._source = open_source(path, options, [*wanted, *accented])
            roles = self._source.columns
            fixed = [*roles.codes, *filter(None, [roles.degree])] if roles else []
            found = (positions_of(wanted_name, self.header) for wanted_name in (*wanted, *fixed))
            self.sheet = self._source.load(sorted({at[0] for at in found if len(at) == 1}))
            if self.sheet.columns and not (len(self.sheet.rows) or may_be_empty):
                raise InputError("It has a header and no rows. Check that it is the right file.")

    @property
    def header(self) -> list[str]:
        return self._source.header

    def with_roles(self, reading: Reading) -> Reading:
        """Fill in the columns that the format fixes and the study leaves open."""
        if self._source.columns is None:
            return reading
        given = reading.columns.model_dump(exclude_defaults=True)
        if reading.columns.recruiter or reading.columns.lineage:
            given |= {"coupon": None, "issued": ()}
        return reading.model_copy(update={"columns": self._source.columns.model_copy(update=given)})

    def columns(self, names: Iterable[str], reading: Reading) -> dict[str, Column]:
        """The wanted columns that the file has, under the study's names for them."""
        found = {name: positions_of(reading.name_in_files(name), self.header) for name in names}
        return {name: self.sheet.columns[at[0]] for name, at in found.items() if len(at) == 1}

    @cached_property
    def everything(self) -> dict[int, Column]:
        named = [at for at, cell in enumerate(self.header) if not is_row_index(cell)]
        return self.loaded([at for at in named if at not in self._source.nested])

    def loaded(self, positions: Sequence[int]) -> dict[int, Column]:
        """Columns that are not among the wanted ones."""
        with naming(self.name):
            return self._source.load(positions).columns


def absent(
    names: Iterable[str], wanted: Iterable[str], files: Iterable[File], reading: Reading
) -> list[Finding]:
    """Why each of ``names`` was found in none of the files."""
    headers, others = [file.header for file in files], list(map(reading.name_in_files, wanted))
    every = list(dict.fromkeys(name for header in headers for name in header))
    return [
        finding("ambiguous_column", called)
        if any(len(positions_of(called, header)) > 1 for header in headers)
        else finding("missing_column", called, detail=suggestion(called, every, others))
        for called in map(reading.name_in_files, names)
    ]
