import pandas as pd
import pytest

from depinf_schemas.errors import InputError
from depinf_schemas.reading import Reading
from depinf_schemas.uses import ColumnUse
from depinf_tasks.graph import assemble
from depinf_tasks.prepare import read_tables


@pytest.fixture
def prepared(tmp_path):
    """Column x as a list, or None if refused, and each finding's rows. Files are given as cells."""

    def saved(cells, name):
        if not isinstance(cells, dict):
            return cells
        pd.DataFrame(cells).assign(**{f"{name} note": "z"}).to_csv(
            path := tmp_path / f"{name}.csv", index=False
        )
        return path

    def prepared(cells, x=None, role="number", lab=None, on="id", its_file=None, **settings):
        use = role if isinstance(role, ColumnUse) else ColumnUse("x", role)
        settings["derive"] = settings.get("derive", {}) | ({"x": x} if x else {})
        settings["joins"] = (
            [{"input": str(saved(lab, "lab")), "on": on, "file": its_file or {}}] if lab else []
        )
        reading = Reading.model_validate({"degree": {"max": 9}} | settings)
        try:
            surveys = list(map(assemble, read_tables(saved(cells, "survey"), reading, [use])))
        except InputError as error:
            prepared.error = error
            return None, {
                found.name: found.rows for found in error.findings if found.name != "missing_value"
            }
        prepared.survey = surveys[0]
        values = [None if pd.isna(it) else it for each in surveys for it in each.values[use]]
        found = (it for each in surveys for it in each.findings if it.name != "missing_value")
        return values, {it.name: it.rows for it in found}

    return prepared
