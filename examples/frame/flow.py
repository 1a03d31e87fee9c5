"""Publish from a table that a task upstream has made: python flow.py EXPORT.ndjson"""

import sys
from pathlib import Path

import polars as pl
from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from depinf_flows import publish_study
from depinf_tasks.tasks import load_study


# These two settings keep Prefect from storing the people, whatever its defaults are.
@task(persist_result=False, cache_policy=NO_CACHE)
def interviews(export: str) -> pl.DataFrame:
    return pl.read_ndjson(export).unnest("answers")


@flow
def upstream_frame(export: str) -> None:
    publish_study(load_study(Path(__file__).with_name("study.toml")), data=interviews(export))


if __name__ == "__main__":
    upstream_frame(sys.argv[1])
