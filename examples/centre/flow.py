"""Sites that share only their results: python flow.py SITE_FOLDER...

Each site would run ``site`` on its own machine, and only the centre would run ``centre``.
"""

import shutil
import sys
from pathlib import Path

from prefect import flow

from depinf_flows import publish_study
from depinf_tasks.tasks import load_study

HERE = Path(__file__).parent


@flow
def site(folder: Path) -> None:
    study = load_study(folder / "site.toml")
    publish_study(study)
    (HERE / "received").mkdir(exist_ok=True)
    # This one file is all that leaves the site.
    shutil.copy(f"{study.output}/estimates.parquet", HERE / "received" / f"{folder.name}.parquet")


@flow
def centre() -> None:
    publish_study(load_study(HERE / "centre.toml"))


if __name__ == "__main__":
    for each in sys.argv[1:]:
        site(Path(each))
    centre()
