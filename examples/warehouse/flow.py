"""From one database's tables to another's, for a dashboard.

SURVEY_DB=postgresql://... WAREHOUSE=sqlite:///dashboard.db python flow.py
"""

from pathlib import Path

from prefect import flow

from depinf_flows import publish_study
from depinf_tasks.tasks import load_study


@flow
def warehouse() -> None:
    publish_study(load_study(Path(__file__).with_name("study.toml")))


if __name__ == "__main__":
    warehouse()
