"""``depinf export``: the current results, made safe for outsiders."""

import sys
from argparse import Namespace

from depinf_flows.cli.before_prefect import credentials_for
from depinf_flows.study_files import unscheduled_study_at
from depinf_tasks.pipeline.commands.export import export
from depinf_tasks.pipeline.language import with_language


def main(args: Namespace) -> None:
    study = with_language(unscheduled_study_at(args.study), args.language)
    done = export(study, args.folder, credentials_for(study))
    print(*done.files, sep="\n")
    print(*done.cautions, sep="\n", file=sys.stderr)
