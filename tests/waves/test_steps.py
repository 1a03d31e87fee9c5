"""While a site recruits, no two runs give away one participant's answer."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from tests.support.studies import comparable, run_on
from tests.waves.field import deliver, enrolled, included, study_in

pytestmark = pytest.mark.usefixtures("in_this_process")
LEAST = 10


def days_of(seed, n):
    """Each day, one to six more people, and then a few results, late and out of order."""
    rng, count, tested = np.random.default_rng(seed), 4, []
    while len(tested) < n:
        count = min(n, count + rng.choice([0, 1, 1, 6]))
        waiting = [at for at in range(count) if at not in tested]
        tested = [*tested, *rng.permutation(waiting)[: rng.choice([0, 1, 1, 7])]]
        yield count, sorted(tested)


def quoted(release):
    return release.estimates.query("quoted").set_index("question")


def published(release):
    [record] = release.manifest.site_waves
    hidden = {"read_at", "input_sha256", "content_sha256", "people_sha256"}
    tables = release.estimates, release.findings, release.revisions
    return [*(table.to_csv() for table in tables), record.model_dump(exclude=hidden)]


@pytest.mark.parametrize("seed", [0, 1])
def test_figures_move_in_steps_and_end_as_a_clean_run_does(tmp_path, seed):
    study, people, release = study_in(tmp_path), enrolled(64, seed), None
    counted, curves = {"condom": [set()], "hiv": [set()], "aware": [set()]}, {}
    for day, (count, tested) in enumerate(days_of(seed, len(people))):
        deliver(tmp_path, "north", "1", people[:count], people.iloc[tested])
        release = run_on(study, release, f"run {day:03}")
        [record] = release.manifest.site_waves
        assert set(release.estimates["scope"]) <= {"provisional"}
        assert set(release.estimates["subgroup"]) <= {""}
        assert record.counts.people == len(included(people[:count]))
        for name, row in quoted(release).query("run_id == @release.manifest.run_id").iterrows():
            if row["status"] == "suppressed":
                continue
            known = included(people[:count] if name == "condom" else people.iloc[tested])
            answers = known[name].dropna()
            assert (row["n"], row["numerator"]) == (len(answers), answers.sum())
            counted[name].append(set(answers.index))
            if name == "aware":  # Its denominator is a count of positives.
                counted["hiv"].append(set(known.index))
        for name, steps in record.progress.figures.items():
            assert steps.curve[: len(curves.get(name, []))] == curves.get(name, [])
            curves[name] = steps.curve
    for name, sets in counted.items():
        assert len(sets) > 1, name
        assert all(not 0 < len(one ^ other) < LEAST for one, other in combinations(sets, 2)), name
    assert len(counted["hiv"]) > 4
    assert all(min(np.diff([0, *dict(curve)])) >= LEAST for curve in curves.values())
    closed = study_in(tmp_path, '[fieldwork]\nfinished = ["1"]')
    final, clean = run_on(closed, release), run_on(closed)
    pd.testing.assert_frame_equal(comparable(final.estimates), comparable(clean.estimates))
    pd.testing.assert_frame_equal(final.findings, clean.findings)
    assert final.recruitment == clean.recruitment
    assert "sex=f" in set(final.estimates["group"])


@pytest.mark.parametrize("what", ["participant", "result"])
@pytest.mark.parametrize("before", [12, 47])
def test_one_more_answer_leaves_no_trace_of_what_it_is(tmp_path, what, before):
    people = included(enrolled(60))[: before + 1].assign(degree=5)
    study, seen = study_in(tmp_path), []
    deliver(
        tmp_path,
        "north",
        "1",
        people[:before] if what == "participant" else people,
        people[:before],
    )
    first = run_on(study, None, "run 1")
    assert quoted(first).loc["hiv", "n"] == before
    for hiv, aware, other in [(0, None, 0), (1, 0, 1), (1, 1, None)]:
        answers = {"hiv": hiv, "aware": aware} | (
            {"condom": other} if what == "participant" else {}
        )
        for column, answer in answers.items():
            people.loc[people.index[-1], column] = answer
        deliver(tmp_path, "north", "1", people)
        seen.append(published(run_on(study, first, "run 2")))
    assert seen[0] == seen[1] == seen[2]
    assert seen[0][0] == published(first)[0]


def test_a_question_about_some_of_anothers_people_waits_for_the_finish(tmp_path):
    """Ten more answers in all, and nine more among women, would give the one man's."""
    deliver(tmp_path, "north", "1", enrolled(80))
    study = study_in(tmp_path)
    women = study.indicators[0].model_copy(
        update={"name": "women", "where": {"sex": ("f",)}, "by": ()}
    )
    rows = quoted(run_on(study.model_copy(update={"indicators": (*study.indicators, women)})))
    assert rows.loc["condom", "n"] > 60
    assert rows.loc["women", "note"].startswith("Withheld until the wave is finished")


def test_a_question_that_waits_does_not_show_which_answers_are_rare(tmp_path):
    people = included(enrolled(60))[:40].assign(sex=["f"] * 38 + ["m"] * 2)
    deliver(tmp_path, "north", "1", people)
    asked = [
        {"name": "all", "outcome": "sex", "kind": "levels"},
        {"name": "some", "outcome": "sex", "kind": "levels", "where": {"degree": {"at_least": 5}}},
        {"outcome": "condom", "by": ["sex"]},
    ]
    study = study_in(tmp_path)
    study = type(study).model_validate(study.model_dump() | {"indicators": asked, "cascade": []})
    rows = quoted(run_on(study))
    assert rows.loc["all", "label"] == "all: f or other"
    assert list(rows.loc["some", ["status", "label", "joined"]]) == ["suppressed", "some", ""]
