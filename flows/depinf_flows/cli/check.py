"""``depinf check``: read and assemble every site-wave, and say what was found."""

from argparse import Namespace
from dataclasses import replace

import pandas as pd

from depinf_flows.cli.display import as_text
from depinf_flows.cli.prepare import credentials_for, quiet_prefect
from depinf_flows.cron import in_words
from depinf_flows.sources import study_at
from depinf_schemas.errors import DepinfError, InputError
from depinf_schemas.findings import describe
from depinf_tasks.graph import Survey, assemble
from depinf_tasks.ingest import Table
from depinf_tasks.pipeline.merge import require_same_study
from depinf_tasks.pipeline.outcomes import Outcome, Unchanged, failures
from depinf_tasks.pipeline.plan import Plan, Selection, failed, selected_inputs
from depinf_tasks.pipeline.steps import read_file
from depinf_tasks.publish.commit import require_writable
from depinf_tasks.publish.runs import current_release

_NO_TIES = (
    "No ties are known, so intervals will be wider than they need be, and cannot allow for "
    "recruitment chains. Name recruiter, coupon and issued, or lineage under [columns]."
)
_COUNTS = ["people", "seeds", "ties", "depth", "repairs"]


def main(args: Namespace) -> None:
    quiet_prefect()
    study, selection = study_at(args.study), Selection(args.site, args.wave)
    credentials = credentials_for(study)
    previous = current_release(study.output, credentials)
    require_same_study(previous, study)
    plan = Plan(study, previous, selection)
    outcomes: list[Outcome] = []
    counts, notes = [], []
    for file in selected_inputs(study, selection, credentials):
        try:
            parts = read_file(file, study, credentials)
        except DepinfError as error:
            outcomes += plan.file_failed(file, error)
            continue
        for part in (part for part in parts if selection.covers(*part.record.key)):
            try:
                fewer = plan.findings_beside_published(part.record.key, len(part))
                survey = assemble(replace(part.table, findings=(*part.table.findings, *fewer)))
            except DepinfError as error:
                outcomes.append(failed(part.record.key, file.name, error))
                continue
            outcomes.append(Unchanged(part.record.key, file.name))
            counts.append({"site": survey.site, "wave": survey.wave, **survey.summary()})
            notes += _notes(part.table, survey)
    if counts:
        table = pd.DataFrame(counts, columns=["site", "wave", *_COUNTS])
        print(as_text(table.astype(dict.fromkeys(_COUNTS, "Int64"))), *notes, sep="\n")
    if problems := dict.fromkeys(each.reason for each in failures(plan.completed(outcomes))):
        raise InputError("\n".join(problems))
    if not counts:
        raise InputError("No file holds the chosen sites and waves.")
    require_writable(study.output, credentials)
    if study.schedule:
        print(f"\nIt is scheduled {in_words(study.schedule)}")
    print(f"\n{study.name} is ready to run.")


def _notes(table: Table, survey: Survey) -> list[str]:
    lines = [*(f"  {step}" for step in table.steps), describe(survey.findings)]
    if len(survey) > 1 and not len(survey.ties):
        lines.append(f"  warning: {_NO_TIES}")
    return [f"\n{table.source}:", *filter(None, lines)] if any(lines) else []
