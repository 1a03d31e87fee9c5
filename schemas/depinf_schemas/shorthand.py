"""Spell out a study's questions: one for each listed outcome, with the defaults filled in."""

from collections.abc import Collection, Iterator
from typing import Any

from depinf_schemas.questions import Defaults

_Entry = dict[str, Any]


def spelled_out(entries: Any, keys: Collection[str], defaults: Defaults) -> Any:
    """``keys`` are those that this kind of question takes. Mistakes are left for its model."""
    if not isinstance(entries, list | tuple):
        return entries
    shared = defaults.model_dump(include=set(keys) & defaults.model_fields_set)
    return [
        _applicable(shared, one) | one if isinstance(one, dict) else one
        for entry in entries
        for one in _one_for_each_outcome(entry)
    ]


def _one_for_each_outcome(entry: Any) -> Iterator[Any]:
    outcomes = entry.get("outcome") if isinstance(entry, dict) else None
    if not (outcomes and isinstance(outcomes, list | tuple)):
        yield {"name": outcomes} | entry if isinstance(outcomes, str) else entry
        return
    if entry.get("label") and len(outcomes) > 1:
        raise ValueError(
            f"The label '{entry['label']}' cannot name {len(outcomes)} outcomes. Use section for "
            "their heading, and label each under [labels.columns]."
        )
    for outcome in outcomes:
        name = f"{entry['name']}_{outcome}" if "name" in entry else outcome
        yield entry | {"name": name, "outcome": outcome}


def _applicable(shared: _Entry, entry: _Entry) -> _Entry:
    """Leave out the defaults that make no sense for this question, such as sex by sex."""
    found, outcome = dict(shared), entry.get("outcome")
    if entry.get("kind") or entry.get("denominator"):
        found.pop("positive", None)
    where = entry.get("where", found.get("where"))
    conditions = where.items() if isinstance(where, dict) else ()
    fixed = [outcome, *(name for name, wanted in conditions if _is_one_value(wanted))]
    if "by" in found:
        found["by"] = [names for names in found["by"] if not any(name in fixed for name in names)]
    if "compare" in found:
        found["compare"] = [pair for pair in found["compare"] if pair["column"] not in fixed]
    if "covariates" in found:
        found["covariates"] = [name for name in found["covariates"] if name != outcome]
    covariates = entry.get("covariates", found.get("covariates", ()))
    covariates = list(covariates) if isinstance(covariates, list | tuple) else [covariates]
    if "categorical" in found:
        found["categorical"] = [name for name in found["categorical"] if name in covariates]
    if "reference" in found:
        found["reference"] = {k: v for k, v in found["reference"].items() if k in covariates}
    return found


def _is_one_value(wanted: Any) -> bool:
    return len(wanted) == 1 if isinstance(wanted, list | tuple) else not isinstance(wanted, dict)
