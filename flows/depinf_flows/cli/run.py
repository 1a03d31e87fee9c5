"""``depinf run``: the flow, once."""

import logging
import sys
from argparse import Namespace
from collections.abc import Sequence

from depinf_flows.cli.display import summary
from depinf_flows.cli.prepare import absolute, quiet_prefect
from depinf_flows.sources import credentials_of, study_at
from depinf_schemas.errors import PartlyPublishedError
from depinf_schemas.study import Study
from depinf_tasks.pipeline.plan import Selection, selected_inputs
from depinf_tasks.publish import Release, read_results
from depinf_tasks.storage import FROM_ENVIRONMENT


def main(args: Namespace) -> None:
    run(args.study, args.site, args.wave, force=args.force, prune=args.prune)


def run(
    location: str,
    sites: Sequence[str] = (),
    waves: Sequence[str] = (),
    *,
    force: bool = False,
    prune: bool = False,
) -> None:
    study = study_at(location)
    if "://" not in study.input:
        # Say at once that there are no files, rather than after a server has started.
        selected_inputs(study, Selection(sites, waves), FROM_ENVIRONMENT)
    quiet_prefect()
    from depinf_flows.flow import run_study
    from depinf_flows.server import prefect_api
    from depinf_flows.telling import terminal

    terminal.setLevel(logging.INFO)
    terminal.handlers = [logging.StreamHandler(sys.stderr)]
    terminal.info("Starting %s.", study.name)
    with prefect_api(with_ui=False):
        try:
            release = run_study(absolute(location), list(sites), list(waves), force, prune)
        except PartlyPublishedError:
            _show(read_results(study.output, credentials=credentials_of(study)), study)
            raise
        _show(release, study)


def _show(release: Release, study: Study) -> None:
    print(summary(release.estimates))
    print(f"\nResults: {study.output}/estimates.csv\nReport:  {study.output}/report.html")
