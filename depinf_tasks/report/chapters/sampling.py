"""The methods' sentences on who was analysed, and on what was done with their degrees.

A reviewer who has the data must be able to reproduce an estimate from these alone.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

from depinf_schemas.diagnostics import Counts
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.phrases import Phrase
from depinf_schemas.reading import Degree, Reading
from depinf_tasks.language import in_turn, listed, say, say_counted, some_of
from depinf_tasks.report.results import Results
from depinf_tasks.results.numbers import number

_STAND_IN = {
    "max": Phrase(
        "For the variance, a missing or negative degree ({people}) was replaced by the largest "
        "report at that site and wave."
    ),
    "median": Phrase(
        "For the variance, a missing or negative degree ({people}) was replaced by the median "
        "report at that site and wave."
    ),
    "ties": Phrase(
        "For the variance, a missing or negative degree ({people}) was replaced by the person's "
        "number of known ties."
    ),
    "error": Phrase("No degree was allowed to be missing."),
}
_STATED_STAND_IN = Phrase(
    "For the variance, a missing or negative degree ({people}) was replaced by {degree}."
)
_MOST_POPULATIONS = 12

Records = Sequence[SiteWaveRecord]


def participants(results: Results) -> Iterator[str]:
    records, text = results.records, results.study.report.text
    if results.is_respondent_driven:
        yield say("Participants were recruited by respondent-driven sampling (RDS).")
    if text.eligibility:
        yield say("The criteria for eligibility were: “{text}”", text=text.eligibility.strip())
    if text.network_question:
        question = text.network_question.strip()
        yield say("The question on network size was: “{text}”", text=question)
    total = _total(records)
    people, excluded = total.people, total.excluded
    if excluded:
        yield say(
            "Of {screened} people screened, {excluded} did not meet the criteria for inclusion, "
            "and {people} were analysed.",
            screened=people + excluded,
            excluded=excluded,
            people=people,
        )
        yield from _reasons(records, excluded)
    elif people:
        yield say_counted(
            "The analysis is of {count} person.", "The analysis is of {count} people.", people
        )
    if (seeds := total.seeds) and (left_out := total.seeds_excluded):
        yield say(
            "Of the {seeds} seeds, {excluded} were excluded, but not their recruits.",
            seeds=seeds,
            excluded=left_out,
        )
    elif seeds:
        yield say("That includes the seeds, of whom there were {seeds}.", seeds=seeds)
    if people and len(results.waves) > 1:
        yield say("These counts are over all waves.")
    yield say("Someone who lacks an answer was left out only of the estimates that need it.")


def _reasons(records: Records, excluded: int) -> Iterator[str]:
    """Some waves' ``include`` may name no reasons."""
    counts: Counter[str] = Counter()
    for record in records:
        counts.update(record.excluded)
    if counts.total():
        counts[say("not recorded")] += excluded - counts.total()
        reasons = (f"{reason} ({number(n, 'count')})" for reason, n in counts.items() if n)
        yield say("The reasons were: {reasons}.", reasons=in_turn(reasons))


def ties(results: Results) -> Iterator[str]:
    """Those of a design other than recruitment."""
    total, is_named = _total(results.records), bool(results.study.columns.nominations)
    if total.clusters:
        yield say_counted(
            "Everyone was taken as tied to the others in their cluster. There was {count} cluster.",
            "Everyone was taken as tied to the others in their cluster. There were {count} "
            "clusters.",
            total.clusters,
        )
    if is_named:
        yield say("Two participants were taken as tied if either named the other.")
    if total.ties and not (total.clusters or is_named or results.has_chains):
        yield say("The known ties between participants are those of the study's list of ties.")


def degrees_for_weights(results: Results) -> Iterator[str]:
    study = results.study
    if not study.weights_by_degree:
        return
    weights = {question.weights for question in study.weighted}
    if "rds2" in weights:
        yield say(
            "An RDS-II weight (Volz and Heckathorn) is 1 over the person's degree, which is the "
            "size of their network."
        )
    if "ss" in weights:
        yield say(
            "A successive-sampling weight (Gile) is 1 / (1 - exp(-t d)) for a degree d, with t "
            "chosen so that the weights add up to the population."
        )
    yield say("A weighted proportion is the weight of the cases over that of all who answered.")
    yield from _by_rule(results, _for_weights)


def degrees_for_bounds(results: Results) -> Iterator[str]:
    yield from _by_rule(results, _for_bounds)
    if results.assumed_limit:
        yield results.assumed_limit
        yield say(
            "That is for the variance alone, and gives way where more ties are known. It is an "
            "assumption, which the survey cannot check."
        )


def populations(results: Results) -> Iterator[str]:
    stated = [
        (record, size)
        for record in results.latest_records
        if (size := results.study.population_of(*record.key))
    ]
    if len(stated) > 1 and len({size for _, size in stated}) == 1:
        yield say("The population of each site was assumed to be {size}.", size=stated[0][1])
    elif len(stated) > _MOST_POPULATIONS:
        total = sum(size for _, size in stated)
        yield say("The sites' populations were assumed to add up to {total}.", total=total)
    elif stated:
        places = ((number(size, "count"), _place(record, results)) for record, size in stated)
        sizes = (f"{size} ({place})" if place else size for size, place in places)
        yield say("The population was assumed to be {sizes}.", sizes=listed(sizes))


def _by_rule(
    results: Results, describe: Callable[[Reading, Records], Iterator[str]]
) -> Iterator[str]:
    """Overrides can give some site-waves rules of their own. The commonest rule comes first."""
    alike: defaultdict[tuple[Degree, bool], list[SiteWaveRecord]] = defaultdict(list)
    for record in results.records:
        reading = results.study.reading_for(*record.key)
        rule = reading.degree.model_copy(update={"in_sample": None})
        alike[rule, bool(reading.columns.degree or record.counts.repairs)].append(record)
    for at, records in enumerate(sorted(alike.values(), key=len, reverse=True)):
        if at:
            places = [_place(record, results) for record in records]
            yield say("The rule differed at {places}.", places=some_of(places))
        yield from describe(results.study.reading_for(*records[0].key), records)


def _for_weights(reading: Reading, records: Records) -> Iterator[str]:
    rules, total = reading.degree, _total(records)
    without = _counted(records, total.degree_missing + total.degree_zero)
    if rules.weights == "reported":
        yield say(
            "For the weights, a missing, negative or zero degree ({people}) was replaced by the "
            "largest report at that site and wave. Other reports were used as they were.",
            people=without,
        )
        return
    yield say(
        "For the weights, a missing, negative or zero degree ({people}) was replaced by the median "
        "of the positive reports at that site and wave.",
        people=without,
    )
    if rules.max is not None:
        yield say("A report above {most} was lowered to that.", most=rules.max)
    if total.seeds:
        yield say(
            "Any report was raised to the person's number of known ties (their recruiter and their "
            "recruits) if below it."
        )
    else:
        yield say("Any report was raised to the person's number of known ties if below it.")
    if total.degree_range or total.degree_fraction:
        yield say("A range was taken at its upper end, and a fraction was rounded up.")


def _for_bounds(reading: Reading, records: Records) -> Iterator[str]:
    rules, total = reading.degree, _total(records)
    has_degrees = bool(reading.columns.degree or total.repairs)
    if rules.max is not None and not has_degrees:
        yield say("No degrees were reported, so everyone was allowed {most} ties.", most=rules.max)
        return
    if total.clusters and not has_degrees:
        yield say("No degrees were reported, so people were allowed no ties but the known ones.")
        return
    missing, capped, raised = (
        _counted(records, count)
        for count in (total.degree_missing, total.degree_capped, total.degree_raised)
    )
    stand_in = _STAND_IN.get(str(rules.missing), _STATED_STAND_IN)
    yield say(stand_in, people=missing, degree=rules.missing)
    if rules.max is not None:
        yield say(
            "A degree above {most} ({people}) was lowered to it.", most=rules.max, people=capped
        )
    yield say("A degree below the known ties ({people}) was raised to them.", people=raised)


def _total(records: Records) -> Counts:
    return Counts.total(record.counts for record in records)


def _counted(records: Records, people: int) -> str:
    """Results from before format 3 do not count each kind of repair."""
    if any(record.format_version < 3 for record in records):
        return say("not counted")
    if not people:
        return say("there was none")
    return say_counted("{count} person", "{count} people", people)


def _place(record: SiteWaveRecord, results: Results) -> str:
    return ", ".join(filter(None, map(str, results.place(record.key).values())))
