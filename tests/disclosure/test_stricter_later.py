"""What becomes of published rows when ``min_group_size`` rises and their file is gone."""

import pytest

from depinf_tasks.disclosure.carried import is_shown
from depinf_tasks.pipeline.release.next_release import next_release
from tests.figures.studies import people, study_of
from tests.support.studies import solved

HIV = {"outcome": "hiv"}
QUICK = {"methods": ["naive"], "pooling": None}


def before_and_after(folder, survey, *indicators):
    """The site's rows with numbers, under a least size of 5 and then of 10."""
    study = study_of(folder, {"gone": survey}, indicators=indicators, min_group_size=5, **QUICK)
    first = next_release(solved(study), study, None, "", force=False)
    stricter = study.model_copy(update={"min_group_size": 10})
    return first, next_release([], stricter, first, "", force=False)


def shown(release):
    return set(release.estimates.dropna(subset="estimate")["indicator"])


def test_a_site_that_is_now_too_small_is_no_longer_named(tmp_path):
    first, later = before_and_after(tmp_path, people(7, hiv=[0, 1]), HIV)
    assert [record.site for record in first.manifest.site_waves] == ["gone"]
    assert not later.manifest.site_waves
    assert later.estimates.empty


@pytest.mark.parametrize(("n", "is_named"), [(9, False), (10, True)])
def test_the_first_format_is_not_trusted_to_have_left_out_small_sites(tmp_path, n, is_named):
    first, later = before_and_after(tmp_path, people(n, hiv=[0, 1]), HIV)
    [record] = first.manifest.site_waves
    old = record.model_copy(update={"format_version": 1, "min_group_size": 10})
    assert is_shown(old, later.manifest.study_settings()) == is_named


def test_a_question_with_an_answer_that_is_now_rare_is_left_out(tmp_path):
    survey = people(60, job={"a": 51, "b": 9}, town={"x": 50, "y": 10})
    asked = [{"outcome": it, "kind": "levels"} for it in ("job", "town")]
    first, later = before_and_after(tmp_path, survey, *asked)
    assert shown(first) == {"job:a", "job:b", "town:x", "town:y"}
    assert shown(later) == {"town:x", "town:y"}


@pytest.mark.parametrize(("minors", "kept"), [(9, {"hiv"}), (10, {"hiv", "adults"})])
def test_a_denominator_that_now_leaves_out_too_few_is_left_out(tmp_path, minors, kept):
    survey = people(60, hiv=[0, 1], age={16: minors, 30: 60 - minors})
    adults = HIV | {"name": "adults", "where": {"age": {"at_least": 18}}}
    first, later = before_and_after(tmp_path, survey, HIV, adults)
    assert shown(first) == {"hiv", "adults"}
    assert shown(later) == kept
