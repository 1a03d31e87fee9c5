"""The maximum over compatible graphs. It sees arrays only; docs/solver.md says how it works."""

from depinf_tasks.solve.bound import Bound, Status
from depinf_tasks.solve.problem import Problem
from depinf_tasks.solve.supervise import maximise

__all__ = ["Bound", "Problem", "Status", "maximise"]
