"""``depinf preview``: the report and tables, without Prefect, and without publishing."""

from argparse import Namespace

from depinf_flows.cli.before_prefect import credentials_for
from depinf_flows.cli.display import summary
from depinf_flows.cli.progress import ProgressLines
from depinf_flows.cli.stopping import at_once
from depinf_flows.study_files import unscheduled_study_at
from depinf_schemas.errors import PartlyPublishedError
from depinf_tasks.pipeline.commands.preview import preview, preview_of_all_groups
from depinf_tasks.pipeline.compute.inputs import Selection
from depinf_tasks.pipeline.language import with_language
from depinf_tasks.pipeline.outcomes import reasons_for


def main(args: Namespace) -> None:
    study = with_language(unscheduled_study_at(args.study), args.language)
    credentials = credentials_for(study)
    with at_once():
        done = (preview_of_all_groups if args.all_groups else preview)(
            study, args.folder, Selection(args.site, args.wave), credentials, ProgressLines()
        )
    print(summary(done.release, study), "", *done.files, sep="\n")
    if done.failures:
        raise PartlyPublishedError(
            f"Some site-waves are not in the preview.\n{reasons_for(done.failures)}"
        )
