"""From survey files to validated tables. docs/input.md has the rules."""

from depinf_tasks.ingest.read import read_tables
from depinf_tasks.ingest.table import Table

__all__ = ["Table", "read_tables"]
