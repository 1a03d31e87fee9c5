"""``depinf serve``: the flow, on the study's schedule."""

from argparse import Namespace

from depinf_flows.cli.prepare import absolute, no_analytics
from depinf_flows.sources import study_at
from depinf_schemas.errors import StudyError


def main(args: Namespace) -> None:
    study = study_at(args.study)
    if (schedule := study.schedule) is None:
        raise StudyError(f'{args.study} has no [schedule]. Add one, with cron = "0 6 * * *", say.')
    no_analytics()
    from depinf_flows.schedule import serve_study
    from depinf_flows.server import prefect_api

    every = f"every {schedule.interval:g} s" if schedule.interval else None
    when = every or f"at {schedule.cron} ({schedule.timezone})"
    with prefect_api(with_ui=True) as ui:
        print(f"Serving {study.name} {when}. Ctrl-C stops it.\nPrefect UI: {ui}", flush=True)
        serve_study(absolute(args.study), study.name, schedule)
