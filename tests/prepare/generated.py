"""Generate people whose true answers are known, write them as teams do, and make expressions."""

import random
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tests.prepare.plain import OPERATIONS

ZONE = "America/Sao_Paulo"
BLANKS = ["", "", "NA", "refused", "-77"]


class Between(NamedTuple):
    """A laboratory result, by some of the values that it could be."""

    values: tuple[Fraction, ...]


def between(*values):
    return Between(tuple(map(Fraction, values)))


LOADS = {
    "<40": between(0, 1, "2.5", 39, "39.99"),
    "< 400 copies/ml": between(0, 1, 40, 150, 200, "399.9"),
    ">10000000": between(10**7 + 1, 10**8),
    "< Titer min": between(0, 1, "19.9"),
    "TND": 0,
    "2.31E+04 cp/mL": 23_100,
    "HIV-1 DETECTED 1.5E02 copies/mL (log 2.18)": 150,
    "3 log10": 1000,
    "200": 200,
}


def _number(rng, style):
    value = Fraction(rng.choice([0, 1, 2, 3, 10, 25, 40, 185, 400, -15]), rng.choice([1, 1, 10]))
    return value, f"{float(value):g}".replace(".", ".,"[style % 2])


def _truth(rng, style):
    words = [("no", "yes"), ("0", "1"), ("Négatif", "Positif"), ("N", "Y")][style % 4]
    return (value := rng.random() < 0.5), words[value]


def _coded(rng, _):
    return (value := rng.random() < 0.5), "21"[value]


def _one_of(*words):
    return lambda rng, _: (rng.choice(words),) * 2


def _day(rng):
    return date(2024, 2, 29) + timedelta(
        rng.choice([0, 0, 1, -1, 31, -29, 366, rng.randint(-900, 900)])
    )


def _date(rng, style):
    pattern = ["%Y-%m-%d", "%d/%m/%Y", "%b %d, %Y", "%d%b%Y"][style % 4]
    return (value := _day(rng)), value.strftime(pattern)


def _moment(rng, style):
    value = datetime(*_day(rng).timetuple()[:3]) + timedelta(seconds=rng.randint(1, 86_399))
    zoned = value.replace(tzinfo=ZoneInfo(ZONE))
    written = [
        str(value),
        zoned.isoformat(),
        zoned.astimezone(UTC).isoformat(),
        f"{value:%b %d, %Y %I:%M:%S %p}",
    ]
    return value, written[style % 4]


def _load(rng, _):
    return LOADS[cell := rng.choice(list(LOADS))], cell


def _choices(rng, _):
    chosen = rng.sample(["1", "2", "3", "13"], rng.randint(1, 3))
    return set(chosen), " ".join(chosen)


class Variable(NamedTuple):
    kind: str
    draw: Callable
    type: object
    must_be_declared: bool = False


VARIABLES = {
    "age": Variable("number", _number, "number"),
    "acts": Variable("number", _number, "number"),
    "load": Variable("number", _load, "laboratory"),
    "hiv": Variable("truth", _truth, None),
    "consent": Variable("truth", _coded, {"yes": 1, "no": 2}, must_be_declared=True),
    "region": Variable("text", _one_of("North", "north", "South", "Côte Est", "F", "N"), "text"),
    "postcode": Variable("text", _one_of("0120", "0007", "1200", "1", "0"), "text"),
    "born": Variable("date", _date, "date"),
    "seen": Variable("date", _date, "date"),
    "began": Variable("moment", _moment, "datetime"),
    "ended": Variable("moment", _moment, "datetime"),
    "drugs": Variable("choices", _choices, "choices", must_be_declared=True),
}
CONSTANTS = {
    "number": {it: Fraction(it) for it in ("0", "1", "2", "0.1", "2.5", "40", "200", "1000")},
    "truth": {"true": True, "false": False},
    "text": {"'North'": "North", "'o''clock'": "o'clock"},
    "date": {"DATE '2024-01-31'": date(2024, 1, 31)},
    "moment": {"TIMESTAMP '2024-02-29 00:00:00'": datetime(2024, 2, 29)},
}


@dataclass
class Case:
    seed: int
    people: list = field(default_factory=list)
    cells: dict = field(default_factory=dict)
    types: dict = field(default_factory=dict)
    derive: dict = field(default_factory=dict)
    meanings: dict = field(default_factory=dict)
    """By derived column, a function of one person's true answers."""

    def __post_init__(self):
        self.rng = rng = random.Random(self.seed)
        self.people = [{} for _ in range(14)]
        for name, variable in VARIABLES.items():
            style, blank_share = rng.randrange(4), rng.choice([0, 0.1, 0.1, 0.2, 0.2, 0.3, 1])
            drawn = [
                (None, rng.choice(BLANKS))
                if rng.random() < blank_share
                else variable.draw(rng, style)
                for _ in self.people
            ]
            self.cells[name] = [cell for _, cell in drawn]
            for person, (value, _) in zip(self.people, drawn, strict=True):
                person[name] = value
            if variable.type and (variable.must_be_declared or rng.random() < 0.4):
                self.types[name] = variable.type
        for kind in rng.choices(list(OPERATIONS), [4, 4, 2, 1, 1], k=30):
            self._named(*self._operation(kind, rng.randint(0, 2)))

    def _named(self, sql, meaning):
        name = f"d{len(self.derive)}"
        self.derive[name], self.meanings[name] = sql, meaning
        return name

    def _operation(self, kind, depth):
        template, function = self.rng.choice(list(OPERATIONS[kind].items()))
        parts = [self._part(it, depth) for it in re.findall(r"\{(\w+)\}", template)]
        sql = re.sub(r"\{\w+\}", "{}", template).format(*(it for it, _ in parts))
        return sql, lambda person: function(*(meaning(person) for _, meaning in parts))

    def _part(self, kind, depth):
        """A part is as likely to be a derived column of its own as to stand in brackets."""
        if kind in OPERATIONS and depth and self.rng.random() < 0.7:
            sql, meaning = self._operation(kind, depth - 1)
            return self._named(sql, meaning) if self.rng.random() < 0.5 else f"({sql})", meaning
        if kind in CONSTANTS and self.rng.random() < 0.25:
            sql, value = self.rng.choice(
                [*CONSTANTS[kind].items(), ("NULL", None)][
                    : None if self.rng.random() < 0.2 else -1
                ]
            )
            return f"({sql})", lambda _: value
        names = (
            ["age", "acts"]
            if kind == "small"
            else [n for n, it in VARIABLES.items() if it.kind == kind]
        )
        name = self.rng.choice(names)
        return name, lambda person: person[name]

    @property
    def settings(self):
        return {
            "derive": self.derive,
            "types": self.types,
            "missing_codes": {"*": [-77]},
            "detection_limits": {"load": {"lower": 20}},
            "file": {"dates": "day first", "timezone": ZONE},
        }

    def possible(self, name, row):
        """All that the derived column could be for this person."""
        person = self.people[row]
        loads = person["load"].values if isinstance(person["load"], Between) else [person["load"]]
        return [self.meanings[name](person | {"load": load}) for load in loads]
