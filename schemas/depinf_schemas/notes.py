"""What a result row can say of itself. A note is a code with arguments, and becomes text last.

The results store the codes' names in lower case, so a released code keeps its name and arguments.
"""

from collections.abc import Iterable
from enum import Enum, unique
from functools import lru_cache
from string import Formatter
from typing import NamedTuple

Argument = str | int | tuple[str, ...]

_FAILED = "It failed a check of the results: "


@unique
class NoteCode(Enum):
    """Each code's value is its English text. An argument that is a list is joined by commas."""

    TEXT = "{text}"
    """From another version, or from a user's own code, and so known only as text."""

    # What a figure assumes, or lacks
    ASSUMES_NO_BIAS = "The model interval is no bound, and assumes unbiased recruitment."
    ASSUMES_IN_SAMPLE = "The interval assumes a stated limit on each person's ties in the sample."
    SHARED_BIAS = "A bias that the sites share does not average out."
    NOT_INCLUDED = "Not included: {sites}."
    RETRIED = "The solve was started {attempts} times."

    # Privacy
    SMALL_GROUP = "Withheld: a group in it has fewer than {people} people."
    SINGLES_OUT = "Withheld: beside other rows, it would single out fewer than {people} people."
    FEW_PEOPLE = "Withheld: it is on fewer than {people} people."
    FEW_PEOPLE_IN_A_WAVE = "Withheld: in one of its waves, it is on fewer than {people} people."
    FEW_ANSWERS = "Withheld: it rests on {people} people's answers or fewer."
    WITHIN = "Its interval lies within {low} to {high}%."
    THREE_FIGURES = "It is given to three figures, since it may be one person's own answer."
    EXTREME_ANSWER = "It is not shown, since it is one of the two highest or lowest answers."
    PROVISIONAL = "Provisional, as of {day}."
    TOO_FEW_NEW_ANSWERS = (
        "Withheld until {people} more people have answered, while recruitment goes on."
    )
    NOT_UNTIL_FINISHED = (
        "Withheld until the wave is finished: beside another question's figure, it could show one "
        "new participant's answer."
    )
    ROUNDED = "Rounded: {text}"
    """Only version 0.2 rounded counts."""

    # Why a site-wave has no estimate
    NOBODY = "Nobody is in this group with an answer."
    NOBODY_IN_A_GROUP = "Nobody is in one group. Check {first} and {second}."
    EMPTY_SIDE = "One of the two groups has nobody in it."
    NOBODY_AT_A_STEP = "Nobody who reached one of the steps has an answer for it."
    TOO_LARGE = "The values are too large to square. Rescale them."
    ZERO_DENOMINATOR = "The denominator's total is zero, so there is no ratio."
    BOTH_ZERO = "Both groups' values are zero. Compare by difference instead."
    SECOND_ZERO = "The second group's value is zero. Compare by difference instead."
    OPEN_RATIO = "The second group's value is zero, so this method has no interval for the ratio."
    NO_DEGREES = "{weights} weights need reported degrees. Name the degree column."
    NO_POPULATION = "ss weights need a size for {site}, wave {wave}, under [population]."
    SMALL_POPULATION = (
        "The population of {population} is smaller than the sample of {sample}. Correct it."
    )
    NOT_FOR_SS_BOOTSTRAP = (
        "ss_bootstrap is for proportions with ss or rds2 weights, and needs recruiters and the "
        "population's size. Ask for it in a study, or through estimate_table."
    )
    NO_COUNT = "The multiplier has no count for this site and wave. Add one."
    IMPOSSIBLE_SIZE = "The size would be smaller than the sample. Check the count."
    NOT_YES_OR_NO = "A multiplier needs a yes or a no. Name the positive code."
    BAD_PROBABILITIES = (
        "Exposure probabilities must be above 0 and at most 1. Leave out the people who could "
        "never be at one of the levels."
    )
    AT_BOTH_LEVELS = "Someone is at both exposure levels. Name two different levels."
    EMPTY_LEVEL = "Nobody is at one of the two exposure levels. Check their spelling."

    # Why a model has no estimate
    NOT_BINARY = "A logistic model needs an outcome of 0 or 1. Name the positive code."
    NEGATIVE_OUTCOME = "A Poisson model needs an outcome of 0 or more. Check missing codes."
    SEPARATION = (
        "Separation: the covariates predict the outcome perfectly for some people, so a "
        "coefficient is infinite. Merge rare levels, or drop the covariate responsible."
    )
    NO_CONVERGENCE = "The fit did not converge. Use fewer covariates."
    TOO_MANY_TERMS = "There are no more people than coefficients. Use fewer covariates."
    COLLINEAR = (
        "Collinearity: term {term} of the model is constant, or follows from the terms before it. "
        "Drop it."
    )
    TERMS = "The terms are: {terms}."
    NO_REFERENCE = (
        "The reference '{reference}' is not a level of {column} with enough people. Choose from: "
        "{levels}."
    )

    # Why there is no change or pooled figure
    NO_SITE = (
        "No site can be pooled. Each needs a finite figure, its size under [population] if sites "
        "count by that, and for a ratio or a rate, rows computed by version 0.3 or later."
    )
    NO_SITE_IN_ALL_WAVES = "No site has a figure that can be pooled in every one of these waves."
    SITE_LOST_TO_ANSWERS = (
        "The answers at {sites} give no figure that can be pooled. Leaving out a site for its "
        "answers would bias the rest, so there is no pooled figure."
    )
    UNLIKE_REFERENCES = (
        "The intercepts describe different people, since a covariate's reference level is not the "
        "same in all of them. Name one that all have, under reference."
    )
    NOBODY_GAVE_IT = "Nobody in either group gave this answer."
    SECOND_POOL_ZERO = "The second group's pooled figure is zero, so there is no ratio."
    SECOND_ZERO_IN_A_WAVE = "In one wave, the second group's figure is zero."
    FATAL_FINDING = "It rests on the finding {finding}, which is listed as fatal."

    # At a centre
    SITE_ASKS_ANOTHER_KIND = "The site's study differs in the kind of question."
    SITE_DIFFERS = "The site's study differs in {keys}."
    SITE_IS_BEHIND = "The site has not computed this again since its study changed."

    # The checks of the results
    BAD_COUNT = _FAILED + "its count of people is wrong."
    NOT_FINITE = _FAILED + "its estimate is not a finite number."
    BAD_PROPORTION = _FAILED + "a proportion must lie between 0 and 1."
    OUTSIDE_INTERVAL = _FAILED + "its estimate lies outside its interval."
    BAD_VARIANCES = _FAILED + "its standard error and variances disagree."
    BAD_EFFECTIVE_SIZE = _FAILED + "its effective size is wrong."
    BAD_POOLING_WEIGHT = _FAILED + "its weight for pooling is wrong."
    BAD_SHARES = _FAILED + "the shares of its answers do not add up to 100%."
    CASCADE_RISES = _FAILED + (
        "this step of the cascade is higher than an earlier one, which can happen where they pool "
        "different sites."
    )

    @property
    def placeholders(self) -> set[str]:
        return {name for _, name, _, _ in Formatter().parse(self.value) if name}


class Note(NamedTuple):
    code: NoteCode
    arguments: tuple[tuple[str, Argument], ...] = ()

    def __str__(self) -> str:
        words = {
            name: ", ".join(given) if isinstance(given, tuple) else given
            for name, given in self.arguments
        }
        text: str = self.code.value
        return text.format(**words)


def note(code: NoteCode, /, **arguments: Argument) -> Note:
    """
    >>> print(note(NoteCode.NOT_INCLUDED, sites=("north", "port")))
    Not included: north, port.
    """
    if arguments.keys() != code.placeholders:
        raise TypeError(f"The note {code.name} takes the arguments {sorted(code.placeholders)}.")
    return Note(code, tuple(sorted(arguments.items())))


def text_of(notes: Iterable[Note]) -> str:
    return _text_of(tuple(notes))


@lru_cache(4096)  # Thousands of rows say the same.
def _text_of(notes: tuple[Note, ...]) -> str:
    return " ".join(map(str, notes))
