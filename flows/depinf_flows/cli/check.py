"""``depinf check``: read and assemble every site-wave, and say what was found."""

from argparse import Namespace
from collections.abc import Iterator, Sequence

import pandas as pd

from depinf_flows.cli.before_prefect import credentials_for, quiet_prefect
from depinf_flows.cli.column_types import described
from depinf_flows.cli.display import as_text, wrapped
from depinf_flows.cli.progress import ProgressLines
from depinf_flows.cron import in_words
from depinf_flows.study_files import study_at
from depinf_schemas.account import Account
from depinf_schemas.errors import DepinfError, InputError
from depinf_schemas.findings import Finding, describe
from depinf_schemas.keys import Place
from depinf_schemas.study import Study
from depinf_schemas.tables import DEFAULT_SITE, DEFAULT_WAVE
from depinf_tasks.common.text import first_few
from depinf_tasks.disclosure.row_numbers import without_rows
from depinf_tasks.ingest.collector import under_policy
from depinf_tasks.pipeline.commands.check import Checked, CheckedWave, account_of_a_check, check
from depinf_tasks.pipeline.compute.inputs import Selection
from depinf_tasks.pipeline.outcomes import reasons_for
from depinf_tasks.pipeline.published import require_same_study
from depinf_tasks.publish import Release
from depinf_tasks.publish.commit import require_writable
from depinf_tasks.publish.runs import current_release
from depinf_tasks.publish.sink_owner import Output
from depinf_tasks.results.causes import EXPLANATIONS, remedy_for
from depinf_tasks.system.storage import Credentials
from depinf_tasks.waves.timeline import Timeline

_NO_TIES = (
    "No ties are known, so intervals will be wider than they need be, and cannot allow for "
    "recruitment chains. Name recruiter, coupon and issued, lineage, nominations or cluster under "
    "[columns], or give edges."
)
_POOL_BY_PEOPLE = (
    "Pooled figures will count each site by the size of its sample. Since the study gives "
    'populations, add weights = "people" under [pooling] to get the figure for all their people.'
)
_COUNTS = ["people", "seeds", "clusters", "ties", "depth", "repairs"]


def main(args: Namespace) -> Account:
    quiet_prefect()
    study, selection = study_at(args.study), Selection(args.site, args.wave)
    credentials = credentials_for(study, *([study.sink.connection] if study.sink else []))
    previous = current_release(study.output, credentials)
    require_same_study(previous, study)
    found = check(study, previous, selection, credentials, ProgressLines())
    account = account_of_a_check(found, study, previous)
    try:
        of_the_study = _print_findings(found, study, str(args.study))
        _require_ready(found, study, credentials, previous)
    except DepinfError as error:
        failed = {"exit_status": 2, "error": without_rows(str(error))}
        error.account = account.model_copy(update=failed)
        raise
    wide = [_named(checked.place) for checked in found.site_waves if checked.why_wide]
    _print_verdict(study, of_the_study, wide)
    return account


def _print_findings(found: Checked, study: Study, location: str) -> Sequence[Finding]:
    """Return those that are about the study itself."""
    if counts := _counts(found):
        table = pd.DataFrame(counts, columns=["site", "wave", *_COUNTS])
        table = table.astype(dict.fromkeys(_COUNTS, "Int64")).dropna(axis="columns", how="all")
        print(as_text(table), *_notes(found), sep="\n")
    if found.columns:
        print(f"\n{described(found.columns)}")
    if len(found.timeline.times) > 1:
        print(f"\n{_order_in_words(found.timeline)}")
    if found.in_the_field:
        places = ", ".join(_named(place) or "the only wave" for place in found.in_the_field)
        print(wrapped(f"In the field, and so with only provisional figures: {places}."))
    for place, of_a_wave in found.of_waves:
        print(f"\n{_named(place)}:\n{describe([of_a_wave])}")
    if of_the_study := under_policy(found.of_the_study, study.findings, location):
        print(f"\n{location}:\n{describe(of_the_study)}")
    return of_the_study


def _require_ready(
    found: Checked, study: Study, credentials: Credentials, previous: Release | None
) -> None:
    if problems := reasons_for(found.outcomes):
        raise InputError(problems)
    if not _counts(found):
        raise InputError("No file holds the chosen sites and waves.")
    require_writable(study.output, credentials)
    if study.sink:
        from depinf_tasks.publish.sink import require_usable_sink  # SQLAlchemy is slow to import.

        output = Output(study.output, credentials, previous.manifest if previous else None)
        require_usable_sink(study.sink, study.name, output)


def _print_verdict(study: Study, of_the_study: Sequence[Finding], wide: Sequence[str]) -> None:
    if study.schedule:
        print(f"\nIt is scheduled {in_words(study.schedule)}")
    if study.pooling and study.pooling.weights == "n" and study.population:
        print(f"\n{wrapped(_POOL_BY_PEOPLE)}")
    verdict = [f"{study.name} is ready to run."]
    if any(
        found.name == "unmatched_setting" and found.severity == "warning" for found in of_the_study
    ):
        verdict.append("Some of its settings have no effect; see above.")
    if any(found.name == "wave_order_unknown" for found in of_the_study):
        verdict.append("The order of its waves is not known; see above.")
    if wide:
        where = f" at {first_few(wide)}" if any(wide) else ""
        verdict.append(f"Expect wide intervals{where}; see above.")
    print(f"\n{' '.join(verdict)}")


def _order_in_words(timeline: Timeline) -> str:
    sources = {
        "study": "as the study states it",
        "names": "from their names",
        "dates": "from their dates",
    }
    return wrapped(
        f"The waves in time order, {sources[timeline.source]}: {', '.join(timeline.times)}."
    )


def _named(place: Place) -> str:
    """Without the stand-ins for a site or a wave that the study does not name."""
    parts = zip(place, (DEFAULT_SITE, DEFAULT_WAVE), strict=True)
    return " ".join(name for name, default in parts if name != default)


def _counts(found: Checked) -> list[dict[str, object]]:
    counts = [(checked.place, checked.counts) for checked in found.site_waves]
    counts += [
        (sent.key, sent.record.counts)
        for sent_by_one in found.deliveries.values()
        for sent in sent_by_one or ()
    ]
    return [{"site": site, "wave": wave, **own.as_summary()} for (site, wave), own in counts]


def _notes(found: Checked) -> Iterator[str]:
    for checked in found.site_waves:
        yield from _under(checked.source, _about_a_survey(checked))
    for name, delivery in found.deliveries.items():
        if delivery is None:
            yield from _under(name, ["  warning: It has no results just now."])
        for sent in delivery or ():
            lines = [describe(one for one in sent.findings if one.name == "site_differs")]
            if sent.record.reason:
                lines.append(f"  warning: Its rows are stale. {sent.record.reason}")
            yield from _under(f"{name} ({', '.join(sent.key)})", lines)


def _under(heading: str, lines: Sequence[str]) -> list[str]:
    return [f"\n{heading}:", *filter(None, lines)] if any(lines) else []


def _about_a_survey(checked: CheckedWave) -> list[str]:
    cause, counts = checked.why_wide, checked.counts
    lines = [*(f"  {step}" for step in checked.preparation), describe(checked.findings)]
    if cause and not any(found.name == "high_degrees" for found in checked.findings):
        reason = EXPLANATIONS[cause].reason
        remedy = remedy_for(cause, has_a_limit=counts.in_sample is not None)
        if cause == "chains":
            reason = f"nearly everyone comes from one or two seeds, if {reason}"
        lines.append(f"  note: An interval here may be wide, because {reason}. {remedy}")
    if (limit := counts.in_sample) is not None:
        lines.append(
            f"  note: The intervals assume that nobody has over {limit} ties in the sample."
        )
    if counts.people > 1 and not counts.ties:
        lines.append(f"  warning: {_NO_TIES}")
    return lines
