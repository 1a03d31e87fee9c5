"""A note is stored as a code with arguments, and earlier formats' text is read back into those."""

import json
import pickle
from pathlib import Path

import pandas as pd
import pytest

from depinf_schemas.errors import EstimationError
from depinf_schemas.notes import NoteCode, note, text_of
from depinf_tasks import read_results
from depinf_tasks.publish.old_notes import with_details, with_note_codes
from depinf_tasks.results.stored_notes import note_columns, notes_in
from depinf_tasks.results.table import rows_in
from tests.figures.studies import people, quoted, release_of

TESTS = Path(__file__).parents[1]
OLD = [*sorted((TESTS / "publish").glob("format-*")), TESTS / "released" / "580274b" / "results"]
EXAMPLES = {"attempts": 2, "people": 10, "low": 0, "high": 15, "population": 9, "sample": 60}
EXAMPLES |= {"term": 3, "weights": "rds2"} | dict.fromkeys(
    ["sites", "terms", "levels", "keys"], ("a", "é {b}")
)


def example(code):
    return note(code, **{name: EXAMPLES.get(name, "x y") for name in code.placeholders})


def test_a_row_stores_its_notes_as_codes_beside_their_text(tmp_path):
    surveys = {"north": people(40, hiv=[0, 1]), "south, port": people(40, hiv=[None])}
    [row] = quoted(release_of(tmp_path, surveys, indicators=[{"outcome": "hiv"}])).itertuples()
    assert row.note == "Not included: south, port."
    assert json.loads(row.note_codes) == [{"code": "not_included", "sites": ["south, port"]}]


@pytest.mark.parametrize("code", NoteCode)
def test_every_note_comes_back_as_it_was_stored(code):
    stored = note_columns([(example(code), note(NoteCode.SHARED_BIAS))])
    assert notes_in(*stored["note"], *stored["note_codes"])[0] == example(code)


@pytest.mark.parametrize(
    "codes",
    ["", "[]", "{", '[{"code": "of_a_later_version"}]', '[{"code": "retried"}]', "[1]", "[" * 5000],
)
def test_codes_that_are_not_understood_leave_the_text(codes):
    assert notes_in("As it was said.", codes) == (note(NoteCode.TEXT, text="As it was said."),)


def test_an_error_keeps_its_notes_between_processes():
    error = pickle.loads(pickle.dumps(EstimationError(NoteCode.NOBODY, "Mine {too}.")))
    assert [one.code for one in error.notes] == [NoteCode.NOBODY, NoteCode.TEXT]
    assert str(error) == "Nobody is in this group with an answer. Mine {too}."


@pytest.mark.parametrize("output", OLD, ids=lambda path: path.name)
def test_earlier_results_gain_codes_that_say_what_their_text_did(output):
    opened = read_results(output).estimates
    assert [row.note for row in rows_in(opened)] == opened["note"].tolist()
    codes = {one.code for row in rows_in(opened) for one in row.notes}
    has_caveat = opened["note"].str.contains("does not average out").any()
    assert (NoteCode.SHARED_BIAS in codes) == has_caveat


def test_every_note_is_recognised_in_an_earlier_formats_text():
    unknown = note(NoteCode.TEXT, text="Once it said this.")
    codes = [code for code in NoteCode if code is not NoteCode.TEXT]
    wanted = [(note(NoteCode.ASSUMES_NO_BIAS), unknown, example(code)) for code in codes]
    rows = read_results(OLD[-1]).estimates[: len(codes)]
    rows = rows.assign(note=list(map(text_of, wanted)), note_codes="", sites_missing="")
    assert [row.notes for row in rows_in(with_note_codes(rows))] == wanted


def test_an_earlier_finding_gains_its_own_detail():
    message = (
        "The site's study differs from the centre's. It does not ask age. Make the two study "
        "files agree, and run the site again."
    )
    found = with_details(pd.DataFrame({"name": ["site_differs"], "message": [message]}))
    assert found["detail"].tolist() == ["It does not ask age."]
