"""Check one SQL expression, by DuckDB's own parser, before it meets any data.

Only functions of one row are let through, and none that could build a huge value. So a result
depends on the file alone, and its cost is in proportion to the number of rows.
"""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from depinf_schemas.errors import StudyError, did_you_mean
from depinf_tasks.prepare.engine import ROWS, connect

MOST_CHARACTERS = 10_000
_MOST_GROWTH = 1000
FUNCTIONS = frozenset(
    {"abs", "ceil", "ceiling", "floor", "round", "trunc", "sign", "sqrt", "exp", "pow", "power"}
    | {"ln", "log", "log2", "log10", "least", "greatest", "if", "ifnull", "nullif"}
    | {"lower", "upper", "trim", "ltrim", "rtrim", "length", "left", "right", "substr", "substring"}
    | {"concat", "concat_ws", "contains", "starts_with", "ends_with", "position", "split_part"}
    | {"strip_accents", "regexp_matches", "regexp_full_match", "regexp_extract"}
    | {"replace", "regexp_replace", "lpad", "rpad"}
    | {"year", "quarter", "month", "week", "day", "date_part", "date_trunc", "make_date", "age"}
    | {"date_diff", "datediff", "date_sub", "datesub", "strptime", "try_strptime"}
    | {"to_years", "to_months", "to_weeks", "to_days"}
)
_OPERATORS = {"+", "-", "*", "/", "//", "%", "**", "^", "||", "~~", "!~~", "~~*", "!~~*"}
_CLASSES = {"BETWEEN", "CASE", "CAST", "COMPARISON", "CONJUNCTION", "CONSTANT", "OPERATOR", "TYPE"}
# The argument that decides how much longer each makes its text.
_GROWING = {"replace": 2, "regexp_replace": 2, "lpad": 1, "rpad": 1}

Node = dict[str, Any]


@dataclass(frozen=True)
class Operand:
    """A column, or whether it is one of some words, by the rules of ``where``."""

    column: str
    words: tuple[str, ...] = ()


@dataclass(frozen=True)
class Expression:
    """``query`` calls the operands c0, c1, ..., so no name from a file is ever part of it."""

    title: str
    query: str
    operands: tuple[Operand, ...]
    numbers: tuple[float, ...]
    """Its literals, at which its value can jump."""
    equalities: tuple[tuple[str, float], ...]
    """Each column that it tests for a number, with that number."""

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(operand.column for operand in self.operands))


@cache
def parsed(title: str, sql: str) -> Expression:
    """``title`` is what messages call it."""
    try:
        statement = _statement(sql)
        [tree] = statement["statements"][0]["node"]["select_list"]
        nodes = list(_nodes(tree))
        _require_allowed(nodes)
        numbers = {number for node in nodes if (number := _number(node)) is not None}
        equalities = [
            (column, number)
            for column, others in filter(None, map(_equality, nodes))
            for number in map(_number, others)
            if number is not None
        ]
        operands = _renamed(tree)
    except RecursionError:
        raise StudyError(f"{title} is nested too deeply. Derive it in steps.") from None
    except ValueError as error:
        raise StudyError(f"{title} cannot be used: {error}") from None
    query = _call("json_deserialize_sql(?::JSON)", json.dumps(statement))
    return Expression(title, query, operands, tuple(sorted(numbers)), tuple(equalities))


def _call(function: str, argument: str) -> str:
    return str(_parser().cursor().execute(f"SELECT {function}", [argument]).fetchall()[0][0])


_parser = cache(connect)


def _statement(sql: str) -> Node:
    def tree(text: str) -> Node:
        return dict(json.loads(_call("json_serialize_sql(?)", f"SELECT {text}\nFROM {ROWS}")))

    def frame(statement: Node) -> str:
        """Everything but the expression, and but where things stand in the text."""
        nodes: list[Node] = [dict(it["node"], select_list=None) for it in statement["statements"]]
        for node in nodes:
            node["from_table"] = node.get("from_table", {}).get("table_name")
        return json.dumps(nodes)

    if len(sql) > MOST_CHARACTERS:
        raise ValueError(f"It is over {MOST_CHARACTERS:,} characters long. Derive it in steps.")
    found = tree(sql)
    if found["error"]:
        # The message quotes a piece of the expression, which could be somebody's id.
        problem = re.sub(r'"(.*)"', lambda it: _if_plain(it[1]), found["error_message"], flags=re.S)
        raise ValueError(
            f"{problem}. Put text in 'single' quotes, and a column's name in "
            '"double" ones if it has spaces or signs.'
        )
    if frame(found) != frame(tree("1")) or len(found["statements"][0]["node"]["select_list"]) != 1:
        raise ValueError("Give one expression, with no SELECT, FROM or WHERE.")
    return found


def _if_plain(piece: str) -> str:
    return "a value" if re.search(r"[\d']", piece) else f'"{piece}"'


def _nodes(tree: object) -> Iterator[Node]:
    """Parents before children. A node that the caller replaces is entered as it then stands."""
    if isinstance(tree, dict) and "class" in tree:
        yield tree
    for child in (
        tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ()
    ):
        yield from _nodes(child)


def _require_allowed(nodes: list[Node]) -> None:
    growth = 1.0
    for node in nodes:
        name = node.get("function_name", "").lower()
        if node["class"] not in (*_CLASSES, "COLUMN_REF", "FUNCTION"):
            raise ValueError("It may use only columns of the same row. Remove the subquery or *.")
        if len(node.get("column_names", "x")) > 1:
            raise ValueError(f'Put "{".".join(node["column_names"])}" in double quotes.')
        if name and name not in FUNCTIONS | _OPERATORS:
            hint = did_you_mean(name, FUNCTIONS)
            raise ValueError(f"{name} is not among the functions in docs/prepare.md.{hint}")
        if name in _GROWING and len(node["arguments"]) > _GROWING[name]:
            given = node["arguments"][_GROWING[name]]["expression"]
            word = _word(given)
            growth *= (_number(given) or math.inf) if word is None else len(word) + 1
    if growth > _MOST_GROWTH:
        raise ValueError("It could build very long text. Replace or pad with short constants.")


def _word(node: Node) -> str | None:
    literal = node.get("literal", {})
    return literal.get("text", "") if literal.get("kind") == "STRING" else None


def _number(node: Node) -> float | None:
    literal = node.get("literal", {})
    return float(literal["text"]) if literal.get("kind") in ("INTEGER", "NUMERIC") else None


def _equality(node: Node) -> tuple[str, list[Node]] | None:
    """The column and what it is tested against, in ``=``, ``<>`` or ``IN``."""
    if node["type"] in ("COMPARE_EQUAL", "COMPARE_NOTEQUAL"):
        sides = sorted([node["left"], node["right"]], key=lambda it: it["class"] != "COLUMN_REF")
    elif node["type"] in ("COMPARE_IN", "COMPARE_NOT_IN"):
        sides = node["children"]
    else:
        return None
    return (sides[0]["column_names"][0], sides[1:]) if sides[0]["class"] == "COLUMN_REF" else None


def _renamed(tree: Node) -> tuple[Operand, ...]:
    """Number the operands in place, and return them."""
    operands: dict[Operand, str] = {}
    wanted: dict[int, Operand] = {}
    for node in _nodes(tree):
        column, others = _equality(node) or ("", [])
        words = [word for word in map(_word, others) if word]
        if words and len(words) == len(others):
            is_negated = "NOT" in node["type"]
            test = {"class": "COLUMN_REF", "type": "COLUMN_REF", "column_names": [column]}
            node.clear()
            negation = {"class": "OPERATOR", "type": "OPERATOR_NOT", "children": [test]}
            node.update(negation if is_negated else test)
            wanted[id(test if is_negated else node)] = Operand(column, tuple(words))
        if node["class"] == "COLUMN_REF":
            operand = wanted.get(id(node)) or Operand(node["column_names"][0])
            node["column_names"] = [operands.setdefault(operand, f"c{len(operands)}")]
    return tuple(operands)
