"""From a table to the constraints on its graph: known ties and degree bounds."""

from depinf_tasks.graph.survey import Survey, assemble

__all__ = ["Survey", "assemble"]
