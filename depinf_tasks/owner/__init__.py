"""Person-level files, for whoever holds the survey's own. No flow or task may import this."""

from depinf_tasks.owner.people import write_people

__all__ = ["write_people"]
