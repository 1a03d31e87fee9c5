"""The linear program with odd-set cuts, kept alive in GLOP so that each round starts warm."""

import numpy as np
from ortools.linear_solver import linear_solver_pb2, pywraplp

from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.solve.problem import Certificate, OddSet
from depinf_tasks.solve.search import pairs
from depinf_tasks.solve.search.side import Matching

_GLOP = (
    "use_preprocessing: false use_scaling: false use_dual_simplex: true "
    "dual_feasibility_tolerance: 1e-10 primal_feasibility_tolerance: 1e-9"
)


class CutProgram:
    """A growing linear program over pairs and unused degree.

    A cut is written across its set's border, where it is sparse: the unused degree inside, the
    unchosen part of the handles and the other crossing pairs add up to at least 1.
    """

    def __init__(self, matching: Matching, keys: IntArray) -> None:
        self._matching = matching
        self._n = len(matching.capacity)
        self._unit = float(matching.value(keys).max())
        self._solver = pywraplp.Solver.CreateSolver("GLOP")
        self._solver.SetSolverSpecificParametersAsString(_GLOP)
        self._solver.Objective().SetMaximization()
        self._degree_rows = [self._solver.Constraint(b, b) for b in matching.capacity.tolist()]
        self._unused = [self._solver.NumVar(0, b + 1, "") for b in matching.capacity.tolist()]
        for row, unused in zip(self._degree_rows, self._unused, strict=True):
            row.SetCoefficient(unused, 1)
        self._keys = pairs.NO_PAIRS
        self._columns: list[pywraplp.Variable] = []
        self._cuts: list[tuple[OddSet, pywraplp.Constraint]] = []
        self.add_pairs(keys)

    def add_pairs(self, keys: IntArray) -> None:
        start, objective = len(self._keys), self._solver.Objective()
        values = (self._matching.value(keys) / self._unit).tolist()
        for key, value in zip(keys.tolist(), values, strict=True):
            column = self._solver.NumVar(0, 1, "")
            objective.SetCoefficient(column, value)
            for person in divmod(key, self._n):
                self._degree_rows[person].SetCoefficient(column, 1)
            self._columns.append(column)
        self._keys = np.concatenate([self._keys, keys])
        for odd, row in self._cuts:
            self._enter_crossing_pairs(odd, row, start)

    def add_cut(self, odd: OddSet) -> None:
        row = self._solver.Constraint(1 - len(odd.handles), self._solver.infinity())
        for person in odd.members.tolist():
            row.SetCoefficient(self._unused[person], 1)
        self._enter_crossing_pairs(odd, row, 0)
        self._cuts.append((odd, row))

    def _enter_crossing_pairs(self, odd: OddSet, row: pywraplp.Constraint, start: int) -> None:
        inside = np.zeros(self._n, bool)
        inside[odd.members] = True
        first, second = pairs.ends(self._keys[start:], self._n)
        crossing = start + np.flatnonzero(inside[first] != inside[second])
        handles = np.sort(pairs.to_keys(odd.handles[:, 0], odd.handles[:, 1], self._n))
        signs = np.where(pairs.contains(handles, self._keys[crossing]), -1, 1)
        for column, sign in zip(crossing.tolist(), signs.tolist(), strict=True):
            row.SetCoefficient(self._columns[column], sign)

    def solve(self) -> tuple[IntArray, FloatArray, Certificate]:
        """Return the sorted candidate keys, how much of each is chosen, and the dual solution."""
        status = self._solver.Solve()
        if status != pywraplp.Solver.OPTIMAL:
            raise ArithmeticError(f"GLOP ended with status {status}.")
        response = linear_solver_pb2.MPSolutionResponse()
        self._solver.FillSolutionResponseProto(response)
        chosen = np.array(response.variable_value)[self._n :]
        duals = np.array(response.dual_value) * self._unit
        price, odd_sets = duals[: self._n], []
        # Adding its members' degree rows to a cut turns it into the form that the checker knows.
        for (odd, _), dual in zip(self._cuts, -duals[self._n :], strict=True):
            if dual > 0:
                price[odd.members] -= dual
                odd_sets.append(OddSet(odd.members, odd.handles, 2 * float(dual)))
        order = np.argsort(self._keys)
        return self._keys[order], chosen[order], Certificate(np.maximum(price, 0), tuple(odd_sets))
