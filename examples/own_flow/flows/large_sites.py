"""Publish only the site-waves that have reached their target: python -m flows.large_sites STUDY"""

import sys

from prefect import flow, get_run_logger

from depinf_tasks.tasks import assemble, find_inputs, ingest, load_study, publish, solve


@flow
def large_sites(study_file: str, target: int = 50) -> None:
    study = load_study(study_file)
    solving = []
    for file in find_inputs(study):
        for site_wave in ingest(file, study):
            assembled = assemble(site_wave)
            if len(assembled.survey) >= target:
                solving.append(solve.submit(assembled, study))
            else:
                get_run_logger().info("%s is still recruiting.", file.name)
    publish(solving, study)


if __name__ == "__main__":
    large_sites(sys.argv[1])
