"""P-values, read off intervals. So they always agree with them, and disclose nothing more.

An interval's limit is ``z`` standard errors from its estimate. A value is taken to be as many away
as its distance is of the limit's on that side (Altman and Bland 2011). That is exact for a normal
interval, and for any other at the interval's own level.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from scipy.special import chdtrc

from depinf_tasks.intervals.result import z_score
from depinf_tasks.intervals.shapes import Span


def p_value(span: Span, no_effect: float, level: float, *, on_log_scale: bool = False) -> float:
    """Under ``1 - level`` if, and only if, the interval leaves ``no_effect`` out.

    >>> round(p_value(Span(2, 0.04, 3.96), 0, 0.95), 4)
    0.0455
    """
    value, limit = span.value, span.low if span.value > no_effect else span.high
    if on_log_scale and span.low >= 0:
        # A ratio with no events on one side has no logarithm, so it is taken as a share.
        are_finite = all(0 < end < math.inf for end in (value, limit))
        scale = math.log if are_finite else _as_share
        errors = _errors(scale(value) - scale(no_effect), scale(value) - scale(limit), level)
    else:
        errors = _errors(value - no_effect, value - limit, level)
    p = math.erfc(errors / math.sqrt(2))
    alpha = round(1 - level, 12)
    return max(p, alpha) if span.holds(no_effect) else min(p, math.nextafter(alpha, 0))


def _as_share(ratio: float) -> float:
    return 1 - 1 / (1 + ratio)


def _errors(distance: float, reach: float, level: float) -> float:
    if not distance or not math.isfinite(reach):
        return 0.0
    return z_score(level) * abs(distance / reach) if reach else math.inf


def p_of_equality(groups: Sequence[Span], level: float) -> float:
    """Wald's test that groups of different people share one value.

    The statistic is the sum of the groups' squared distances, in standard errors, from the common
    value that fits them best. Each group's standard error is that of the side facing the value.
    """
    z, ordered = z_score(level), sorted(groups)
    tiny = 1e-9 * (ordered[-1].value - ordered[0].value)
    if not tiny:
        return 1.0
    least = math.inf
    for count, (lower, upper) in enumerate(pairwise(ordered), 1):
        reaches = [group.above for group in ordered[:count]] + [
            group.below for group in ordered[count:]
        ]
        pulls = [(z / max(reach, tiny)) ** 2 for reach in reaches]
        pairs = list(zip(pulls, (group.value for group in ordered), strict=True))
        common = sum(pull * value for pull, value in pairs) / (sum(pulls) or 1)
        common = min(max(common, lower.value), upper.value)
        least = min(least, sum(pull * (value - common) ** 2 for pull, value in pairs))
    return float(chdtrc(len(groups) - 1, least))


def p_of_heaped(groups: Sequence[Span], level: float) -> float:
    """The same for medians, whose estimate can be one of its own limits.

    The far side then shows how sure it is, and a value in every interval is never rejected.
    """
    reaches = (max(group.below, group.above) for group in groups)
    evened = [
        Span(
            group.value,
            group.low if group.below else group.value - far,
            group.high if group.above else group.value + far,
        )
        for group, far in zip(groups, reaches, strict=True)
    ]
    is_shared = max(group.low for group in groups) <= min(group.high for group in groups)
    return max(p_of_equality(evened, level), round(1 - level, 12) if is_shared else 0.0)


def p_of_any(p_values: Sequence[float]) -> float:
    """Bonferroni's test that none of several effects is there, however they are correlated."""
    return min(len(p_values) * min(p_values), 1.0)
