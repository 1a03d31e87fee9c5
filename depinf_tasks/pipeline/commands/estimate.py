"""One file or data frame straight to result rows, with no study file and no Prefect."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from depinf_schemas.analysis import Analysis
from depinf_schemas.edges import Edges
from depinf_schemas.errors import StudyError
from depinf_schemas.reading import Join
from depinf_schemas.study import Estimation, validated
from depinf_schemas.tables import Estimates, stacked
from depinf_tasks.combine.agreement import disagreements
from depinf_tasks.disclosure.places import nameable_site_waves
from depinf_tasks.graph import Survey, assemble
from depinf_tasks.ingest.collector import under_policy
from depinf_tasks.ingest.formats.frame import Frame, as_frame, open_frame
from depinf_tasks.ingest.source import Source
from depinf_tasks.pipeline.release.finished_rows import finished_rows
from depinf_tasks.pipeline.site_wave import Planned, planned, result_rows
from depinf_tasks.prepare import read_tables
from depinf_tasks.prepare.unmatched import require_usable_settings, unmatched_settings
from depinf_tasks.results.names import Names, with_labels
from depinf_tasks.results.table import topics_in
from depinf_tasks.system.storage import FROM_ENVIRONMENT

PathLike = str | os.PathLike[str]


def surveys_in(
    data: PathLike | Frame, settings: Estimation, edges: PathLike | Mapping[str, Any] | None
) -> list[Survey]:
    require_usable_settings(settings)
    source = Path(data) if isinstance(data, str | os.PathLike) else open_frame(as_frame(data))
    given = edges if edges is None or isinstance(edges, Mapping) else {"input": edges}
    ties = None if given is None else validated(Edges, _with_paths(given), "edges cannot be used")
    tables = read_tables(
        source,
        settings,
        settings.column_uses(),
        edges=Path(ties.input) if ties and ties.input else None,
        edge_settings=ties,
        joins=list(map(_opened, settings.joins)),
    )
    return list(map(assemble, nameable_site_waves(tables, settings)))


def _with_paths(given: Mapping[str, Any]) -> dict[str, Any]:
    return {key: os.fspath(value) if key == "input" else value for key, value in given.items()}


def _opened(join: Join) -> Path | Source:
    if join.input:
        return Path(join.input)
    if not join.connection:
        raise StudyError("A join's query needs a connection.")
    from depinf_tasks.ingest.query import open_query  # SQLAlchemy is slow to import.

    return open_query(join.connection, join.query, {}, FROM_ENVIRONMENT)


def estimate_table(
    data: PathLike | Frame, *, edges: PathLike | Mapping[str, Any] | None = None, **settings: Any
) -> pd.DataFrame:
    """Read, repair and estimate as a study would, and return the result rows.

    Nothing is published, so no group is suppressed unless ``min_group_size`` is given. The
    data-quality findings are in the result's ``attrs``.

    Args:
        data: A file's path, or a pandas, Polars or Arrow table.
        edges: The path of a file of ties, or a dictionary with the keys of the study's [edges].
        settings: The study file's keys for reading and for questions.

    >>> people = pd.DataFrame({"hiv": ["yes", "no", "no", "no"], "knows": [1, 2, 2, 2]})
    >>> rows = estimate_table(
    ...     people, columns={"degree": "knows"}, indicators=[{"name": "hiv", "outcome": "hiv"}]
    ... )
    >>> rows.loc[rows["quoted"], ["method", "estimate", "se"]].round(4).to_numpy().tolist()
    [['conservative', 0.25, 0.2652]]
    """
    given = validated(Estimation, {"min_group_size": 0} | settings, "The settings cannot be used")
    plans = [planned(survey, given) for survey in surveys_in(data, given, edges)]
    rows = rows_of(plans, given)
    places = [(plan.planner.survey.site, plan.planner.survey.wave) for plan in plans]
    across = [
        *unmatched_settings(given, places, topics_in(rows)),
        *(found for _, found in disagreements(rows, given)),
    ]
    own = [found for plan in plans for found in plan.findings]
    rows.attrs["findings"] = [*own, *under_policy(across, given.findings, "The table")]
    return rows


def rows_of(plans: Sequence[Planned], settings: Analysis) -> pd.DataFrame:
    """As a run would publish them, but without ``study`` and ``run_id``."""
    rows = finished_rows(stacked(Estimates, list(map(result_rows, plans))), settings)
    titles = {name: title for plan in plans for name, title in plan.planner.survey.titles.items()}
    return with_labels(rows, Names(settings, titles)).drop(columns=["study", "run_id"])
