"""``depinf estimate``: turn the flags into a study's settings, and print its rows."""

import json
import math
import re
import sys
from argparse import Namespace
from collections import defaultdict
from pathlib import Path
from typing import Any

import pandas as pd

from depinf_flows.cli.column_lists import FileColumns
from depinf_flows.cli.display import answer, as_text, in_words
from depinf_flows.cli.stopping import at_once
from depinf_schemas.errors import EstimationError, StudyError
from depinf_schemas.findings import describe
from depinf_schemas.notes import text_of
from depinf_schemas.reading import Reading
from depinf_schemas.study import Estimation, validated
from depinf_schemas.tables import WITHOUT_NUMBERS
from depinf_tasks.common.text import as_csv
from depinf_tasks.ingest.collector import under_policy
from depinf_tasks.pipeline.commands.estimate import rows_of, surveys_in
from depinf_tasks.pipeline.site_wave import planned
from depinf_tasks.prepare.unmatched import unmatched_settings
from depinf_tasks.results.table import rows_in
from depinf_tasks.results.wording import own_notes

_ABOUT_PLACES = ["site", "wave", "scope", "sites", "sites_missing", "waves"]
_COUNTS = (
    "people",
    "ties",
    "clusters",
    "seeds",
    "depth",
    "repairs",
    "coupons_issued",
    "coupons_returned",
)
_UNUSABLE = "The options cannot be used"
# The flags that belong to one kind of question, by the study file's name for that kind.
_OWN_FLAGS = {
    "indicators": ("kind", "denominator", "by", "bands", "compare", "contrast", "weights"),
    "regressions": ("covariates", "categorical", "family", "reference", "weights", "bands"),
    "effects": ("exposure", "probabilities", "estimator"),
    "multipliers": ("count", "weights"),
}


@at_once()
def main(args: Namespace) -> None:
    settings = validated(Estimation, _settings(args), _UNUSABLE)
    [survey] = surveys_in(args.file, settings, _edges(args))
    plan = planned(survey, settings)
    summary = survey.counts.as_summary()
    counts = ", ".join(f"{name} {summary[name]}" for name in _COUNTS if name in summary)
    unmatched = under_policy(
        unmatched_settings(settings, [(survey.site, survey.wave)]), settings.findings, "The options"
    )
    print(
        f"{args.file}: {counts}\n{describe([*unmatched, *plan.findings])}".rstrip(), file=sys.stderr
    )
    rows = rows_of([plan], settings)
    if rows.empty:
        raise StudyError("Those methods follow recruitment. Name --recruiter, or --coupon.")
    quoted = rows[rows["quoted"]]
    is_short = args.format == "table" and not (args.all_methods or args.methods)
    notes = dict.fromkeys(
        f"{row.named.indicator}, {row.named.group}: {text_of(own)}"
        for row in rows_in(quoted if is_short else rows)
        if (own := own_notes(row))
    )
    if rows["status"].isin(WITHOUT_NUMBERS).all() and notes:
        raise EstimationError("\n".join(notes))
    if settings.quote == "model" and not survey.forest:
        notes["The model interval needs --recruiter or --coupon, so conservative is quoted."] = None
    if not is_short and any(asked.terms.family != "linear" for asked in settings.questions):
        notes["These estimates are logarithms. Take exp() of them for the ratios."] = None
    for line in (*notes, *([] if is_short else in_words(";".join(rows["flags"]).split(";")))):
        print(line, file=sys.stderr)
    if is_short:
        print(answer(rows, settings))
    else:
        _write(rows.drop(columns=_ABOUT_PLACES), args.format)


def _write(rows: pd.DataFrame, form: str) -> None:
    if form == "csv":
        sys.stdout.write(as_csv(rows))
    elif form == "json":
        records = [
            {name: None if _is_not_finite(value) else value for name, value in record.items()}
            for record in rows.to_dict("records")
        ]
        print(json.dumps(records, indent=2, allow_nan=False))
    else:
        extra = [
            name for name in ("breakdown_factor", "breakdown_bias") if rows[name].notna().any()
        ]
        print(as_text(rows[[*rows.loc[:, :"flags"].columns, "target", *extra, "quoted"]]))


def _is_not_finite(value: object) -> bool:
    return isinstance(value, float) and not math.isfinite(value)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value not in (None, {}, [])}


def _picked(args: Namespace, *names: str) -> dict[str, Any]:
    return _given(**{name: getattr(args, name) for name in names})


def _settings(args: Namespace) -> dict[str, Any]:
    separator = "\t" if args.separator in ("tab", r"\t") else args.separator
    file = _picked(args, "sheet", "encoding", "decimal", "dates") | _given(separator=separator)
    columns = _picked(args, "id", "degree", "recruiter", "coupon", "lineage", "cluster")
    options = validated(Reading, {"file": file}, _UNUSABLE).file
    names = FileColumns(Path(args.file), options, [*columns.values(), *args.outcome])
    missing: defaultdict[str, list[str]] = defaultdict(list)
    for text in args.missing_codes or ():
        column, codes = names.column_and_values(
            "missing-codes", text if "=" in text else f"*={text}"
        )
        missing[column] += codes
    kind = "effects" if args.exposure else "regressions" if args.covariates else "indicators"
    kind = "multipliers" if args.count and kind == "indicators" else kind
    for flag in (flag for flags in _OWN_FLAGS.values() for flag in flags):
        if getattr(args, flag) and flag not in _OWN_FLAGS[kind]:
            raise StudyError(f"--{flag} does not apply to {kind}. See depinf estimate --help.")
    return _picked(
        args, "level", "interval", "methods", "quote", "population", "min_group_size"
    ) | {
        "columns": columns
        | _given(issued=names.listed(args.issued), nominations=names.listed(args.nominations)),
        "degree": _given(
            missing=args.missing_degree,
            max=args.max_degree,
            in_sample=args.in_sample_degree,
            weights=args.degree_weights,
        ),
        "file": file,
        "missing_codes": missing,
        "include": " AND ".join(f"({condition})" for condition in args.include or ()) or None,
        "derive": _derivations(args.derive or []),
        "findings": _picked(args, "accept", "fatal"),
        "bands": dict(names.column_and_values("bands", text) for text in args.bands or ()),
        "solver": _picked(args, "gap") | {"time_limit": args.time_limit},
        kind: [_question(args, outcome, names) for outcome in dict.fromkeys(args.outcome)],
    }


def _edges(args: Namespace) -> dict[str, Any] | None:
    start, *ends = args.edge_columns or [None]
    weight = False if args.edge_weight == "false" else args.edge_weight
    given = _given(input=args.edges, sheet=args.edge_sheet, to=ends, weight=weight)
    return given | _given(**{"from": start}) or None


def _derivations(texts: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, _, sql = map(str.strip, text.partition("="))
        if not (name and sql) or name in found:
            raise StudyError(f"--derive takes NAME=EXPRESSION, each name once; got '{text}'.")
        found[name] = sql
    return found


def _question(args: Namespace, outcome: str, names: FileColumns) -> dict[str, Any]:
    question = _picked(
        args, "positive", "kind", "denominator", "weights", "family", "estimator", "count"
    )
    references = (names.column_and_values("reference", text) for text in args.reference or ())
    question |= _given(reference={column: ",".join(level) for column, level in references})
    lists = ("covariates", "categorical", "probabilities")
    question |= _given(**{flag: names.listed(getattr(args, flag)) for flag in lists})
    if bounds := _picked(args, "below", "at_least"):
        if args.positive:
            raise StudyError("Give either --positive, or --below and --at-least.")
        question["positive"] = bounds
    if args.exposure:
        question["exposure"], question["levels"] = names.column_and_values(
            "exposure", args.exposure
        )
    pairs = (names.column_and_values("compare", text) for text in args.compare or ())
    return question | _given(
        name=outcome,
        outcome=outcome,
        by=[names.listed(text) for text in args.by or ()],
        where=_conditions(args.where or [], names),
        compare=[_given(column=c, groups=groups, contrast=args.contrast) for c, groups in pairs],
        sensitivity=_given(
            add=args.add_degree,
            multiply=args.multiply_degree,
            bias=args.bias,
            threshold=args.threshold,
        ),
    )


def _range(text: str) -> dict[str, str]:
    ranged = re.fullmatch(r"(>=|<) *([^=]+)", text)
    return {"at_least" if ranged[1] == ">=" else "below": ranged[2]} if ranged else {}


def _conditions(tests: list[str], names: FileColumns) -> dict[str, Any]:
    conditions: dict[str, Any] = {}
    for test in tests:
        column, rest = names.column_and_rest(test)
        if column and (wanted := _range(rest)):
            earlier = conditions.get(column, {})
            if isinstance(earlier, dict) and not earlier.keys() & wanted.keys():
                conditions[column] = earlier | wanted
                continue
        elif not re.match(r"[<>!]|==", rest):
            column, values = names.column_and_values("where", test)
            if conditions.setdefault(column, values) is values:
                continue
        raise StudyError(f"--where takes COL=A,B or COL>=X or COL<X, each once; got '{test}'.")
    return conditions
