"""R's own files give what their twin in plain text gives."""

import numpy as np
import pandas as pd
import pytest
import rdata
from rdata.conversion import convert_python_to_r_data
from rdata.conversion.to_r import build_r_list, convert_python_to_r_object
from rdata.unparser import unparse_file

from depinf_tasks.ingest import limits
from tests.support.commands import NETWORK, depinf, estimate
from tests.support.surveys import survey

FLAGS = [*NETWORK, "--outcome", "hiv", "--outcome", "score", "--by", "sex", "--methods", "general"]
PEOPLE = survey(40).replace({"sex": {"f": "féminin"}, "recruiter": {"": None}})
PEOPLE.loc[3, "score"] = np.nan
# The writer knows text only as Python's own strings.
FRAME = PEOPLE.astype(dict.fromkeys(["id", "recruiter", "sex"], "string[python]"))
FRAME = FRAME.astype({"id": "category", "recruiter": "category"})
FRAME.columns = FRAME.columns.astype("string[python]")


@pytest.fixture
def twin(tmp_path):
    PEOPLE.to_csv(tmp_path / "twin.csv", index=False)
    return estimate(tmp_path / "twin.csv", *FLAGS).rows


def attributes(**given):
    symbol = rdata.conversion.ConverterFromPythonToR().convert_to_r_sym
    return build_r_list(
        [(symbol(key), convert_python_to_r_object(it)) for key, it in given.items()]
    )


@pytest.mark.parametrize("compression", ["gzip", "xz", None])
def test_factors_are_read_by_their_levels(tmp_path, twin, compression):
    rdata.write_rds(path := tmp_path / "survey.rds", FRAME, compression=compression)
    pd.testing.assert_frame_equal(estimate(path, *FLAGS).rows, twin)


def test_a_workspace_with_several_frames_needs_a_name(tmp_path, twin):
    rdata.write_rda(path := tmp_path / "all.RData", {"pilot": FRAME[:5], "main": FRAME, "n": 40})
    assert "Its data frames are: pilot, main" in estimate(path, *FLAGS).err
    pd.testing.assert_frame_equal(estimate(path, *FLAGS, "--sheet", "main").rows, twin)


def test_the_rds_packages_frames_with_havens_labels_and_dates(tmp_path, twin):
    frame = FRAME.assign(hiv=1.0 - PEOPLE["hiv"], seen=19_723.0)
    data = convert_python_to_r_data(frame)
    data.object.attributes = attributes(
        names=np.array(list(frame)),
        id="id",
        **{"class": np.array(["rds.data.frame", "data.frame"])},
    )
    columns = dict(zip(frame, data.object.value, strict=True))
    columns["seen"].attributes = attributes(**{"class": "Date"})
    columns["hiv"].attributes = attributes(
        labels=np.array([0.0, 1.0]), **{"class": np.array(["haven_labelled", "double"])}
    )
    labels = columns["hiv"].attributes.value[0]
    labels.attributes = attributes(names=np.array(["Positive", "Negative"]))
    for each in (columns["seen"], columns["hiv"], labels):
        each.info.attributes, each.info.object = True, each is not labels
    unparse_file(path := tmp_path / "survey.rds", data)
    found = estimate(path, *FLAGS, "--include", "seen = DATE '2024-01-01'")
    pd.testing.assert_frame_equal(found.rows, twin)


def test_what_is_no_whole_data_frame_is_refused(tmp_path, monkeypatch):
    rdata.write_rds(path := tmp_path / "survey.rds", np.arange(3))
    assert "holds no data frame" in estimate(path, *FLAGS).err
    rdata.write_rds(path, FRAME)
    monkeypatch.setattr(limits, "MOST_BYTES", path.stat().st_size + 1)
    assert "over the limit" in estimate(path, *FLAGS).err
    monkeypatch.undo()
    path.write_bytes(path.read_bytes()[:-99])
    assert "cut short" in estimate(path, *FLAGS).err


def with_attributes(vector, **given):
    vector.attributes, vector.info.attributes = attributes(**given), True
    return vector


def saved(path, changes, **columns):
    """``changes`` gives the attributes of some columns."""
    frame = FRAME.assign(**columns)
    data = convert_python_to_r_data(frame)
    for name, vector in zip(frame, data.object.value, strict=True):
        if name in changes:
            given = dict(changes[name])
            labels = given.pop("labels", {})
            with_attributes(
                vector, **({"labels": np.array([*labels.values()])} if labels else {}), **given
            )
            if labels:
                with_attributes(vector.attributes.value[0], names=np.array(list(labels)))
    unparse_file(path, data)
    return path


@pytest.mark.parametrize(
    ("columns", "changes"),
    [
        ({"score": PEOPLE["score"].fillna(-9)}, {"score": {"na_values": np.array([-9.0, -8.0])}}),
        ({"score": PEOPLE["score"].fillna(998)}, {"score": {"na_range": np.array([997.0, 999.0])}}),
        ({"hiv": 2.0 - PEOPLE["hiv"]}, {"hiv": {"labels": {"Positive": 1.0, "Negative": 2.0}}}),
        (
            {"hiv": PEOPLE["hiv"].map({1: "a", 0: "b"}).astype("string[python]")},
            {"hiv": {"labels": {"Positive": "a", "Negative": "b"}, "class": "haven_labelled"}},
        ),
    ],
    ids=["missing values", "missing range", "labels without a class", "labels on text"],
)
def test_what_haven_says_of_a_column_is_heeded(tmp_path, twin, columns, changes):
    path = saved(tmp_path / "survey.rds", changes, **columns)
    pd.testing.assert_frame_equal(estimate(path, *FLAGS).rows, twin)


def test_a_time_is_on_the_date_that_its_own_zone_gives_it(tmp_path, twin):
    changes = {"seen": {"class": np.array(["POSIXct", "POSIXt"]), "tzone": "Africa/Nairobi"}}
    midnight = pd.Timestamp("2024-03-01", tz="Africa/Nairobi").timestamp()
    path = saved(tmp_path / "survey.rds", changes, seen=midnight)
    pd.testing.assert_frame_equal(estimate(path, *FLAGS, "--include", "day(seen) = 1").rows, twin)


def test_a_list_of_frames_needs_a_name(tmp_path, twin):
    rdata.write_rds(path := tmp_path / "all.rds", {"pilot": FRAME[:5], "main": FRAME})
    assert "Its data frames are: pilot, main" in estimate(path, *FLAGS).err
    pd.testing.assert_frame_equal(estimate(path, *FLAGS, "--sheet", "main").rows, twin)


def test_a_function_and_a_list_column_that_are_not_used_do_no_harm(tmp_path, twin):
    data = convert_python_to_r_data({"all": FRAME.assign(visits=0), "f": 1}, file_type="rda")
    data.object.value[0].value[-1] = convert_python_to_r_object([[1, 2]] * len(FRAME))
    function = data.object.value[1].value[0]
    function.info.type, function.value = rdata.parser.RObjectType.BUILTIN, b"sum"
    unparse_file(path := tmp_path / "all.RData", data, file_type="rda")
    pd.testing.assert_frame_equal(estimate(path, *FLAGS).rows, twin)
    assert "holds lists" in estimate(path, *FLAGS, "--by", "visits").err
    drafted = depinf("init", path, "--output", tmp_path / "study.toml")
    assert (drafted.status, "visits" in drafted.out) == (0, False)
