"""Parse and check one SQL expression before it meets any data.

Only functions of one row are let through, and none that could build a huge value. So a result
depends on the file alone, and its cost is in proportion to the number of rows.
"""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from depinf_schemas.errors import StudyError, did_you_mean
from depinf_tasks.prepare.expressions.engine import ROWS, cursor
from depinf_tasks.prepare.expressions.signatures import CASTS, FUNCTIONS, SIGNATURES

MOST_CHARACTERS = 10_000
_MOST_DEPTH = 150
_MOST_GROWTH = 1000
# The argument that decides how much longer each makes its text.
_GROWING = {"replace": 2, "regexp_replace": 2, "lpad": 1, "rpad": 1}
_NAMES = {
    "COMPARE_EQUAL": "in",
    "COMPARE_IN": "in",
    "COMPARE_LESSTHAN": "<",
    "COMPARE_LESSTHANOREQUALTO": "<=",
    "COMPARE_GREATERTHAN": ">",
    "COMPARE_GREATERTHANOREQUALTO": ">=",
    "CONJUNCTION_AND": "and",
    "CONJUNCTION_OR": "or",
    "OPERATOR_NOT": "not",
    "OPERATOR_IS_NULL": "is null",
    "OPERATOR_COALESCE": "coalesce",
    "CASE_EXPR": "case",
    "OPERATOR_TRY": "try",
    "ARRAY_SLICE": "array_slice",
    "ARRAY_EXTRACT": "array_extract",
}
_OPPOSITES = {
    "COMPARE_NOTEQUAL": "COMPARE_EQUAL",
    "COMPARE_NOT_IN": "COMPARE_IN",
    "COMPARE_DISTINCT_FROM": "COMPARE_NOT_DISTINCT_FROM",
    "OPERATOR_IS_NOT_NULL": "OPERATOR_IS_NULL",
}
_CHILDREN = ("child", "left", "right", "input", "lower", "upper", "else_expr")

Constant = str | float | bool | None
_Json = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Node:
    """A "column", a "constant", a "cast", or an operation on ``parts``.

    The parts of a "case" are each condition and its result, and then the result for the rest.
    """

    name: str
    parts: tuple["Node", ...] = ()
    value: Constant = None
    """The column's name, the constant, or what to cast to."""


@dataclass(frozen=True, eq=False)
class Expression:
    title: str
    root: Node

    @cached_property
    def nodes(self) -> list[Node]:
        """Every node once, with each one after its own parts."""
        return list(_after_their_parts(self.root, set()))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(str(node.value) for node in self.nodes if node.name == "column"))

    @property
    def numbers(self) -> set[float]:
        """Its constants, at which its value can jump."""
        return {node.value for node in self.nodes if isinstance(node.value, float)}


@cache
def parsed(title: str, sql: str) -> Expression:
    """``title`` is what messages call it."""
    try:
        expression = Expression(title, _node(_tree(sql), 0))
        _require_short_text(expression.nodes)
    except RecursionError:
        raise StudyError(f"{title} is nested too deeply. Derive it in steps.") from None
    except ValueError as error:
        raise StudyError(f"{title} cannot be used: {error}") from None
    return expression


def _after_their_parts(node: Node, seen: set[Node]) -> Iterator[Node]:
    if node not in seen:
        seen.add(node)
        for part in node.parts:
            yield from _after_their_parts(part, seen)
        yield node


def _tree(sql: str) -> _Json:
    def statement(text: str) -> _Json:
        found = cursor().execute("SELECT json_serialize_sql(?)", [f"SELECT {text}\nFROM {ROWS}"])
        return dict(json.loads(found.fetchall()[0][0]))

    def frame(found: _Json) -> str:
        """The parsed query, without the expression and without positions in the text."""
        nodes: list[_Json] = [
            dict(statement["node"], select_list=None) for statement in found["statements"]
        ]
        for node in nodes:
            node["from_table"] = node.get("from_table", {}).get("table_name")
        return json.dumps(nodes)

    if len(sql) > MOST_CHARACTERS:
        raise ValueError(f"It is over {MOST_CHARACTERS:,} characters long. Derive it in steps.")
    if re.search("[\u2018\u2019\u201c\u201d]", re.sub(r"'[^']*'|\"[^\"]*\"|--.*", "", sql)):
        raise ValueError("It has curly quotes, as a word processor writes. Make them straight: '.")
    found = statement(sql)
    if found["error"]:
        # The message quotes a piece of the expression, which could be somebody's id.
        problem = re.sub(
            r'"(.*)"', lambda match: _if_plain(match[1]), found["error_message"], flags=re.S
        )
        raise ValueError(
            f"{problem}. Put text in 'single' quotes, and a column's name in "
            '"double" ones if it has spaces or signs.'
        )
    selected = found["statements"][0]["node"].get("select_list", [])
    if frame(found) != frame(statement("1")) or len(selected) != 1:
        raise ValueError("Give one expression, with no SELECT, FROM or WHERE.")
    return dict(selected[0])


def _if_plain(piece: str) -> str:
    return "a value" if re.search(r"[\d']", piece) else f'"{piece}"'


def _node(tree: _Json, depth: int) -> Node:
    if depth > _MOST_DEPTH:
        raise RecursionError
    if tree["type"] in _OPPOSITES:
        return Node("not", (_node(tree | {"type": _OPPOSITES[tree["type"]]}, depth),))
    if tree["class"] == "COLUMN_REF":
        if len(tree["column_names"]) > 1:
            raise ValueError(f'Put "{".".join(tree["column_names"])}" in double quotes.')
        return Node("column", value=tree["column_names"][0])
    if tree["class"] == "CONSTANT":
        return Node("constant", value=_constant(tree["literal"]))
    return _spelled_out(tree, tuple(_node(child, depth + 1) for child in _children(tree)))


def _children(tree: _Json) -> Iterator[_Json]:
    yield from (
        check[key] for check in tree.get("case_checks", ()) for key in ("when_expr", "then_expr")
    )
    yield from (tree[key] for key in _CHILDREN if tree.get(key))
    yield from tree.get("children", ())
    yield from (argument["expression"] for argument in tree.get("arguments", ()))


def _spelled_out(tree: _Json, parts: tuple[Node, ...]) -> Node:
    """Write each short form out in full, so that both forms mean the same."""
    match tree["class"], tree["type"]:
        case "CAST", _:
            cast = _cast(parts[0], tree["type_expr"])
            return Node("try", (cast,)) if tree.get("try_cast") else cast
        case "BETWEEN", _:
            value, low, high = parts
            return Node("and", (Node(">=", (value, low)), Node("<=", (value, high))))
        case "COMPARISON", "COMPARE_NOT_DISTINCT_FROM":
            both_blank = Node("and", tuple(Node("is null", (part,)) for part in parts))
            return Node("coalesce", (_operation("in", parts), both_blank))
        case "FUNCTION", _:
            return _call(tree, parts)
        case _, kind if kind in _NAMES:
            return _operation(_NAMES[kind], parts)
    raise ValueError("It may use only columns of the same row. Remove the subquery or *.")


def _constant(literal: _Json) -> Constant:
    kind, text = literal["kind"], literal.get("text", "")
    if kind in ("INTEGER", "NUMERIC"):
        digits = text.replace("_", "")
        # A number this long is an id, and floating point would lose its last digits.
        return digits if re.fullmatch(r"\d{16,}", digits) else float(digits)
    if kind not in ("STRING", "BOOLEAN", "NULL_LITERAL"):
        raise ValueError("Write its numbers in plain digits, and its text in 'single' quotes.")
    return {"STRING": text, "BOOLEAN": text == "true"}.get(kind)


def _cast(value: Node, target: _Json) -> Node:
    name = target.get("type_name", "").lower()
    if name not in CASTS:
        raise ValueError(f"Nothing can be cast to {name}. docs/prepare.md lists the types.")
    if CASTS[name] != "decimal":
        return Node("cast", (value,), CASTS[name])
    sizes = [_constant(child["literal"]) for child in target.get("children", ())]
    places = (*sizes, 0.0)[1] if sizes else 3.0
    return Node("round", (Node("cast", (value,), "number"), Node("constant", value=places)))


def _call(tree: _Json, parts: tuple[Node, ...]) -> Node:
    name = tree["function_name"].lower()
    if name not in SIGNATURES:
        hint = did_you_mean(name, FUNCTIONS)
        raise ValueError(f"{name} is not among the functions in docs/prepare.md.{hint}")
    extras = [tree.get(key) for key in ("distinct", "filter")] + [
        argument.get("name") for argument in tree.get("arguments", ())
    ]
    if any(extras) or tree.get("schema") not in (None, "", "main"):
        raise ValueError(f"Write {name}(...) with its arguments in the brackets, and nothing else.")
    if not SIGNATURES[name].takes(len(parts)):
        raise ValueError(f"{name} cannot take {len(parts)} arguments.")
    if name == "nullif":
        return Node("case", (Node("in", parts), Node("constant"), parts[0]))
    return _operation({"if": "case", "ifnull": "coalesce"}.get(name, name), parts)


def _operation(name: str, parts: tuple[Node, ...]) -> Node:
    """A search for words reads its column as text anyway, and needs to know which column it is."""
    first, *others = parts
    is_search = name in ("in", "contains") and all(
        other.name == "constant" and isinstance(other.value, str) for other in others
    )
    if (
        is_search
        and (first.name, first.value) == ("cast", "text")
        and first.parts[0].name == "column"
    ):
        return Node(name, (first.parts[0], *others))
    return Node(name, parts)


def _require_short_text(nodes: list[Node]) -> None:
    growth = 1.0
    for node in nodes:
        if node.name in _GROWING:
            given = node.parts[_GROWING[node.name]]
            size = given.value if given.name == "constant" else math.inf
            growth *= len(size) + 1 if isinstance(size, str) else max(size or 1, 1)
    if growth > _MOST_GROWTH:
        raise ValueError("It could build very long text. Replace or pad with short constants.")
