"""Respondent-driven sampling: seeds, then the friends to whom they pass their coupons."""

from dataclasses import dataclass

import numpy as np

from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.simulate.network import Network

# The chance that a respondent recruits 0, 1, 2 or 3 friends.
_RECRUITS = (1 / 3, 1 / 6, 1 / 6, 1 / 3)


@dataclass(frozen=True, eq=False)
class Sample:
    """Who took part, in order, and the row of each one's recruiter (-1 for a seed)."""

    people: IntArray
    recruiter: IntArray

    @property
    def ties(self) -> IntArray:
        recruits = np.flatnonzero(self.recruiter >= 0)
        return np.column_stack([self.recruiter[recruits], recruits])


def recruit(
    network: Network,
    size: int,
    seeds: int,
    rng: np.random.Generator,
    *,
    seed_odds: FloatArray | None = None,
    appeal: FloatArray | None = None,
) -> Sample:
    """Sample without replacement, adding a seed whenever all chains have ended.

    Seeds are drawn in proportion to ``seed_odds``, or else to degree. Friends are chosen in
    proportion to ``appeal``, or else evenly.
    """
    is_free = network.degree > 0
    odds = is_free * (network.degree if seed_odds is None else seed_odds).astype(np.float64)
    if size > np.count_nonzero(is_free):
        raise ValueError(f"Fewer than {size} people in this network have a tie.")
    people: list[int] = []
    recruiter: list[int] = []
    for turn, wanted in enumerate(rng.choice(len(_RECRUITS), size, p=_RECRUITS).tolist()):
        if turn == len(people):
            new = rng.choice(len(odds), 1 if turn else seeds, replace=False, p=odds / odds.sum())
            people += new.tolist()
            recruiter += [-1] * len(new)
            odds[new], is_free[new] = 0, False
        if len(people) >= size:
            break
        if wanted:
            friends = network.friends[network.start[people[turn]] : network.start[people[turn] + 1]]
            new = _in_order_of_choice(friends[is_free[friends]], appeal, rng)[:wanted]
            people += new.tolist()
            recruiter += [turn] * len(new)
            odds[new], is_free[new] = 0, False
    return Sample(np.array(people[:size]), np.array(recruiter[:size]))


def _in_order_of_choice(
    friends: IntArray, appeal: FloatArray | None, rng: np.random.Generator
) -> IntArray:
    if appeal is None:
        return rng.permutation(friends)
    # Racing exponential clocks draws without replacement, in proportion to their rates.
    return friends[np.argsort(rng.exponential(size=len(friends)) / appeal[friends])]
