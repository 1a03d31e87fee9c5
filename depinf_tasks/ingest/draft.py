"""Draft a study file from a data file. It names columns, and never quotes a cell."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.errors import InputError
from depinf_schemas.reading import Columns, FileOptions
from depinf_schemas.uses import ColumnUse, Role
from depinf_tasks.ingest.codes import parse_codes
from depinf_tasks.ingest.collector import Collector, naming
from depinf_tasks.ingest.formats import open_source
from depinf_tasks.ingest.headers import folded, is_row_index
from depinf_tasks.ingest.source import Column
from depinf_tasks.ingest.spelling import is_among, mask
from depinf_tasks.ingest.values import Decoder

_ID = r"(s|p|u|subject|study|participant|respondent|person|record|unique)?(id|code|number|no)"
_RECRUITER = r"rid|.*(recruiter|referrer|recruitedby|referredby|parent).*"
_DEGREE = r".*(degree|net(work)?size|knows?$).*|deg|network"
_DESIGN = r"wave|seed|depth|site|round|weights?|date|lat(itude)?|lon(gitude)?"
_MOST_INDICATORS = 12


def draft_study(path: Path, location: str, options: FileOptions) -> str:
    """Return a commented study, whose input is ``location``."""
    with naming(str(path)):
        source = open_source(path, options, ())
        usable = [
            at
            for at, name in enumerate(source.header)
            if not is_row_index(name) and source.header.count(name) == 1
        ]
        # The names go into the draft, and a first row of answers must not.
        if sum(not re.search(r"[^\W\d_]", source.header[at]) for at in usable) * 2 >= len(usable):
            raise InputError("Its first row does not look like column names. Add a header.")
        sheet = source.load(usable)
        columns = {source.header[at]: sheet.columns[at] for at in usable}
        roles = source.columns or _guess_roles(columns)
        others = {
            name: column
            for name, column in columns.items()
            if name not in (*roles.codes, roles.degree)
            and not re.fullmatch(f"{_DESIGN}|{_ID}|{_RECRUITER}|.*coupon.*", folded(name))
        }
        indicators = _guess_indicators(others)
        if not indicators:
            raise InputError("No column looks like an outcome. Write the study file by hand.")
    lines = _lines(path.stem, location, options, roles, indicators, len(sheet.rows))
    return "\n".join(lines) + "\n"


def _decoder(name: str, column: Column) -> Decoder:
    return Decoder(name, column, Collector(np.arange(len(column.text))))


def _went_well(decoder: Decoder) -> bool:
    return all(found.severity != "error" for found in decoder.collector.findings)


def _guess_roles(columns: Mapping[str, Column]) -> Columns:
    def called(pattern: str) -> list[str]:
        return [name for name in columns if re.fullmatch(pattern, folded(name))]

    def codes(name: str) -> pa.Array:
        found, _ = parse_codes(columns[name].text)
        return found.filter(~is_among(found, ["", "0"]))

    def share_within(name: str, others: list[str]) -> float:
        known = pa.concat_arrays([codes(other) for other in others])
        return float(mask(pc.is_in(codes(name), known)).sum()) / max(len(codes(name)), 1)

    ids = [name for name in called(_ID) + called(".*id") if name not in called(_RECRUITER)]
    roles: dict[str, object] = {"id": ids[0] if ids else None}
    roles["degree"] = next(iter(called(_DEGREE)), None)
    recruiters = [name for name in called(_RECRUITER) if ids and share_within(name, ids[:1]) > 0.3]
    coupons = called(".*(coupon|voucher|cupon).*")
    if recruiters:
        roles["recruiter"] = recruiters[0]
    elif len(coupons) > 1:
        # Nearly every redeemed coupon was issued, but many issued ones are never redeemed.
        shares = {name: share_within(name, [c for c in coupons if c != name]) for name in coupons}
        redeemed = max(coupons, key=lambda name: shares[name] * len(codes(name)))
        if shares[redeemed] > 0.5:
            roles |= {"coupon": redeemed, "issued": [name for name in coupons if name != redeemed]}
    return Columns.model_validate(roles)


def _guess_indicators(columns: Mapping[str, Column]) -> dict[str, str | None]:
    """Yes/no columns first, then ones with a few levels, then numbers. By name, each one's kind."""

    def reading(name: str, role: Role) -> pd.Series | None:
        decoder = _decoder(name, columns[name])
        values = pd.Series(decoder.decode(ColumnUse(name, role))).dropna()
        return values if _went_well(decoder) and len(values) else None

    found: dict[str | None, list[str]] = {None: [], "levels": [], "mean": []}
    for name in columns:
        if (values := reading(name, "outcome")) is not None and values.isin([0, 1]).all():
            found[None].append(name)
        elif (values := reading(name, "category")) is not None and 2 <= values.nunique() <= 5:
            found["levels"].append(name)
        elif reading(name, "number") is not None:
            found["mean"].append(name)
    ranked = [(name, kind) for kind, names in found.items() for name in names]
    return dict(ranked[:_MOST_INDICATORS])


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _lines(
    name: str,
    location: str,
    options: FileOptions,
    roles: Columns,
    indicators: Mapping[str, str | None],
    rows: int,
) -> Iterator[str]:
    yield "# A draft: every column below is a guess. `depinf check` shows what they lead to."
    yield f"name = {_toml(name)}"
    yield '# For a recurring study, use a pattern such as "inbox/{site}/{wave}.csv".'
    yield f"input = {_toml(location)}"
    yield 'output = "results"'
    if options.sheet:
        yield f"\n[file]\nsheet = {_toml(options.sheet)}"
    yield "\n[columns]"
    for role, column in roles.model_dump(exclude_defaults=True).items():
        yield f"{role} = {_toml(column)}"
    if not (roles.recruiter or roles.coupon):
        yield '# No recruitment was found. Name recruiter = "", or coupon = "" and issued = [].'
    yield "\n[degree]"
    yield 'missing = "max"  # or "median", "ties", "error" or a number'
    if not roles.degree:
        yield "# No degree column was found, so anyone may know everyone. That is safe and very"
        yield "# wide: name degree under [columns], or lower this."
        yield f"max = {max(rows - 1, 0)}"
    yield "\n# [missing_codes]\n# age = [998, 999]"
    for column, kind in indicators.items():
        yield f"\n[[indicators]]\nname = {_toml(column)}\noutcome = {_toml(column)}"
        if kind == "levels":
            yield 'kind = "levels"  # or, for one proportion, positive = "the code that counts"'
        elif kind:
            yield f'kind = "{kind}"'
    yield '# by = ["sex"]       # subgroups'
    yield '# weights = "rds2"   # estimate for the population, not the sample'
    yield '\n# [schedule]\n# cron = "0 6 * * *"'
