"""A reader of whatever has been written, who knows nothing of which files there should be.

A file of a kind that it cannot open fails the test, so that a new output cannot escape it.
"""

import io
import sqlite3
import zipfile
from contextlib import closing

import pandas as pd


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
