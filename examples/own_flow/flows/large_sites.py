"""Publish only the site-waves that have reached their target: python -m flows.large_sites STUDY"""

import sys

from prefect import flow

from depinf_flows import publish_study
from depinf_tasks.tasks import load_study


@flow
def large_sites(study_file: str, target: int = 50) -> None:
    publish_study(load_study(study_file), is_ready=lambda site_wave: len(site_wave) >= target)


if __name__ == "__main__":
    large_sites(sys.argv[1])
