"""What makes an interval wide, and what can be done about it, in words."""

from typing import NamedTuple

from depinf_schemas.tables import Cause
from depinf_tasks.language import say


class Explanation(NamedTuple):
    name: str
    """It can follow "because of"."""
    reason: str
    """It can follow "because"."""
    remedy: str
    remedy_within_a_limit: str = ""
    """In its place, if the study assumes a limit on ties within the sample already."""

    @property
    def in_general(self) -> str:
        return f"An interval can be wide because {self.reason}."

    @property
    def of_estimates(self) -> str:
        return f"The interval is wide for {{estimates}}, mainly because {self.reason}."

    @property
    def phrases(self) -> tuple[str, ...]:
        """Those that the documents use. Each but the name is translated as a whole sentence."""
        remedies = self.remedy, self.remedy_within_a_limit
        return self.name, self.in_general, self.of_estimates, *remedies


EXPLANATIONS: dict[Cause, Explanation] = {
    "degrees": Explanation(
        "large networks",
        "participants know many other people, and the interval allows for all of those being in "
        "the sample",
        "More participants would narrow it, and so would an assumed limit on ties within the "
        "sample.",
        "More participants would narrow it.",
    ),
    "weights": Explanation(
        "uneven weights",
        "a few participants carry much of the weight",
        "Check the smallest reported network sizes. More participants would narrow it.",
    ),
    "chains": Explanation(
        "clustering along chains",
        "the outcome clusters along recruitment chains",
        "More seeds, from different parts of the population, would narrow it more than longer "
        "chains would.",
    ),
    "clusters": Explanation(
        "few clusters",
        "people in one cluster are alike, and there are few clusters",
        "More clusters would narrow it more than larger clusters would.",
    ),
    "few people": Explanation(
        "few people",
        "it rests on few people, or on few cases",
        "More participants, or wider groups, would narrow it.",
    ),
}


def remedy_for(cause: Cause, *, has_a_limit: bool) -> str:
    """``has_a_limit`` if the study assumes one already, on ties within the sample."""
    explanation = EXPLANATIONS[cause]
    return say((has_a_limit and explanation.remedy_within_a_limit) or explanation.remedy)


def why_wide(
    estimates: str, cause: Cause, *, has_a_limit: bool, names_the_setting: bool = True
) -> str:
    said = [say(EXPLANATIONS[cause].of_estimates, estimates=estimates)]
    said.append(remedy_for(cause, has_a_limit=has_a_limit))
    if cause == "degrees" and names_the_setting and not has_a_limit:
        # Translators: leave the names of the settings as they are.
        said.append(say("To assume one, set in_sample under [degree], or --in-sample-degree."))
    return " ".join(said)
