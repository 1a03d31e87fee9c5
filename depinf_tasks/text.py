"""Put users' text into other formats so that it stays text."""

import hashlib
import re

import pandas as pd


def as_csv(rows: pd.DataFrame) -> str:
    """CSV at full precision. Text that a spreadsheet would run as a formula gets a leading '."""
    quoted = {
        str(name): column.mask(column.str.contains(r"^\s*[=+\-@]|^[\t\r]"), "'" + column)
        for name, column in rows.items()
        if pd.api.types.is_string_dtype(column)
    }
    return rows.assign(**quoted).to_csv(index=False, lineterminator="\n")


def as_csv_file(rows: pd.DataFrame) -> bytes:
    """Excel needs the byte-order mark to read UTF-8, and it can only trouble other readers."""
    text = as_csv(rows)
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def printable(text: str) -> str:
    """Without the control characters that XML cannot hold, and so Word and Excel cannot."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", " ", text)


def as_markdown(text: str) -> str:
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(text.split()))


def as_key(text: str) -> str:
    """Lower-case letters, digits and dashes, as Prefect wants. Different texts stay different."""
    plain = re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[:60]
    return plain if plain == text else f"{plain}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def on_one_line(text: str) -> str:
    """Text from outside, which must not pass for further lines of a log, or steer a terminal."""
    return " ".join(re.sub("[\x7f-\x9f]", " ", printable(text)).split())
