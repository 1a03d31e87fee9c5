"""Tables as Word's XML. python-docx's own cells would take minutes over a long report."""

import re
from collections.abc import Sequence
from xml.sax.saxutils import escape

from docx.oxml.ns import nsdecls

from depinf_tasks.common.text import left_to_right, printable
from depinf_tasks.report.formats.word_widths import USUAL_POINTS, fitted_columns
from depinf_tasks.report.layout import ReportTable

CELL, FIGURE, SUBHEADING = "Table Text", "Table Figure", "Table Subheading"
_RULE = 'w:val="single" w:sz="6" w:space="0" w:color="1F4E79"'
TABLE_STYLE = f"""
<w:style {nsdecls("w")} w:type="table" w:customStyle="1" w:styleId="SurveyTable">
  <w:name w:val="Survey Table"/><w:basedOn w:val="TableNormal"/>
  <w:tblPr>
    <w:tblBorders><w:top {_RULE}/><w:bottom {_RULE}/></w:tblBorders>
    <w:tblCellMar><w:left w:w="70" w:type="dxa"/><w:right w:w="70" w:type="dxa"/></w:tblCellMar>
  </w:tblPr>
  <w:tblStylePr w:type="firstRow">
    <w:rPr><w:b/></w:rPr>
    <w:tcPr>
      <w:tcBorders><w:bottom {_RULE}/></w:tcBorders>
      <w:shd w:val="clear" w:color="auto" w:fill="E8EEF5"/>
    </w:tcPr>
  </w:tblStylePr>
</w:style>"""
_BETWEEN_BLOCKS = '<w:tcBorders><w:top w:val="single" w:sz="2" w:color="C5CBD3"/></w:tcBorders>'
_SHADE = '<w:shd w:val="clear" w:color="auto" w:fill="E8EEF5"/>'
_HEADING = f'<w:tcBorders><w:bottom {_RULE}/></w:tcBorders>{_SHADE}<w:vAlign w:val="bottom"/>'
_UPPER_HEADING = '<w:tcBorders><w:left w:val="single" w:sz="12" w:color="FFFFFF"/></w:tcBorders>'
# A table of no more lines than this is kept on one page. A longer one keeps its first few
# lines with its caption, and its last few with its footnotes.
_UNBROKEN, _KEPT_LINES = 22, 3
# Word can end a line after a hyphen, so a negative number gets a real minus sign.
_MINUS = re.compile(r"(?<![^\s(\[])-(?=[\d∞])")
# For a line that says more of the one above it.
_PALE, _CLOSE = '<w:color w:val="5B6470"/>', '<w:spacing w:before="0" w:after="0"/>'


def table_xml(table: ReportTable, marks: Sequence[str], width: int) -> str:
    texts = [
        (printed, [*printed.labels, *map(_with_minus_signs, printed.figures), mark])
        for printed, mark in zip(table.texts(), marks, strict=True)
    ]
    columns, labels = [*table.label_columns, *table.figure_columns], len(table.label_columns)
    headings = [*(column.full_heading for column in columns), ""]
    lines = [(cells, printed.line.is_lead) for printed, cells in texts]
    widths, points, in_two_lines = fitted_columns(headings, lines, labels, width)
    headings[labels:] = [heading.replace(" (", " \n(", 1) for heading in headings[labels:]]
    for _, cells in texts:
        for at in in_two_lines:
            cells[at] = cells[at].replace(" (", " \n(", 1)
    size = "" if points == USUAL_POINTS else f'<w:sz w:val="{round(2 * points)}"/>'
    styles = [
        (FIGURE if labels <= at < len(headings) - 1 else CELL).replace(" ", "")
        for at in range(len(headings))
    ]

    def row(cells: Sequence[str], kind: str, border: str, face: str, *, is_kept: bool) -> str:
        # The end of a paragraph has a size too, and a larger one would make the row taller.
        end = size and f"<w:rPr>{size}</w:rPr>"
        keep = "<w:keepNext/>" * is_kept + _CLOSE * (face == _PALE) + end
        look = face + size
        body = "".join(
            f'<w:tc><w:tcPr><w:tcW w:w="{wide}" w:type="dxa"/>{border}</w:tcPr><w:p>'
            f'<w:pPr><w:pStyle w:val="{style}"/>{keep}</w:pPr>{run_xml(text, look)}</w:p></w:tc>'
            for text, wide, style in zip(cells, widths, styles, strict=True)
        )
        return f"<w:tr><w:trPr><w:cantSplit/>{kind}</w:trPr>{body}</w:tr>"

    rows = [_upper_headings(table, size)] if table.upper_headings else []
    rows.append(row(headings, "<w:tblHeader/>", _HEADING, "<w:b/>", is_kept=True))
    for at, (printed, cells) in enumerate(texts):
        if printed.subheading:
            rows.append(_subheading(printed.subheading, len(headings), size))
        border = _BETWEEN_BLOCKS if at and printed.starts_a_block else ""
        is_near_an_end = not _KEPT_LINES <= at < len(texts) - _KEPT_LINES
        # A line whose label is on the one above must not start a page.
        labels_the_next = not is_near_an_end and texts[at + 1][0].labels[:1] == [""]
        is_kept = len(texts) <= _UNBROKEN or is_near_an_end or labels_the_next
        is_kept = is_kept or bool(printed.subheading)
        face = "<w:b/>" if printed.line.is_lead else _PALE if printed.line.continues else ""
        rows.append(row(cells, "", border, face, is_kept=is_kept))
    grid = "".join(f'<w:gridCol w:w="{wide}"/>' for wide in widths)
    return (
        f'<w:tbl {nsdecls("w")}><w:tblPr><w:tblStyle w:val="SurveyTable"/>'
        f'<w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblLayout w:type="fixed"/>'
        '<w:tblLook w:val="0620" w:firstRow="1" w:noHBand="1" w:noVBand="1"/></w:tblPr>'
        f"<w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )


def _upper_headings(table: ReportTable, size: str) -> str:
    cells = "".join(
        f'<w:tc><w:tcPr><w:gridSpan w:val="{columns}"/>{_UPPER_HEADING}</w:tcPr><w:p><w:pPr>'
        f'<w:pStyle w:val="{CELL.replace(" ", "")}"/><w:keepNext/><w:jc w:val="center"/></w:pPr>'
        f"{run_xml(heading, f'<w:b/>{size}')}</w:p></w:tc>"
        for heading, columns in (*table.upper_headings, ("", 1))
    )
    return f"<w:tr><w:trPr><w:cantSplit/><w:tblHeader/></w:trPr>{cells}</w:tr>"


def _subheading(text: str, across: int, size: str) -> str:
    return (
        f'<w:tr><w:tc><w:tcPr><w:gridSpan w:val="{across}"/>{_BETWEEN_BLOCKS}</w:tcPr><w:p><w:pPr>'
        f'<w:pStyle w:val="{SUBHEADING.replace(" ", "")}"/><w:keepNext/></w:pPr>'
        f"{run_xml(text, f'<w:b/>{size}')}</w:p></w:tc></w:tr>"
    )


def _with_minus_signs(text: str) -> str:
    return _MINUS.sub("\N{MINUS SIGN}", text) if "-" in text else text


def run_xml(text: str, look: str = "") -> str:
    """``look`` is the XML of the run's own properties."""
    if not text:
        return ""
    plain = _with_minus_signs(left_to_right(printable(text)))
    body = f'<w:t xml:space="preserve">{escape(plain)}</w:t>'
    body = body.replace("\n", '</w:t><w:br/><w:t xml:space="preserve">')
    return f"<w:r><w:rPr>{look}</w:rPr>{body}</w:r>" if look else f"<w:r>{body}</w:r>"
