"""The maximum over compatible graphs. It sees arrays only; docs/solver.md says how it works.

The proof is beside this file. Only ``check`` need be right for a bound to be.

``problem``     what is maximised, and what a search hands over
``check``       from a graph and prices to the two numbers that are reported
``bound``       when to stop searching
``supervise``   time limits and retries
"""

from depinf_tasks.solve.bound import Bound, Status
from depinf_tasks.solve.problem import Problem
from depinf_tasks.solve.supervise import maximise, maximise_quickly

__all__ = ["Bound", "Problem", "Status", "maximise", "maximise_quickly"]
