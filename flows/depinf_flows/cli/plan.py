"""``depinf plan``: what a next wave of each size can be expected to show."""

import math
import sys
from argparse import Namespace
from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated

import pandas as pd
from pydantic import Field

from depinf_flows.cli.before_prefect import credentials_for
from depinf_flows.cli.display import as_text, wrapped
from depinf_flows.cli.progress import ProgressLines
from depinf_flows.cli.stopping import at_once
from depinf_flows.study_files import unscheduled_study_at
from depinf_schemas.base import Settings
from depinf_schemas.errors import PartlyPublishedError, StudyError
from depinf_schemas.findings import describe
from depinf_schemas.notes import NoteCode
from depinf_schemas.study import Study, validated
from depinf_tasks.common.text import as_csv, first_few
from depinf_tasks.pipeline.commands.plan import has_independent_waves, next_wave
from depinf_tasks.pipeline.compute.inputs import Selection
from depinf_tasks.pipeline.outcomes import reasons_for
from depinf_tasks.planning.waves import BEST_CASE, PlanLine, best_case, line_at
from depinf_tasks.results.numbers import interval, number


class _Options(Settings):
    sizes: Annotated[
        tuple[Annotated[int, Field(ge=2, le=10**7)], ...], Field(min_length=1, max_length=100)
    ]
    prevalence: Annotated[float, Field(gt=0, lt=1)] | None
    degree: Annotated[float, Field(ge=1, le=10**9)] | None


def main(args: Namespace) -> None:
    given = {name: getattr(args, name) for name in _Options.model_fields}
    options = validated(_Options, given, "The options cannot be used")
    study = unscheduled_study_at(args.study) if args.study else None
    sizes = list(dict.fromkeys(options.sizes))
    if options.prevalence and options.degree:
        _show(_first_wave(options.prevalence, options.degree, sizes, study), study, args.format)
        return
    if options.prevalence or options.degree or study is None:
        raise StudyError(
            "Name a study. Or, before a first wave, give both --prevalence and --degree."
        )
    credentials = credentials_for(study)
    with at_once():
        plan = next_wave(
            study, sizes, Selection(args.site, args.wave), credentials, ProgressLines()
        )
    _show(plan.lines, study, args.format)
    if plan.findings:
        print(describe(plan.findings), file=sys.stderr)
    if plan.failures:
        raise PartlyPublishedError(
            f"The plan could not use some files.\n{reasons_for(plan.failures)}"
        )


def _first_wave(
    prevalence: float, degree: float, sizes: Sequence[int], study: Study | None
) -> list[PlanLine]:
    """A study, if there is one, gives the level, the limit on ties, and how waves are compared."""
    level = study.level if study else 0.95
    note = BEST_CASE
    limit = study and study.degree.in_sample
    if isinstance(limit, int) and limit < degree:
        degree, note = limit, f"{note} {NoteCode.ASSUMES_IN_SAMPLE.value}"
    independent = study is None or has_independent_waves(study)
    lines = (
        line_at(n, best_case(prevalence, degree, n, level), independent=independent) for n in sizes
    )
    return [line._replace(indicator="prevalence", note=note) for line in lines]


def _show(lines: Sequence[PlanLine], study: Study | None, form: str) -> None:
    if form == "csv":
        sys.stdout.write(as_csv(pd.DataFrame(lines)))
        return
    table = pd.DataFrame(list(map(_cells, lines)))
    print(as_text(table.loc[:, (table != "").any()]), end="\n\n")
    waves = "independent waves" if study is None or has_independent_waves(study) else "waves"
    print(
        wrapped(
            f"The fall and the rise are the smallest that two {waves} of that size would find 4 "
            "times in 5. These are forecasts. Where the outcome clusters, a real interval can be "
            "half as wide, or twice."
        )
    )
    about: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for line in lines:
        if line.note:
            about[line.note][f"{line.indicator} at {line.site}" if line.site else ""] = None
    for note, names in about.items():
        print(wrapped(f"{first_few(list(names))}: {note}".removeprefix(": ")))


def _cells(line: PlanLine) -> dict[str, object]:
    def points(change: float) -> str:
        if math.isnan(change):
            return "" if math.isnan(line.estimate) else "none"
        return number(change, "points").removeprefix("+")

    return {
        "site": line.site,
        "from wave": line.wave,
        "indicator": line.indicator,
        "estimate": number(line.estimate, "percent"),
        "people": line.n,
        "expected interval": str(
            interval(line.estimate, line.ci_low, line.ci_high, "percent").limits
        ),
        "detectable fall": points(line.detectable_change),
        "detectable rise": points(line.detectable_rise),
    }
