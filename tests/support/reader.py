"""A reader of whatever has been written, who knows nothing of which files there should be.

A file of a kind that it cannot open fails the test, so that a new output cannot escape it.
"""

import io
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pandas as pd
from scipy.optimize import linprog

WITHIN = 4  # How far the docs say that a rounded count may be from the true one.


def as_text(name, content):
    if content.startswith(b"PAR1"):
        return pd.read_parquet(io.BytesIO(content)).to_csv()
    if content.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return "\n".join(as_text(each, archive.read(each)) for each in archive.namelist())
    if content.startswith(b"\x89PNG"):
        return ""
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        raise AssertionError(f"Teach tests/reader.py to read {name}.") from None


def everything_in(folder):
    """Each file's text, by its path within ``folder``. The path is part of the text."""
    files = {
        path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()
    }
    return {name: f"{name}\n{as_text(name, path.read_bytes())}" for name, path in files.items()}


def database_text(path):
    with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as database:
        return "\n".join(database.iterdump())


def tables_of_counts(folder):
    """Every table anywhere in ``folder`` that gives counts by group."""
    for name, text in everything_in(folder).items():
        if name.endswith((".csv", ".parquet")):
            table = pd.read_csv(io.StringIO(text.partition("\n")[2].lstrip("\ufeff")))
            if {"indicator", "group", "n", "numerator"} <= set(table.columns):
                yield table.fillna({"flags": ""})


class Reader:
    """Bounds the number of people of each kind by linear programming, from published rows alone.

    ``kinds`` has a row for each combination of answers that someone could have.
    """

    def __init__(self, kinds):
        self.kinds, self._sums = kinds, {}

    def learns(self, people, low, high):
        key = np.asarray(people, bool).tobytes()
        before = self._sums.get(key, (0, np.inf))
        self._sums[key] = max(low, before[0]), min(high, before[1])

    def reads(self, row, denominator, cases):
        """Take in a row's counts, and what its estimate and standard error say of them."""
        if row["status"] == "suppressed":
            return
        slack = WITHIN * ("rounded" in row["flags"] or row["status"] == "rounded")
        self.learns(denominator, row["n"] - slack, row["n"] + slack)
        if pd.notna(row["numerator"]):
            self.learns(denominator & cases, row["numerator"] - slack, row["numerator"] + slack)
        elif str(row["range"]).startswith(("under", "over")):
            side, percent = row["range"].split()
            share = float(percent.rstrip("%")) / 100
            rare, most = (cases, share) if side == "under" else (~cases, 1 - share)
            self.learns(denominator & rare, 0, np.floor(most * (row["n"] + slack)))

    def bounds(self, people):
        sums = np.array([np.frombuffer(key, bool) for key in self._sums], float)
        low, high = np.transpose(list(self._sums.values()))
        limits = np.vstack([sums, -sums]), np.concatenate([high, -low])
        found = [linprog(sign * np.asarray(people, float), *limits) for sign in (1, -1)]
        assert found[0].success, "what was published cannot all be true"
        return np.ceil(found[0].fun - 1e-6), np.floor(-found[1].fun + 1e-6) if found[
            1
        ].success else np.inf
