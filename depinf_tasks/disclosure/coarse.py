"""Round the rows of a cell that is next to a small group.

An exact standard error or limit would give the count back. So a proportion's are worked out again,
for the least favourable count that the rounded one allows, and other estimates' are padded by a
secret amount. Either way, variances only rise and intervals only widen.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from depinf_tasks.analysis.estimator import Answer
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.analysis.records import Row, as_interval
from depinf_tasks.arrays import IntArray
from depinf_tasks.disclosure import rounding
from depinf_tasks.disclosure.exposure import Threat
from depinf_tasks.disclosure.rounding import (
    BASE,
    ERROR,
    WITHIN,
    Dice,
    outward,
    rounded_up,
    rounded_value,
)
from depinf_tasks.estimands.core import is_binary
from depinf_tasks.intervals import shapes
from depinf_tasks.intervals.fit import Fit
from depinf_tasks.intervals.flags import SMALL_N, with_precision
from depinf_tasks.intervals.methods import METHODS, base_of
from depinf_tasks.intervals.result import wilson_at_boundary, z_score

# These turn on the exact counts.
_TELLING = ("small_n", "few_events", "zero_or_one", "no_variation", "below_naive", "imprecise")
_EITHER_WAY = (-1, 1)


@dataclass(frozen=True, repr=False, eq=False)
class Coarsener:
    cell: Cell
    threats: Sequence[Threat]
    planner: Planner
    dice: Dice

    def rows(self, answers: Sequence[Answer]) -> list[Row] | None:
        """``None`` if rounding will not do, as when a model fails for want of a case."""
        fits = [answer.fit for answer in answers if answer.fit]
        is_share = self.cell.kind == "proportion"
        if len(fits) < len(answers) or not (is_share or self._has_enough_to_round(fits)):
            return None
        return [
            row
            for answer, fit in zip(answers, fits, strict=True)
            for row in self._rounded(answer.rows, fit)
        ]

    def _has_enough_to_round(self, fits: Sequence[Fit]) -> bool:
        groups = [self.cell.members(part) for part in self.cell.parts] or [self.cell.people]
        if is_binary(self.cell.outcome[self.cell.people]) and any(
            map(self._has_few_events, groups)
        ):
            return False
        return all(fit.naive and all(side.naive for side in fit.sides) for fit in fits)

    def _has_few_events(self, people: IntArray) -> bool:
        n, events = self._counts(people)
        return min(events, n - events) <= BASE

    def _counts(self, people: IntArray) -> tuple[int, int]:
        """The rounded number of people, and of events among them."""
        cell, least = self.cell, self.planner.analysis.min_group_size
        # Questions on one group share its draw, whoever skipped each, or they could be averaged.
        group = (cell.eligible if people is cell.people else people).tobytes()
        n = rounding.rounded_count(len(people), self.dice(group), self._other_sizes)
        n += BASE * (n < least)
        chance = self.dice(
            people.tobytes(), cell.question.outcome, cell.indicator * bool(cell.level)
        )
        events = round(float(cell.outcome[people].sum())) if is_binary(cell.outcome[people]) else 0
        return n, min(rounding.rounded_count(events, chance, self._other_events), n)

    @cached_property
    def _witness(self) -> tuple[str, int] | None:
        """If only one sum is at stake: its column, and someone who must have room to deny it."""
        at_stake = [threat for threat in self.threats if threat.column is not None]
        if (
            len(at_stake) != 1
            or not at_stake[0].is_simple
            or len(self.cell.by) > 1
            or self.cell.parts
            or self.cell.follows
        ):
            return None
        people = at_stake[0].people
        return str(at_stake[0].column), int(people[int(self.dice(people.tobytes()) * len(people))])

    @cached_property
    def _other_events(self) -> Sequence[int]:
        """How the events would differ, had the witness swapped answers with someone else."""
        if self.cell.level or not self._witness or self._witness[0] != self.cell.question.outcome:
            return _EITHER_WAY
        person = self._witness[1]
        return [1 if (self.cell.outcome[person] == 1) != (person in self.cell.people) else -1]

    @cached_property
    def _other_sizes(self) -> Sequence[int]:
        if (
            len(self.threats) > 1
            or not self._witness
            or self._witness[0] not in self.cell.question.where
        ):
            return _EITHER_WAY
        column, person = self._witness
        meets = all(it.meets[person] for it in self.cell.conditions if it.column == column)
        is_inside = all(it.meets[person] for it in self.cell.conditions if it.column != column)
        return [1 if meets != is_inside else -1]

    @cached_property
    def _persons(self) -> float:
        """How many usual people's worth a step must be, to hide even a heavily weighted one."""
        weights = self.planner.weights(self.cell.weights_name)
        exposed = np.concatenate([threat.people for threat in self.threats])
        return max(
            WITHIN,
            1.5 * float(np.nanmax([0, *weights[exposed]]) / weights[self.cell.people].mean()),
        )

    def _rounded(self, rows: Sequence[Row], fit: Fit) -> Iterator[Row]:
        n, events = self._counts(self.cell.people)
        chance = self.dice(
            self.cell.people.tobytes(),
            self.cell.question.outcome,
            rows[0]["indicator"].partition(":")[2],
        )
        pad = 1.05 + 0.15 * self.dice(self.cell.people.tobytes(), "pad")
        if self.cell.kind == "proportion":
            numbers: _Share | _Value = _Share.of(fit, n, events, self._persons, chance, pad)
        else:
            step = rounding.step_for_value(fit.naive**0.5 * self._persons / WITHIN, n)
            numbers = _Value(fit, rounded_value(fit.estimate.value, step, chance), step, pad)
        naive = numbers.variance(fit.naive, "naive")
        for row in rows:
            variance = numbers.variance(row["variance"], base_of(row["method"]))
            rounded = (
                row
                | self._denominator(row, pad)
                | {
                    "n": n,
                    "numerator": events if self.cell.kind == "proportion" else None,
                    "missing": None,
                    "estimate": numbers.estimate,
                    "se": math.sqrt(variance),
                    "variance": variance,
                    "variance_attained": math.nan,
                    "gap": math.nan,
                    "design_effect": variance / naive,
                    "n_effective": n * naive / variance,
                    "status": "within_gap" if row["status"] == "optimal" else row["status"],
                }
            )
            rounded |= numbers.interval(row, variance)
            for name in ("breakdown_factor", "breakdown_bias"):
                if math.isfinite(row.get(name, math.inf)):
                    rounded[name] = math.floor(row[name] * 2) / 2
            yield _reflagged(rounded, fit, numbers)

    def _denominator(self, row: Row, pad: float) -> Row:
        if row["share"] == 1 and not self.cell.conditions and not self.cell.parts:
            return {}
        step = rounding.step_for_share(len(self.planner.survey), self._persons + 2)
        share = rounded_value(row["share"], step, self.dice(self.cell.eligible.tobytes()))
        return {
            "share": min(max(share, step), 1),
            "share_se": rounded_up(row["share_se"] * pad + step / 2),
        }


@dataclass(frozen=True, repr=False, eq=False)
class _Share:
    """A rounded proportion."""

    fit: Fit
    estimate: float
    lowest: float
    highest: float
    fewest: int
    """The least number of people that the rounded one allows."""
    has_few_events: bool
    pad: float

    @classmethod
    def of(
        cls, fit: Fit, n: int, events: int, persons: float, chance: float, pad: float
    ) -> "_Share":
        fewest = max(n - WITHIN, 1)
        if np.ptp(fit.weights):
            step = rounding.step_for_share(n, persons)
            estimate = min(max(rounded_value(fit.estimate.value, step, chance), 0), 1)
            lowest, highest = estimate - step, estimate + step
        else:
            estimate = round(events / n, 4)
            lowest, highest = (events - WITHIN) / (n + WITHIN), (events + WITHIN) / fewest
        is_few = min(events, n - events) <= BASE
        return cls(fit, estimate, max(lowest, 0), min(highest, 1), fewest, is_few, pad)

    @property
    def within(self) -> float:
        return rounded_up(max(self.estimate - self.lowest, self.highest - self.estimate), 2)

    @property
    def _spread(self) -> float:
        nearest_a_half = min(max(0.5, self.lowest), self.highest)
        return nearest_a_half * (1 - nearest_a_half)

    def _size(self, own: float, method: str) -> float:
        """From the true effective size to one that no longer shows the count."""
        fit, factor = self.fit, self.fit.n / own
        if self.has_few_events:
            # Among a few cases, the design effect is close to their number. Use the most it can be.
            alike = 1 + fit.design.degree * METHODS[method].is_bound
            factor = max(factor, float(np.mean(alike * fit.weights**2)))
        return self.fewest / rounded_up(factor * self.pad, 2)

    def variance(self, own: float, method: str) -> float:
        p = self.fit.estimate.value
        size = self._size(p * (1 - p) / own if own else self.fit.n, method)
        se = math.sqrt(self._spread / size) + self.within / z_score(self.fit.level)
        return rounded_up(se, 2) ** 2

    def interval(self, row: Row, variance: float) -> Row:
        name, level, found = base_of(row["method"]), self.fit.level, {}
        if shape := METHODS[name].shape:
            size = self._size(row["n_effective"], name)
            low = shapes.binomial(self.lowest, size, level, shape.continuity).low
            high = shapes.binomial(self.highest, size, level, shape.continuity).high
            found["n_effective"] = min(size, self._spread / variance)
        else:
            reach = z_score(level) * math.sqrt(variance)
            low, high = self.estimate - reach, self.estimate + reach
            if self.has_few_events:  # The exact row has this interval if it has none at all.
                _, unseen = wilson_at_boundary(
                    0, self.fit.n / self.fit.design.worst_design_effect, level
                )
                low, high = min(low, 1 - unseen), max(high, unseen)
        if ratio := float(row["method"].partition("~")[2] or 0):
            span = shapes.Span(self.estimate, low, high)
            low, high = (
                shapes.tilted_share(span, 1 / ratio).low,
                shapes.tilted_share(span, ratio).high,
            )
        low, high = outward(min(low, row["ci_low"]), max(high, row["ci_high"]), 0.001)
        return found | {"ci_low": max(low, 0.0), "ci_high": min(high, 1.0)}


@dataclass(frozen=True, repr=False, eq=False)
class _Value:
    """Any other rounded estimate."""

    fit: Fit
    estimate: float
    within: float
    pad: float
    has_few_events = False

    def variance(self, own: float, _method: str) -> float:
        return rounded_up(math.sqrt(own) * self.pad + self.within / z_score(self.fit.level), 2) ** 2

    def interval(self, row: Row, _variance: float) -> Row:
        below, above = row["estimate"] - row["ci_low"], row["ci_high"] - row["estimate"]
        low = self.estimate - ERROR * self.within - max(below, 0) * self.pad
        high = self.estimate + ERROR * self.within + max(above, 0) * self.pad
        low, high = outward(low, high, self.within / 5)
        form = self.fit.estimate.form
        is_positive = (form.is_positive or form.is_ratio) and row["ci_low"] >= 0
        return {"ci_low": max(low, 0.0) if is_positive else low, "ci_high": high}


def _reflagged(row: Row, fit: Fit, numbers: _Share | _Value) -> Row:
    flags = [flag for flag in row["flags"].split(";") if flag and flag not in _TELLING]
    flags += ["small_n"] * (row["n"] <= SMALL_N) + ["few_events"] * numbers.has_few_events
    interval = replace(
        as_interval(row | {"kind": "proportion" * fit.estimate.is_proportion}), flags=tuple(flags)
    )
    if METHODS[base_of(row["method"])].shape:
        are_shares = bool(fit.sides) and fit.sides[0].estimate.is_proportion
        interval = with_precision(interval, fit.estimate.form.no_effect, of_shares=are_shares)
    said = f"Rounded: counts are within {WITHIN}, and the estimate within {numbers.within:g}."
    return row | {
        "flags": ";".join([*interval.flags, "rounded"]),
        "note": f"{row['note']} {said}".strip(),
    }
