"""From survey files to cells, and from cells to values. docs/input.md has the rules."""

from depinf_tasks.ingest.table import Table

__all__ = ["Table"]
