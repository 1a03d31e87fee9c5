"""Close the gap of a b-matching: flows over priced-in pairs first, odd-set cuts for parity next."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from depinf_tasks.arrays import FloatArray, IntArray
from depinf_tasks.solve import pairs
from depinf_tasks.solve.flow import cost_precision, solve_relaxation
from depinf_tasks.solve.pricing import excess, price_out
from depinf_tasks.solve.problem import Certificate
from depinf_tasks.solve.rounding import round_along_trails
from depinf_tasks.solve.side import Matching

# Cuts reach the optimum in the end, but among thousands of equal weights the end can be hours
# away. After this many rounds without progress the search stops, and reports the gap it has.
_PATIENCE = 30


@dataclass(frozen=True, repr=False, eq=False)
class Round:
    """One linear program's outcome."""

    candidates: IntArray
    chosen: FloatArray
    """How much of each candidate the linear program takes."""
    relaxed_value: float
    graph: IntArray
    value: float
    dual: Certificate
    bound: float


def refine(
    matching: Matching, candidates: IntArray, tolerance: float, *, relax: bool
) -> Iterator[Round]:
    """Yield rounds until the optimum is reached or stalls; the caller stops when it has enough.

    ``tolerance`` is the absolute gap that the caller cares about. With ``relax`` the optimum is
    the linear relaxation's.
    """
    capacity = matching.capacity
    precision = cost_precision(capacity, tolerance)
    noise = precision / 100
    while True:
        value, once = matching.value(candidates), np.ones(len(candidates), np.int64)
        chosen, price = solve_relaxation(capacity, candidates, value, precision, once)
        latest, missing = _assess(matching, candidates, chosen, Certificate(price), noise)
        yield latest
        parity_dominates = (
            latest.bound - latest.relaxed_value < (latest.relaxed_value - latest.value) / 4
        )
        if not len(missing) or (parity_dominates and not relax):
            break
        candidates = pairs.union(candidates, missing)
    if not relax and latest.relaxed_value > latest.value:
        yield from _cut(matching, latest, missing, noise)


def _cut(matching: Matching, latest: Round, missing: IntArray, noise: float) -> Iterator[Round]:
    # SciPy's graph routines and GLOP double a child's start-up, and most solves never get here.
    from depinf_tasks.solve.blossoms import violated_odd_sets
    from depinf_tasks.solve.cutting import CutProgram
    from depinf_tasks.solve.paths import augmented

    def mended(found: Round) -> Round:
        rounded = round_along_trails(found.candidates, found.chosen, found.dual.price)
        graph = matching.filled(augmented(matching, found.candidates, rounded, found.dual, noise))
        return replace(found, graph=graph, value=float(matching.value(graph).sum()))

    yield mended(latest)
    program = CutProgram(matching, latest.candidates)
    best_bound, best_value, idle_rounds = latest.bound, latest.value, 0
    while idle_rounds < _PATIENCE:
        tight = np.abs(excess(matching, latest.dual, latest.candidates)) <= 200 * noise
        cuts = violated_odd_sets(matching.capacity, latest.candidates, latest.chosen, tight)
        if not cuts and not len(missing):
            return
        program.add_pairs(missing)
        for cut in cuts:
            program.add_cut(cut)
        latest, missing = _assess(matching, *program.solve(), noise)
        yield latest
        yield (better := mended(latest))
        progress = max(best_bound - latest.bound, better.value - best_value)
        idle_rounds = 0 if progress > noise or len(missing) else idle_rounds + 1
        best_bound, best_value = min(best_bound, latest.bound), max(best_value, better.value)


def _assess(
    matching: Matching, candidates: IntArray, chosen: FloatArray, dual: Certificate, noise: float
) -> tuple[Round, IntArray]:
    bound, missing = price_out(matching, dual, candidates, noise)
    graph = matching.filled(round_along_trails(candidates, chosen, dual.price))
    relaxed_value = float(matching.value(candidates) @ chosen)
    value = float(matching.value(graph).sum())
    return Round(candidates, chosen, relaxed_value, graph, value, dual, bound), missing
