"""A study's expressions, and the columns that each rests on."""

from collections.abc import Iterable

from depinf_schemas.names import column_key
from depinf_schemas.reading import Override, Reading
from depinf_tasks.prepare.expressions.tree import Expression, parsed


def derivations(reading: Reading | Override) -> dict[str, Expression]:
    return {name: parsed(f"derive.{name}", sql) for name, sql in reading.derive.items()}


def columns_read(reading: Reading) -> dict[str, tuple[str, ...]]:
    """By derived column, the columns that its expression reads. All go by ``column_key``."""
    expressions = derivations(reading).items()
    return {
        column_key(name): tuple(map(column_key, expression.columns))
        for name, expression in expressions
    }


def inclusion(reading: Reading) -> Expression | None:
    inclusion_by_reason(reading)  # Each must be whole by itself, and its error must name it.
    return parsed("include", reading.condition) if reading.include else None


def inclusion_by_reason(reading: Reading) -> dict[str, Expression]:
    reasons = reading.include if isinstance(reading.include, dict) else {}
    return {reason: parsed(f"include.{reason}", sql) for reason, sql in reasons.items()}


def checks(reading: Reading) -> dict[str, Expression]:
    return {
        name: parsed(f"checks.{name}", check.condition) for name, check in reading.checks.items()
    }


def ingredients(names: Iterable[str], reading: Reading) -> tuple[list[str], list[str]]:
    """The files' columns that ``names`` rest on, and the derived ones between, in order.

    An expression sees the columns derived before it, so ``age = "age + 1"`` reads the file's.
    """
    needed, steps = list(dict.fromkeys(names)), list[str]()
    for name, expression in reversed(derivations(reading).items()):
        others = [column for column in needed if column_key(column) != column_key(name)]
        if len(others) < len(needed):
            needed = list(dict.fromkeys([*others, *expression.columns]))
            steps.insert(0, name)
    return needed, steps
