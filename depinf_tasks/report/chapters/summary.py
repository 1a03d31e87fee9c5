"""The main findings, in sentences."""

import math
from collections.abc import Iterator

from depinf_schemas.questions import Indicator
from depinf_schemas.tables import POOLED
from depinf_tasks.analysis.records import Row
from depinf_tasks.headlines import lacks_sites, number, span
from depinf_tasks.report.chapters.indicators import title_of
from depinf_tasks.report.results import Results, estimate, has_numbers, listed


def summary(results: Results) -> Iterator[str]:
    sentences = [_sample(results)]
    for indicator in results.leading:
        rows = results.wholes(indicator)
        title = title_of(indicator, rows, results)
        if among := results.names.denominator(indicator):
            title += f" (denominator: {among})"
        if found := _finding(title, rows, results):
            sentences.append(f"{found} {_change(indicator, results)}".strip())
    sentences.append(_cascade(results))
    for multiplier in results.study.multipliers:
        sentences.append(
            _finding(results.names.title(multiplier), results.wholes(multiplier), results)
        )
    return filter(None, sentences)


def _sample(results: Results) -> str:
    sizes = dict.fromkeys(results.sites, 0)
    for record in results.release.manifest.site_waves:
        if record.summary and results.latest_wave.get(record.site) == record.wave:
            sizes[record.site] = record.summary["people"]
    if not sum(sizes.values()):
        return "There are no estimates to show."
    waves = {
        str(results.place({"site": it, "wave": results.latest_wave[it]})["Wave"]) for it in sizes
    }
    when = f" in the latest wave ({listed(sorted(waves))})" if len(results.waves) > 1 else ""
    where = f" at {len(sizes)} sites" if len(sizes) > 1 else ""
    return f"{sum(sizes.values()):,} people took part{where}{when}."


def _quoted(row: Row, results: Results) -> str:
    return (
        f"{estimate(row)} ({results.interval} {span(row['ci_low'], row['ci_high'], row['unit'])})"
    )


def _finding(title: str, rows: list[Row], results: Results) -> str:
    known = list(filter(has_numbers, rows))
    if not known:
        return ""
    sites = sorted(
        (row for row in known if row["site"] != POOLED and math.isfinite(row["estimate"])),
        key=lambda row: row["estimate"],
    )
    parts = []
    if known[0]["site"] == POOLED or len(known) == 1:
        place = _place(known[0], results)
        parts.append(
            f"{_quoted(known[0], results)} {place if len(results.sites) > 1 else ''}".strip()
        )
    # A site that is shown as a range could lie outside the others.
    if len(sites) > 1 and len(sites) == len(known) - len(parts):
        low, high = (f"{estimate(it)} at {_site(it, results)}" for it in (sites[0], sites[-1]))
        is_level = sites[0]["estimate"] == sites[-1]["estimate"]
        parts.append(f"{estimate(sites[0])} at every site" if is_level else f"from {low} to {high}")
    return f"{title}: {', '.join(parts)}." if parts else ""


def _place(row: Row, results: Results) -> str:
    if row["site"] != POOLED:
        return f"at {_site(row, results)}"
    return "across the sites that could be pooled" if lacks_sites(row) else "across the sites"


def _site(row: Row, results: Results) -> str:
    return results.names.site(row["site"])


def _change(indicator: Indicator, results: Results) -> str:
    changes = [
        row
        for row in results.of(indicator)
        if (row["scope"], row["indicator"], row["group"]) == ("change", indicator.name, "all")
        and row["wave"].endswith(f" to {results.latest_wave[row['site']]}")
        and has_numbers(row)
    ]
    ways = {
        "rose": [it for it in changes if it["ci_low"] > 0],
        "fell": [it for it in changes if it["ci_high"] < 0],
    }
    clear = [
        f"{way} at {listed(_site(row, results) for row in rows)}" if len(results.sites) > 1 else way
        for way, rows in ways.items()
        if rows
    ]
    if clear:
        return f"Since the wave before, it {' and '.join(clear)}."
    return "The data cannot show whether it has changed since the wave before." * bool(changes)


def _cascade(results: Results) -> str:
    firsts = [(step, results.of_all_in_the_cascade(step)[:1]) for step in results.steps]
    rows = [(step, row) for step, first in firsts for row in first if has_numbers(row)]
    if not rows or any(results.is_minor(row) for _, row in rows):
        return ""
    among = results.names.denominator(results.steps[0])
    steps = "; ".join(
        f"{results.names.title(step)}, {row['range'] or number(row['estimate'], row['unit'])}"
        for step, row in rows
    )
    caution = " Some sites are missing from it." * any(lacks_sites(row) for _, row in rows)
    return (
        f"The care cascade, of all who enter it{f' ({among})' if among else ''}: {steps}.{caution}"
    )
