"""A preview of a few people, and its documents read back by other libraries than wrote them."""

import docx
import openpyxl
import pandas as pd

from depinf_tasks.report.columns import ReportColumn
from tests.support.commands import depinf

HEAD = """name = "desk"
input = "people.csv"
columns = { id = "id", degree = "degree", recruiter = "recruiter"%s }
"""


def write_desk(folder, people, settings):
    """``people`` may have a column for the site."""
    people.to_csv(folder / "people.csv", index=False)
    head = HEAD % (', site = "site"' if "site" in people else "")
    (folder / "study.toml").write_text(head + settings, encoding="utf-8")
    return folder / "study.toml"


class Documents:
    def __init__(self, folder, printed=None):
        self.folder, self.printed = folder, printed
        self.document = docx.Document(folder / "report.docx")
        self.text = "\n".join(paragraph.text for paragraph in self.document.paragraphs)
        self.page = (folder / "report.html").read_text(encoding="utf-8")
        self.rows = pd.read_csv(folder / "estimates.csv").query("quoted")

    def table(self, number):
        """Of the Word document, by its number. The summary's has none, and is 0 here."""
        rows = self.document.tables[number - ("at a glance" not in self.text)].rows
        return [[cell.text.replace("\n", "") for cell in row.cells] for row in rows]

    def note_under(self, sheet):
        texts = [
            cell.value for cell in openpyxl.load_workbook(self.folder / "tables.xlsx")[sheet]["A"]
        ]
        return texts[texts.index(None, 3) + 1]

    def sheet(self, name):
        return pd.read_excel(self.folder / "tables.xlsx", name, header=2)


def previewed(study):
    printed = depinf("preview", study, study.parent / "draft")
    assert printed.status == 0, printed.err
    return Documents(study.parent / "draft", printed)


def columns(*headings):
    """Columns whose ids are their headings."""
    return [ReportColumn(heading, heading) for heading in headings]


def glance(report):
    """The opening table, as a list of lines. Each is its label, and its figures by heading."""
    [table] = report.at_a_glance_in("sheet")
    return [
        (line.cells["indicator"], {it.heading: str(line.cells[it.id]) for it in table.figures})
        for line in table.lines
    ]


def footnotes(report, table):
    return report.marker.marked(table).footnotes


def text_of(path):
    if str(path).endswith(".html"):
        return path.read_text("utf-8")
    if str(path).endswith(".xlsx"):
        sheets = openpyxl.load_workbook(path)
        return " ".join(str(it) for sheet in sheets for line in sheet.values for it in line if it)
    opened = docx.Document(path)
    cells = (cell for table in opened.tables for row in table.rows for cell in row.cells)
    return " ".join(it.text for it in (*opened.paragraphs, *cells))
