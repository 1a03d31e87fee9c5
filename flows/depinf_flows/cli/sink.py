"""``depinf sink``: the SQL that creates a study's sink, or the handing over of one."""

import sys
from argparse import Namespace
from functools import partial

from depinf_flows.cli.before_prefect import credentials_for
from depinf_flows.study_files import unscheduled_study_at
from depinf_schemas.errors import StudyError
from depinf_tasks.pipeline.published import require_same_study
from depinf_tasks.pipeline.release.publishing import refresh_sink
from depinf_tasks.publish import read_results
from depinf_tasks.publish.sink import sql_to_create


def main(args: Namespace) -> None:
    study = unscheduled_study_at(args.study)
    if study.sink is None:
        raise StudyError(f"{args.study} has no [sink]. Add one, with a connection and a table.")
    if not args.take_over:
        print(sql_to_create(study.sink, study.name, args.database))
        return
    credentials = credentials_for(study, study.sink.connection)
    release = read_results(study.output, credentials=credentials)
    require_same_study(release, study)
    refresh_sink(release, study, credentials, partial(print, file=sys.stderr), take_over=True)
    print(f"The table {study.sink.table} now belongs to {study.output}, and holds its estimates.")
