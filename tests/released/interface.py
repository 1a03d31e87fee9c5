"""List what programs can use: python tests/released/interface.py > COMMIT/interface.txt

Run it with the released commit installed. Today's code may only add lines to that list.
"""

import inspect
import re
from contextlib import redirect_stdout, suppress
from importlib import import_module
from io import StringIO

MODULES = ("depinf_tasks", "depinf_tasks.estimands", "depinf_tasks.compat", "depinf_tasks.tasks")
FLOWS = ("run_study", "publish_study")


def names():
    public = [(it, name) for it in MODULES for name in names_in(import_module(it))]
    for module, name in [*public, *(("depinf_flows.flow", it) for it in FLOWS)]:
        thing = getattr(import_module(module), name)
        yield f"{module}.{name}"
        for at, it in enumerate(inspect.signature(getattr(thing, "fn", thing)).parameters.values()):
            place = "keyword" if it.kind in (it.KEYWORD_ONLY, it.VAR_KEYWORD) else at
            yield f"{module}.{name}: {it.name} ({place})"


def names_in(module):
    own = (k for k, it in vars(module).items() if getattr(it, "__module__", "") == module.__name__)
    return getattr(module, "__all__", None) or [name for name in own if not name.startswith("_")]


def flags():
    from depinf_flows.cli import main

    def help_of(*command):
        with redirect_stdout(StringIO()) as out, suppress(SystemExit):
            main([*command, "--help"])
        return out.getvalue()

    for command in re.findall(r"^    ([a-z]+) ", help_of(), re.MULTILINE):
        yield f"depinf {command}"
        yield from (
            f"depinf {command} {it}" for it in re.findall(r"\[(--[a-z-]+)", help_of(command))
        )


def keys(model=None, place="study", known=None):
    from depinf_schemas.study import Study

    if model is None:
        model = Study.model_json_schema()
        known = model["$defs"]
    if isinstance(model, dict):
        model = known[model["$ref"].rpartition("/")[2]] if "$ref" in model else model
        yield from (f"{place} = {it}" for it in model.get("enum", ()))
        for key, inner in model.get("properties", {}).items():
            yield f"{place}.{key}"
            yield from keys(inner, f"{place}.{key}", known)
        for inner in (model.get("items", 0), *model.get("anyOf", ()), *model.get("oneOf", ())):
            yield from keys(inner, place, known)


def columns():
    from depinf_schemas.tables import Estimates

    return (f"column {at}: {name}" for at, name in enumerate(Estimates.to_schema().columns))


def interface():
    return sorted({*names(), *flags(), *keys(), *columns()})


if __name__ == "__main__":
    print(*interface(), sep="\n")
