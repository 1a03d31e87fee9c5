"""From raw exports to one validated row a person. docs/prepare.md has the rules."""

from depinf_tasks.prepare.tables import read_tables

__all__ = ["read_tables"]
