"""What makes an interval wide, and what can be done about it, in words."""

from typing import NamedTuple

from depinf_schemas.tables import Cause


class Explanation(NamedTuple):
    name: str
    """It can follow "because of"."""
    reason: str
    """It can follow "because"."""
    remedy: str


EXPLANATIONS: dict[Cause, Explanation] = {
    "degrees": Explanation(
        "large networks",
        "participants know many other people, and the interval allows for all of those being in "
        "the sample",
        "More participants would narrow it, and so would an assumed limit on ties within the "
        "sample",
    ),
    "weights": Explanation(
        "uneven weights",
        "a few participants carry much of the weight",
        "Check the smallest reported network sizes. More participants would narrow it",
    ),
    "chains": Explanation(
        "clustering along chains",
        "the outcome clusters along recruitment chains",
        "More seeds, from different parts of the population, would narrow it more than longer "
        "chains would",
    ),
    "clusters": Explanation(
        "few clusters",
        "people in one cluster are alike, and there are few clusters",
        "More clusters would narrow it more than larger clusters would",
    ),
    "few people": Explanation(
        "few people",
        "it rests on few people, or on few cases",
        "More participants, or wider groups, would narrow it",
    ),
}


def remedy_for(cause: Cause, *, has_a_limit: bool) -> str:
    """``has_a_limit`` if the study assumes one already, on ties within the sample."""
    is_done = has_a_limit and cause == "degrees"
    return "More participants would narrow it" if is_done else EXPLANATIONS[cause].remedy


def why_wide(
    estimates: str, cause: Cause, *, has_a_limit: bool, names_the_setting: bool = True
) -> str:
    reason, remedy = EXPLANATIONS[cause].reason, remedy_for(cause, has_a_limit=has_a_limit)
    if cause == "degrees" and names_the_setting and not has_a_limit:
        remedy += " (in_sample under [degree], or --in-sample-degree)"
    return f"The interval is wide for {estimates}, mainly because {reason}. {remedy}."
