import pandas as pd
import pytest

from depinf_schemas.errors import InputError
from depinf_schemas.reading import Reading
from depinf_schemas.uses import ColumnUse
from depinf_tasks.graph import assemble
from depinf_tasks.prepare import read_tables


@pytest.fixture
def read(tmp_path):
    """Assemble a survey from columns of text, saved as a CSV file whose first person is row 2."""

    def read(cells, uses=(), edges=None, **settings):
        path = tmp_path / "survey.csv"
        pd.DataFrame(cells).assign(other="y").to_csv(path, index=False)
        if edges is not None:
            (tmp_path / "edges.csv").write_text(edges)
        named = {role: role for role in ("id", "degree", "recruiter", "coupon") if role in cells}
        named["issued"] = [name for name in cells if name.startswith("issued")]
        bound = {} if "degree" in cells else {"degree": {"max": 9}}
        reading = Reading.model_validate({"columns": named} | bound | settings)
        [table] = read_tables(path, reading, uses, edges=edges and tmp_path / "edges.csv")
        return assemble(table)

    return read


@pytest.fixture
def decode(read):
    """Read one column in one role. Returns its values, with None for missing, and the findings."""

    def decode(cells, role="outcome", codes=(), **settings):
        use = ColumnUse("x", role, tuple(codes))
        try:
            survey = read({"x": cells}, [use], **settings)
        except InputError as error:
            return None, {found.name: found.rows for found in error.findings}
        values = [None if pd.isna(value) else value for value in survey.values[use]]
        return values, {f.name: f.rows for f in survey.findings if f.name != "missing_value"}

    return decode
