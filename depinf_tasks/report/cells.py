"""The cells that tables make of a row."""

import math

from depinf_schemas.kinds import KINDS
from depinf_tasks.report.layout import CellValue, Fraction, known
from depinf_tasks.results.numbers import crude_of, interval_of, people_of
from depinf_tasks.results.row import Row
from depinf_tasks.results.wording import in_place_of_numbers


def estimate(row: Row) -> CellValue:
    return in_place_of_numbers(row) or interval_of(row).value


def limits(row: Row | None) -> CellValue:
    return interval_of(row).limits if row and row.has_numbers else ""


def with_limits(row: Row | None) -> CellValue:
    if row is None or not row.has_numbers:
        return estimate(row) if row else ""
    return interval_of(row)


def crude(row: Row) -> CellValue:
    """The figure without weights. A ratio of totals has none."""
    value = row.numerator / row.n if row.n and KINDS[row.kind].is_average else row.crude
    return "" if math.isnan(value) else crude_of(row, value)


def events(row: Row) -> CellValue:
    """What is above the line in a rate, if that is a count."""
    is_count = row.kind == "ratio" and float(row.numerator).is_integer()
    return known(row.numerator if is_count else None, "count")


def missing(row: Row) -> CellValue:
    return known(row.missing or None, "count")


def people(row: Row) -> CellValue:
    return "" if math.isnan(row.people) else people_of(row)


def fraction(row: Row) -> CellValue:
    cases = row.numerator if KINDS[row.kind].counts_cases else math.nan
    return "" if row.n is None else Fraction(cases, row.n)
