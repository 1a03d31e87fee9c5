"""From a file, and those joined to it, to one table for each site and wave in it."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import starmap
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.analysis import Analysis
from depinf_schemas.edges import Edges
from depinf_schemas.findings import FINDING_TYPES, Finding
from depinf_schemas.keys import Place
from depinf_schemas.names import column_key
from depinf_schemas.reading import Reading
from depinf_schemas.tables import DEFAULT_SITE, DEFAULT_WAVE
from depinf_schemas.uses import ColumnUse
from depinf_tasks.common.arrays import IntArray, split_by
from depinf_tasks.ingest.collector import Collector, under_policy
from depinf_tasks.ingest.declared import declared
from depinf_tasks.ingest.file import File, absent
from depinf_tasks.ingest.schema import validate
from depinf_tasks.ingest.source import Source
from depinf_tasks.ingest.spelling import is_among, mask
from depinf_tasks.ingest.summary import summary_of, tally
from depinf_tasks.ingest.table import (
    JoinedFile,
    Table,
    Values,
    decode_codes,
    decode_values,
    level_names_of,
)
from depinf_tasks.ingest.ties import read_edges
from depinf_tasks.ingest.typed import Typed
from depinf_tasks.ingest.values import Groups, as_groups
from depinf_tasks.ingest.words import SPREADSHEET_ERRORS
from depinf_tasks.prepare import needs
from depinf_tasks.prepare.checks import outcomes_of_checks
from depinf_tasks.prepare.derive import inclusion, inclusion_by_reason, ingredients
from depinf_tasks.prepare.enrolment_days import enrolment_days
from depinf_tasks.prepare.folding import blank_throughout, one_row_each
from depinf_tasks.prepare.forms import forms_not_begun
from depinf_tasks.prepare.joins import Joined, without_files
from depinf_tasks.prepare.people import People
from depinf_tasks.prepare.people_hash import people_hash
from depinf_tasks.prepare.workspace import Workspace


def read_tables(
    path: Path | Source,
    reading: Reading,
    uses: Sequence[ColumnUse],
    *,
    site: str | None = None,
    wave: str | None = None,
    edges: Path | None = None,
    edge_settings: Edges | None = None,
    joins: Sequence[Path | Source | JoinedFile] = (),
    name: str | None = None,
    others: Collection[Place] = (),
    in_detail: bool = False,
) -> list[Table]:
    """Read the columns in use, and split them by the site and wave columns, if there are any.

    ``site`` and ``wave`` are what the file's path says, and ``name`` is what messages call it.
    ``joins`` are the joined files or queries, if not the files that the settings name, with a
    ``JoinedFile`` for one that is missing. ``others`` are
    what the paths of all the study's files say, with ``""`` where they say nothing. With
    ``edge_settings`` and no ``edges``, the ties are in the survey's own file.
    """
    name = name or (str(path) if isinstance(path, Path) else "The data frame")
    for_file, wanted = reading.reading_for(site, wave), needs.every_name(reading, uses)
    words = [code for use in uses for code in use.codes]
    file = File(path, name, for_file.file, wanted, words)
    joined = [
        Joined(other, join, wanted, words, others)
        for other, join in zip(
            joins or [Path(join.input) for join in reading.joins], reading.joins, strict=True
        )
        if not isinstance(other, JoinedFile)
    ]
    missing = [other for other in joins if isinstance(other, JoinedFile)]
    edges_of = None
    if edges or edge_settings:
        edges_of = read_edges(edges or path, edge_settings or Edges(), for_file, survey=path)
    tables = []
    for found, positions in _site_waves(file, for_file):
        key = found[0] or site or DEFAULT_SITE, found[1] or wave or DEFAULT_WAVE
        settings = file.with_roles(reading.reading_for(*key))
        collector = Collector(file.sheet.rows, list(file.sheet.findings))
        people = _gathered(file, positions, joined, missing, key, settings, uses, collector)
        table = replace(
            _decoded(key, people, settings, uses, collector, in_detail=in_detail),
            source=f"{name} ({', '.join(filter(None, found))})" if any(found) else name,
            edges=edges_of(found) if edges_of else None,
            people_hash=people_hash(people, settings, uses),
            is_weighted_by_degree=isinstance(reading, Analysis) and reading.weights_by_degree,
        )
        tables.append(table)
    return tables


def _gathered(
    file: File,
    positions: IntArray,
    joined: Sequence[Joined],
    missing: Sequence[JoinedFile],
    place: Place,
    reading: Reading,
    uses: Sequence[ColumnUse],
    collector: Collector,
) -> People:
    """One row a person, with the columns of every file."""
    sources = needs.sources(reading, uses)
    people = People(file.sheet.rows, file.columns(sources, reading)).take(positions)
    people = replace(people, columns=declared(people.columns, reading))
    collector.findings += forms_not_begun(file, [*map(reading.name_in_files, sources)], positions)
    people = one_row_each(people, positions, file, reading, collector)
    for other in joined:
        people = other.onto(people, sources, place, reading, collector)
    lacking = [source for source in sources if source not in people.columns]
    if missing:
        return without_files(people, missing, lacking, collector)
    collector.findings[:0] = absent(
        lacking, sources, [file, *(other.file for other in joined)], reading
    )
    return people


def _decoded(
    place: Place,
    everyone: People,
    reading: Reading,
    uses: Sequence[ColumnUse],
    collector: Collector,
    *,
    in_detail: bool,
) -> Table:
    people, excluded = _included(everyone, reading, collector)
    collector.rows = people.rows
    for mark in people.marks:
        collector.add(*mark)
    workspace = Workspace(people.columns, reading, collector)
    typed = workspace.columns(needs.with_a_role(reading, uses), also=reading.derive)
    codes = decode_codes(
        {name: column.column for name, column in typed.items()}, reading, collector
    )
    degree, values = decode_values(typed, reading, uses, collector)
    ids = reading.columns.id
    checks = dict(outcomes_of_checks(people.columns, reading, collector))
    validate(
        (ids, codes[ids]) if ids in codes else None, workspace.typed, values, checks, collector
    )
    for name, own in workspace.typed.items():
        if name not in codes:
            is_error = is_among(own.cells.code, SPREADSHEET_ERRORS) & ~own.cells.missing
            collector.of(own.column).add("spreadsheet_error", name, is_error[own.cells.index])
    dated = reading.columns.date or ""
    days = enrolment_days(dated, typed[dated], collector) if dated in typed else None
    titles = {use.column: typed[use.column].column.title for use in uses if use.column in typed}
    table = Table(
        *place,
        source="",
        reading=reading,
        rows=people.rows,
        codes=codes,
        degree=degree,
        values=values,
        edges=None,
        findings=tuple(_with_fatal_checks(collector.findings, reading)),
        excluded=excluded,
        joined=tuple(
            _with_people_without(file, workspace.typed, len(people)) for file in people.joined
        ),
        answered=_answered(
            {name: own for name, own in workspace.typed.items() if name not in codes}, values
        ),
        days=days,
        titles={name: title for name, title in titles.items() if title},
        level_names=level_names_of(typed, values),
        reasons_excluded=_by_reason(everyone, reading),
        people_excluded=len(everyone) - len(people) if reading.include else None,
    )
    if not in_detail:
        return table
    derived = {name: workspace.derived(name) for name in reading.derive}
    return replace(
        table,
        steps=(*people.steps, *starmap(tally, derived.items())),
        derived=derived,
        summaries=tuple(
            summary_of(name, Typed(column), is_id=reading.is_identifier(name))
            for name, column in everyone.columns.items()
        ),
    )


def _with_fatal_checks(findings: Sequence[Finding], reading: Reading) -> Iterator[Finding]:
    for found in findings:
        is_fatal = found.name == "check_not_met" and reading.checks[found.column].fatal
        yield replace(found, severity="error") if is_fatal else found


def _with_people_without(file: JoinedFile, columns: Mapping[str, Typed], people: int) -> JoinedFile:
    has_none = np.ones(people, bool)
    for cells in (columns[name].cells for name in file.columns):
        has_none &= cells.missing[cells.index]
    return file._replace(people_without=int(np.count_nonzero(has_none)))


def _answered(columns: Mapping[str, Typed], values: Values) -> dict[str, int]:
    """A column that is analysed counts as it was decoded, and may be derived."""
    answers = {name: typed.answered[typed.cells.index] for name, typed in columns.items()}
    answers |= {use.column: np.asarray(pd.notna(own)) for use, own in values.items()}
    return {column_key(name): int(np.count_nonzero(own)) for name, own in answers.items()}


def _site_waves(file: File, reading: Reading) -> Iterator[tuple[tuple[str, str], IntArray]]:
    """Yield each site and wave that the columns name (``""`` for none), and its positions."""
    splitting, n = (reading.columns.site, reading.columns.wave), len(file.sheet.rows)
    if not any(splitting):
        yield ("", ""), np.arange(n)
        return
    names = list(filter(None, splitting))
    sources = ingredients(names, reading)[0]
    own = file.columns(sources, reading)
    lacking = absent([source for source in sources if source not in own], sources, [file], reading)
    collector = Collector(file.sheet.rows, lacking)
    columns = Workspace(declared(own, reading), reading, collector).columns(names)
    filled = ~blank_throughout(file.sheet.columns.values(), n)
    groups: list[Groups] = [pd.Categorical.from_codes(np.zeros(n, int), pd.Index([""]))] * 2
    for at, name in enumerate(splitting):
        if name in columns:
            cells = columns[name].cells
            groups[at] = as_groups(cells, mask(pc.equal(cells.text, "")))
            collector.add("blank_site_or_wave", name, (groups[at].codes < 0) & filled)
    under_policy(collector.findings, reading.findings, file.name)
    sites, waves = groups
    combined = sites.codes.astype(np.int64) * len(waves.categories) + waves.codes
    for people in split_by(np.flatnonzero(filled), combined):
        yield (str(sites[people[0]]), str(waves[people[0]])), people


def _included(
    people: People, reading: Reading, collector: Collector
) -> tuple[People, dict[str, pa.Array]]:
    """Those who are in the survey, and the ids and coupons of the rest, who may have recruited."""
    if not (include := inclusion(reading)):
        return people, {}
    everyone = Collector(people.rows, collector.findings)
    if (answer := Workspace(people.columns, reading, everyone).condition(include)) is None:
        return people, {}
    if any(FINDING_TYPES[doubt.finding].severity == "error" for doubt in answer.doubts):
        return people, {}
    everyone.add("inclusion_unknown", "include", ~answer.is_known)
    is_in = answer.low == 1
    if not is_in.any():
        everyone.add_for_column("nobody_included", "include")
    rest = people.take(~is_in)
    codes = decode_codes(rest.peek(needs.of_ties(reading), reading), reading, Collector(rest.rows))
    step = f"include: {len(people)} people in, {np.count_nonzero(is_in)} kept"
    return people.take(is_in).after(step), codes


def _by_reason(people: People, reading: Reading) -> dict[str, int]:
    """Whoever is left out counts under the first condition that they are not known to meet."""
    counts, is_in = {}, np.ones(len(people), bool)
    # The whole condition has reported the faults that matter.
    workspace = Workspace(people.columns, reading, Collector(people.rows))
    for reason, expression in inclusion_by_reason(reading).items():
        answer = workspace.condition(expression)
        meets = is_in if answer is None else answer.low == 1
        counts[reason], is_in = int(np.count_nonzero(is_in & ~meets)), is_in & meets
    return counts
