"""The interval of a proportion, and the smallest change that can be found, at another size."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from depinf_tasks.intervals import shapes
from depinf_tasks.intervals.shapes import Shape, Span

POWER = 0.8
_STEPS = 40


@dataclass(frozen=True)
class Precision:
    """What one wave of ``people`` tells of a proportion."""

    prevalence: float
    people: float
    """The size of the whole sample, of which the proportion's denominator may be a part."""
    level: float
    shape: Shape
    size: float
    """The effective size of the quoted interval."""
    realistic_size: float
    """That of the estimate's likely error, which is smaller than the worst case."""
    size_for_unseen: float = math.inf
    """No limit is nearer than it would be with no cases among this many people."""
    share_of_chains: float = 0.0
    """The part of the variance from clustering along chains. More people do not reduce it."""

    def growth(self, people: float) -> float:
        """How many times larger the effective size is with that many ``people``."""
        variance = (1 - self.share_of_chains) * self.people / people + self.share_of_chains
        return 1 / variance

    def interval(self, people: float, prevalence: float | None = None) -> Span:
        share = self.prevalence if prevalence is None else prevalence
        span = shapes.binomial(
            share, self.size * self.growth(people), self.level, self.shape.continuity
        )
        unseen = shapes.unseen_share(self.size_for_unseen * people / self.people, self.level)
        return span.including(1 - unseen, unseen)

    def detectable_change(self, people: float, *, towards: float, independent: bool) -> float:
        """The smallest change, ``towards`` 0 or 1, that two waves of this size find 4 times in 5.

        It is NaN if not even a change all the way would be found that often.
        """
        before, realistic = self.interval(people), self.realistic_size * self.growth(people)

        def is_found(share: float) -> bool:
            change = shapes.difference(
                self.interval(people, share), before, 0.0 if independent else -1.0
            )
            margin = change.low if towards > before.value else -change.high
            variance = (share * (1 - share) + before.value * (1 - before.value)) / realistic
            return margin > NormalDist().inv_cdf(POWER) * math.sqrt(variance)

        if not is_found(towards):
            return math.nan
        missed, found = before.value, towards
        for _ in range(_STEPS):
            middle = (missed + found) / 2
            missed, found = (missed, middle) if is_found(middle) else (middle, found)
        return abs(found - before.value)
