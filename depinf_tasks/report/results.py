"""A release's quoted rows, arranged by question, and what the chapters call their places."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cache, cached_property

from depinf_schemas.analysis import QUESTIONS, UNCONDITIONAL
from depinf_schemas.keys import Part, Place, Topic
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.phrases import Phrase
from depinf_schemas.questions import Handling, Indicator, Question, ReportChapter
from depinf_schemas.tables import DEFAULT_SITE, DEFAULT_WAVE, POOLED
from depinf_tasks.common.ordering import natural_key
from depinf_tasks.language import say, say_counted, some_of
from depinf_tasks.publish.release import Release
from depinf_tasks.report.beside import beside_column
from depinf_tasks.report.columns import (
    SITE,
    WAVE,
    ReportColumn,
)
from depinf_tasks.report.layout import CellValue, Everyone, Line
from depinf_tasks.report.notes import Notes, sites_of
from depinf_tasks.results.names import Names, span_of
from depinf_tasks.results.numbers import interval_of, limits_beside, percentage
from depinf_tasks.results.row import Row
from depinf_tasks.results.wording import quoted_rows
from depinf_tasks.waves.timeline import timeline_of

_STEPS = {
    "wave": Phrase("per wave"),
    "year": Phrase("per year"),
    "unit": Phrase("per unit of the waves' numbers"),
}


class Results:
    def __init__(self, release: Release, *, for_outsiders: bool) -> None:
        self.release, self.for_outsiders = release, for_outsiders
        self.study = release.manifest.study_settings()
        self.timeline = timeline_of(self.study, release.manifest.site_waves)
        self.recruiting = [record for record in release.manifest.site_waves if record.progress]
        final = release.estimates[release.estimates["scope"] != "provisional"]
        # An export has no rows but the quoted ones, and has given them their second interval.
        self.rows = quoted_rows(final, None if for_outsiders else self.study.report.beside)
        waves: defaultdict[str, set[str]] = defaultdict(set)
        for row in self.rows:
            if not row.key.is_over_time:
                waves[row.site].add(row.key.wave)
        self.sites = sorted(waves.keys() - {POOLED}, key=natural_key)
        if len(self.sites) == 1:  # One site's pooled rows only repeat its own.
            waves.pop(POOLED, None)
        self.latest_wave = {
            site: max(of_site, key=self.timeline.key) for site, of_site in waves.items()
        }
        self.waves = sorted(
            {wave for of_site in waves.values() for wave in of_site}, key=self.timeline.key
        )
        self.is_pool_earlier = False
        """Whether the sites are shown together at a wave that is not the last of any."""
        if POOLED in waves:
            self.latest_wave[POOLED] = self._wave_of_the_pool()
            self.is_pool_earlier = self.latest_wave[POOLED] != self.waves[-1]
        self._by_question: defaultdict[str, list[Row]] = defaultdict(list)
        self._latest: defaultdict[str, list[Row]] = defaultdict(list)
        order = {site: at for at, site in enumerate([POOLED, *self.sites])}
        shown = (row for row in self.rows if row.site in self.latest_wave)
        for row in sorted(shown, key=lambda row: order[row.site]):
            self._by_question[row.topic.question].append(row)
            if self.is_latest(row) and not row.key.is_over_time:
                self._latest[row.topic.question].append(row)
        lacks_sites = any(row.sites_missing and row.topic.is_of_everyone for row in self.rows)
        pool = say("Sites pooled") if lacks_sites or self.lacks_a_site else say("All sites")
        self.names = Names(self.study, release.manifest.titles, pool=pool)
        self.notes = Notes(self.study, self.names)
        self.place = cache(self._place)
        self.is_model = any(row.key.method == "model" for row in self.rows)
        self.level = percentage(self.study.level)
        # Translators: confidence interval, as in "95% CI".
        self.interval = say("{level} CI", level=self.level)
        if self.is_model:
            self.interval = say("{level} model interval, no bound", level=self.level)

    def _wave_of_the_pool(self) -> str:
        """A wave that one site has, or that some are still recruiting for, is not all sites'."""
        sites = defaultdict[str, set[str]](set)
        for row in self.rows:
            if row.key.scope == "site_wave":
                sites[row.key.wave].add(row.site)
        unfinished = {record.wave for record in self.recruiting}
        pooled = {row.key.wave for row in self.rows if row.key.scope == "pooled"}
        complete = [wave for wave in pooled - unfinished if len(sites[wave]) > 1]
        return max(complete or pooled, key=self.timeline.key)

    @cached_property
    def has_one_site(self) -> bool:
        """Whether a figure needs no site's name. It does if others are still recruiting."""
        return len({*self.sites, *(record.site for record in self.recruiting)}) == 1

    @cached_property
    def lacks_a_site(self) -> bool:
        """Whether a site is recruiting that has no finished wave."""
        return any(record.site not in self.sites for record in self.recruiting)

    def of(self, question: Question) -> list[Row]:
        """Its rows, with all sites together first."""
        return self._by_question[question.name]

    def is_latest(self, row: Row) -> bool:
        """Whether the row is of its site's last wave, or of waves that end with it."""
        return row.key.waves[-1] == self.latest_wave.get(row.site)

    def is_recent(self, row: Row) -> bool:
        """Whether it is the latest, or pools several sites that have finished a later wave."""
        if row.site != POOLED or len(row.key.sites) < 2:
            return self.is_latest(row)
        return self.timeline.key(row.key.waves[-1]) >= self.timeline.key(self.latest_wave[POOLED])

    def latest(self, question: Question, chapter: ReportChapter | None = None) -> list[Row]:
        """Its rows at each site's last wave: all, or those that it reports in the ``chapter``."""
        rows = self._latest[question.name]
        if chapter is None:
            return rows
        of_kinds = {row.kind: row for row in rows}
        kinds = {
            it for it, row in of_kinds.items() if handling_of(row, question).chapter == chapter
        }
        return [row for row in rows if row.kind in kinds] if kinds else []

    def wholes(self, question: Question, part: Part = "") -> list[Row]:
        """Its whole-sample estimate at each site's last wave."""
        wanted = Topic(question.name, part=part)
        return [row for row in self.latest(question) if row.topic == wanted]

    def of_all_in_the_cascade(self, step: Indicator) -> list[Row]:
        is_conditional = step.name + UNCONDITIONAL in self.study.unconditional_steps
        return self.wholes(step, "unconditional" if is_conditional else "")

    @cached_property
    def steps(self) -> list[Indicator]:
        return self.study.cascade_steps

    @cached_property
    def leading(self) -> list[Indicator]:
        return self.study.leading

    @cached_property
    def main_questions(self) -> list[Indicator]:
        """The key results, and any steps of the cascade that are not among them."""
        return [*self.leading, *(step for step in self.steps if step not in self.leading)]

    @cached_property
    def records(self) -> list[SiteWaveRecord]:
        """Those of the finished site-waves that have counts of their people."""
        records = self.release.manifest.site_waves
        return [record for record in records if record.summary and not record.progress]

    @cached_property
    def latest_records(self) -> list[SiteWaveRecord]:
        return [
            record for record in self.records if self.latest_wave.get(record.site) == record.wave
        ]

    @cached_property
    def has_chains(self) -> bool:
        return any(record.counts.seeds is not None for record in self.records)

    @cached_property
    def is_respondent_driven(self) -> bool:
        """Whether participants recruited each other, or are weighted as if they had."""
        columns = self.study.columns
        has_other_ties = bool(columns.cluster or columns.nominations)
        return self.has_chains or (self.study.weights_by_degree and not has_other_ties)

    @cached_property
    def assumed_limit(self) -> str:
        """The limit on ties within the sample that some intervals assume, if any, in sentences."""
        assuming = [record for record in self.records if record.counts.in_sample is not None]
        if not assuming:
            return ""
        limits = {record.counts.in_sample or 0 for record in assuming}
        said = [
            say_counted(
                "The intervals assume that nobody has more than {count} tie within the sample.",
                "The intervals assume that nobody has more than {count} ties within the sample.",
                min(limits),
            )
            if len(limits) == 1
            else say(
                "The intervals assume a stated limit, of {low} to {high}, on each person's ties "
                "within the sample.",
                low=min(limits),
                high=max(limits),
            )
        ]
        sites = list(dict.fromkeys(record.site for record in assuming))
        if len(sites) < len(self.sites):
            names = some_of(list(map(self.names.site, sites)))
            said.append(say("That is assumed only at {sites}.", sites=names))
        if len(assuming) < sum(record.site in sites for record in self.records):
            said.append(say("That is assumed only in some waves."))
        return " ".join(said)

    @cached_property
    def step_of_a_trend(self) -> str:
        """What a trend is the change in, such as "per year"."""
        return say(_STEPS[self.timeline.step])

    def dated_site(self, row: Row) -> str:
        """With the waves that its figure is from, wherever a reader could assume others."""
        name, wave = self.names.site(row.site), row.key.waves[-1]
        if wave == self.waves[-1] and not self.is_pool_earlier:
            return name
        if row.key.is_over_time:
            return f"{name} ({span_of(row.key.waves)})"
        return say("{what} (in {wave})", what=name, wave=wave)

    def _is_of_all(self, pooled: Row) -> bool:
        """Whether it has every site, at the latest wave."""
        return not (pooled.sites_missing or self.is_pool_earlier or self.lacks_a_site)

    def quoted(self, row: Row) -> str:
        """A figure as a sentence gives it."""
        value, limits = interval_of(row)
        return say(
            "{figure} ({interval} {limits})",
            figure=str(value),
            interval=self.interval,
            limits=limits.without_units,
        )

    def located(self, what: str, row: Row) -> str:
        """The name of a figure, with where it is of, wherever a reader could doubt that."""
        if self.has_one_site:
            return what
        is_dated = not row.key.is_over_time
        if row.site != POOLED:
            site = self.dated_site(row) if is_dated else self.names.site(row.site)
            return say("{what} at {sites}", what=what, sites=site)
        if is_dated and self.is_pool_earlier:
            what = say("{what} (in {wave})", what=what, wave=row.key.wave)
        if not (row.sites_missing or self.lacks_a_site):
            return say("{what} across the sites", what=what)
        sites = sites_of(row, self.names)
        if row.key.sites[1:]:
            return say("{what} across {sites}", what=what, sites=sites)
        return say("{what} at {sites}", what=what, sites=sites)

    def located_in_a_pool(self, what: str, row: Row) -> str:
        """For a paragraph that has said already that it is of the sites together."""
        return what if row.site == POOLED and self._is_of_all(row) else self.located(what, row)

    def gaps_in(self, rows: Iterable[Row]) -> list[str]:
        """For a picture, which has no footnotes: what its pooled figures lack."""
        missing = dict.fromkeys(self.names.site(site) for row in rows for site in row.sites_missing)
        words = Phrase("At least one pooled figure here does not include {sites}.")
        return [say(words, sites=some_of(list(missing)))] if missing else []

    @cached_property
    def site_headings(self) -> dict[str, str]:
        """For sites that stand side by side. Each gives its wave, unless all have the same one."""
        sites = [site for site in (POOLED, *self.sites) if site in self.latest_wave]
        headings = {site: self.names.site(site) for site in sites}
        if len(set(headings.values())) < len(headings):
            headings = {site: f"{heading} ({site})" for site, heading in headings.items()}
        if len(set(self.latest_wave.values())) == 1:
            return headings
        return {site: f"{name}, {self.latest_wave[site]}" for site, name in headings.items()}

    def group(self, topic: Topic) -> str:
        name = self.names.group(topic)
        return Everyone(name) if topic.is_of_everyone else name

    def with_interval(self, column_id: str, heading: str) -> ReportColumn:
        """A column of figures that each have their interval in brackets."""
        return ReportColumn(column_id, heading, self.interval)

    @cached_property
    def interval_column(self) -> ReportColumn:
        return ReportColumn("interval", self.interval)

    @cached_property
    def beside_column(self) -> ReportColumn:
        """``line`` fills it."""
        return beside_column(self.study.report.beside, self.level)

    def _place(self, place: Place) -> dict[str, CellValue]:
        """A study that names no sites, or no waves, shows none."""
        return {
            SITE.id: "" if self.sites == [DEFAULT_SITE] else self.names.site(place[0]),
            WAVE.id: "" if self.waves == [DEFAULT_WAVE] else place[1],
        }

    def is_minor(self, row: Row) -> bool:
        """Whether the row is of one site among several."""
        return len(self.sites) > 1 and row.site != POOLED

    def line(
        self, row: Row, cells: dict[str, CellValue], *others: Row, is_detail: bool = False
    ) -> Line:
        """``others`` are the other rows that the cells come from."""
        is_drawn = row.unit == "percent" and row.has_numbers
        flags = [flag for source in (row, *others) for flag in source.flags]
        if not math.isnan(row.beside_low):
            cells = {self.beside_column.id: limits_beside(row), **cells}
        return Line(
            self.place((row.site, row.key.wave)) | cells,
            # The note names the sites that are missing, so that flag needs no mark of its own.
            tuple(flag for flag in flags if flag != "missing_sites"),
            self.notes.of_line(row, others),
            is_lead=row.topic.is_of_everyone and row.site == POOLED,
            is_detail=is_detail,
            bar=(row.ci_low, row.estimate, row.ci_high) if is_drawn else None,
            causes=tuple(source.why_wide for source in (row, *others) if source.why_wide),
        )


def handling_of(row: Row, question: Question) -> Handling:
    """An outdated row may be from when a question of another kind had the same name."""
    if row.kind in question.figures:
        return question.figures[row.kind]
    return next(kind.figures[row.kind] for kind in QUESTIONS.values() if row.kind in kind.figures)
