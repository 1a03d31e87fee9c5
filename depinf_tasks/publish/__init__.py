"""Results on disk or in a bucket: whole, versioned, and safe from crashes and rival runs."""

from depinf_tasks.publish.commit import commit
from depinf_tasks.publish.release import Release
from depinf_tasks.publish.runs import read_results

__all__ = ["Release", "commit", "read_results"]
