"""The methods' sentences on who was analysed, and on what was done with their degrees.

A reviewer who has the data must be able to reproduce an estimate from these alone.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

from depinf_schemas.diagnostics import Counts
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.reading import Degree, Reading
from depinf_tasks.common.text import first_few, listed
from depinf_tasks.report.results import Results

_STAND_IN = {
    "max": "the largest report at that site and wave",
    "median": "the median report at that site and wave",
    "ties": "the person's number of known ties",
}
_MOST_POPULATIONS = 12

Records = Sequence[SiteWaveRecord]


def participants(results: Results) -> Iterator[str]:
    records = results.records
    if results.is_respondent_driven:
        yield "Participants were recruited by respondent-driven sampling (RDS)."
    total = _total(records)
    people, excluded = total.people, total.excluded
    over = " over all waves" if len(results.waves) > 1 else ""
    if excluded:
        yield (
            f"Of {people + excluded:,} people screened{over}, {excluded:,} did not meet the "
            f"criteria for inclusion, and {people:,} were analysed."
        )
        yield from _reasons(records, excluded)
    elif people:
        yield f"The analysis is of {people:,} people{over}."
    if seeds := total.seeds:
        if left_out := total.seeds_excluded:
            yield f"Of the {seeds:,} seeds, {left_out:,} were excluded, but not their recruits."
        else:
            yield f"That includes the seeds, of whom there were {seeds:,}."
    yield "Someone who lacks an answer was left out only of the estimates that need it."


def _reasons(records: Records, excluded: int) -> Iterator[str]:
    """Some waves' ``include`` may name no reasons."""
    counts: Counter[str] = Counter()
    for record in records:
        counts.update(record.excluded)
    if reasons := [f"{reason} ({people:,})" for reason, people in counts.items() if people]:
        if rest := excluded - counts.total():
            reasons.append(f"not recorded ({rest:,})")
        yield f"The reasons were: {'; '.join(reasons)}."


def degrees_for_weights(results: Results) -> Iterator[str]:
    study = results.study
    if not study.weights_by_degree:
        return
    weights = {question.weights for question in study.weighted}
    if "rds2" in weights:
        yield (
            "An RDS-II weight (Volz and Heckathorn) is 1 over the person's degree, which is the "
            "size of their network."
        )
    if "ss" in weights:
        yield (
            "A successive-sampling weight (Gile) is 1 / (1 - exp(-t d)) for a degree d, with t "
            "chosen so that the weights add up to the population."
        )
    yield "A weighted proportion is the weight of the cases over that of all who answered."
    yield from _by_rule(results, _for_weights)


def degrees_for_bounds(results: Results) -> Iterator[str]:
    yield from _by_rule(results, _for_bounds)
    if results.assumed_limit:
        yield (
            f"For the variance alone, it was assumed that {results.assumed_limit}, unless more are "
            "known. That is an assumption, which the survey cannot check."
        )


def populations(results: Results) -> Iterator[str]:
    stated = [
        (record, size)
        for record in results.latest_records
        if (size := results.study.population_of(*record.key))
    ]
    if len(stated) > 1 and len({size for _, size in stated}) == 1:
        yield f"The population of each site was assumed to be {stated[0][1]:,}."
    elif len(stated) > _MOST_POPULATIONS:
        total = sum(size for _, size in stated)
        yield f"The sites' populations were assumed to add up to {total:,}."
    elif stated:
        places = ((size, _place(record, results)) for record, size in stated)
        sizes = (f"{size:,} ({place})" if place else f"{size:,}" for size, place in places)
        yield f"The population was assumed to be {listed(sizes)}."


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
            yield f"The rule differed at {first_few(places)}."
        yield from describe(results.study.reading_for(*records[0].key), records)


def _for_weights(reading: Reading, records: Records) -> Iterator[str]:
    rules, total = reading.degree, _total(records)
    without = _counted(records, total.degree_missing + total.degree_zero)
    if rules.weights == "reported":
        yield (
            f"For the weights, a missing, negative or zero degree{without} was replaced by the "
            "largest report at that site and wave. Other reports were used as they were."
        )
        return
    cap = "" if rules.max is None else f"lowered to {rules.max} if above it, and "
    yield (
        f"For the weights, a missing, negative or zero degree{without} was replaced by the median "
        f"of the positive reports at that site and wave. Any other report was {cap}raised to the "
        "person's number of known ties (their recruiter and their recruits) if below it."
    )
    if total.degree_range or total.degree_fraction:
        yield "A range was taken at its upper end, and a fraction was rounded up."


def _for_bounds(reading: Reading, records: Records) -> Iterator[str]:
    rules, total = reading.degree, _total(records)
    if rules.max is not None and not (reading.columns.degree or total.repairs):
        yield f"No degrees were reported, so everyone was allowed {rules.max} ties."
        return
    if rules.missing == "error":
        yield "No degree was allowed to be missing."
    else:
        stand_in = _STAND_IN.get(str(rules.missing), str(rules.missing))
        missing = _counted(records, total.degree_missing)
        yield f"For the variance, a missing or negative degree{missing} was replaced by {stand_in}."
    capped, raised = (
        _counted(records, count) for count in (total.degree_capped, total.degree_raised)
    )
    if rules.max is not None:
        yield f"A degree above {rules.max}{capped} was lowered to it."
    yield f"A degree below the known ties{raised} was raised to them."


def _total(records: Records) -> Counts:
    return Counts.total(record.counts for record in records)


def _counted(records: Records, people: int) -> str:
    """Results from before format 3 do not count each kind of repair."""
    if any(record.format_version < 3 for record in records):
        return ""
    return {0: " (there was none)", 1: " (1 person)"}.get(people, f" ({people:,} people)")


def _place(record: SiteWaveRecord, results: Results) -> str:
    return ", ".join(filter(None, map(str, results.place(record.key).values())))
