"""One row of the results, as a typed record."""

import math
from math import nan
from typing import Literal, NamedTuple, Self

from depinf_schemas.keys import Key, Topic
from depinf_schemas.kinds import KINDS, Kind, Unit
from depinf_schemas.tables import WITHOUT_NUMBERS, Cause
from depinf_tasks.intervals import Interval
from depinf_tasks.intervals.methods import METHODS
from depinf_tasks.intervals.shapes import Span

# A row with one of these flags always says so in its note too.
CAVEATS = {
    "assumes_no_bias": "The model interval is no bound, and assumes unbiased recruitment.",
    "assumes_in_sample": "The interval assumes a stated limit on each person's ties in the sample.",
    "shared_bias": "A bias that the sites share does not average out.",
}


class Row(NamedTuple):
    """Each field after ``key`` is the column of that name in docs/results.md."""

    key: Key
    kind: Kind
    unit: Unit
    target: str
    level: float
    definition: str
    status: str = "empty"
    flags: tuple[str, ...] = ()
    note: str = ""
    n: int | None = None
    missing: int | None = None
    numerator: float = nan
    estimate: float = nan
    se: float = nan
    ci_low: float = nan
    ci_high: float = nan
    variance: float = nan
    variance_attained: float = nan
    gap: float = nan
    design_effect: float = nan
    n_effective: float = nan
    breakdown_factor: float = nan
    breakdown_bias: float = nan
    share: float = nan
    share_se: float = nan
    denominator_mean: float = nan
    denominator_se: float = nan
    crude: float = nan
    two_values: tuple[tuple[str, float], ...] = ()
    why_wide: Cause | Literal[""] = ""
    sites_missing: tuple[str, ...] = ()
    p_value: float = nan
    p_association: float = nan
    people: float = nan
    people_low: float = nan
    people_high: float = nan
    quoted: bool = False
    range: str = ""
    """In an export, the words that stand in place of an estimate near 0 or 100%."""

    @property
    def topic(self) -> Topic:
        return self.key.topic

    @property
    def site(self) -> str:
        return self.key.site

    @property
    def has_numbers(self) -> bool:
        return not math.isnan(self.ci_low)

    @property
    def span(self) -> Span:
        return Span(self.estimate, self.ci_low, self.ci_high)

    @property
    def no_effect(self) -> float | None:
        """The value at which the row shows nothing, if it is a contrast or a change."""
        return 0.0 if self.key.is_over_time else KINDS[self.kind].no_effect

    @property
    def interval(self) -> Interval:
        return Interval(
            self.key.method,
            self.n or 0,
            self.estimate,
            self.se,
            self.ci_low,
            self.ci_high,
            self.variance,
            self.variance_attained,
            self.gap,
            self.status,
            self.flags,
            self.level,
            None if math.isnan(self.numerator) else self.numerator,
            self.design_effect,
            self.n_effective,
            is_proportion=self.unit == "percent",
        )

    def with_interval(self, interval: Interval, *flags: str) -> Self:
        """``flags`` are raised beside the interval's own."""
        flags = tuple(dict.fromkeys((*interval.flags, *flags)))
        notes = [self.note]
        if interval.attempts > 1:
            notes.append(f"The solve was started {interval.attempts} times.")
        if METHODS[self.key.method].shape:
            notes += [CAVEATS[flag] for flag in flags if flag in CAVEATS]
        elif "assumes_in_sample" in flags:
            notes.append(CAVEATS["assumes_in_sample"])
        return self._replace(
            status=interval.status,
            flags=flags,
            note=" ".join(filter(None, notes)),
            n=interval.n,
            numerator=nan if interval.numerator is None else interval.numerator,
            estimate=interval.estimate,
            se=interval.se,
            ci_low=interval.ci_low,
            ci_high=interval.ci_high,
            variance=interval.variance,
            variance_attained=interval.variance_attained,
            gap=interval.gap,
            design_effect=interval.design_effect,
            n_effective=interval.n_effective,
        )

    def absent(self, status: str, why: str) -> "Row":
        """The same row with no figures and no counts, and with the reason."""
        assert status in WITHOUT_NUMBERS
        about = self.key, self.kind, self.unit, self.target, self.level, self.definition
        return Row(*about, status, (status,), why, quoted=self.quoted)


def not_included(sites: tuple[str, ...]) -> str:
    """How a pooled row's note starts."""
    return f"Not included: {', '.join(sites)}." if sites else ""
