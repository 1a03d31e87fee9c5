"""A table on its way through preparation."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from depinf_schemas.reading import Reading
from depinf_tasks.common.arrays import BoolArray, IntArray
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.source import Column
from depinf_tasks.ingest.table import JoinedFile
from depinf_tasks.prepare.workspace import Workspace


class Mark(NamedTuple):
    """A possible finding. It counts only for the people who turn out to be included."""

    name: str
    column: str
    mask: BoolArray
    detail: str = ""


@dataclass(frozen=True, repr=False, eq=False)
class People:
    rows: IntArray
    columns: Mapping[str, Column]
    """The files' columns, by the study's names."""
    marks: tuple[Mark, ...] = ()
    steps: tuple[str, ...] = ()
    """What has been done, in words."""
    joined: tuple[JoinedFile, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: BoolArray | IntArray) -> Self:
        at = np.flatnonzero(chosen) if chosen.dtype == bool else chosen.astype(np.int64)
        if np.array_equal(at, np.arange(len(self))):
            return self
        return replace(
            self,
            rows=self.rows[at],
            columns={name: column.take(at) for name, column in self.columns.items()},
            marks=tuple(mark._replace(mask=mark.mask[at]) for mark in self.marks),
        )

    def after(self, step: str, *marks: Mark) -> Self:
        return replace(self, marks=(*self.marks, *marks), steps=(*self.steps, step))

    def peek(self, names: Collection[str], reading: Reading) -> dict[str, Column]:
        """Columns that an early step needs, derived or not. Their faults are reported later."""
        found = Workspace(self.columns, reading, Collector(self.rows)).columns(names)
        return {name: typed.column for name, typed in found.items()}
