"""``depinf sink``: the SQL that creates a study's sink, for a database's administrator."""

from argparse import Namespace

from depinf_flows.study_files import unscheduled_study_at
from depinf_schemas.errors import StudyError
from depinf_tasks.publish.sink import sql_to_create


def main(args: Namespace) -> None:
    study = unscheduled_study_at(args.study)
    if study.sink is None:
        raise StudyError(f"{args.study} has no [sink]. Add one, with a connection and a table.")
    print(sql_to_create(study.sink, study.name, args.database))
