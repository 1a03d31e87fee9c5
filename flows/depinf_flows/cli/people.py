"""``depinf people``: each person's weights and place in recruitment, for the data's owner."""

import sys
from argparse import Namespace

from depinf_flows.cli.before_prefect import credentials_for
from depinf_flows.study_files import unscheduled_study_at
from depinf_tasks.owner import write_people
from depinf_tasks.pipeline.compute.inputs import Selection


def main(args: Namespace) -> None:
    study, selection = unscheduled_study_at(args.study), Selection(args.site, args.wave)
    files = write_people(study, args.folder, selection, credentials_for(study), args.outcome)
    print(*files, sep="\n")
    print("These show people. Keep them as safe as the survey's own files.", file=sys.stderr)
