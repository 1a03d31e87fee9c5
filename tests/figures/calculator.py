"""A second calculator for every estimate, count and number of people, from docs/method.md.

It is slow and plain, and it imports nothing of the product. A person is a dictionary, with ``None``
for a blank. The study is the study file's own table, with ``min_group_size = 0``.
"""

import math
from itertools import pairwise
from typing import NamedTuple

POOLED = "(pooled)"


class About(NamedTuple):
    question: str
    answer: str = ""
    part: str = ""
    group: tuple = ()
    versus: tuple = ()


class Figure(NamedTuple):
    estimate: float
    """NaN for a ratio of two zeros, which still has a weight, or a rate with no denominator."""
    n: int
    cases: float | None = None
    people: float | None = None
    share: float = 1.0
    denominator: float = 1.0
    sites: tuple = ()


def divided(top, bottom):
    return top / bottom if bottom else math.inf if top else math.nan


class SiteWave:
    def __init__(self, people, study):
        self.everyone, self.study = people, study
        self.site, self.weights = people[0]["site"], study["defaults"]["weights"]

    def weight(self, person):
        return {False: 1, "rds2": 1 / person["degree"], "w": person["w"]}[self.weights]

    def total(self, people, column=None):
        return sum(self.weight(it) * (it[column] if column else 1) for it in people)

    def level(self, person, column):
        value = person[column]
        if value is not None and column in self.study["bands"]:
            [cut] = self.study["bands"][column]
            return f"{column}<{cut}" if value < cut else f"{column}>={cut}"
        return value.casefold() if isinstance(value, str) else value

    def levels(self, person, columns):
        return tuple(self.level(person, column) for column in columns)

    def denominator(self, question, columns=(), wanted=((),)):
        """Who meets ``where`` and is at one of the ``wanted`` levels, and their share of all.

        The generated questions name each earlier step in ``where``, so no blank is explained.
        """
        where = question.get("where", {})
        by_blanks = sorted(where, key=lambda name: sum(it[name] is None for it in self.everyone))
        steps = [((name,), [(where[name],)]) for name in by_blanks] + [(columns, wanted)]
        reached, share, self.is_share_known = self.everyone, 1.0, True
        for names, accepted in steps:
            answered = [it for it in reached if None not in self.levels(it, names)]
            passed = [it for it in answered if self.levels(it, names) in accepted]
            share *= divided(self.total(passed), self.total(answered))
            self.is_share_known &= len(reached) - len(answered) <= len(reached) / 3
            reached = passed
        return reached, share

    def value(self, question, about, people):
        outcome = question["outcome"]
        if question.get("kind") == "median":
            p = {"": 0.5, "lower quartile": 0.25, "upper quartile": 0.75}[about.part]
            up_to = {x[outcome]: [it for it in people if it[outcome] <= x[outcome]] for x in people}
            return min(x for x in up_to if self.total(up_to[x]) / self.total(people) > p - 1e-11)
        if about.answer:
            gave_it = [it for it in people if self.level(it, outcome) == about.answer]
            return self.total(gave_it) / self.total(people)
        below = self.total(people, question.get("denominator"))
        return self.total(people, outcome) / below if below else None

    def answered(self, question, people):
        needed = [question["outcome"], question.get("denominator", "id")]
        return [it for it in people if None not in (it[name] for name in needed)]

    def headcount(self, estimate, share, cases, n, eligible):
        if self.weights and self.is_share_known and eligible - n <= eligible / 3:
            population = self.study["population"][self.site]
            return min(max(population * share * estimate, cases), population - (n - cases))
        return None

    def single(self, question, about):
        columns, levels = tuple(zip(*about.group, strict=True)) or ((), ())
        eligible, share = self.denominator(question, columns, [levels])
        people, outcome = self.answered(question, eligible), question["outcome"]
        if not people:
            return None
        if (estimate := self.value(question, about, people)) is None:
            return Figure(math.nan, len(people))
        if question.get("kind") == "median":
            return Figure(estimate, len(people), share=share)
        cases = sum(
            self.level(it, outcome) == about.answer if about.answer else it[outcome]
            for it in people
        )
        if name := question.get("denominator"):
            mean = self.total(people, name) / self.total(people)
            return Figure(estimate, len(people), cases, None, share, mean)
        count = self.headcount(estimate, share, cases, len(people), len(eligible))
        return Figure(estimate, len(people), cases, count if question["is_share"] else None, share)

    def contrast(self, question, about):
        first, second = (self.single(question, it) for it in sides_of(about))
        if not (first and second):
            return None
        if not (is_finite(first) and is_finite(second)):
            return Figure(math.nan, first.n + second.n)
        wanted = [(level,) for _, level in about.versus]
        _, share = self.denominator(question, (about.versus[0][0],), wanted)
        ratio, difference = (
            divided(first.estimate, second.estimate),
            first.estimate - second.estimate,
        )
        return Figure(
            ratio if about.part == "ratio" else difference, first.n + second.n, share=share
        )

    def unconditional(self, steps, group):
        """The product of the steps. Once nobody has passed a step, the later ones are zero."""
        first = self.single(steps[0], About("", group=group))
        if not first:
            return None
        estimate, n, cases = first.estimate, first.n, first.cases
        for step in steps[1:]:
            if cases:
                if not (own := self.single(step, About("", group=group))):
                    return None
                estimate, n, cases = estimate * own.estimate, n - (cases - own.n), own.cases
        columns, levels = tuple(zip(*group, strict=True)) or ((), ())
        eligible = len(self.denominator(steps[0], columns, [levels])[0])
        return Figure(
            estimate,
            n,
            cases,
            self.headcount(estimate, first.share, cases, n, eligible),
            first.share,
        )

    def groups(self, question):
        yield ()
        for by in question.get("by", ()):
            occurring = {self.levels(it, by) for it in self.everyone}
            yield from (tuple(zip(by, it, strict=True)) for it in occurring if None not in it)

    def indicator(self, question, answers):
        parts = (
            ["", "lower quartile", "upper quartile"] if question.get("kind") == "median" else [""]
        )
        for about in (
            About(question["name"], answer, part) for answer in answers for part in parts
        ):
            for group in self.groups(question):
                yield (its := about._replace(group=group)), self.single(question, its)
            for pair in question.get("compare", ()):
                versus = tuple((pair["column"], name.casefold()) for name in pair["groups"])
                its = about._replace(part=pair["contrast"], versus=versus)
                if not about.part:
                    yield its, self.contrast(question, its)
                for side in sides_of(its) if its.part == "ratio" else ():
                    yield (side := side._replace(part=about.part)), self.single(question, side)

    def regression(self, model):
        """With one categorical covariate, least squares gives the groups' means."""
        [(column, reference)] = model["reference"].items()
        people = [it for it in self.answered(model, self.everyone) if it[column] is not None]
        groups = {self.level(it, column): [] for it in people}
        for person in people:
            groups[self.level(person, column)].append(person)
        means = {
            name: self.total(it, model["outcome"]) / self.total(it) for name, it in groups.items()
        }
        if (base := means.pop(reference.casefold(), None)) is not None:
            yield About(model["name"], part="intercept"), Figure(base, len(people))
            for name, mean in means.items():
                versus = (column, name), (column, reference.casefold())
                yield About(model["name"], "", "term", (), versus), Figure(mean - base, len(people))

    def effect(self, effect):
        people, means = self.answered(effect, self.everyone), []
        for level, chance in zip(effect["levels"], effect["probabilities"], strict=True):
            own = [it for it in people if it[effect["exposure"]] == level]
            total = sum(it[effect["outcome"]] / it[chance] for it in own)
            means.append(divided(total, sum(1 / it[chance] for it in own)))
        versus = tuple((effect["exposure"], str(level)) for level in effect["levels"])
        if not math.isnan(difference := means[0] - means[1]):
            yield (
                About(effect["name"], "", "difference", (), versus),
                Figure(difference, len(people)),
            )

    def size(self, multiplier):
        if share := self.single(multiplier | {"is_share": False}, About("")):
            estimate = divided(multiplier["count"], share.estimate)
            yield About(multiplier["name"]), Figure(estimate, share.n, share.cases)


def sides_of(contrast):
    return [contrast._replace(part="", group=(level,), versus=()) for level in contrast.versus]


def _at_sites(people, study):
    """By what it is about, and then by site and wave. An answer that a site lacks is there too."""
    places, found = {}, {}
    for person in people:
        places.setdefault((person["site"], person["wave"]), []).append(person)
    asked, any_site = {}, SiteWave(people, study)
    for question in study["indicators"]:
        given = {it[question["outcome"]] for it in people} - {None}
        is_levels = question.get("kind") == "levels"
        answers = {any_site.level(it, question["outcome"]) for it in people} if is_levels else {""}
        answers -= {None}
        asked[question["name"]] = question | {"is_share": is_levels or given <= {0, 1}}, answers
    steps = [asked[name][0] for name in study["cascade"]]
    for place, its_people in places.items():
        own = SiteWave(its_people, study)
        figures = [pair for it in asked.values() for pair in own.indicator(*it)]
        for key, kind in {
            "regressions": own.regression,
            "effects": own.effect,
            "multipliers": own.size,
        }.items():
            figures += [pair for question in study[key] for pair in kind(question)]
        for at, step in list(enumerate(steps))[1:]:
            for group in own.groups(step):
                about = About(step["name"], part="unconditional", group=group)
                figures.append((about, own.unconditional(steps[: at + 1], group)))
        for about, figure in figures:
            if figure:
                found.setdefault(about, {})[place] = figure
    return found


class Combined:
    """The change, trend and pooled figures of one thing."""

    def __init__(self, about, found, study, waves):
        self.about, self.found, self.study, self.waves = about, found, study, waves
        self.own = found[about]
        self.question = next((it for it in study["indicators"] if it["name"] == about.question), {})
        self.is_size = any(it["name"] == about.question for it in study["multipliers"])
        self.is_median = self.question.get("kind") == "median"

    def spans(self, waves):
        yield from pairwise(waves)
        has_trend = (
            self.question and not self.is_median and self.about.part in ("", "unconditional")
        )
        if has_trend and len(waves) > 2 and self.study["change"]["independent"]:
            yield tuple(waves)

    def over_time(self, waves, values):
        if len(waves) < 3:
            return values[-1] - sum(values[:-1])
        are_numbers = all(wave.isdigit() for wave in self.waves)
        times = [int(wave) if are_numbers else self.waves.index(wave) for wave in waves]
        centred = [time - sum(times) / len(times) for time in times]
        return sum(t * x for t, x in zip(centred, values, strict=True)) / sum(
            t * t for t in centred
        )

    def at_site(self, site):
        for waves in self.spans([it for it in self.waves if is_finite(self.own.get((site, it)))]):
            parts = [self.own[site, wave] for wave in waves]
            estimate = self.over_time(waves, [it.estimate for it in parts])
            yield waves, Figure(estimate, sum(it.n for it in parts))

    def weight(self, place):
        figure, population = self.own[place], self.study["population"][place[0]]
        if self.about.part == "unconditional":
            figure = self.found[About(self.study["cascade"][0], group=self.about.group)][place]
        return {
            "population": population,
            "n": figure.n * figure.denominator,
            "people": population * figure.share * figure.denominator,
        }[self.study["pooling"]["weights"]]

    def pooled(self, waves):
        is_ratio = self.about.part == "ratio"
        sources = [self.found[it] for it in sides_of(self.about)] if is_ratio else [self.own]
        sites = [
            site
            for site in self.study["population"]
            if all(is_finite(it.get((site, wave))) for it in sources for wave in waves)
        ]
        has_people = [
            site
            for site in self.study["population"]
            if all((site, wave) in it for it in sources for wave in waves)
        ]
        if not sites or sites != has_people:  # No site is left out for its answers.
            return None
        weights = {site: self.weight((site, waves[-1])) for site in sites}

        def average(source, wave):
            if self.is_size:
                return sum(source[site, wave].estimate for site in sites)
            return sum(weights[it] * source[it, wave].estimate for it in sites) / sum(
                weights.values()
            )

        values = [[average(source, wave) for source in sources] for wave in waves]
        estimate = self.over_time(waves, [divided(*it) if is_ratio else it[0] for it in values])
        parts = [source[site, wave] for source in sources for site in sites for wave in waves]
        figure = Figure(estimate, sum(it.n for it in parts), sites=tuple(sorted(sites)))
        if len(waves) > 1:
            return figure if math.isfinite(estimate) else None
        cases, people = ([getattr(it, name) for it in parts] for name in ("cases", "people"))
        cases, people = (None if is_ratio or None in it else sum(it) for it in (cases, people))
        return figure._replace(cases=cases, people=people)

    def figures(self):
        for site in self.study["population"]:
            yield from ((site, *pair) for pair in self.at_site(site))
        known = {wave for (_, wave), figure in self.own.items() if not math.isnan(figure.estimate)}
        waves = [wave for wave in self.waves if wave in known]
        if not self.is_median or self.about.part == "difference":
            for span in (*((wave,) for wave in waves), *self.spans(waves)):
                yield POOLED, span, self.pooled(span)


def is_finite(figure):
    return figure is not None and math.isfinite(figure.estimate)


def calculate(people, study, waves):
    """Every figure, by what it is about, its site and its waves. ``waves`` are in order."""
    found, figures = _at_sites(people, study), {}
    outcomes = {it["name"]: it["outcome"] for it in study["indicators"]}
    level = SiteWave(people, study).level
    given = {(it["site"], it["wave"], name, level(it, name)) for it in people for name in it}
    for about, by_place in found.items():
        for (site, wave), figure in by_place.items():
            # A site has no row of its own for an answer that nobody there gave.
            if not about.answer or (site, wave, outcomes[about.question], about.answer) in given:
                figures[about, site, (wave,)] = figure
        for site, span, figure in Combined(about, found, study, waves).figures():
            figures[about, site, span] = figure
    figures = {key: it for key, it in figures.items() if it and not math.isnan(it.estimate)}
    return {key: it for key, it in figures.items() if not _rises(key, figures, study["cascade"])}


def _rises(key, figures, cascade):
    """A pooled step that lacks some sites can come out over an earlier one. It is not published."""
    about, site, waves = key
    if about.part != "unconditional" or len(waves) > 1:
        return False
    earlier = [about._replace(question=name) for name in cascade[: cascade.index(about.question)]]
    earlier[0] = earlier[0]._replace(part="")
    return any(figures[key].estimate > figures[it, site, waves].estimate + 1e-9 for it in earlier)
