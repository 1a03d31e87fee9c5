"""Write the pages of docs/reference from the code. ``make reference`` runs this.

Whatever has no description in the code is an error here, so no page can have a gap.
"""

import argparse
import dataclasses
import inspect
import json
import re
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandera.pandas as pa

from depinf_flows.cli.parser import parse
from depinf_schemas import errors
from depinf_schemas.analysis import QUESTIONS
from depinf_schemas.findings import ACCEPTABLE_ERRORS, FINDING_TYPES
from depinf_schemas.flags import FLAGS, RULES, Trait, flags_with
from depinf_schemas.notes import NoteCode
from depinf_schemas.study import Study
from depinf_schemas.tables import Estimates, Findings, Revisions
from depinf_tasks.compat import DepGraph, DepVar
from depinf_tasks.intervals import Interval
from depinf_tasks.publish import Release
from tools.docstrings import attribute_docstrings, code, docstring_of, prose, table

FOLDER = Path(__file__).parents[1] / "docs" / "reference"
PUBLIC_MODULES = (
    "depinf_tasks",
    "depinf_tasks.estimands",
    "depinf_flows",
    "depinf_tasks.tasks",
    "depinf_tasks.compat",
)
_NOTICE = "<!-- Generated from the code. Edit the docstrings there, and run: make reference -->"
# A field with no docstring of its own means what it does in this other class.
_FIELDS_LIKE: dict[type, type] = {Interval: Estimates, DepVar: DepGraph, Revisions: Estimates}
_TYPES = {
    "string": "text",
    "integer": "whole number",
    "number": "number",
    "boolean": "true or false",
}
_IMPORTS = """```pycon
>>> import numpy as np, pandas as pd
>>> from depinf_tasks import *
>>> from depinf_tasks.compat import *
>>> from depinf_tasks.estimands import *

```"""

_Schema = dict[str, Any]


class UndescribedError(Exception):
    """Something public has no description in the code."""


def _described(text: str | None, what: str) -> str:
    if not text:
        raise UndescribedError(f"{what} has no description. Give it one in the code.")
    return prose(text)


def _fields_of(kind: type) -> dict[str, str]:
    like = attribute_docstrings(_FIELDS_LIKE[kind]) if kind in _FIELDS_LIKE else {}
    return like | attribute_docstrings(kind)


# Commands


def command_line() -> argparse.ArgumentParser:
    """The parser that ``depinf`` builds, caught as it is about to parse."""
    with patch.object(argparse.ArgumentParser, "parse_known_args", autospec=True) as parsing:
        parsing.return_value = argparse.Namespace(), []
        parse([])
    parser: argparse.ArgumentParser = parsing.call_args.args[0]
    return parser


def commands() -> Iterator[str]:
    parser = command_line()
    [chooser] = (it for it in parser._actions if isinstance(it, argparse._SubParsersAction))
    yield "# Commands"
    yield f"`depinf --version` shows the version, and every command takes `--help`. {parser.epilog}"
    yield table(
        ["command", "purpose"],
        ([f"[`{name}`](#depinf-{name})", it.description] for name, it in chooser.choices.items()),
    )
    for name, command in chooser.choices.items():
        needed = (_usage(it) for it in command._actions if it.required or not it.option_strings)
        yield f"## depinf {name}"
        yield f"```text\n{' '.join(['depinf', name, *needed])}\n```"
        yield command.description
        for at, group in enumerate(command._action_groups):
            options = [it for it in group._group_actions if it.option_strings and it.dest != "help"]
            if options:
                rows = (_option(name, it) for it in options)
                yield table(["option" if at < 2 else group.title, "meaning"], rows)


def _usage(action: argparse.Action) -> str:
    value = "|".join(action.choices or ()) or action.metavar or action.dest.upper()
    words = " ".join([*action.option_strings, *([] if action.nargs == 0 else [str(value)])])
    return f"[{words}]" if action.nargs == "?" else words


def _option(command: str, action: argparse.Action) -> list[str]:
    meaning = _described(action.help, f"depinf {command} {action.option_strings[0]}")
    # No way of writing a bar in a table's code suits both kinds of Markdown.
    return [code(*_usage(action).split("|"), between=" or "), meaning]


# Study keys


def study_keys() -> Iterator[str]:
    schema = Study.model_json_schema()
    models = schema["$defs"]
    places = _places(schema, models)
    questions = [models[kind.__name__]["properties"] for kind in QUESTIONS.values()]
    shared = {key: it for key, it in questions[0].items() if all(key in own for own in questions)}
    of_any_question = {key: it for own in reversed(questions) for key, it in own.items()}

    def rows(properties: _Schema, required: list[str], place: str) -> Iterator[list[str]]:
        for key, field in properties.items():
            inner = _models_in(field)
            said = field.get("description")
            if not said and place == "defaults":
                said = of_any_question[key].get("description")
            if not said and inner:
                said = models[inner[0]]["description"].partition("\n\n")[0]
            links = "".join(f" [Its keys](#{_anchor(places[name])})." for name in inner)
            default = "required" if key in required else _default(field.get("default"))
            meaning = _described(said, f"The key {key} of {place}") + links
            types = " or ".join(_types(field)).replace("text or number or true or false", "value")
            yield [code(key), types, default, meaning]

    headings = ["key", "type", "default", "meaning"]
    yield "# Study keys"
    yield (
        "[Write the study file](../study-file.md) shows how these fit together. A *value* is "
        "text, a number, true or false."
    )
    yield "## Top level"
    yield table(headings, sorted(rows(schema["properties"], schema["required"], "the study")))
    yield "## Every question"
    yield f"These are keys of {code(*QUESTIONS)}."
    yield table(headings, rows(shared, ["outcome"], "a question"))
    for name, place in places.items():
        model = models[name]
        own = {
            key: field
            for key, field in model["properties"].items()
            if place not in QUESTIONS or key not in shared
        }
        yield f"## `{place}`"
        yield _described(model.get("description"), name)
        if place in QUESTIONS:
            yield "It also takes the keys of [every question](#every-question)."
        yield table(headings, rows(own, model.get("required", []), place))


def _places(schema: _Schema, models: _Schema) -> dict[str, str]:
    """By model, the shortest path of keys that leads to it."""
    found: dict[str, str] = {}
    waiting = [("", schema)]
    for path, model in waiting:
        for key, field in model["properties"].items():
            for name in _models_in(field):
                if name not in found:
                    found[name] = path + key
                    waiting.append((f"{path}{key}.", models[name]))
    return dict(sorted(found.items(), key=lambda pair: pair[1]))


def _models_in(field: _Schema) -> list[str]:
    return list(dict.fromkeys(re.findall(r'"#/\$defs/(\w+)"', json.dumps(field))))


def _anchor(place: str) -> str:
    return place.replace(".", "")


def _types(field: _Schema) -> list[str]:
    if options := field.get("anyOf") or field.get("oneOf"):
        return list(dict.fromkeys(name for option in options for name in _types(option)))
    if "enum" in field or "const" in field:
        return [code(json.dumps(value)) for value in field.get("enum", [field.get("const")])]
    if field.get("type") == "array":
        items = field.get("items", {})
        if "enum" in items:
            return [f"list of {', '.join(_types(items))}"]
        return ["list of tables" if "$ref" in items else "list"]
    return [] if field.get("type") == "null" else [_TYPES.get(field.get("type", ""), "table")]


def _default(value: object) -> str:
    return "" if value in (None, "", []) or isinstance(value, dict) else code(json.dumps(value))


# Findings, flags and columns


def findings() -> Iterator[str]:
    yield "# Findings"
    yield (
        "[Read your files](../input.md#findings) says what a finding does. Of the errors, only "
        f"{code(*sorted(ACCEPTABLE_ERRORS))} can be accepted."
    )
    yield table(
        ["name", "severity", "meaning", "what to do"],
        (
            [code(name), it.severity, _described(it.problem, name), prose(it.fix)]
            for name, it in sorted(FINDING_TYPES.items())
        ),
    )


def flags() -> Iterator[str]:
    yield "# Flags"
    yield (
        "A change or a pooled row has the flags of the rows that it is made from. But a row that "
        f"pools several sites drops {code(*flags_with(Trait.LOST_IN_A_POOL))}, and counts its own "
        "events. The reports show a flag by its [mark](../reading-results.md#what-the-marks-mean)."
    )
    yield table(
        ["flag", "mark", "meaning"],
        (
            [code(name), it.sign, _described(f"{it.meaning} {RULES.get(name, '')}".strip(), name)]
            for name, it in sorted(FLAGS.items())
        ),
    )


def columns() -> Iterator[str]:
    yield "# Result columns"
    yield "[Use the result files](../results.md) says where these tables are."
    for model in (Estimates, Findings, Revisions):
        yield f"## {model.__name__}"
        yield _described(model.__doc__, model.__name__)
        yield table(["column", "values", "meaning"], _columns_of(model))
    yield "## Note codes"
    yield "These are the codes of `note_codes`, with their English text."
    yield table(["code", "text"], ([code(it.name.lower()), prose(it.value)] for it in NoteCode))


def _columns_of(model: type[pa.DataFrameModel]) -> Iterator[list[str]]:
    said = _fields_of(model)
    plain = {"str": "text", "int": "whole number", "flo": "number", "boo": "true or false"}
    for name, column in model.to_schema().columns.items():
        allowed = [
            it for check in column.checks for it in check.statistics.get("allowed_values", ())
        ]
        values = code(*filter(None, allowed)) or plain[str(column.dtype).lower()[:3]]
        yield [code(name), values, _described(said.get(name), f"The column {name}")]


# Python


def public_names() -> dict[str, dict[str, Any]]:
    """By module. A flow or a task stands for its function."""
    found: dict[str, dict[str, Any]] = {}
    for module in map(import_module, PUBLIC_MODULES):
        seen = [thing for names in found.values() for thing in names.values()]
        things = {name: getattr(module, name) for name in module.__all__}
        found[module.__name__] = {
            name: getattr(it, "fn", it) for name, it in things.items() if it not in seen
        }
    return found | {"depinf_tasks.publish": {"Release": Release}}


def python() -> Iterator[str]:
    yield "# Python API"
    yield "[Use Python](../python.md) introduces these. The examples need these imports:"
    yield _IMPORTS
    for module, names in public_names().items():
        yield f"## {module}"
        yield ", ".join(f"[`{name}`](#{name.lower()}{_suffix(it)})" for name, it in names.items())
        for name, thing in names.items():
            is_class = inspect.isclass(thing)
            yield f"### `{name}`{' class' * is_class}"
            yield from _class(thing) if is_class else _function(name, thing)
    yield f"## {errors.__name__}"
    yield table(
        ["error", "is a", "meaning"],
        (
            [code(name), code(*(base.__name__ for base in it.__bases__)), _error(it)]
            for name, it in vars(errors).items()
            if inspect.isclass(it) and issubclass(it, errors.DepinfError)
        ),
    )


def _error(kind: type) -> str:
    return _described(kind.__doc__, kind.__name__)


def _suffix(thing: object) -> str:
    """``DepVar`` and ``depvar`` would otherwise share an anchor."""
    return "-class" * inspect.isclass(thing)


def _class(kind: type) -> Iterator[str]:
    said = _fields_of(kind)
    names = [field.name for field in dataclasses.fields(kind)]
    names += [name for name, it in vars(kind).items() if isinstance(it, property)]
    said |= {name: it.__doc__ or "" for name, it in vars(kind).items() if isinstance(it, property)}
    yield _described(kind.__doc__, kind.__name__)
    yield table(
        ["attribute", "meaning"],
        ([code(name), _described(said.get(name), f"{kind.__name__}.{name}")] for name in names),
    )


def _function(name: str, function: Callable[..., object]) -> Iterator[str]:
    said, parameters = docstring_of(function), inspect.signature(function).parameters
    if differing := set(parameters) ^ set(said.argument_names):
        raise UndescribedError(f"The Args of {name} and its arguments differ: {sorted(differing)}.")
    bare = [it.replace(annotation=it.empty, default=_shown(it)) for it in parameters.values()]
    signature = str(inspect.Signature(bare)).replace("Ellipsis", "...")
    yield f"```text\n{name}{signature}\n```"
    yield from map(prose, said.paragraphs)
    yield table(
        ["argument", "meaning"],
        ([code(*it.split(", ")), _described(text, it)] for it, text in said.arguments.items()),
    )
    for error, reason in said.raises.items():
        yield f"Raises `{error}`: {prose(reason)}"
    if said.example:
        yield f"```pycon\n{said.example}\n\n```"


def _shown(parameter: inspect.Parameter) -> object:
    default = parameter.default
    is_plain = default is parameter.empty or isinstance(default, str | float | int | tuple | None)
    return default if is_plain else ...


def pages() -> dict[str, str]:
    """Each page's text, by its file's name."""
    writers = commands, study_keys, findings, flags, columns, python
    return {
        f"{write.__name__.replace('_', '-')}.md": "\n\n".join([*write(), _NOTICE]) + "\n"
        for write in writers
    }


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, text in pages().items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
