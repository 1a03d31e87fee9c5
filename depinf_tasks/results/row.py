"""One row of the results, as a typed record."""

import math
from collections.abc import Iterable
from math import nan
from typing import Literal, NamedTuple, Self

from depinf_schemas.flags import FLAGS, Flag
from depinf_schemas.keys import Joined, Key, Topic
from depinf_schemas.kinds import KINDS, Kind, Unit
from depinf_schemas.notes import Note, NoteCode, note, text_of
from depinf_schemas.tables import Absence, Cause
from depinf_tasks.intervals import Interval
from depinf_tasks.intervals.methods import METHODS
from depinf_tasks.intervals.shapes import Span
from depinf_tasks.language import current, say


class NearAnEnd(NamedTuple):
    is_low: bool
    percent: int

    def __str__(self) -> str:
        share = f"{self.percent}{current().percent_sign}"
        if self.is_low:
            return say("under {share}", share=share)
        return say("over {share}", share=share)


class Row(NamedTuple):
    """Each field after ``key`` is the column of that name in docs/reference/columns.md."""

    key: Key
    kind: Kind
    unit: Unit
    target: str
    level: float
    definition: str
    status: str = "empty"
    flags: tuple[Flag, ...] = ()
    notes: tuple[Note, ...] = ()
    """These are the column ``note_codes``, and as text, ``note``."""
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
    joined: tuple[Joined, ...] = ()
    near_an_end: NearAnEnd | None = None
    """In an export, this stands in place of an estimate near 0 or 100%."""
    beside_low: float = nan
    """With ``beside_high``, the limits of the second interval that a report is to show."""
    beside_high: float = nan

    @property
    def topic(self) -> Topic:
        return self.key.topic

    @property
    def named(self) -> Topic:
        """What to call the row. Rows are matched by ``topic``, and never by this."""
        return self.topic.named(self.joined) if self.joined else self.topic

    @property
    def site(self) -> str:
        return self.key.site

    @property
    def note(self) -> str:
        return text_of(self.notes)

    @property
    def range(self) -> str:
        return str(self.near_an_end or "")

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

    def with_interval(self, interval: Interval, *flags: Flag) -> Self:
        """``flags`` are raised beside the interval's own."""
        flags = tuple(dict.fromkeys((*interval.flags, *flags)))
        notes = list(self.notes)
        if interval.attempts > 1:
            notes.append(note(NoteCode.RETRIED, attempts=interval.attempts))
        # The other caveats are about the intervals that are quoted.
        is_shaped = METHODS[self.key.method].shape is not None
        notes += caveats(flag for flag in flags if is_shaped or flag == "assumes_in_sample")
        return self._replace(
            status=interval.status,
            flags=flags,
            notes=tuple(notes),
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

    def absent(self, status: Absence, *why: Note) -> "Row":
        """The same row with no figures and no counts, and with the reason."""
        about = self.key, self.kind, self.unit, self.target, self.level, self.definition
        return Row(*about, status, (status,), why, quoted=self.quoted, joined=self.joined)

    def saying(self, *notes: Note) -> Self:
        return self._replace(notes=(*self.notes, *notes))


def caveats(flags: Iterable[Flag]) -> list[Note]:
    """The notes that go with these flags. A later version's flag has none."""
    return [Note(code) for flag in flags if flag in FLAGS and (code := FLAGS[flag].note)]
