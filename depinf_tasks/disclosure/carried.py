"""Today's rules, for rows that were published under weaker ones and whose people are not at hand.

Nothing can be merged or audited now, so whatever is in doubt is left out. Earlier runs keep it, and
the file, if it comes back, brings it back.
"""

import numpy as np
import pandas as pd

from depinf_schemas.fieldwork import Progress
from depinf_schemas.keys import CONTRASTS
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.study import Study
from depinf_schemas.tables import ABOUT_A_ROW, Estimates, as_table
from depinf_tasks.disclosure.places import is_nameable
from depinf_tasks.disclosure.row_numbers import without_rows


def is_shown(record: SiteWaveRecord, study: Study) -> bool:
    """Whether a published site-wave may still be named. A small one has no summary."""
    if record.format_version > 1 and record.min_group_size >= study.min_group_size:
        return True
    return is_nameable(*record.key, record.counts.people, study)


def carried_rows(rows: pd.DataFrame, record: SiteWaveRecord, least: int) -> pd.DataFrame:
    """``rows`` itself, if one site-wave's rows stand as they are."""
    is_stricter = least > max(record.min_group_size, 1)
    if rows.empty or least <= 1 or not (is_stricter or record.format_version == 1):
        return rows
    n = rows["n"].astype(float)
    is_named_by_study = (rows[["answer", "part", "subgroup"]] == "").all(axis=1)
    is_whole = is_named_by_study & (n + rows["missing"].fillna(0) == (record.counts.people or None))
    is_small = ~(n >= least)
    question = rows["question"]
    is_level = (rows["kind"] == "proportion") & ((rows["answer"] != "") | (rows["part"] != ""))
    commonest = rows.groupby(["question", "answer", "part"])["numerator"].transform("max")
    in_doubt = question.isin(question[is_level & ~(commonest >= least)])
    if is_stricter:
        # The sizes of a contrast's two groups, and of a model's levels, were never published.
        in_doubt |= ~rows["kind"].isin(["proportion", "mean", "ratio"])
    if is_stricter and (n < least).any():
        in_doubt |= ~is_whole
    in_doubt |= question.isin(question[_is_nearly_another(rows, least)])
    is_kept = ~(is_small | in_doubt.astype(bool))
    if is_kept.all():
        return rows
    withheld = rows.loc[~is_kept & is_named_by_study, [*ABOUT_A_ROW, "study", "run_id"]]
    withheld = withheld.assign(status="suppressed", flags="suppressed")
    return as_table(Estimates, pd.concat([rows[is_kept], withheld]).sort_index())


def _is_nearly_another(rows: pd.DataFrame, least: int) -> "pd.Series[bool]":
    """Which questions' whole denominators are only a few people short of another's."""
    is_of_everyone = (rows["subgroup"] == "") & ~rows["part"].isin(CONTRASTS)
    eligible = (rows["n"] + rows["missing"]).astype(float).where(is_of_everyone)
    sizes = np.unique(eligible.dropna())
    return eligible.isin(sizes[:-1][np.diff(sizes) < least])


def without_curves(progress: Progress) -> Progress:
    """Their points may be closer together than today's rules allow."""
    figures = {
        name: steps.model_copy(update={"curve": []}) for name, steps in progress.figures.items()
    }
    return progress.model_copy(update={"figures": figures})


def carried_findings(findings: pd.DataFrame) -> pd.DataFrame:
    texts = {name: findings[name].map(without_rows) for name in ("message", "detail")}
    return findings.assign(rows="", **texts)
