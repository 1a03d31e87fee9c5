"""The kinds of figure, and how each is shown, tested and pooled."""

from typing import Literal, NamedTuple

Unit = Literal["percent", "points", "ratio", "people", "plain"]
PoolingRule = Literal["average", "by denominator", "total", "ratio of groups", "never"]
ReportChapter = Literal["indicators", "comparisons", "models", "sizes"]


class Kind(NamedTuple):
    unit: Unit
    no_effect: float | None
    """For a contrast, the value at which it shows nothing."""
    pooling: PoolingRule
    """docs/method.md defines each rule."""
    table: ReportChapter
    measure: str = ""
    """What a title adds, so that the reader knows what the figure is."""
    counts_cases: bool = False
    """Whether ``numerator`` is a number of people."""
    has_trend: bool = False


KINDS = {
    "proportion": Kind("percent", None, "average", "indicators", counts_cases=True, has_trend=True),
    "mean": Kind("plain", None, "average", "indicators", "mean", has_trend=True),
    # An average of the sites' quantiles is not a quantile of anything.
    "median": Kind("plain", None, "never", "indicators", "median"),
    "quartile": Kind("plain", None, "never", "indicators"),
    "ratio": Kind("plain", None, "by denominator", "indicators", "ratio of totals", has_trend=True),
    "size": Kind("people", None, "total", "sizes", counts_cases=True),
    "difference": Kind("plain", 0.0, "average", "comparisons"),
    "group_ratio": Kind("ratio", 1.0, "ratio of groups", "comparisons"),
    "coefficient": Kind("plain", 0.0, "average", "models"),
    "effect": Kind("plain", 0.0, "average", "comparisons"),
}


def unit_of_difference(unit: Unit) -> Unit:
    """The unit of one figure minus another, such as a change."""
    units: dict[Unit, Unit] = {"percent": "points", "ratio": "plain"}
    return units.get(unit, unit)
