"""``depinf run``: the flow, once."""

import logging
import sys
from argparse import Namespace
from collections.abc import Sequence

from depinf_flows.blocks import credentials_of
from depinf_flows.cli.before_prefect import absolute, quiet_prefect
from depinf_flows.cli.display import summary
from depinf_flows.cli.stopping import in_good_order
from depinf_flows.study_files import study_at
from depinf_schemas.account import Account
from depinf_schemas.errors import PartlyPublishedError
from depinf_schemas.study import Study
from depinf_tasks.pipeline.compute.inputs import Selection, selected_inputs
from depinf_tasks.pipeline.workers import cores, workers
from depinf_tasks.publish import Release, read_results
from depinf_tasks.publish.runs import current_release
from depinf_tasks.system.storage import FROM_ENVIRONMENT, path_in


def main(args: Namespace) -> Account:
    if args.dry_run:
        from depinf_flows.cli import dry_run

        return dry_run.main(args)
    options = {"force": args.force, "prune": args.prune, "accept": args.accept}
    return run(args.study, args.site, args.wave, **options)


def run(
    location: str,
    sites: Sequence[str] = (),
    waves: Sequence[str] = (),
    *,
    force: bool = False,
    prune: bool = False,
    accept: bool = False,
    first: Sequence[str] = (),
) -> Account:
    """``first`` are other studies to run before it, on the same server."""
    quiet_prefect()
    study = study_at(location)
    if "://" not in "".join(study.locations):
        # Say at once that there are no files, rather than after a server has started.
        previous = current_release(study.output, FROM_ENVIRONMENT) if sites or waves else None
        selected_inputs(study, Selection(sites, waves), FROM_ENVIRONMENT, previous)
    path_in(study.output)  # Or that this is no kind of URL.
    if cores() > 1 and study.runner.dask is None:  # Importing Prefect keeps only one core busy.
        workers.start_ahead()
    with in_good_order():
        from depinf_flows.flow import run_study
        from depinf_flows.server import prefect_api
        from depinf_tasks.system.logs import terminal

        terminal.setLevel(logging.INFO)
        terminal.handlers = [logging.StreamHandler(sys.stderr)]
        terminal.info("Starting %s.", study.name)
        with prefect_api(with_ui=False):
            for other in first:
                terminal.info("First, %s.", other)
                run_study(absolute(other))
            try:
                release = run_study(
                    absolute(location), list(sites), list(waves), force, prune, accept
                )
            except PartlyPublishedError:
                _show(read_results(study.output, credentials=credentials_of(study)), study)
                raise
            _show(release, study)
    assert release.account
    return release.account


def _show(release: Release, study: Study) -> None:
    print(summary(release, study))
    print(f"\nResults: {study.output}/estimates.csv\nTables:  {study.output}/tables.xlsx")
    print(f"Report:  {study.output}/report.html, and report.docx")
