"""From shares to numbers of people."""

import math
from collections.abc import Sequence
from functools import lru_cache

from depinf_tasks.intervals import shapes
from depinf_tasks.intervals.shapes import Shape, Span


def people_with(
    proportion: Span, share: float, share_se: float, population: int, level: float, shape: Shape
) -> Span:
    """How many have an outcome, if ``share`` of the ``population`` are in its denominator.

    The two estimates are taken as uncorrelated, which a share and a proportion within it are.
    """
    if not (share_se**2 and 0 < share < 1):
        return Span(*(population * share * end for end in proportion))
    whole, inverse = _of_the_whole(share, share_se, level, shape)
    product = shapes.quotient(proportion, inverse)
    high = min(product.high, proportion.high * whole.high)
    return Span(
        population * (share * proportion.value), population * product.low, population * high
    )


@lru_cache(1024)
def _of_the_whole(share: float, se: float, level: float, shape: Shape) -> tuple[Span, Span]:
    """The share, and one over it. Every question about a subgroup has the same."""
    whole = shapes.binomial(share, share * (1 - share) / se**2, level, shape.continuity)
    return whole, size_from(1, whole)


def in_an_uncertain_population(people: Span, population: Span) -> Span:
    """``people`` take its size as exact. It is one more factor, by MOVER on the log scale.

    >>> list(map(round, in_an_uncertain_population(Span(100, 100, 100), Span(1000, 500, 4000))))
    [100, 50, 400]
    """
    down, up = population.value / population.low, population.high / population.value

    def reach(own: float, of_population: float) -> float:
        return math.exp(math.hypot(math.log(own), math.log(of_population)))

    if not people.value:
        return Span(0.0, 0.0, people.high * up)
    low = people.value / reach(people.value / people.low, down) if people.low else 0.0
    return Span(people.value, low, people.value * reach(people.high / people.value, up))


def size_from(count: float, share: Span) -> Span:
    """The population of which ``count`` people are this share.

    >>> size_from(400, Span(0.2, 0.1, 0.25))
    Span(value=2000.0, low=1600.0, high=4000.0)
    """
    value, high, low = (count / end if end > 0 else math.inf for end in share)
    return Span(value, low, high)


def total_of(sites: Sequence[Span]) -> Span:
    """MOVER for a sum. Skew averages out, so a site's short side counts as its average side."""
    value = sum(site.value for site in sites)
    reaches = [(site.below, site.above, (site.high - site.low) / 2) for site in sites]
    below = math.hypot(*(max(below, half) for below, _, half in reaches))
    above = math.hypot(*(max(above, half) for _, above, half in reaches))
    low, high = sum(site.low for site in sites), sum(site.high for site in sites)
    return Span(value, max(value - below, low), min(value + above, high))
