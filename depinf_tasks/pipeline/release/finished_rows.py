"""The last steps for the sites' rows, which need those of all the site-waves together."""

import pandas as pd

from depinf_schemas.analysis import Analysis
from depinf_tasks.combine.agreement import with_one_kind_a_question
from depinf_tasks.results.checks import checked
from depinf_tasks.results.headcounts import with_people
from depinf_tasks.results.table import with_quoted


def finished_rows(rows: pd.DataFrame, analysis: Analysis) -> pd.DataFrame:
    """Agree on each question's kind, mark the rows to quote, add numbers of people, and check."""
    rows = with_quoted(with_one_kind_a_question(rows), analysis.quote, among=analysis.methods)
    return checked(with_people(rows, analysis), analysis.cascade)
