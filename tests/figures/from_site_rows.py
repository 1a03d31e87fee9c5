"""The second calculator's intervals for change, trend, pooled and people rows.

It starts from the sites' published rows, as a centre does, and imports nothing of the product. A
row is a dictionary of the published columns. The study is the study file's own table, with
``min_group_size = 0``. Which sites and waves a row rests on is calculator.py's to say, so they are
read from the row here.
"""

import json
import math
from collections import defaultdict
from typing import NamedTuple

import tests.figures.limits as limits
from tests.figures.limits import Average, Method, Result

DOWN, UP = -1, 1


class Topic(NamedTuple):
    question: str
    part: str
    covariate: str
    subgroup: tuple
    versus: tuple
    answer: str


def topic_of(row):
    def levels(name):
        return tuple((it["column"], it["level"].casefold()) for it in json.loads(row[name] or "[]"))

    names = row["question"], row["part"], row["covariate"]
    return Topic(*names, levels("subgroup"), levels("versus"), row["answer"].casefold())


def result_of(row):
    numbers = (row[name] for name in ("estimate", "ci_low", "ci_high", "variance", "n_effective"))
    return Result(*numbers, row["unit"] == "percent", "few_events" in row["flags"])


class Figure(NamedTuple):
    result: Result
    tilted: object
    """From a bias G and a way, DOWN or UP, to where the result moves."""

    def move(self, bias, way):
        """How far the limit on that side moves. An open one cannot."""
        before, after = (
            it.high if way == UP else it.low for it in (self.result, self.tilted(bias, way))
        )
        return after - before if math.isfinite(before) else 0

    def under_bias(self, bias):
        low, high = self.tilted(bias, DOWN).low, self.tilted(bias, UP).high
        return self.result.between(min(low, self.result.low), max(high, self.result.high))


def moving(result, move):
    """A proportion's odds are tilted. Anything else moves as far as ``move`` says."""

    def tilted(bias, way):
        if result.is_proportion:
            return limits.tilted(result, bias**way)
        if math.isinf(by := move(bias, way)):
            return result.between(min(by, result.low), max(by, result.high))
        return result.moved(by)

    return Figure(result, tilted)


def sum_of(result, parts, factors):
    """Under bias, every part errs in the way that moves the sum most."""
    terms = [(c, part) for c, part in zip(factors, parts, strict=True) if c]
    return moving(
        result, lambda bias, way: sum(c * it.move(bias, way if c > 0 else -way) for c, it in terms)
    )


class Calculator:
    def __init__(self, site_rows, study, waves):
        self.study = study
        are_numbers = all(wave.isdigit() for wave in waves)
        self.times = {wave: int(wave) if are_numbers else at for at, wave in enumerate(waves)}
        self.answers = defaultdict(dict)
        for row in site_rows:
            *question, answer = topic_of(row)
            self.answers[*question, row["method"], row["site"], row["wave"]][answer] = row

    def method(self, row):
        return Method(row["base_method"], row["level"], self.study.get("interval") == "logit")

    def row(self, topic, label, site, wave):
        """A site's row. Where nobody gave the answer, it is made from the other answers' rows."""
        given = self.answers[*topic[:-1], label, site, wave]
        if topic.answer in given:
            return given[topic.answer]
        others = list(given.values())
        size = min(it["n_effective"] if it["n_effective"] > 0 else it["n"] for it in others)
        method = self.method(others[0])
        if not method.has_shape:
            low, high = 0, method.z**2 / (size + method.z**2)
        elif topic.part:
            high = max(max(it.below, it.above) for it in map(result_of, others))
            low = -high
        elif unanimous := [it for it in others if it["estimate"] == 1]:
            low, high = 0, 1 - unanimous[0]["ci_low"]
        else:
            low, high = 0, 1 - ((1 - method.level) / 2) ** (1 / size)
        zero = {
            "numerator": 0,
            "estimate": 0,
            "variance": 0,
            "ci_low": low,
            "ci_high": high,
            "n_effective": size,
        }
        return others[0] | zero | {"flags": "few_events", "is_made": True}

    def at_site(self, topic, label, site, wave):
        row = self.row(topic, label, site, wave)
        result = result_of(row)

        def move(bias, way):
            if "is_made" in row:
                return 0
            biased = result_of(self.row(topic, f"{label}~{bias:g}", site, wave))
            return Figure(result, lambda *_: biased).move(bias, way)

        return moving(result, move)

    def over_time(self, parts, waves, method):
        results, is_independent = [it.result for it in parts], self.study["change"]["independent"]
        if len(waves) == 1:
            return parts[0]
        if len(waves) > 2:
            times = [self.times[wave] for wave in waves]
            return sum_of(limits.trend(results, times, method), parts, limits.slopes(times))
        change = limits.change(*results, method, is_independent)
        if not results[0].is_proportion:
            return sum_of(change, parts, [-1, 1])

        def tilted(bias, way):
            earlier, later = parts[0].tilted(bias, -way), parts[1].tilted(bias, way)
            return limits.change(earlier, later, method, is_independent)

        return Figure(change, tilted)

    def weight(self, topic, label, site, wave):
        """The site's weight, and that weight's relative error."""
        row, population = self.row(topic, label, site, wave), self.study["population"][site]
        how = self.study["pooling"]["weights"]
        if how == "population":
            return population, 0
        if how == "people":
            weight, doubt = population * row["share"], row["share_se"] / row["share"]
        elif topic.part == "unconditional":
            first = topic._replace(question=self.study["cascade"][0], part="")
            weight, doubt = self.row(first, row["base_method"], site, wave)["n"], 0
        else:
            weight, doubt = row["n"], 0
        if row["kind"] != "ratio":
            return weight, doubt
        mean = row["denominator_mean"]
        return weight * mean, doubt + row["denominator_se"] / mean

    def pooled(self, row, label, waves):
        topic, method, sites = topic_of(row), self.method(row), json.loads(row["sites"])
        sizes, doubts = zip(
            *(self.weight(topic, label, it, waves[-1]) for it in sites), strict=True
        )
        weights, is_size = [size / sum(sizes) for size in sizes], row["kind"] == "size"
        if is_size:
            weights, doubts = [1] * len(sites), [0] * len(sites)

        def average(parts):
            result = Average([it.result for it in parts], weights, doubts, method).result(is_size)
            return sum_of(result, parts, weights)

        def at_wave(topic, wave):
            return average([self.at_site(topic, label, site, wave) for site in sites])

        def ratio_at(wave):
            top, bottom = (
                at_wave(topic._replace(part="", subgroup=(level,), versus=()), wave)
                for level in topic.versus
            )
            ratio = limits.ratio(top.result, bottom.result, method)
            return Figure(
                ratio,
                lambda bias, way: ratio.between(
                    *limits.ratio_limits(top.tilted(bias, way), bottom.tilted(bias, -way))
                ),
            )

        own = [[self.at_site(topic, label, site, wave) for wave in waves] for site in sites]
        is_one_site = len(sites) == 1 and all(math.isfinite(it.result.value) for it in own[0])
        if row["kind"] == "group_ratio" and not is_one_site:
            return self.over_time([ratio_at(wave) for wave in waves], waves, method)
        if is_size:
            return self.over_time([at_wave(topic, wave) for wave in waves], waves, method)
        return average([self.over_time(parts, waves, method) for parts in own])

    def interval(self, row):
        """What a change, trend or pooled row should hold."""
        label, waves = row["method"].partition("~")[0], json.loads(row["waves"] or "[]")
        if row["sites"]:
            figure = self.pooled(row, label, waves or [row["wave"]])
        else:
            parts = [self.at_site(topic_of(row), label, row["site"], wave) for wave in waves]
            figure = self.over_time(parts, waves, self.method(row))
        is_biased = row["what_if"] == "bias"
        return figure.under_bias(row["what_if_amount"]) if is_biased else figure.result

    def people(self, row):
        """The number of people in a site's row or a pooled one, with its limits."""

        estimated, possible = [], []
        for site in json.loads(row["sites"] or "[]") or [row["site"]]:
            own = self.row(topic_of(row), row["method"], site, row["wave"])
            population = self.study["population"][site]
            about = own["share"], own["share_se"], population
            estimated.append(limits.people(result_of(own), *about, self.method(row)))
            possible.append((own["numerator"], population - own["n"] + own["numerator"]))
        value = sum(
            sorted([it.value, *ends])[1] for it, ends in zip(estimated, possible, strict=True)
        )
        total = limits.total_of_people(estimated) if row["sites"] else estimated[0]
        fewest, most = map(sum, zip(*possible, strict=True))
        low, high = max(min(total.low, value), fewest), min(max(total.high, value), most)
        return limits.Result(value, low, high)
