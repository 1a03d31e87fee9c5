"""Small studies whose right figures can be worked out by hand."""

import numpy as np
import pandas as pd

from depinf_schemas.study import Study
from depinf_tasks.pipeline.release.next_release import next_release
from tests.support.studies import solved


def people(n, **columns):
    """Each column is a list of values with their counts, or a pattern that repeats."""

    def values(given):
        is_counted = isinstance(given, dict)
        return np.repeat(np.array([*given], object), [*given.values()]) if is_counted else given * n

    return pd.DataFrame({name: values(given)[:n] for name, given in columns.items()})


def study_of(folder, surveys, **settings):
    """``surveys`` are by site, or by site and wave."""
    places = {(key, "1") if isinstance(key, str) else key: it for key, it in surveys.items()}
    everyone = pd.concat(
        it.assign(site=s, wave=w, degree=it.get("degree", 2)) for (s, w), it in places.items()
    )
    everyone.to_csv(folder / "people.csv", index=False)
    usual = {
        "name": "by-hand",
        "input": str(folder / "people.csv"),
        "output": str(folder / "results"),
        "columns": {"degree": "degree", "site": "site", "wave": "wave"},
        "methods": ["conservative", "naive"],
        "pooling": {},
    }
    return Study.model_validate(usual | settings)


def release_of(folder, surveys, previous=None, **settings):
    study = study_of(folder, surveys, **settings)
    return next_release(solved(study), study, previous, "", force=False)


def quoted(release, site="(pooled)", *, by=("indicator",)):
    rows = release.estimates
    return rows[rows["quoted"] & (rows["site"] == site)].set_index(list(by))
