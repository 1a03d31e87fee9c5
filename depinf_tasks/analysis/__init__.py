"""From a survey and a study's questions to result rows."""

from depinf_tasks.analysis.oneshot import estimate_table
from depinf_tasks.analysis.rows import analyse

__all__ = ["analyse", "estimate_table"]
