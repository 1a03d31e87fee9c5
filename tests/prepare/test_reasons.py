"""``include`` can name its reasons for leaving people out."""

import numpy as np
import pytest

from depinf_schemas.errors import StudyError
from depinf_tasks.report.chapters import describe
from depinf_tasks.report.results import Results
from tests.figures.studies import release_of, study_of
from tests.support.studies import comparable
from tests.support.surveys import survey

REASONS = {
    "Under 25": "age >= 25",
    "Did not consent": "consent = 1 OR waived = 1 -- either will do",
}
HIV = {"indicators": [{"outcome": "hiv"}]}


@pytest.fixture
def surveys():
    rng = np.random.default_rng(0)
    return {
        site: survey(n, n).assign(
            consent=rng.choice([1, 0, np.nan], n, p=[0.8, 0.1, 0.1]), waived=rng.random(n) < 0.2
        )
        for site, n in (("north", 150), ("south", 90))
    }


def test_each_person_left_out_counts_under_their_first_reason(tmp_path, surveys):
    release = release_of(tmp_path, surveys, include=REASONS, **HIV)
    report, young, refused = describe(Results(release, for_outsiders=False)), 0, 0
    [table] = [it.tables[0] for it in report.chapters if it.title == "People analysed"]
    for record, line in zip(release.manifest.site_waves, table.lines, strict=True):
        own = surveys[record.site]
        counts = (
            (own["age"] < 25).sum(),
            ((own["age"] >= 25) & (own["consent"] != 1) & ~own["waived"]).sum(),
        )
        assert list(record.excluded.items()) == list(zip(REASONS, counts, strict=True))
        shown = [line.cells[it.id].value for it in table.figures if it.heading in REASONS]
        assert (shown, record.summary["excluded"]) == (list(counts), sum(counts))
        young, refused = young + counts[0], refused + counts[1]
    assert (
        f"The reasons were: Under 25 ({young}); Did not consent ({refused})." in report.methods[0]
    )


def test_naming_the_reasons_changes_no_figure_and_outdates_nothing(tmp_path, surveys):
    named = {"Young": "age >= 25", "Refused": "consent = 1"}
    before = release_of(tmp_path, surveys, include="age >= 25 AND consent = 1", **HIV)
    after = release_of(tmp_path, {"north": surveys["north"]}, before, include=named, **HIV)
    assert comparable(after.estimates).equals(comparable(before.estimates))


def test_an_id_among_the_reasons_stays_out_of_the_results(tmp_path, surveys):
    columns = {"id": "id", "degree": "degree", "site": "site"}
    study = study_of(
        tmp_path, surveys, include={"Withdrew": "id <> 'P0017'"}, columns=columns, **HIV
    )
    assert "P0017" not in str(study.result_settings())


def test_a_mistake_is_reported_under_its_reason(tmp_path, surveys):
    with pytest.raises(StudyError, match=r"include\.Young"):
        release_of(tmp_path, surveys, include={"Young": "age >= 25) AND (1 = 1"}, **HIV)
