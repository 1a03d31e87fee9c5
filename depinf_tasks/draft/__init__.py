"""Draft a study file from a data file."""

from depinf_tasks.draft.study import draft_study

__all__ = ["draft_study"]
