"""From bytes to lines of text: compression, size limits and encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from depinf_schemas.errors import InputError
from depinf_tasks.ingest.limits import check_size

_BLOCK = 1024**2
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1251", "cp1250", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("mac_roman", "cp850", "cp866", "koi8_r", "gb18030", "cp932", "cp949", "cp950"),
)


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str
    is_guess: bool
    ends_mid_line: bool

    def lines(self) -> Iterator[str]:
        with unpacked(self.path) as raw:
            try:
                # DOS programs end a file with Ctrl-Z.
                yield from filter("\x1a".__ne__, io.TextIOWrapper(raw, self.encoding, newline=""))
            except UnicodeDecodeError:
                raise InputError(
                    f"The text is not all {self.encoding}: it may be cut short, or mix encodings. "
                    "Save it as UTF-8, or name its encoding (--encoding, or under [file])."
                ) from None


def open_text(path: Path, encoding: str | None, wanted: Collection[str]) -> TextFile:
    """Check the limits and find the encoding, in one pass that keeps a block at a time."""
    utf8, foreign = codecs.getincrementaldecoder("utf-8")(), b""
    size = feeds = returns = line = 0
    with unpacked(path) as raw:
        start = block = last = raw.read(_BLOCK)
        while block:
            size, last = size + len(block), block
            feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
            line = 0 if b"\n" in block or b"\r" in block else line + len(block)
            check_size(size=size, rows=max(feeds, returns) - 1, line=line)
            if not foreign:
                try:
                    utf8.decode(block)
                except UnicodeDecodeError as error:
                    foreign = block[max(error.start - 1000, 0) :][:100_000]
            block = raw.read(_BLOCK)
    ends_mid_line = not last.rstrip(b"\0\x1a").endswith((b"\n", b"\r"))
    if stated := _marked(start) or encoding:
        return TextFile(path, stated, False, ends_mid_line)
    if b"\0" in start:
        raise InputError("It is neither text nor a known format. Save it as CSV, Parquet or .xlsx.")
    guess = code_page(start, foreign, wanted) if foreign else "utf-8"
    return TextFile(path, guess, bool(foreign), ends_mid_line)


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    with path.open("rb") as file, _unpacking(file) as content:
        yield content


def _unpacking(file: io.BufferedReader) -> IO[bytes]:
    start = file.peek(7)
    if start.startswith(b"\x1f\x8b"):
        return cast("IO[bytes]", gzip.open(file))
    if re.match(rb"BZh\d1AY", start):
        return bz2.open(file)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.open(file)
    if not start.startswith(b"PK\x03\x04"):
        return file
    archive = zipfile.ZipFile(file)
    names = [name for name in archive.namelist() if not re.search("^__MACOSX|/$", name)]
    if len(names) != 1:
        raise InputError("The archive must hold exactly one CSV file. Unpack it.")
    return archive.open(names[0])


def _marked(start: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:2000:2].count(0), start[1:2000:2].count(0)
    if max(even, odd) > len(start[:2000]) / 10 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def code_page(start: bytes, foreign: bytes, wanted: Collection[str]) -> str:
    """Prefer a code page that spells the study's own words, then one that suits the letters."""
    as_utf8 = foreign.decode("utf-8", "replace")
    if len(re.findall("[\x80-\ufffc]", as_utf8)) > 3 * as_utf8.count("\ufffd"):
        return "utf-8"  # It may have a few stray bytes. Reading reports them.
    words = [word.casefold() for word in wanted if not word.isascii()]

    def spelt(encoding: str) -> int:
        text = start.decode(encoding, "replace").casefold()
        return sum(word in text for word in words)

    scores = {encoding: spelt(encoding) if words else 0 for encoding in _CODE_PAGES}
    pages = [encoding for encoding in _CODE_PAGES if scores[encoding] == max(scores.values())]
    # Western accents stand alone among plain letters, which gives statistics too little to go on.
    if re.search(rb"[\x80-\xff]{3}", foreign):
        from charset_normalizer import from_bytes

        phrases = b" ".join(re.findall(rb"[\x80-\xff][^\r\n,;\t]*", foreign))
        # No Latin alphabet has words of accented letters alone, and a few are too few to rank.
        is_other_script = not re.search(rb"[A-Za-z][\x80-\xff]|[\x80-\xff][A-Za-z]", phrases)
        if is_other_script and len(set(phrases.split())) < 5 and "cp1251" in pages:
            return "cp1251"
        if best := from_bytes(phrases, cp_isolation=pages).best():
            return best.encoding
    return next(
        (page for page in pages if "\ufffd" not in foreign.decode(page, "replace")), "cp850"
    )
