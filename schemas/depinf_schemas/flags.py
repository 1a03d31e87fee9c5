"""The flags that a result row can have. This table is all that is known of each."""

import enum
from collections.abc import Iterable
from typing import Literal, NamedTuple

from depinf_schemas.closed import closed_table
from depinf_schemas.notes import NoteCode

Flag = Literal[
    "stale", "outdated", "unlike", "assumes_no_bias", "assumes_in_sample", "high_degrees",
    "codes_as_number", "chain_dependence", "few_trees", "few_events", "imprecise", "many_missing",
    "small_n", "zero_or_one", "no_variation", "dominant_hubs", "dominant_weights", "below_naive",
    "missing_sites", "levels_differ", "kinds_differ", "earlier_shares", "standardised",
    "shared_bias", "time_limit", "crashed", "check_failed", "gap_not_met", "includes_others",
    "bracketed", "rounded", "suppressed", "empty", "failed", "unequal_weights",
    "definition_changed", "by_sample_size", "unknown_share", "small_population", "same_data",
    "several_answers",
]  # fmt: skip
# Most rows of an ordinary survey have one of these signs. Tables give them in this order.
SIGNS = "†‡+≈"


class Trait(enum.Flag):
    NONE = 0
    SAID_ONCE = enum.auto()
    """It holds for a whole kind of row, so a report's notes give it once, and mark no line."""
    MARKS_ITSELF = enum.auto()
    """The figure's own form shows it, so it has a footnote but no mark."""
    ALLOWED_FOR = enum.auto()
    """The interval has allowed for it. So one footnote names its sites, and it marks no line."""
    OF_THE_INTERVAL = enum.auto()
    """A table without intervals does not show it."""
    OF_ONE_FIGURE = enum.auto()
    """On a line with an estimate and its change, a reader would take it for the estimate's."""
    LOST_IN_A_POOL = enum.auto()
    """It is no longer true of a row that pools several sites."""
    OF_THE_SOURCE = enum.auto()
    """It says where the row comes from, which is still true if the row fails a check."""
    SETS_APART = enum.auto()
    """The row answers another question than the study's, and is compared with nothing."""
    REVEALS_COUNTS = enum.auto()
    """It would give away a count that an export shows only as a range."""


class FlagType(NamedTuple):
    meaning: str
    """A flag that has none is in the results, but in no report."""
    footnote: str
    traits: Trait = Trait.NONE
    sign: str = ""
    """One of ``SIGNS``, by which tables mark it in place of a letter."""
    note: NoteCode | None = None
    """What a row with this flag says in its note too."""


# From the gravest down.
_FLAGS: dict[Flag, FlagType] = {
    "stale": FlagType(
        "These are the last good results: the file has since turned bad or vanished.",
        "Last good results",
        Trait.OF_THE_SOURCE,
    ),
    "outdated": FlagType(
        "The question, or how its columns are read, has changed since this was computed. It is "
        "in no change or pooled row. Run the study with this wave's file to renew it.",
        "Under an earlier definition",
        Trait.OF_THE_SOURCE | Trait.SETS_APART,
    ),
    "unlike": FlagType(
        "The site's study asks this differently from the centre's, so it is in no change or "
        "pooled row.",
        "Under the site's own definition",
        Trait.OF_THE_SOURCE | Trait.SETS_APART,
    ),
    "same_data": FlagType(
        "Two site-waves have the same people and answers, so one file is probably a copy of the "
        "other. A pool counts those people twice, and a change between the two means nothing.",
        "Rests on data that two site-waves share",
        Trait.OF_THE_SOURCE,
    ),
    "definition_changed": FlagType(
        "The question, or who was included, was not defined alike in these waves. So the change "
        "may come from that, and not from the population.",
        "The change is not like for like",
    ),
    "assumes_no_bias": FlagType(
        NoteCode.ASSUMES_NO_BIAS.value, "", Trait.SAID_ONCE, note=NoteCode.ASSUMES_NO_BIAS
    ),
    "assumes_in_sample": FlagType(
        "The interval rests on an assumption that the survey cannot check: a limit on how many "
        "ties each participant has within the sample. If people have more, it may be too "
        "narrow.",
        "Assumes a limit on ties within the sample",
        Trait.OF_THE_INTERVAL,
        note=NoteCode.ASSUMES_IN_SAMPLE,
    ),
    "high_degrees": FlagType(
        "Participants know so many others that, at worst, the whole sample is worth fewer than "
        "20 independent people. The interval allows for that worst case.",
        "Wide because participants know very many people",
        Trait.ALLOWED_FOR | Trait.OF_THE_INTERVAL,
    ),
    "codes_as_number": FlagType(
        "This covariate holds codes, and is fitted as a number with one slope for each unit. "
        "That is right for a scale, and means nothing if the codes are groups.",
        "Codes fitted as a scale, which means nothing if they are groups",
    ),
    "chain_dependence": FlagType(
        "The outcome seems to cluster along recruitment chains. The quoted interval is widened "
        "for that.",
        "Allows for clustering along recruitment chains",
        Trait.ALLOWED_FOR | Trait.OF_THE_INTERVAL | Trait.REVEALS_COUNTS,
    ),
    "few_trees": FlagType(
        "Nearly everyone comes from one or two seeds, so the sample may have missed whole "
        "communities without showing it. No interval can allow for that.",
        "Mostly from one or two seeds",
        Trait.OF_THE_INTERVAL | Trait.LOST_IN_A_POOL,
    ),
    "few_events": FlagType(
        "Fewer than five people have the outcome, or lack it, in the whole group or in one of "
        "the groups compared. The quoted interval allows for that.",
        "Fewer than five people have the outcome, or lack it",
        Trait.OF_THE_INTERVAL | Trait.OF_ONE_FIGURE,
        sign="‡",
    ),
    "imprecise": FlagType(
        "The interval is too wide to rely on the estimate alone, or to tell a large difference "
        "from none. Quote the interval with it.",
        "Imprecise",
        Trait.OF_THE_INTERVAL | Trait.OF_ONE_FIGURE,
        sign="†",
    ),
    "many_missing": FlagType(
        "Over a third of those in the denominator have no answer, and may differ from the rest.",
        "Over a third did not answer",
        Trait.OF_ONE_FIGURE,
    ),
    "small_population": FlagType(
        "The stated population is smaller than the sample, so it cannot be right. There is no "
        "number of people.",
        "The stated population is smaller than the sample",
    ),
    "unknown_share": FlagType(
        "Over a third did not say whether they are in this group or denominator, and no earlier "
        "answer explains that. So there is no number of people. A pool takes those who answered "
        "to stand for the rest.",
        "Over a third did not say if they are in this group, so there is no number of people",
    ),
    "small_n": FlagType(
        "Fewer than 30 people.", "Fewer than 30 people", Trait.LOST_IN_A_POOL | Trait.OF_ONE_FIGURE
    ),
    "zero_or_one": FlagType(
        "Nobody, or everybody, has the outcome, in all or in one group compared. The interval "
        "allows for cases that the sample missed.",
        "Nobody, or everybody, has the outcome",
        Trait.OF_THE_INTERVAL | Trait.OF_ONE_FIGURE | Trait.REVEALS_COUNTS,
    ),
    "no_variation": FlagType(
        "Everyone gave the same answer, so nothing shows how far others might differ.",
        "No variation",
        Trait.OF_ONE_FIGURE,
    ),
    "dominant_hubs": FlagType(
        "A few people report networks that are far larger than the others'.",
        "A few people have very large networks",
        Trait.ALLOWED_FOR | Trait.OF_THE_INTERVAL | Trait.LOST_IN_A_POOL,
    ),
    "dominant_weights": FlagType(
        "A few people carry much of the weight, so the estimate rests heavily on their answers.",
        "A few people carry much of the weight",
        Trait.ALLOWED_FOR | Trait.OF_THE_INTERVAL | Trait.LOST_IN_A_POOL,
    ),
    "below_naive": FlagType(
        "The variance came out smaller than that of independent people, so the interval uses "
        "the larger one.",
        "Uses the variance of independent people, which was the larger",
        Trait.ALLOWED_FOR | Trait.OF_THE_INTERVAL | Trait.REVEALS_COUNTS,
    ),
    "missing_sites": FlagType("Some sites are not in this average.", "Missing sites"),
    "levels_differ": FlagType(
        "Some sites or waves do not have this level, but have another that is missing here. If "
        "those are two spellings of one answer, this figure is wrong. Give them one spelling.",
        "Sites may spell this level differently",
    ),
    "kinds_differ": FlagType(
        "Here everyone answered 0 or 1, but elsewhere some gave other numbers. So this is "
        "shown as a mean, and not as a percentage.",
        "A mean of answers that are all 0 or 1 here",
    ),
    "earlier_shares": FlagType(
        "An earlier version counted people with a blank as outside this denominator. So its "
        "number of people, and its weight in a pool by people, may be too low. Compute it "
        "again.",
        "An earlier version counted blanks as outside the denominator",
    ),
    "several_answers": FlagType(
        "People could choose several answers, so the shares can add up to over 100%.",
        "People could choose several answers",
    ),
    "standardised": FlagType(
        "Sites count by their whole populations, not by their people in this row's "
        "denominator, so this is not the share among all such people. Pool with weights = "
        '"people" for that.',
        "Standardised",
    ),
    "by_sample_size": FlagType(
        "Sites count by the sizes of their samples, and not of their populations. So a pooled "
        "figure is an average of the sites, and may be far from the figure for all their people.",
        "",
        Trait.SAID_ONCE,
    ),
    "shared_bias": FlagType(
        NoteCode.SHARED_BIAS.value, "", Trait.SAID_ONCE, note=NoteCode.SHARED_BIAS
    ),
    "time_limit": FlagType(
        "The solver ran out of time, so the interval is wider than it need be.", "Time limit"
    ),
    "crashed": FlagType("The solver crashed, so the interval is wider than it need be.", "Crashed"),
    "check_failed": FlagType(
        "The solver's answer failed its check, so a wider, safe bound is used.", "Check failed"
    ),
    "gap_not_met": FlagType(
        "The solver stopped short of the precision asked for; the interval is safe.", "Gap not met"
    ),
    "includes_others": FlagType(
        "A few people are at levels too rare to show, and are counted with another level. The "
        "figure is exact for the joined groups, which are named as such.",
        "Rare levels are joined",
        sign="+",
    ),
    "bracketed": FlagType(
        "A figure on 25 to 49 people stands in brackets. Read it with caution.",
        "In brackets: on 25 to 49 people",
        Trait.MARKS_ITSELF,
    ),
    "rounded": FlagType(
        "An earlier version rounded these counts and this estimate at random. Run the study "
        "with this wave's file to get the exact ones.",
        "Rounded by an earlier version",
        sign="≈",
    ),
    "suppressed": FlagType(
        "Withheld: the group is small or empty, or its figures would single out a few people.", ""
    ),
    "empty": FlagType("Nobody is in this group.", ""),
    "failed": FlagType("No estimate: it could not be worked out, for the reason in its note.", ""),
    "unequal_weights": FlagType("", ""),
}
FLAGS = closed_table(Flag, _FLAGS)

# For the reference: the exact rule, where a flag's words for a report leave it open.
RULES: dict[Flag, str] = {
    "few_trees": "The sample is as concentrated as fewer than 2.5 equal trees.",
    "few_events": "The two values of a covariate count as groups too.",
    "imprecise": "Only conservative, model and robust rows get it. A proportion fails the NCHS "
    "standard: n_effective is under 30, or the interval is 30 points wide, or it is over 5 points "
    "wide and over 130% of the estimate. A contrast's interval includes no effect and is 30 points "
    "wide, or a ratio's limits are 4 times apart, or else n_effective is under 170. Anything else "
    "has n_effective under 30, or an interval wider than 130% of the estimate. A size is also "
    "imprecise if its share is.",
    "high_degrees": "Only methods that use the degrees get it. See docs/method.md#high-degrees.",
    "assumes_in_sample": "It is raised if in_sample has lowered somebody's degree.",
    "chain_dependence": "See docs/method.md#chains.",
    "unknown_share": "Weighted rows get it, given a population. See docs/method.md#shares.",
    "dominant_hubs": "The top 5 people, or the top 1% if more, hold over a quarter of the degree, "
    "and over three times their share.",
    "dominant_weights": "The rule is that of dominant_hubs, on the weights.",
    "unequal_weights": "homoskedastic or closed_form was used with unequal weights.",
}


def flags_with(trait: Trait) -> tuple[Flag, ...]:
    return tuple(flag for flag, about in FLAGS.items() if trait in about.traits)


def warnings_in(flags: Iterable[str]) -> list[Flag]:
    """Those of the flags that need words; gravest first."""
    given = set(flags)
    return [flag for flag, about in FLAGS.items() if flag in given and about.meaning]


def raised(conditions: dict[Flag, bool]) -> tuple[Flag, ...]:
    """The flags whose conditions hold."""
    return tuple(flag for flag, holds in conditions.items() if holds)
