"""What each operation means, for one person at a time. This imports nothing of the product.

Values are ``None``, booleans, fractions, text, dates and datetimes. Each entry is some SQL, with a
``{kind}`` for each argument, and its meaning.
"""

import math
import re
import unicodedata
from datetime import date, datetime, time, timedelta
from fractions import Fraction

from dateutil.relativedelta import relativedelta


def strict(function):
    """Missing if any argument is."""
    return lambda *values: None if any(it is None for it in values) else function(*values)


def real(function):
    return strict(lambda *values: Fraction(f"{function(*map(float, values)):.15g}"))


def unless_zero(function):
    return strict(lambda a, b: function(a, b) if b else None)


def skipping_blanks(function):
    return lambda *values: function([it for it in values if it is not None])


def both(a, b):
    return False if False in (a, b) else None if None in (a, b) else True


def either(a, b):
    return True if True in (a, b) else None if None in (a, b) else False


def first(*values):
    return next((it for it in values if it is not None), None)


def half_away(a, places=0):
    return Fraction(math.floor(abs(a) * 10**places + Fraction(1, 2)) * sign(a), 10**places)


def sign(a):
    return (a > 0) - (a < 0)


def key(text):
    return " ".join(text.lower().split())


def whole_months(start, end):
    span = relativedelta(max(start, end), min(start, end))
    return (12 * span.years + span.months) * (1 if end >= start else -1)


def seconds(start, end):
    return int((end - start).total_seconds())


def unaccented(text):
    return "".join(it for it in unicodedata.normalize("NFD", text) if not unicodedata.combining(it))


def to_the_minute(moment):
    return moment.replace(second=0)


equal, at_most = strict(lambda a, b: a == b), strict(lambda a, b: a <= b)
least = skipping_blanks(lambda them: min(them, default=None))
greatest = skipping_blanks(lambda them: max(them, default=None))

NUMBERS = {
    "{number} + {number}": strict(lambda a, b: a + b),
    "{number} - {number}": strict(lambda a, b: a - b),
    "- {number}": strict(lambda a: -a),
    "{number} * {number}": strict(lambda a, b: a * b),
    "{number} / {number}": unless_zero(lambda a, b: Fraction(a) / b),
    "{number} // {number}": unless_zero(lambda a, b: math.trunc(Fraction(a) / b)),
    "{small} % {small}": unless_zero(lambda a, b: a - b * math.trunc(Fraction(a) / b)),
    "{number} ** 2": strict(lambda a: a**2),
    "{number} ^ 0": strict(lambda a: 1),
    "pow({small}, 3)": strict(lambda a: a**3),
    "power(2, sign({number}))": strict(lambda a: Fraction(2) ** sign(a)),
    "abs({number})": strict(abs),
    "ceil({number})": strict(math.ceil),
    "ceiling({number})": strict(math.ceil),
    "floor({number})": strict(math.floor),
    "trunc({number})": strict(math.trunc),
    "round({number})": strict(half_away),
    "round({number}, 1)": strict(lambda a: half_away(a, 1)),
    "CAST({small} AS INTEGER)": strict(round),
    "CAST({small} AS DECIMAL(9, 1))": strict(lambda a: half_away(a, 1)),
    "TRY_CAST({number} AS DOUBLE)": first,
    "sqrt(abs({number}))": real(lambda a: abs(a) ** 0.5),
    "exp({small} / 100)": real(lambda a: math.exp(a / 100)),
    "ln(abs({number}) + 1)": real(lambda a: math.log(abs(a) + 1)),
    "log(abs({number}) + 1)": real(lambda a: math.log10(abs(a) + 1)),
    "log10(abs({number}) + 1)": real(lambda a: math.log10(abs(a) + 1)),
    "log2(abs({number}) + 1)": real(lambda a: math.log2(abs(a) + 1)),
    "least({number}, {number})": least,
    "greatest({number}, {number}, {number})": greatest,
    "coalesce({number}, {number})": first,
    "ifnull({number}, 0)": lambda a: first(a, 0),
    "nullif({number}, {number})": lambda a, b: None if a == b else a,
    "if({truth}, {number}, {number})": lambda test, a, b: a if test else b,
    "CASE WHEN {truth} THEN {number} WHEN {truth} THEN {number} END": (
        lambda test, a, other, b: a if test else b if other else None
    ),
    "{truth} + {truth}": strict(lambda a, b: a + b),
    "length({text})": strict(len),
    "position('o' IN {text})": strict(lambda a: a.find("o") + 1),
    "{date} - {date}": strict(lambda a, b: (a - b).days),
    "{moment} - {moment}": strict(lambda a, b: Fraction(seconds(b, a), 86_400)),
    "year({date})": strict(lambda a: a.year),
    "quarter({date})": strict(lambda a: (a.month + 2) // 3),
    "month({moment})": strict(lambda a: a.month),
    "week({date})": strict(lambda a: a.isocalendar().week),
    "day({moment})": strict(lambda a: a.day),
    "hour({moment})": strict(lambda a: a.hour),
    "minute({moment})": strict(lambda a: a.minute),
    "second({moment})": strict(lambda a: a.second),
    "date_part('isodow', {date})": strict(lambda a: a.isoweekday()),
    "date_diff('day', {date}, {moment})": strict(lambda a, b: (b.date() - a).days),
    "datediff('minute', {moment}, {moment})": strict(
        lambda a, b: seconds(to_the_minute(a), to_the_minute(b)) // 60
    ),
    "date_sub('month', {date}, {date})": strict(whole_months),
    "datesub('hour', {moment}, {moment})": strict(lambda a, b: math.trunc(seconds(a, b) / 3600)),
    "year(age({date}, DATE '1990-06-15'))": strict(
        lambda a: whole_months(date(1990, 6, 15), a) // 12
    ),
}
TRUTHS = {
    "{number} < {number}": strict(lambda a, b: a < b),
    "{number} <= {number}": at_most,
    "{number} > {number}": strict(lambda a, b: a > b),
    "{number} >= {number}": strict(lambda a, b: a >= b),
    "{number} = {number}": equal,
    "{number} <> {number}": strict(lambda a, b: a != b),
    "{number} IN (1, 2.5, 40)": strict(lambda a: a in (1, 2.5, 40)),
    "{number} BETWEEN {number} AND {number}": lambda a, b, c: both(at_most(b, a), at_most(a, c)),
    "{number} IS NULL": lambda a: a is None,
    "{number} IS DISTINCT FROM {number}": lambda a, b: a != b,
    "{truth} AND {truth}": both,
    "{truth} OR {truth}": either,
    "NOT {truth}": strict(lambda a: not a),
    "{truth} IS TRUE": lambda a: a is True,
    "{truth} = 'yes'": first,
    "CAST({truth} AS BOOLEAN) = false": strict(lambda a: not a),
    "coalesce({truth}, {truth})": first,
    "{text} = 'NORTH'": strict(lambda a: key(a) == "north"),
    "{text} NOT IN ('south', '0120')": strict(lambda a: key(a) not in ("south", "0120")),
    "{text} IS NOT DISTINCT FROM 'North'": lambda a: a is not None and key(a) == "north",
    "{text} IS NOT NULL": lambda a: a is not None,
    "{text} LIKE 'N%'": strict(lambda a: a.startswith("N")),
    "{text} NOT ILIKE '%H'": strict(lambda a: not a.lower().endswith("h")),
    "contains({text}, 'th')": strict(lambda a: "th" in a),
    "starts_with({text}, '0')": strict(lambda a: a.startswith("0")),
    "ends_with({text}, 'h')": strict(lambda a: a.endswith("h")),
    "regexp_matches({text}, '[0-9]')": strict(lambda a: bool(re.search("[0-9]", a))),
    "regexp_full_match({text}, '[A-Z][a-z]+')": strict(
        lambda a: bool(re.fullmatch("[A-Z][a-z]+", a))
    ),
    "contains({choices}, '3')": strict(lambda a: "3" in a),
    "{choices} = 1": strict(lambda a: "1" in a),
    "{date} < {date}": strict(lambda a, b: a < b),
    "{date} >= '2024-03-01'": strict(lambda a: a >= date(2024, 3, 1)),
    "{moment} <= {date}": strict(lambda a, b: a.date() <= b),
    "{moment} = '2024-02-29'": strict(lambda a: a.date() == date(2024, 2, 29)),
    "{moment} > {moment}": strict(lambda a, b: a > b),
    "{moment} - {moment} >= INTERVAL '30 hours'": strict(lambda a, b: a - b >= timedelta(hours=30)),
    "CAST({moment} AS TIME) < '12:30'": strict(lambda a: a.time() < time(12, 30)),
}
TEXTS = {
    "lower({text})": strict(str.lower),
    "upper({text})": strict(str.upper),
    "strip_accents({text})": strict(unaccented),
    "trim({text})": strict(str.strip),
    "ltrim({text}, '0')": strict(lambda a: a.lstrip("0")),
    "rtrim({text}, 'h')": strict(lambda a: a.rstrip("h")),
    "left({text}, 2)": strict(lambda a: a[:2]),
    "right({text}, 3)": strict(lambda a: a[-3:]),
    "substr({text}, 2)": strict(lambda a: a[1:]),
    "substring({text}, 2, 2)": strict(lambda a: a[1:3]),
    "{text}[2:3]": strict(lambda a: a[1:3]),
    "{text} || {text}": strict(lambda a, b: a + b),
    "concat({text}, {text})": skipping_blanks("".join),
    "concat_ws('/', {text}, {text})": skipping_blanks("/".join),
    "split_part({text}, 'o', 1)": strict(lambda a: a.split("o")[0]),
    "regexp_extract({text}, '[a-z]+')": strict(lambda a: [*re.findall("[a-z]+", a), ""][0]),
    "replace({text}, 'o', 'u')": strict(lambda a: a.replace("o", "u")),
    "regexp_replace({text}, '[0-9]', '#', 'g')": strict(lambda a: re.sub("[0-9]", "#", a)),
    "lpad({text}, 6, '0')": strict(lambda a: a.rjust(6, "0")[:6]),
    "rpad({text}, 3, '_')": strict(lambda a: a.ljust(3, "_")[:3]),
    "coalesce({text}, {text}, 'nowhere')": lambda a, b: first(a, b, "nowhere"),
    "CASE WHEN {truth} THEN {text} ELSE 'other' END": lambda test, a: a if test else "other",
    "CAST({date} AS TEXT)": strict(date.isoformat),
}
DATES = {
    "{date} + 30": strict(lambda a: a + timedelta(30)),
    "{date} - to_days(2)": strict(lambda a: a - timedelta(2)),
    "{date} + to_weeks(3)": strict(lambda a: a + timedelta(21)),
    "{date} + to_months(1)": strict(lambda a: a + relativedelta(months=1)),
    "{date} - to_years(1)": strict(lambda a: a - relativedelta(years=1)),
    "CAST({moment} AS DATE)": strict(datetime.date),
    "date_trunc('month', {moment})": strict(lambda a: a.date().replace(day=1)),
    "make_date(year({date}), 7, 1)": strict(lambda a: date(a.year, 7, 1)),
    "strptime(CAST({date} AS TEXT), '%Y-%m-%d')": first,
    "try_strptime(CAST({date} AS TEXT), '%d %B')": lambda a: None,
    "least({date}, {date})": least,
    "coalesce({date}, {date})": first,
}
MOMENTS = {
    "{moment} + to_hours(13)": strict(lambda a: a + timedelta(hours=13)),
    "{moment} - to_minutes(90)": strict(lambda a: a - timedelta(minutes=90)),
    "{moment} + 1": strict(lambda a: a + timedelta(1)),
    "date_trunc('hour', {moment})": strict(lambda a: a.replace(minute=0, second=0)),
    "CAST({date} AS TIMESTAMP)": strict(lambda a: datetime.combine(a, time())),
    "greatest({moment}, {moment})": greatest,
}
OPERATIONS = {"number": NUMBERS, "truth": TRUTHS, "text": TEXTS, "date": DATES, "moment": MOMENTS}
