"""The column of a second interval, beside the quoted one."""

from depinf_schemas.phrases import Phrase
from depinf_schemas.report import Beside
from depinf_tasks.language import say
from depinf_tasks.report.columns import ReportColumn

# What each method that can stand beside the quoted one is called, and what it assumes.
_BESIDE = {
    "model": (
        Phrase("Model {level} CI, if recruitment is unbiased"),
        Phrase(
            "The model interval assumes unbiased recruitment, and that people are alike only "
            "through known ties and along recruitment chains."
        ),
    ),
    "tree_bootstrap": (
        Phrase("Tree bootstrap {level} CI, if only recruitment links people"),
        Phrase(
            "The tree bootstrap (Baraff, McCormick and Raftery) assumes that people are alike only "
            "along recruitment chains, and that the seeds stand for the population."
        ),
    ),
    "ss_bootstrap": (
        Phrase("Gile's bootstrap {level} CI, if recruitment is random"),
        Phrase(
            "Gile's bootstrap assumes that people recruit at random from their networks, that "
            "only the recruiter's outcome bears on a recruit's, and that the stated population "
            "size is right."
        ),
    ),
}


def beside_column(method: Beside | None, level: str) -> ReportColumn:
    """Without a method it stays empty, and so is left out."""
    if not method:
        return ReportColumn("beside", "")
    heading, assumption = _BESIDE[method]
    caution = say(
        "It can be too narrow: quote the interval on its left. It is blank where its method gives "
        "none."
    )
    return ReportColumn("beside", say(heading, level=level), caution=f"{say(assumption)} {caution}")


def about_beside(method: Beside | None) -> list[str]:
    """For the methods."""
    if not method:
        return []
    return [say("The tables also give a second interval, for comparison."), say(_BESIDE[method][1])]
