"""Close the gap of a b-matching: flows over priced-in pairs first, odd-set cuts for parity next."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.solve.problem import Certificate
from depinf_tasks.solve.search import pairs
from depinf_tasks.solve.search.flow import cost_precision, solve_relaxation
from depinf_tasks.solve.search.pricing import excess, price_out
from depinf_tasks.solve.search.rounding import round_along_trails
from depinf_tasks.solve.search.side import Matching

# Cuts reach the optimum in the end, but among thousands of equal weights the end can be hours
# away. After this many rounds without progress the search stops, and reports the gap it has.
_PATIENCE = 30


@dataclass(frozen=True, repr=False, eq=False)
class Round:
    """One linear program's outcome. Its graph is worked out only if it is asked for."""

    matching: Matching
    candidates: IntArray
    chosen: FloatArray
    """How much of each candidate the linear program takes."""
    dual: Certificate
    bound: float
    missing: IntArray
    """Pairs that would improve it."""
    noise: float
    mends: bool = False

    @cached_property
    def relaxed_value(self) -> float:
        return float(self.matching.value(self.candidates) @ self.chosen)

    @cached_property
    def graph(self) -> IntArray:
        rounded = round_along_trails(self.candidates, self.chosen, self.dual.price)
        if self.mends:
            from depinf_tasks.solve.search.paths import augmented  # See _cut.

            rounded = augmented(self.matching, self.candidates, rounded, self.dual, self.noise)
        return self.matching.filled(rounded)

    @cached_property
    def value(self) -> float:
        return float(self.matching.value(self.graph).sum())


def refine(
    matching: Matching, candidates: IntArray, tolerance: float, *, relax: bool
) -> Iterator[Round]:
    """Yield rounds until the optimum is reached or stalls; the caller stops when it has enough.

    ``tolerance`` is the absolute gap that the caller cares about. With ``relax`` the optimum is
    the linear relaxation's.
    """
    precision = cost_precision(matching.capacity, tolerance)
    while True:
        value, once = matching.value(candidates), np.ones(len(candidates), np.int64)
        chosen, price = solve_relaxation(matching.capacity, candidates, value, precision, once)
        yield (latest := _priced(matching, candidates, chosen, Certificate(price), precision / 100))
        only_parity_is_left = not relax and latest.bound - latest.relaxed_value < tolerance / 2
        if only_parity_is_left or not len(latest.missing):
            break
        candidates = pairs.union(candidates, latest.missing)
    if not relax and (latest.relaxed_value > latest.value or len(latest.missing)):
        yield from _cut(latest)


def _cut(latest: Round) -> Iterator[Round]:
    matching, noise = latest.matching, latest.noise
    yield replace(latest, mends=True)
    # SciPy's graph routines and GLOP double a child's start-up, and most solves never get here.
    from depinf_tasks.solve.search.blossoms import violated_odd_sets
    from depinf_tasks.solve.search.cutting import CutProgram

    program = CutProgram(matching, latest.candidates)
    best_bound, best_value, idle_rounds = latest.bound, latest.value, 0
    while idle_rounds < _PATIENCE:
        tight = np.abs(excess(matching, latest.dual, latest.candidates)) <= 200 * noise
        cuts = violated_odd_sets(matching.capacity, latest.candidates, latest.chosen, tight)
        if not cuts and not len(latest.missing):
            return
        program.add_pairs(latest.missing)
        for cut in cuts:
            program.add_cut(cut)
        yield (latest := _priced(matching, *program.solve(), noise))
        yield (mended := replace(latest, mends=True))
        progress = max(best_bound - latest.bound, mended.value - best_value)
        idle_rounds = 0 if progress > noise or len(latest.missing) else idle_rounds + 1
        best_bound, best_value = min(best_bound, latest.bound), max(best_value, mended.value)


def _priced(
    matching: Matching, candidates: IntArray, chosen: FloatArray, dual: Certificate, noise: float
) -> Round:
    bound, missing = price_out(matching, dual, candidates, noise)
    return Round(matching, candidates, chosen, dual, bound, missing, noise)
