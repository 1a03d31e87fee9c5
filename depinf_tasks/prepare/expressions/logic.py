"""AND, OR, NOT, CASE and coalesce. A value in doubt does no harm where the rest settles it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from depinf_tasks.prepare.expressions.operands import Choice, Operand, choice, is_blank, read
from depinf_tasks.prepare.expressions.value import (
    Doubts,
    Value,
    answer,
    any_of,
    exact,
    merged,
    only_at,
)


def negated(operand: Operand) -> Value:
    value = read(operand, "yes/no")
    return replace(exact(1 - value.low, "yes/no"), doubts=value.doubts)


def either(operands: Iterable[Operand]) -> Value:
    is_yes = np.zeros(1, bool)
    is_no = np.ones(1, bool)
    doubts = merged([])
    for value in (read(operand, "yes/no") for operand in operands):
        is_yes, is_no = is_yes | (value.low == 1), is_no & (value.low == 0)
        doubts = merged([doubts, value.doubts])
    return answer(is_yes, is_yes | is_no).doubting(only_at(doubts, ~is_yes))


def both(operands: Sequence[Operand]) -> Value:
    return negated(either(map(negated, operands)))


def case(operands: Sequence[Operand]) -> Choice:
    """Each condition is followed by its result, and the last operand is for everyone else."""
    conditions, results = operands[:-1:2], [*operands[1::2], operands[-1]]
    chosen, doubts = np.full(1, len(conditions)), list[Doubts]()
    for at, condition in enumerate(read(condition, "yes/no") for condition in conditions):
        is_open = chosen == len(conditions)
        doubts.append(only_at(condition.doubts, is_open))
        chosen = np.where(is_open & (condition.low == 1), at, chosen)
        chosen = np.where(is_open & any_of(condition.doubts), -1, chosen)
    return choice(results, chosen, merged(doubts))


def coalesce(operands: Sequence[Operand]) -> Choice:
    *firsts, last = operands
    return case(
        [*(operand for first in firsts for operand in (negated(is_blank(first)), first)), last]
    )
