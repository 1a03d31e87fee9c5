"""A labelled file gives what its twin in plain text gives, or is refused."""

import pandas as pd
import pyreadstat
import pytest

from tests.support.commands import NETWORK, estimate
from tests.support.surveys import survey

PEOPLE = survey(40)
FLAGS = [*NETWORK, "--methods", "general", "--weights", "rds2", "--outcome", "hiv"]
WRITERS = {".dta": pyreadstat.write_dta, ".sav": pyreadstat.write_sav}


def encoded(people, *names, first=1):
    """As Stata's encode leaves them: numbered in the order of their text."""
    people, labels = people.copy(), {}
    for name in names:
        text = people[name].astype(str)
        labels[name] = dict(enumerate(sorted(set(text) - {""}), first))
        people[name] = text.map({label: code for code, label in labels[name].items()})
    return people, labels


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    def save(people, labels):
        path = tmp_path / f"labelled{request.param}"
        WRITERS[request.param](people, str(path), variable_value_labels=labels)
        return path

    return save


@pytest.fixture
def twin(tmp_path):
    def rows(people, *flags):
        people.to_csv(tmp_path / "twin.csv", index=False)
        return estimate(tmp_path / "twin.csv", *FLAGS, *flags).rows

    return rows


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(
    ("names", "flags"),
    [
        (["id", "recruiter"], []),
        (["id"], []),
        (["degree"], []),
        (["hiv"], []),
        (["hiv"], ["--positive", "1"]),
        (["age"], ["--outcome", "age"]),
        (["age"], ["--where", "age>=30"]),
        (["age"], ["--covariates", "age"]),
        (["age"], ["--by", "age", "--bands", "age=35"]),
        (["age"], ["--outcome", "age", "--missing-codes", f"age={PEOPLE['age'].min()}"]),
    ],
)
def test_encoded_columns_are_read_by_their_labels(saved, twin, names, flags, first):
    found = estimate(saved(*encoded(PEOPLE, *names, first=first)), *FLAGS, *flags).rows
    pd.testing.assert_frame_equal(found, twin(PEOPLE, *flags))


def test_banded_degrees_are_read_as_their_bands(saved, twin):
    bands = pd.cut(PEOPLE["degree"], [0, 5, 10, 500], labels=["1-5", "6-10", "11-500"])
    people = PEOPLE.assign(degree=bands.astype(str))
    found = estimate(saved(*encoded(people, "degree")), *FLAGS).rows
    pd.testing.assert_frame_equal(found, twin(people))


def test_labels_on_special_codes_leave_the_other_codes_alone(saved, twin):
    people = survey(40, prefix="7")
    coded = people.replace({"recruiter": {"": "999"}}).astype({"id": int, "recruiter": int})
    labels = {"recruiter": {999: "Seed"}, "degree": {0: "None", 998: "Don't know"}}
    pd.testing.assert_frame_equal(estimate(saved(coded, labels), *FLAGS).rows, twin(people))


def test_a_scale_labelled_in_words_keeps_its_codes(saved):
    people = PEOPLE.assign(trust=PEOPLE.index % 3 + 1)
    path = saved(people, {"trust": {1: "1 - low", 2: "Middling", 3: "High (3)"}})
    rows = estimate(path, *NETWORK, "--outcome", "trust", "--kind", "mean").rows
    assert rows["estimate"].tolist() == pytest.approx([people["trust"].mean()] * len(rows))


@pytest.mark.parametrize(
    "labels", [("Oui", "Non"), ("HIV positive", "HIV negative"), ("Sí", "No"), ("Так", "Ні")]
)
def test_a_yes_that_is_coded_zero_is_a_yes(saved, twin, labels):
    path = saved(PEOPLE.assign(hiv=1 - PEOPLE["hiv"]), {"hiv": dict(enumerate(labels))})
    pd.testing.assert_frame_equal(estimate(path, *FLAGS).rows, twin(PEOPLE))


def test_labels_that_may_be_reversed_must_be_named(saved, twin):
    path = saved(PEOPLE.assign(hiv=1 - PEOPLE["hiv"]), {"hiv": {0: "Infected", 1: "Not infected"}})
    assert "reversed_labels" in estimate(path, *FLAGS).err
    found = estimate(path, *FLAGS, "--positive", "Infected").rows
    assert found["estimate"].tolist() == twin(PEOPLE)["estimate"].tolist()


def test_labels_that_give_no_value_are_refused(saved):
    people, labels = encoded(PEOPLE, "id", "recruiter")
    del labels["id"][5]
    assert "partly_labelled" in estimate(saved(people, labels), *FLAGS).err
    graded = saved(PEOPLE.assign(degree=PEOPLE.index % 2 + 1), {"degree": {1: "Few", 2: "Many"}})
    assert "not_a_number" in estimate(graded, *FLAGS).err
    banded = saved(PEOPLE.assign(age=PEOPLE.index % 2 + 1), {"age": {1: "18-24", 2: "25-60"}})
    assert "not_a_number" in estimate(banded, *NETWORK, "--outcome", "age", "--kind", "mean").err


@pytest.mark.parametrize(
    ("version", "words", "encoding", "is_guess"),
    [
        (12, ("жен", "муж"), "cp1251", True),
        (12, ("féminin", "mâle"), "cp1252", True),
        (12, ("жен", "муж"), "utf-8", False),
        (14, ("féminin", "mâle"), "cp1252", True),
    ],
)
def test_stata_labels_in_a_code_page(tmp_path, version, words, encoding, is_guess):
    path, (people, _) = tmp_path / "old.dta", encoded(PEOPLE, "sex")
    raw = [word.encode(encoding) for word in words]
    stand_ins = {1: "Q" * len(raw[0]), 2: "Z" * len(raw[1])}
    pyreadstat.write_dta(
        people, str(path), version=version, variable_value_labels={"sex": stand_ins}
    )
    content = path.read_bytes()
    for stand_in, word in zip(stand_ins.values(), raw, strict=True):
        content = content.replace(stand_in.encode(), word)
    path.write_bytes(content)
    found = estimate(path, *FLAGS, "--by", "sex")
    assert set(found.rows["group"]) == {"all", *(f"sex={word}" for word in words)}
    assert ("encoding_guessed" in found.err) == is_guess
