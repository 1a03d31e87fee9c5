"""A site-wave in the field: provisional rows that move in steps, and counts that are current."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

import pandas as pd

from depinf_schemas.diagnostics import NO_DIAGNOSTICS, Counts, Curve
from depinf_schemas.fieldwork import Progress, Steps
from depinf_schemas.keys import Topic
from depinf_schemas.names import column_key
from depinf_schemas.notes import NoteCode, note
from depinf_schemas.study import Study
from depinf_schemas.tables import Estimates, stacked
from depinf_tasks.analysis.enrolment import by_the_runs
from depinf_tasks.disclosure.snapshot import Snapshot, is_of_the_whole_site
from depinf_tasks.disclosure.steps import Stepper
from depinf_tasks.pipeline.outcomes import state_of
from depinf_tasks.pipeline.published import PublishedWave, findings_table
from depinf_tasks.planning.outlook import is_stalled
from depinf_tasks.results.row import Row
from depinf_tasks.results.table import findings_in, flagged, rows_in, table_of


def as_provisional(
    new: PublishedWave, snapshot: Snapshot | None, old: PublishedWave | None, study: Study
) -> PublishedWave:
    """``new`` has a finished wave's rows. Whatever may not move yet is taken from ``old``."""
    if old and old.record.has_final_rows:
        old = as_provisional(old, None, None, study)
    record, fresh = new.record, _whole_site_rows(new.rows, study)
    snapshot = snapshot or _from_rows_alone(new, fresh, study)
    before, day = (old and old.record.progress) or Progress(), record.read_at.date()
    stepper = Stepper(snapshot, before.answered, study.min_group_size)
    figures, tables = dict[str, Steps](), list[pd.DataFrame]()
    for name, rows in fresh.items():
        kept = _rows_that_still_stand(old, name, new)
        earlier = before.figures.get(name) if len(kept) else None
        answers = max((row.n or 0 for row in rows), default=0)
        if name in snapshot.columns and stepper.refreshes(name, answers, earlier):
            first = snapshot.curves.get(name, []) if stepper.is_first_of_its_columns(name) else []
            figures[name] = _one_step_on(earlier, first, rows, answers, snapshot.counts.people, day)
            kept = _as_of(rows, day).assign(run_id=record.run_id)
        elif earlier:
            figures[name] = earlier
        elif kept.empty:
            has_to_wait = name not in snapshot.columns
            kept = _withheld(rows, study, has_to_wait=has_to_wait).assign(run_id=record.run_id)
        tables.append(kept)
    findings = stepper.findings(
        findings_in(old.findings) if old else (), study.reading_for(*record.key)
    )
    progress = before.model_copy(
        update={
            "is_stated": study.fieldwork is not None,
            "enrolment": by_the_runs(
                snapshot.enrolment, before.enrolment, snapshot.counts.people, day
            ),
            "joins": list(snapshot.joins),
            "figures": figures,
            "answered": stepper.answered,
            "checks_not_met": {
                it.column: it.count for it in findings if it.name == "check_not_met"
            },
        }
    )
    shown, is_stale = stacked(Estimates, tables), record.state == "stale"
    changes = {
        "progress": progress,
        "state": state_of(shown, is_stale=is_stale),
        "summary": _without_repairs(snapshot.counts).as_summary(),
        # The file's size, and whether a question's hash has changed, would show one late result.
        "input_stamp": "",
        "digests": {},
        "revised": {},
    }
    return PublishedWave(
        record.model_copy(update=changes),
        flagged(shown, "stale", is_stale),
        findings_table(record.key, findings),
        NO_DIAGNOSTICS,
    )


def with_todays_standing(
    entry: PublishedWave, study: Study, today: date, run_id: str
) -> PublishedWave:
    """A site stalls while its file stays the same. ``entry`` itself if nothing is new."""
    if not (progress := entry.record.progress):
        return entry
    # A centre that has no targets of its own goes by the site's.
    target = study.target_of(*entry.record.key) or (
        progress.target if entry.record.site_run_id else None
    )
    is_reached = target is not None and entry.record.counts.people >= target
    has_stalled = not is_reached and is_stalled(progress.enrolment, today)
    changes = {
        "target": target,
        "target_reached_in": (progress.target_reached_in or run_id) if is_reached else "",
        "stalled_in": (progress.stalled_in or run_id) if has_stalled else "",
    }
    if (standing := progress.model_copy(update=changes)) == progress:
        return entry
    return replace(entry, record=entry.record.model_copy(update={"progress": standing}))


def _whole_site_rows(rows: pd.DataFrame, study: Study) -> dict[str, list[Row]]:
    """By question."""
    questions, found = {question.name: question for question in study.questions}, defaultdict(list)
    for row in rows_in(rows[(rows["subgroup"] == "") & (rows["what_if"] == "")]):
        question = questions.get(row.topic.question)
        if question and is_of_the_whole_site(row.topic, question):
            found[question.name].append(row)
    return found


def _from_rows_alone(entry: PublishedWave, rows: dict[str, list[Row]], study: Study) -> Snapshot:
    """For rows that were published as finished, or that a site has sent as such."""
    answered, columns = defaultdict[str, int](int), {}
    for question in study.questions:
        if own := rows.get(question.name):
            outcome = column_key(question.outcome)
            answered[outcome] = max(answered[outcome], *(row.n or 0 for row in own))
            columns[question.name] = frozenset([outcome, *map(column_key, question.where)])
    return Snapshot(entry.record.counts, tuple(findings_in(entry.findings)), answered, columns)


def _rows_that_still_stand(
    old: PublishedWave | None, name: str, new: PublishedWave
) -> pd.DataFrame:
    """The question's earlier rows, unless it means something else now."""
    if old is None or old.record.meanings.get(name) != new.record.meanings.get(name):
        return new.rows[:0]
    return old.rows[old.rows["question"] == name]


def _one_step_on(
    earlier: Steps | None, first: Curve, rows: Sequence[Row], answers: int, people: int, day: date
) -> Steps:
    """``first`` are points to start the curve with. With no smallest group, a step can repeat."""
    curve = [point for point in (earlier.curve if earlier else first) if point[0] != answers]
    main = (row for row in rows if row.quoted and row.topic == Topic(row.topic.question))
    curve += [(answers, row.estimate) for row in main if abs(row.estimate) < 1e100]
    counted = sorted({*(earlier.answers if earlier else (n for n, _ in first)), answers})
    return Steps(day=day, people=people, answers=counted, curve=curve)


def _as_of(rows: Iterable[Row], day: date) -> pd.DataFrame:
    dated = note(NoteCode.PROVISIONAL, day=day.isoformat())
    return table_of(
        [row._replace(key=row.key._replace(scope="provisional")).saying(dated) for row in rows]
    )


def _withheld(rows: Sequence[Row], study: Study, *, has_to_wait: bool) -> pd.DataFrame:
    """One for each method. They must not show even which answers have been given."""
    why = note(NoteCode.TOO_FEW_NEW_ANSWERS, people=max(study.min_group_size, 1))
    why = note(NoteCode.NOT_UNTIL_FINISHED) if has_to_wait else why
    topic = Topic(rows[0].topic.question)
    unnamed = (
        row._replace(key=row.key._replace(topic=topic, scope="provisional"), joined=())
        for row in rows
        if row.topic == rows[0].topic
    )
    return table_of([row.absent("suppressed", why) for row in unnamed])


def _without_repairs(counts: Counts) -> Counts:
    """A repair tells of one person's degree."""
    kept = (
        "people",
        "ties",
        "clusters",
        "seeds",
        "depth",
        "coupons_issued",
        "coupons_returned",
        "excluded",
        "seeds_excluded",
    )
    return Counts(**{name: getattr(counts, name) for name in kept})
