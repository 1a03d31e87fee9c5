"""The draft's text. It quotes only waves' names, codes of one digit, and codes for missing."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from depinf_schemas.errors import InputError
from depinf_schemas.reading import Columns, FileOptions
from depinf_tasks.common.toml import as_toml
from depinf_tasks.draft import questions, ties
from depinf_tasks.draft.roles import COUPON, RECRUITER, guess_roles
from depinf_tasks.draft.types import type_lines
from depinf_tasks.draft.waves import guess_date, wave_lines
from depinf_tasks.ingest.collector import naming
from depinf_tasks.ingest.formats import open_source
from depinf_tasks.ingest.headers import is_row_index
from depinf_tasks.ingest.source import Column
from depinf_tasks.ingest.words import is_called
from depinf_tasks.prepare.folding import has_events, one_row_a_record

_WAVE_IN_A_NAME = r"(?<![a-z])(wave|round)[ _-]?\d+|(?<!\d)(19|20)\d\d([_-]?\d\d){0,2}(?!\d)"
_WEIGHT = r"(sampl(e|ing)|survey|design|rds.*|final|p|w)?(weights?|wg?t|poids|peso)\d*"
_AGE = r"age(years|yrs)?|edad|idade"
_DESIGN = (
    r"wave|seed|depth|site|round|date|lat(itude)?|lon(gitude)?|(device|seed|[spu])?id"
    r"|(subject|study|participant|respondent|person|record|unique)?(id|code|number|no)"
    r"|redcap.*"
)


def draft_study(path: Path, location: str, options: FileOptions) -> str:
    """Return a commented study, whose input is ``location``."""
    with naming(str(path)):
        sheet_of_people, sheet_of_ties = ties.sheets_of(path, options)
        options = options.model_copy(update={"sheet": sheet_of_people})
        source = open_source(path, options, ())
        usable = [
            at
            for at, name in enumerate(source.header)
            if not is_row_index(name) and source.header.count(name) == 1 and at not in source.nested
        ]
        # The names go into the draft, and a first row of answers must not.
        if sum(not re.search(r"[^\W\d_]", source.header[at]) for at in usable) * 2 >= len(usable):
            raise InputError("Its first row does not look like column names. Add a header.")
        sheet = source.load(usable)
        columns = {source.header[at]: sheet.columns[at] for at in usable}
        record = next(iter(columns)) if has_events(columns) else None
        columns = one_row_a_record(columns) if record else columns
        roles = _roles(columns, source.columns, record)
        others = {
            name: column
            for name, column in columns.items()
            if name
            not in (*roles.codes, roles.cluster, roles.site, roles.wave, roles.date, roles.degree)
            and not is_called(f"{_DESIGN}|{_WEIGHT}|{RECRUITER}|{COUPON}", name)
            and not (record and name.endswith("_complete"))
        }
        degrees = [roles.degree] if roles.degree else questions.guess_degrees(others)
        roles = roles.model_copy(update={"degree": next(iter(degrees), None)})
        answers = {name: column for name, column in others.items() if name not in degrees}
        codes = {
            column: questions.guess_missing_codes(columns[column])
            for column in degrees[:1]
            if column in others
        }
        is_weighted = bool(degrees) and _has_recruitment(roles)
        lines = [
            *_heading(_name_for(path), location),
            *(() if _has_recruitment(roles) else ties.edge_lines(path, location, sheet_of_ties)),
            *wave_lines(columns, roles),
            *([f"\n[file]\nsheet = {as_toml(options.sheet)}"] if options.sheet else []),
            *_network(roles, degrees[1:], len(sheet.rows), has_a_list=bool(sheet_of_ties)),
            *_checks(answers, roles),
            *_own_weights(columns, is_weighted=is_weighted),
            *_questions(answers, codes, is_weighted=is_weighted),
        ]
    return "\n".join(lines) + "\n"


def _roles(columns: Mapping[str, Column], fixed: Columns | None, record: str | None) -> Columns:
    """``fixed`` are those that the format has, and ``record`` is a REDCap export's id."""
    named = ties.named_like_other_ties(columns)
    roles = fixed or guess_roles({name: it for name, it in columns.items() if name not in named})
    found: dict[str, object] = {"id": roles.id or record, "date": guess_date(columns)}
    found["nominations"] = ties.guess_nominations(columns, roles.id or record)
    if not (_has_recruitment(roles) or found["nominations"]):
        found["cluster"] = ties.guess_cluster(columns)
    return roles.model_copy(update=found)


def _checks(columns: Mapping[str, Column], roles: Columns) -> Iterator[str]:
    """They are comments, and have no value from the file."""
    ages = [
        name
        for name, it in columns.items()
        if is_called(_AGE, name) and questions.typed(it).type == "number"
    ]
    drafts = {
        "plausible_age": ages and f"{_in_sql(ages[0])} BETWEEN 15 AND 80",
        "plausible_degree": roles.degree and f"{_in_sql(roles.degree)} <= 1000",
        "plausible_date": roles.date and f"year({_in_sql(roles.date)}) >= 2000",
    }
    yield "\n# [checks]  # conditions that every person should meet"
    yield from (f"# {name} = {as_toml(sql)}" for name, sql in drafts.items() if sql)
    yield '# treated_only_if_positive = "NOT treated OR hiv"  # an example across two columns'


def _in_sql(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z_]\w*", name) else '"{}"'.format(name.replace('"', '""'))


def _own_weights(columns: Mapping[str, Column], *, is_weighted: bool) -> Iterator[str]:
    """It is only offered, since a column called weight may be kilograms."""
    for name, column in columns.items():
        if is_called(_WEIGHT, name) and questions.could_be_weights(column):
            how = 'in place of "rds2" below' if is_weighted else "to each indicator below"
            yield f"\n# If {as_toml(name)} holds sampling weights, give this line {how}:"
            yield f"# weights = {as_toml(name)}"


def _name_for(path: Path) -> str:
    """A study outlasts its waves, so a file such as 2026.csv or wave_2.csv does not name it."""
    stem = path.name.partition(".")[0]
    name = re.sub(_WAVE_IN_A_NAME, "", stem, flags=re.IGNORECASE).strip(" _-")
    return name if re.search(r"[^\W\d_]{2}", name) else "survey"


def _has_recruitment(roles: Columns) -> bool:
    return bool(roles.recruiter or roles.coupon or roles.lineage)


def _heading(name: str, location: str) -> Iterator[str]:
    yield "# A draft: every column below is a guess. `depinf check` shows how they are read,"
    yield "# and `depinf preview` shows the tables that they lead to."
    yield f"name = {as_toml(name)}"
    yield '# For a recurring study, use a pattern such as "inbox/{site}/{wave}.csv".'
    yield f"input = {as_toml(location)}"
    yield 'output = "results"'


def _network(
    roles: Columns, other_degrees: list[str], rows: int, *, has_a_list: bool
) -> Iterator[str]:
    yield "\n[columns]"
    for role, column in roles.model_dump(exclude_defaults=True).items():
        yield f"{role} = {as_toml(column)}"
        if role == "degree" and other_degrees:
            yield f"# That has the largest reports. It could also be {as_toml(other_degrees)}."
            yield "# Use the one that counts whom a person could recruit, or add parts in [derive]."
    if not (_has_recruitment(roles) or roles.nominations or roles.cluster or has_a_list):
        yield "# No recruitment was found. Name recruiter, lineage, or coupon and issued."
        yield "# For another design, name nominations or cluster."
    if roles.cluster and not roles.degree:
        yield "# With no degree, people in different clusters are taken as independent."
        return
    yield "\n[degree]"
    yield 'missing = "max"  # or "median", "ties", "error" or a number'
    if not roles.degree:
        yield "# No degree column was found, so anyone may know everyone. That is safe and very"
        yield "# wide: name degree under [columns], or lower this."
        yield f"max = {max(rows - 1, 0)}"


def _questions(
    columns: Mapping[str, Column], of_the_degree: Mapping[str, list[int]], *, is_weighted: bool
) -> Iterator[str]:
    missing = {name: questions.guess_missing_codes(column) for name, column in columns.items()}
    indicators = questions.guess_indicators(columns, missing)
    subgroups = questions.guess_subgroups(columns)
    if not indicators:
        raise InputError("No column looks like an outcome. Write the study file by hand.")
    yield "\n[missing_codes]  # such as age = [998, 999]; remove any that are real answers"
    in_use = dict.fromkeys([*indicators, *subgroups])
    for name, codes in [*of_the_degree.items(), *((column, missing[column]) for column in in_use)]:
        if codes:
            yield f"{as_toml(name)} = {codes}"
    yield from type_lines(
        {name: questions.typed(column, missing[name]) for name, column in columns.items()}, in_use
    )
    for column, kind in indicators.items():
        yield f"\n[[indicators]]\nname = {as_toml(column)}\noutcome = {as_toml(column)}"
        if kind == "levels":
            yield 'kind = "levels"  # or, for one proportion, positive = "the code that counts"'
        elif kind:
            yield f'kind = "{kind}"'
        if is_weighted:
            yield 'weights = "rds2"'
        if by := [name for name in subgroups if name != column]:
            yield f"by = {as_toml(by)}"
    yield '\n# [schedule]\n# cron = "0 6 * * *"'
