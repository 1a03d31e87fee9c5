"""The paper's program as printed, one variable a pair, for cross-checks on small inputs."""

import numpy as np
from ortools.linear_solver import pywraplp

from depinf_tasks.common.arrays import FloatArray, IntArray

INTEGER_BACKENDS = ("scip", "cbc", "highs", "gurobi", "cplex", "xpress", "glpk")
LINEAR_BACKENDS = ("glop", "clp")


def solve_dense(
    values: FloatArray, spare: IntArray, free: IntArray, *, backend: str, relax: bool, gap: float
) -> tuple[float, IntArray, FloatArray]:
    """Choose among the ``free`` keys. Return the back end's bound, and each key's share."""
    solver = _open(backend.lower(), relax)
    rows = [solver.Constraint(0, limit) for limit in spare.tolist()]
    unit = float(np.abs(values).max()) or 1.0
    objective, columns = solver.Objective(), []
    for key, value in zip(free.tolist(), (values.ravel()[free] / unit).tolist(), strict=True):
        columns.append(solver.Var(0, 1, not relax, ""))
        objective.SetCoefficient(columns[-1], value)
        for person in divmod(key, len(spare)):
            rows[person].SetCoefficient(columns[-1], 1)
    objective.SetMaximization()
    if not columns:
        return 0.0, free, np.zeros(0)
    parameters = pywraplp.MPSolverParameters()
    if not relax:
        parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, gap)
    status = solver.Solve(parameters)
    if status != solver.OPTIMAL:
        raise RuntimeError(f"The {backend} back end stopped with status {status}. Try another.")
    chosen = np.array([column.solution_value() for column in columns])
    if relax:
        return objective.Value() * unit, free, chosen
    return max(objective.BestBound(), objective.Value()) * unit, free, np.rint(chosen)


def _open(backend: str, relax: bool) -> pywraplp.Solver:
    if backend not in INTEGER_BACKENDS + LINEAR_BACKENDS:
        names = ", ".join(INTEGER_BACKENDS + LINEAR_BACKENDS)
        raise ValueError(f"'{backend}' is not a back end. Choose one of: {names}.")
    if backend in LINEAR_BACKENDS and not relax:
        raise ValueError(f"{backend} solves linear programs only. Use approximate=1, or 'scip'.")
    solver = pywraplp.Solver.CreateSolver(backend.upper())
    if solver is None:
        raise RuntimeError(
            f"The {backend} back end is not installed, or has no licence. Install it where "
            "OR-Tools can find it, or use one that comes with OR-Tools: scip, cbc, highs or glop."
        )
    if backend == "highs":
        solver.SetSolverSpecificParametersAsString("output_flag=false")
    return solver
