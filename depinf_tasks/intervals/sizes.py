"""From shares to numbers of people."""

import math
from collections.abc import Sequence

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
    whole = shapes.binomial(share, share * (1 - share) / share_se**2, level, shape.continuity)
    product = shapes.quotient(proportion, size_from(1, whole))
    high = min(product.high, proportion.high * whole.high)
    return Span(*(population * end for end in (share * proportion.value, product.low, high)))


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
