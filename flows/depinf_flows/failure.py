"""Emit an event for a run that publishes nothing, even if its study cannot be read."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from prefect import get_client
from prefect.client.schemas.filters import FlowFilter, FlowFilterName
from prefect.client.schemas.sorting import FlowRunSort
from prefect.runtime import flow_run

from depinf_flows import announce
from depinf_schemas.errors import PartlyPublishedError
from depinf_tasks.system.isolation import in_safe_words
from depinf_tasks.system.tags import STUDY

_RUNS_TO_SEARCH = 200


@contextmanager
def announcing_a_failure(name_of_study: Callable[[], str]) -> Iterator[None]:
    try:
        yield
    except PartlyPublishedError:
        raise  # Each part that failed has had its own event.
    except Exception as error:
        with announce.if_possible("say that the run failed"):
            announce.run_failed(name_of_study(), in_safe_words(error))
        raise


def last_known_name(location: str) -> str:
    """From the tags of this run or an earlier one, or else from what can be read of the file."""
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(
            flow_filter=FlowFilter(name=FlowFilterName(any_=["depinf"])),
            sort=FlowRunSort.END_TIME_DESC,
            limit=_RUNS_TO_SEARCH,
        )
    earlier = (tag for run in runs if run.parameters.get("study") == location for tag in run.tags)
    names = [tag.removeprefix(STUDY) for tag in (*flow_run.tags, *earlier) if tag.startswith(STUDY)]
    with suppress(OSError, ValueError), Path(location).open(errors="replace") as file:
        names += re.findall(r"""(?m)^\W*name *= *["'](.+?)["']""", file.read(100_000))
    return next(iter(names), "(unknown)")
