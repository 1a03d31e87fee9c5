"""Tables as Word's XML. python-docx's own cells would take minutes over a long report."""

from collections.abc import Sequence
from xml.sax.saxutils import escape

from docx.oxml.ns import nsdecls

from depinf_tasks.report.layout import Report, Table
from depinf_tasks.text import printable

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
# A table of no more lines than this is kept on one page.
_UNBROKEN = 22
# Twentieths of a point.
_LETTER, _PADDING = 88, 170
# In letters.
_LONGEST_WORD, _LONGEST_LINE = 16, 60


def table_xml(table: Table, report: Report, width: int) -> str:
    texts = [(it, [*it.labels, *it.figures, report.marks(it.line)]) for it in table.texts()]
    headings, labels = [*table.label_columns, *table.figures, ""], len(table.label_columns)
    widths = _widths(headings, [cells for _, cells in texts], labels, width)
    styles = [
        (FIGURE if labels <= at < len(headings) - 1 else CELL).replace(" ", "")
        for at in range(len(headings))
    ]

    def row(cells: Sequence[str], kind: str, border: str, *, is_bold: bool, is_kept: bool) -> str:
        keep = "<w:keepNext/>" * is_kept
        body = "".join(
            f'<w:tc><w:tcPr><w:tcW w:w="{wide}" w:type="dxa"/>{border}</w:tcPr><w:p>'
            f'<w:pPr><w:pStyle w:val="{style}"/>{keep}</w:pPr>{_run(text, is_bold)}</w:p></w:tc>'
            for text, wide, style in zip(cells, widths, styles, strict=True)
        )
        return f"<w:tr><w:trPr><w:cantSplit/>{kind}</w:trPr>{body}</w:tr>"

    rows = [row(headings, "<w:tblHeader/>", "", is_bold=False, is_kept=True)]
    for at, (printed, cells) in enumerate(texts):
        if printed.subheading:
            rows.append(_subheading(printed.subheading, len(headings)))
        border = _BETWEEN_BLOCKS * bool(at and printed.starts_a_block)
        is_kept = len(texts) <= _UNBROKEN or at == len(texts) - 1
        rows.append(row(cells, "", border, is_bold=printed.line.is_lead, is_kept=is_kept))
    grid = "".join(f'<w:gridCol w:w="{wide}"/>' for wide in widths)
    return (
        f'<w:tbl {nsdecls("w")}><w:tblPr><w:tblStyle w:val="SurveyTable"/>'
        f'<w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblLayout w:type="fixed"/>'
        '<w:tblLook w:val="0620" w:firstRow="1" w:noHBand="1" w:noVBand="1"/></w:tblPr>'
        f"<w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )


def _subheading(text: str, across: int) -> str:
    return (
        f'<w:tr><w:tc><w:tcPr><w:gridSpan w:val="{across}"/>{_BETWEEN_BLOCKS}</w:tcPr><w:p><w:pPr>'
        f'<w:pStyle w:val="{SUBHEADING.replace(" ", "")}"/><w:keepNext/></w:pPr>'
        f"{_run(text, is_bold=True)}</w:p></w:tc></w:tr>"
    )


def _run(text: str, is_bold: bool) -> str:
    bold = "<w:rPr><w:b/></w:rPr>" * is_bold
    return text and f"<w:r>{bold}<w:t>{escape(printable(text))}</w:t></w:r>"


def _widths(
    headings: Sequence[str], rows: Sequence[Sequence[str]], labels: int, total: int
) -> list[int]:
    """Labels wrap first, then figures, and a word is broken only if nothing else will do."""
    columns = [{cells[at] for cells in rows} for at in range(len(headings))]
    least, wanted = (list(it) for it in zip(*map(_room, headings, columns), strict=True))
    while (over := sum(wanted) - total) > 0:
        slack = [at for at, width in enumerate(wanted) if width > least[at]]
        if not slack:
            break
        widest = max([at for at in slack if at < labels] or slack, key=wanted.__getitem__)
        wanted[widest] = max(wanted[widest] - min(over, _LETTER), least[widest])
    return [it * total // sum(wanted) for it in wanted]


def _room(heading: str, cells: set[str]) -> tuple[int, int]:
    """The widths at which a column breaks no word, and at which no cell wraps."""
    words = [len(word) for cell in cells for word in cell.split()]
    words += [len(word) + 1 for word in heading.split()]  # Bold, and with a capital.
    least = min(max(words, default=1), _LONGEST_WORD)
    wanted = min(max([least, min(len(heading), 14), *map(len, cells)]), _LONGEST_LINE)
    return least * _LETTER + _PADDING, wanted * _LETTER + _PADDING
