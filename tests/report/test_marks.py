"""Few marks on a line, and no warning lost."""

import re

from hypothesis import given
from hypothesis import strategies as st

from depinf_schemas.flags import FLAGS
from depinf_tasks.report.columns import SITE
from depinf_tasks.report.layout import Line, ReportTable
from depinf_tasks.report.marks import Marker
from depinf_tasks.results.numbers import interval
from tests.support.documents import columns

MARK = r"\[\w+\]|[†‡+≈]"
SOME = ["imprecise", "few_events", "includes_others", "small_n", "stale", "many_missing"]
SOME += ["chain_dependence", "dominant_weights"]
LINES = st.tuples(
    st.sampled_from(["North", "South", "Port"]),
    st.sets(st.sampled_from(SOME)),
    st.sampled_from(["", "Not included: East."]),
)


def marked(*lines):
    figure = interval(0.5, 0.4, 0.6, "percent")
    lines = [Line({"site": site, "x": figure}, tuple(flags), note) for site, flags, note in lines]
    table = ReportTable("", [SITE], columns("x"), lines)
    return Marker([table]).marked(table)


@given(st.lists(LINES, min_size=1, max_size=8))
def test_a_reader_can_find_exactly_each_lines_warnings(lines):
    marks, footnotes = marked(*lines)
    by_mark = dict(it.split(" ", 1) for it in footnotes if re.match(MARK, it))
    once = re.findall(r"On (every|some) lines?(?: of (.*?))?: (.*?\.)", " ".join(footnotes))
    for (site, flags, note), on_the_line in zip(lines, marks, strict=True):
        own = re.findall(MARK, on_the_line)
        assert len(own) <= 2
        here = [(how, words) for how, sites, words in once if not sites or site in sites]
        certain = {it for mark in own for it in re.findall(r"\S.*?\.", by_mark[mark])}
        certain |= {words for how, words in here if how == "every"}
        true = {f"{FLAGS[flag].footnote}." for flag in flags} | {note} - {""}
        assert certain <= true <= {words for _, words in here} | certain


def test_what_holds_for_a_whole_site_or_table_is_said_once():
    north, south = ("North", {"stale", "small_n"}, ""), ("South", {"small_n"}, "")
    marks, footnotes = marked(north, north, south, south)
    assert marks == [""] * 4
    assert footnotes == [
        "On every line of North: Last good results.",
        "On every line: Fewer than 30 people.",
    ]
