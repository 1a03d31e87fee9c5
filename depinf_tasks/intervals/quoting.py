"""Which of an estimate's intervals to quote."""

from collections.abc import Mapping

from depinf_tasks.intervals.methods import METHODS

_PREFERENCE = {name: rank for rank, name in enumerate(METHODS)}


def quoted_method(people: Mapping[str, float], wanted: str, *, follows_chains: bool) -> str:
    """Choose among the methods that have a row, given how many ``people`` each row is on.

    That is ``wanted``, unless it has no row, or leaves out sites that ``conservative`` includes.
    """

    def rank(name: str) -> float:
        if name == wanted and not people[name] < people.get("conservative", 0):
            return -1
        if name == "chain" and follows_chains:
            return _PREFERENCE["general"] - 0.5
        return _PREFERENCE.get(name, len(METHODS))

    return min(people, key=rank)
