"""R's own files give what their twin in plain text gives."""

import numpy as np
import pandas as pd
import pytest
import rdata
from rdata.conversion import convert_python_to_r_data
from rdata.conversion.to_r import build_r_list, convert_python_to_r_object
from rdata.unparser import unparse_file

from depinf_tasks.ingest import limits
from tests.support.commands import NETWORK, estimate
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
