"""Put users' text into other formats so that it stays text."""

import codecs
import hashlib
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_TEXT = pa.large_string()
# Each cell is copied several times on its way, so a large table goes a piece at a time.
_ROWS_A_BATCH = 10_000
_FORMULA = r"^[\s\pZ]*[=+\-@]|^[\t\r]"
_BEFORE_A_NUMBER = re.compile(
    "[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc](?=[^\\w\u0590-\u08ff\u200e]{0,20}[0-9])"
)
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def as_csv(rows: pd.DataFrame) -> str:
    """CSV at full precision. Text that a spreadsheet would run as a formula gets a leading '.

    It is what pandas would write, but by Arrow, which is several times quicker.
    """
    return b"".join(_pieces(rows)).decode()


def _pieces(rows: pd.DataFrame) -> Iterator[bytes]:
    yield ",".join(_quoted(pa.array(map(str, rows.columns), _TEXT)).to_pylist()).encode()
    yield b"\n"
    for start in range(0, len(rows), _ROWS_A_BATCH):
        columns = (column for _, column in rows.iloc[start : start + _ROWS_A_BATCH].items())
        lines = pc.binary_join_element_wise(*map(_as_cells, columns), pa.scalar(",", _TEXT))
        yield b"\n".join([*lines.cast(pa.large_binary()).to_pylist(), b""])


def _as_cells(column: "pd.Series[Any]") -> pa.Array:
    """Most values repeat, so each is spelled once."""
    is_plain = pd.api.types.is_numeric_dtype(column) or column.dtype == "str"
    values = pa.chunked_array(
        pa.array(column if is_plain else column.astype("str"), from_pandas=True)
    )
    distinct = values.combine_chunks().dictionary_encode()
    return _spelled(distinct.dictionary).take(distinct.indices).fill_null("")


def _spelled(values: pa.Array) -> pa.Array:
    text = values.cast(_TEXT)
    if pa.types.is_boolean(values.type):
        return pc.utf8_capitalize(text)
    if pa.types.is_floating(values.type):  # Or a column of whole numbers would be read as such.
        return _where(pc.ascii_is_decimal(pc.ascii_ltrim(text, "-")), "", text, ".0")
    if pa.types.is_integer(values.type):
        return text
    return _quoted(_where(pc.match_substring_regex(text, _FORMULA), "'", text, ""))


def _quoted(text: pa.Array) -> pa.Array:
    needs_quotes = pc.match_substring_regex(text, '[",\r\n]')
    return _where(needs_quotes, '"', pc.replace_substring(text, '"', '""'), '"')


def _where(chosen: pa.Array, before: str, text: pa.Array, after: str) -> pa.Array:
    """Put something on either side of the chosen cells."""
    if not pc.any(chosen).as_py():
        return text
    left, right, nothing = (pa.scalar(words, _TEXT) for words in (before, after, ""))
    return pc.if_else(chosen, pc.binary_join_element_wise(left, text, right, nothing), text)


def as_csv_file(rows: pd.DataFrame) -> bytes:
    """Excel needs the byte-order mark to read UTF-8, and it can only trouble other readers."""
    with io.BytesIO() as file:
        file.writelines(_pieces(rows))
        content = file.getvalue()
    return content if content.isascii() else codecs.BOM_UTF8 + content


def squeezed(label: str) -> str:
    """For comparing labels whatever their case and spaces."""
    return label.casefold().replace(" ", "")


def printable(text: str) -> str:
    """Without the control characters that XML cannot hold, and so Word and Excel cannot."""
    return _UNPRINTABLE.sub(" ", text)


def left_to_right(text: str) -> str:
    """Numbers after Arabic or Hebrew words would be drawn into those, and change places.

    An invisible mark after the words keeps the numbers where they are.
    """
    return text if text.isascii() else _BEFORE_A_NUMBER.sub("\\g<0>\N{LEFT-TO-RIGHT MARK}", text)


def as_markdown(text: str) -> str:
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(text.split()))


def as_key(text: str) -> str:
    """Lower-case letters, digits and dashes, as Prefect wants. Different texts stay different."""
    plain = re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[:60]
    return plain if plain == text else f"{plain}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def first_few(names: Sequence[str], most: int = 5) -> str:
    """
    >>> first_few("abcd", 2)
    'a, b and 2 more'
    """
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def on_one_line(text: str) -> str:
    """Text from outside, which must not pass for further lines of a log, or steer a terminal."""
    return " ".join(re.sub("[\x7f-\x9f]", " ", printable(text)).split())


def listed(words: Iterable[str], last_joined_by: str = "and") -> str:
    """
    >>> listed("abc")
    'a, b and c'
    """
    *first, last = words
    return f"{', '.join(first)} {last_joined_by} {last}" if first else last
