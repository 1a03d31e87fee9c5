"""What becomes of one estimate's interval if degrees are under-reported, or weights are biased."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

from depinf_schemas.keys import WhatIf
from depinf_schemas.questions import Sensitivity
from depinf_tasks.common.arrays import IntArray
from depinf_tasks.intervals.fit import Fit
from depinf_tasks.intervals.inference import ends_under_bias
from depinf_tasks.intervals.quoting import quoted_method
from depinf_tasks.intervals.sensitivity import (
    MOST_BIAS,
    biased_methods,
    raised_degrees,
    smallest_factor,
    with_chains_if_flagged,
)
from depinf_tasks.results.row import Row


@dataclass(frozen=True, repr=False, eq=False)
class Studied:
    """One estimate of a question that asks for ``sensitivity``."""

    fit: Fit
    rows: dict[str, Row]
    """By method, at the reported degrees."""
    reported: IntArray
    refit: Callable[[IntArray], Fit]
    """From everyone's degrees to the same estimate under them."""
    asked: Sensitivity
    quote: str

    def raised_degrees(self) -> Iterator[tuple[WhatIf, IntArray]]:
        """Everyone's degrees, in each way that they are to be raised."""
        for what_if in self.asked.what_ifs:
            if what_if.way == "add":
                yield what_if, raised_degrees(self.reported, add=int(what_if.amount))
            elif what_if.way == "multiply":
                yield what_if, raised_degrees(self.reported, multiply=what_if.amount)

    def under_bias(self) -> Iterator[Row]:
        for method in self._having_numbers(*biased_methods(self.quote)):
            row = self.rows[method]
            for what_if in self.asked.what_ifs:
                if what_if.way == "bias":
                    low, high = ends_under_bias(self.fit, method, what_if.amount)
                    yield row._replace(
                        key=row.key._replace(what_if=what_if), ci_low=low, ci_high=high
                    )

    def with_breakdown_points(self) -> Iterable[Row]:
        """The rows, with how far degrees, or weights, must be wrong to reach the threshold."""
        rows = dict(self.rows)
        if self._threshold is not None:
            for method in self._having_numbers("general", "conservative"):
                rows[method] = rows[method]._replace(breakdown_factor=self._by_degrees(method))
            for method in self._having_numbers(*biased_methods(self.quote)):
                rows[method] = rows[method]._replace(breakdown_bias=self._by_bias(method))
        return rows.values()

    @cached_property
    def _threshold(self) -> float | None:
        no_effect = self.fit.estimate.form.no_effect
        return self.asked.threshold if no_effect is None else no_effect

    def _having_numbers(self, *methods: str) -> list[str]:
        return [
            method for method in methods if method in self.rows and self.rows[method].has_numbers
        ]

    def _holds_threshold(self, low: float, high: float) -> bool:
        return self._threshold is not None and low <= self._threshold <= high

    def _by_degrees(self, method: str) -> float:
        people = dict.fromkeys(self.rows, 0)
        quoted = self.rows[
            quoted_method(people, self.quote, follows_chains=self.fit.follows_chains)
        ]
        if self._holds_threshold(quoted.ci_low, quoted.ci_high):
            return 1.0

        def reaches(factor: float) -> bool:
            interval = with_chains_if_flagged(self._fit_at(factor), method)
            return self._holds_threshold(interval.ci_low, interval.ci_high)

        # At n times their size, the degrees say nothing at all.
        return smallest_factor(reaches, len(self.reported))

    @cached_property
    def _fit_at(self) -> Callable[[float], Fit]:
        """The methods' searches try many of the same factors, and can share those solves."""
        return cache(lambda factor: self.refit(raised_degrees(self.reported, multiply=factor)))

    def _by_bias(self, method: str) -> float:
        return smallest_factor(
            lambda ratio: self._holds_threshold(*ends_under_bias(self.fit, method, ratio)),
            MOST_BIAS,
        )
