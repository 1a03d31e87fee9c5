"""report.docx, in Word's own styles, so that a team can restyle it and go on writing."""

import io
from collections.abc import Sequence
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Cm, Pt, RGBColor

from depinf_schemas.phrases import Phrase
from depinf_tasks.common.text import printable
from depinf_tasks.language import current, say
from depinf_tasks.report.formats.word_tables import (
    CELL,
    FIGURE,
    SUBHEADING,
    TABLE_STYLE,
    run_xml,
    table_xml,
)
from depinf_tasks.report.layout import Chapter, Picture, Report, ReportTable
from depinf_tasks.report.plots.canvas import as_png

# Past this, single sites' subgroups are left to the workbook.
_MOST_LINES = 1500
_INK, _PALE = RGBColor(0x1F, 0x4E, 0x79), RGBColor(0x5B, 0x64, 0x70)
_CONTENTS, _FINDING = "toc 1", "List Bullet"
_TABLE, _FIGURE = Phrase("Table"), Phrase("Figure")
_PAGE, _MARGIN, _MARGIN_ABOVE = (21.0, 29.7), 2.0, 1.6
_TEXT_WIDTH = Cm(_PAGE[0] - 2 * _MARGIN)


def as_document(report: Report) -> bytes:
    writer, has_details = _Writer(report), report.length("document") <= _MOST_LINES
    chapters = report.chapters_in("document")
    writer.add(report.title, "Title")
    writer.add(report.dated_audience, "Subtitle")
    for trouble, _ in report.alerts:
        writer.add(trouble, "Intense Quote")
    writer.summary()
    notes, methods = say("Notes"), say("Methods")
    writer.contents([*(chapter.title for chapter in chapters), notes, methods])
    shown = [
        table for chapter in chapters for table in writer.chapter(chapter, has_details=has_details)
    ]
    writer.heading(notes)
    for paragraph in report.reading:
        writer.add(paragraph)
    if not has_details:
        writer.add(say("tables.xlsx has every site's subgroups."))
    for _, mark, meaning in report.marker.meanings(shown):
        writer.add(f"{mark}\t{meaning}".lstrip(), "List" if mark else "Normal")
    writer.heading(methods)
    for paragraph in report.methods:
        writer.add(paragraph)
    return writer.finished()


class _Writer:
    def __init__(self, report: Report) -> None:
        self._report, self._document = report, _blank(report)
        self._counts = {_TABLE: 0, _FIGURE: 0, "heading": 0}
        # python-docx searches the whole document for a style, and for its end, at each paragraph.
        self._styles = {style.name: style.style_id for style in self._document.styles}
        self._end = self._document.add_paragraph()

    def add(self, text: str, style: str = "Normal") -> Any:
        paragraph = self._end.insert_paragraph_before()
        paragraph._p.extend(_runs(text))
        paragraph._p.style = self._styles[style]
        return paragraph

    def summary(self) -> None:
        """The sentences follow the first table at once, so that both are on the first page."""
        self.add(say("Summary"), "Heading 1").paragraph_format.space_before = Pt(4)
        tables = self._report.at_a_glance_in("document")
        for table in tables[:1]:
            self._table(table, self.add(table.title, "Caption"))
        for sentences in self._report.summary:
            self.add(sentences, _FINDING)
        for table in tables[1:]:
            self._table(table, self.add(table.title, "Caption"))

    def heading(self, title: str) -> None:
        at = self._counts["heading"] = self._counts["heading"] + 1
        element = self.add(title, "Heading 1")._p
        element.insert(1, _xml("bookmarkStart", f'w:id="{at}" w:name="_Toc{at}"'))
        element.append(_xml("bookmarkEnd", f'w:id="{at}"'))

    def contents(self, titles: Sequence[str]) -> None:
        """Word's own table of contents. Only Word knows the pages, and adds them on an update."""
        # LibreOffice does not keep a heading with a table of contents, even if it is told to.
        self.add(say("Contents"), "TOC Heading").paragraph_format.page_break_before = True
        lines = [self.add(title, _CONTENTS) for title in titles]
        for at, paragraph in enumerate(lines, 1):
            link = _xml("hyperlink", f'w:anchor="_Toc{at}"')
            link.extend(run._r for run in paragraph.runs)
            paragraph._p.append(link)
        instruction = _xml("instrText", 'xml:space="preserve"')
        instruction.text = r' TOC \o "1-1" \h \z '
        for part in (_field_mark("begin"), instruction, _field_mark("separate")):
            lines[0]._p[-1].addprevious(_in_a_run(part))
        lines[-1]._p.append(_in_a_run(_field_mark("end")))

    def chapter(self, chapter: Chapter, *, has_details: bool) -> list[ReportTable]:
        self.heading(chapter.title)
        if chapter.intro:
            self.add(chapter.intro).paragraph_format.keep_with_next = True
        for picture in chapter.pictures:
            self._picture(picture)
        tables = [
            table for table in chapter.seen_in("document", details=has_details) if table.lines
        ]
        for table in tables:
            self._table(table, self._caption(_TABLE, chapter.caption_of(table)))
        for picture in chapter.closing_pictures:
            self._picture(picture)
        return tables

    def _table(self, table: ReportTable, caption: Any) -> None:
        caption.paragraph_format.keep_with_next = True
        marks, footnotes = self._report.marker.marked(table)
        self._end._p.addprevious(parse_xml(table_xml(table, marks, _TEXT_WIDTH.twips)))
        self.add("\n".join(footnotes), "Table Note")

    def _picture(self, picture: Picture) -> None:
        paragraph = self.add("")
        paragraph.paragraph_format.keep_with_next = True
        width, height = picture.figure.get_size_inches()
        fitted = int(min(_TEXT_WIDTH, Cm(22) * width / height))
        shape = paragraph.add_run().add_picture(io.BytesIO(as_png(picture.figure)), width=fitted)
        shape._inline.docPr.set("descr", printable(picture.caption))
        self._caption(_FIGURE, picture.caption)

    def _caption(self, kind: str, text: str) -> Any:
        """Numbered by a field, so that Word renumbers it when tables are moved or cut."""
        self._counts[kind] += 1
        paragraph = self.add(f"{say(kind)} ", "Caption")
        _field(paragraph, f"SEQ {kind} \\* ARABIC", str(self._counts[kind]))
        paragraph._p.extend(_runs(f". {text}"))
        return paragraph

    def finished(self) -> bytes:
        self._end._p.getparent().remove(self._end._p)
        content = io.BytesIO()
        self._document.save(content)
        return content.getvalue()


def _runs(text: str) -> Any:
    return parse_xml(f"<w:p {nsdecls('w')}>{run_xml(text)}</w:p>")


def _xml(tag: str, attributes: str) -> Any:
    return parse_xml(f"<w:{tag} {nsdecls('w')} {attributes}/>")


def _in_a_run(element: Any) -> Any:
    run = _xml("r", "")
    run.append(element)
    return run


def _field_mark(kind: str) -> Any:
    """A field of several paragraphs lies between these."""
    return _xml("fldChar", f'w:fldCharType="{kind}"')


def _field(paragraph: Any, instruction: str, text: str) -> None:
    field = _xml("fldSimple", f'w:instr="{instruction}"')
    field.append(paragraph.add_run(text)._r)
    paragraph._p.append(field)


def _blank(report: Report) -> Any:
    """An A4 document with page numbers and our styles, and nothing left of its template's own."""
    document = docx.Document()
    package = document.part.package
    for key in [
        key for key, relation in package.rels.items() if relation.reltype.endswith("/thumbnail")
    ]:
        del package.rels[key]
    about = document.core_properties
    about.title, about.created, about.modified = (
        printable(report.title)[:255],
        *[report.created] * 2,
    )
    about.author = about.comments = about.last_modified_by = ""
    about.language = current().code
    for default in document.styles.element.iter(qn("w:lang")):  # Word checks spelling by this.
        default.set(qn("w:val"), current().locale.replace("_", "-"))
    for setting in document.settings.element.iter(qn("w:compatSetting")):
        if setting.get(qn("w:name")) == "compatibilityMode":
            setting.set(qn("w:val"), "15")
    [section] = document.sections
    section.page_width, section.page_height = map(Cm, _PAGE)
    section.left_margin = section.right_margin = Cm(_MARGIN)
    section.top_margin = section.bottom_margin = Cm(_MARGIN_ABOVE)
    section.footer_distance = Cm(_MARGIN_ABOVE / 2)
    [footer] = section.footer.paragraphs
    footer.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    _field(footer, "PAGE", "1")
    _restyle(document.styles)
    return document


def _restyle(styles: Any) -> None:
    for name in (CELL, FIGURE, SUBHEADING, "Table Note"):
        styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
    contents = styles.add_style(_CONTENTS, WD_STYLE_TYPE.PARAGRAPH, builtin=True)
    contents.base_style = styles["Normal"]
    contents.paragraph_format.tab_stops.add_tab_stop(
        _TEXT_WIDTH, WD_TAB_ALIGNMENT.RIGHT, WD_TAB_LEADER.DOTS
    )
    styles["Table Note"].paragraph_format.keep_together = True
    styles["Normal"].font.name = "Calibri"
    styles[FIGURE].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    # The size in points, the colour, and the space before and after.
    looks = {
        "Normal": (10.5, None, 0, 6),
        "Title": (18, _INK, 0, 4),
        "Subtitle": (8.5, _PALE, 0, 4),
        "Heading 1": (15, _INK, 20, 6),
        "TOC Heading": (15, _INK, 20, 6),
        _CONTENTS: (10.5, None, 0, 2),
        _FINDING: (9, None, 0, 3),
        "Caption": (10, _INK, 10, 4),
        CELL: (9, None, 1, 1),
        FIGURE: (9, None, 1, 1),
        SUBHEADING: (9, _INK, 4, 1),
        "Table Note": (7.5, _PALE, 3, 6),
    }
    for name, (size, colour, before, after) in looks.items():
        font, paragraph = styles[name].font, styles[name].paragraph_format
        font.size = Pt(size)
        paragraph.space_before = Pt(before)
        paragraph.space_after = Pt(after)
        paragraph.line_spacing = 1.0 if size < 10 else 1.08
        if colour:
            font.color.rgb = colour
    for tight in styles[_FINDING].element.pPr.findall(qn("w:contextualSpacing")):
        tight.getparent().remove(tight)
    for spacing in styles["Subtitle"].element.rPr.findall(qn("w:spacing")):
        spacing.getparent().remove(spacing)
    styles.element.append(parse_xml(TABLE_STYLE))
