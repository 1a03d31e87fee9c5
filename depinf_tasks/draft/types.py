"""The draft's [types]. Lines that need a decision, or name a column not in use, are comments."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

from depinf_tasks.common.toml import as_toml
from depinf_tasks.draft.questions import holds_choices
from depinf_tasks.ingest.spelling import has_leading_zeros
from depinf_tasks.ingest.typed import Typed

_MOST_CODES = 12
_MOST_UNUSED = 20
_WORTH_A_MENTION = ("laboratory", "date", "datetime", "choices")


def type_lines(columns: Mapping[str, Typed], in_use: Collection[str]) -> Iterator[str]:
    yield '\n[types]  # "text", "number", "laboratory", "date", "datetime", "choices", or codes'
    yield from (_line(name, columns[name]) for name in in_use)
    unused = [
        name
        for name, typed in columns.items()
        if name not in in_use and typed.type in _WORTH_A_MENTION
    ]
    yield from (
        f"# {as_toml(name)} = {as_toml(columns[name].type)}" for name in unused[:_MOST_UNUSED]
    )


def _line(name: str, typed: Typed) -> str:
    key, cells = as_toml(name), typed.cells
    labels, codes = cells.column.labels, sorted(set(cells.code.filter(typed.answered).to_pylist()))
    if typed.is_labelled and len(labels) <= _MOST_CODES and all(labels.values()):
        return f"{key} = {_table(labels)}"
    if holds_choices(typed):
        doubt = "" if typed.type == "choices" else '  # or "number", if its commas mark decimals'
        return f'{key} = "choices"{doubt}'
    if typed.type == "yes/no":
        return f"# {key} holds yes and no, and needs no line."
    if len(codes) <= 5 and typed.all_fit(r"^\d$"):
        unknown = {code: f"meaning of {code}" for code in codes}
        return f'# {key} = {_table(unknown)}  # or "number"'
    is_plain = typed.type in ("text", "number", *_WORTH_A_MENTION) and not labels
    is_padded = typed.type == "number" and has_leading_zeros(cells.text).any()
    return (
        f"{key} = {as_toml(typed.type)}"
        if is_plain and not is_padded
        else f'# {key} = "text"  # or "number"'
    )


def _table(labels: Mapping[str, str]) -> str:
    codes: defaultdict[str, list[object]] = defaultdict(list)
    for code, label in labels.items():
        codes[label].append(
            int(code) if code.lstrip("-").isdecimal() and code == str(int(code)) else code
        )
    entries = (
        f"{as_toml(label)} = {as_toml(own if own[1:] else own[0])}" for label, own in codes.items()
    )
    return f"{{ {', '.join(entries)} }}"
