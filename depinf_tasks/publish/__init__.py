"""Results on disk or in a bucket: whole, versioned, and safe from crashes and rival runs."""

from depinf_tasks.publish.commit import commit, read_results
from depinf_tasks.publish.release import Release

__all__ = ["Release", "commit", "read_results"]
