"""What people read: one HTML file, with no script and nothing to fetch."""

from depinf_tasks.publish.release import Release
from depinf_tasks.report.page import render_report

__all__ = ["documents", "render_report"]


def documents(release: Release, *, for_outsiders: bool = False) -> dict[str, bytes]:
    """Every document, by file name. They are made from a cleared release, and from nothing else."""
    return {"report.html": render_report(release, for_outsiders=for_outsiders).encode()}
