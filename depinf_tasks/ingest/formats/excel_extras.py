"""What a streamed worksheet leaves out: merged cells, unsaved formulas, and how numbers look."""

import io
import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from depinf_tasks.ingest.formats.grid import Row, width
from depinf_tasks.ingest.limits import check_size

_BLOCK = 1024**2
_STRICT, _USUAL = b"purl.oclc.org/ooxml/", rb"schemas.openxmlformats.org/\1/2006/"
_MERGE = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
# A formula whose saved value is empty text is marked t="str", and is a plain blank.
_UNSAVED = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


@dataclass
class Oddities:
    """Columns count from 0, and rows from 1."""

    merges: list[tuple[int, int, int]] = field(default_factory=list)
    """The column, first row and last row of each."""
    unsaved: defaultdict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    """By column, the rows that hold such a formula."""
    looks: defaultdict[int, dict[str, int]] = field(default_factory=lambda: defaultdict(Counter))
    """By column, how many numbers have each format that fills with zeros or shows a percentage."""


def changes_the_look(number_format: str) -> bool:
    return bool(re.fullmatch(r'0{2,}|[^"\\]*%[^"]*', number_format))


def scan_xlsx(archive: zipfile.ZipFile, title: str) -> Oddities:
    from openpyxl.reader.workbook import WorkbookParser
    from openpyxl.utils import column_index_from_string

    parser = WorkbookParser(archive, "xl/workbook.xml", keep_links=False)
    parser.parse()
    target = next(link.target for sheet, link in parser.find_sheets() if sheet.name == title)
    found, styles = Oddities(), _styles_that_change_the_look(archive)
    styled = re.compile(rb'<c r="([A-Z]+)\d+" s="(%s)"(?: t="n")?><[vf]' % b"|".join(styles))
    for text in _whole_rows(archive, target):
        for letters, first, last in _MERGE.findall(text):
            column = column_index_from_string(letters.decode()) - 1
            found.merges.append((column, int(first), int(last)))
        for (letters, style), count in Counter(styled.findall(text) if styles else ()).items():
            found.looks[column_index_from_string(letters.decode()) - 1][styles[style]] += count
        if b"<f" in text:
            for letters, row in _UNSAVED.findall(text):
                found.unsaved[column_index_from_string(letters.decode()) - 1].append(int(row))
    return found


def _styles_that_change_the_look(archive: zipfile.ZipFile) -> dict[bytes, str]:
    """By the number that cells know them by, their number formats."""
    from openpyxl.styles.numbers import BUILTIN_FORMATS
    from openpyxl.xml.functions import fromstring

    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = fromstring(archive.read("xl/styles.xml"))
    formats = {str(number): code for number, code in BUILTIN_FORMATS.items()}
    for own in styles.iterfind("{*}numFmts/{*}numFmt"):
        formats[own.get("numFmtId", "")] = own.get("formatCode", "")
    used = (formats.get(it.get("numFmtId", ""), "") for it in styles.iterfind("{*}cellXfs/{*}xf"))
    return {b"%d" % at: code for at, code in enumerate(used) if changes_the_look(code)}


def in_the_usual_form(content: bytes) -> bytes:
    """A Strict Open XML workbook differs, for our purposes, only in the names of its schemas."""
    with zipfile.ZipFile(io.BytesIO(content)) as strict:
        with strict.open("xl/workbook.xml") as workbook:
            if _STRICT not in workbook.read(_BLOCK):
                return content
        with zipfile.ZipFile(
            copy := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as usual:
            for name in strict.namelist():
                usual.writestr(name, re.sub(_STRICT + rb"(\w+)/", _USUAL, strict.read(name)))
    return copy.getvalue()


def _whole_rows(archive: zipfile.ZipFile, target: str) -> Iterator[bytes]:
    """The sheet's XML, in pieces that end between rows or between merges."""
    rest = b""
    with archive.open(target) as xml:
        while block := xml.read(_BLOCK):
            text = rest + block
            end = max(text.rfind(b"row>"), text.rfind(b"mergeCell "), 0)
            yield text[:end]
            rest = text[end:]
            check_size(line=len(rest) // 16)  # Markup is many times the size of what it holds.
    yield rest


def filled_down(rows: Iterable[Row], merges: Iterable[tuple[int, int, int]]) -> Iterator[Row]:
    """Repeat each merged cell in the rows that it spans. An empty row stays empty."""
    starting = defaultdict(list)
    for column, first, last in merges:
        starting[first].append((column, last))
    spanning: dict[int, tuple[str, int]] = {}
    for number, row in enumerate(rows, 1):
        spanning = {column: span for column, span in spanning.items() if span[1] >= number}
        if width(row):
            for column, (text, _) in spanning.items():
                row.extend([""] * (column + 1 - len(row)))
                row[column] = text
        for column, last in starting.get(number, ()):
            spanning[column] = row[column] if column < len(row) else "", last
        yield row
