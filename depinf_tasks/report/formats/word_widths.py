"""Column widths at which no number breaks across lines, in whichever font the reader has.

Text is measured in DejaVu Sans. It stands in for Calibri where that is missing, and is a quarter
wider. Widths are in twentieths of a point, as in Word.
"""

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import get_data_path
from matplotlib.ft2font import FT2Font

from depinf_tasks.common.arrays import FloatArray

USUAL_POINTS = 9.0
_NOTHING_WRAPS, _LABELS_WRAP, _INTERVALS_GO_UNDER, _SHORT_LABELS_WRAP, _EVERY_WORD_WRAPS = range(5)
# From the best to the worst: how crowded a table is, and the size of its type.
_CHOICES = (
    *((_NOTHING_WRAPS, points) for points in (USUAL_POINTS, 8.5, 8.0)),
    *((_LABELS_WRAP, points) for points in (USUAL_POINTS, 8.0)),
    *((_INTERVALS_GO_UNDER, points) for points in (USUAL_POINTS, 8.0, 7.5)),
    *((_SHORT_LABELS_WRAP, points) for points in (8.0, 7.5, 7.0)),
    *((_EVERY_WORD_WRAPS, points) for points in (7.0, 6.5, 6.0, 5.5, 5.0)),
)
# A cell's two margins, and a little to spare.
_PADDING = 160
# In letters. A longer word is broken, and a longer label is wrapped.
_LONGEST_WORD, _SHORT_LABEL, _LONGEST_LINE = 16, 18, 60

Text = tuple[str, bool]
"""With whether it is bold."""


class FittedColumns(NamedTuple):
    widths: list[int]
    points: float
    """The size of the type."""
    in_two_lines: list[int]
    """The columns in which each interval goes under its estimate."""


def fitted_columns(
    headings: Sequence[str], lines: Sequence[tuple[Sequence[str], bool]], labels: int, total: int
) -> FittedColumns:
    """The first columns are the ``labels``. A line is its cells, and whether it is bold."""
    columns = [{(cells[at], is_bold) for cells, is_bold in lines} for at in range(len(headings))]
    stages = np.array(
        [_stages(headings[at], cells, is_label=at < labels) for at, cells in enumerate(columns)]
    ).T
    room = total - _PADDING * len(headings)
    fitting = (size for stage, size in _CHOICES if 20 * size * stages[stage].sum() <= room)
    points = next(fitting, _CHOICES[-1][1])
    widths = _filling(20 * points * stages, room)
    in_two_lines = np.flatnonzero(widths < 20 * points * stages[_LABELS_WRAP] - 1).tolist()
    in_two_lines = [at for at in in_two_lines if at >= labels]
    return FittedColumns([int(width) + _PADDING for width in widths], points, in_two_lines)


def _filling(stages: FloatArray, room: int) -> FloatArray:
    """The widths between two stages that take up exactly the room."""
    nearest = stages[0] if stages[0].sum() <= room else stages[-1]
    widths: FloatArray = nearest * room / nearest.sum()
    for wider, narrower in pairwise(stages):
        if narrower.sum() <= room < wider.sum():
            share = (room - narrower.sum()) / (wider - narrower).sum()
            widths = narrower + share * (wider - narrower)
    return widths


def _stages(heading: str, cells: set[Text], *, is_label: bool) -> list[float]:
    """A column's widths, in type sizes, as a table grows more crowded.

    First nothing wraps. Then long labels do, then an interval goes under its estimate, then short
    labels wrap too, and at last each word has a line of its own.
    """
    words = [
        (word, is_bold) for text, is_bold in (*cells, (heading, True)) for word in text.split(" ")
    ]
    by_word = _widest((_unbreakable(word), is_bold) for word, is_bold in words)
    lines = [(text[:_LONGEST_LINE], is_bold) for text, is_bold in cells]
    whole = max(_widest(lines), by_word)
    with_heading = max(whole, _width(heading[:14], True))
    if is_label:
        short = max(_widest((text[:_SHORT_LABEL], is_bold) for text, is_bold in cells), by_word)
        return [with_heading, short, short, by_word, by_word]
    halves = (
        (half, is_bold) for text, is_bold in lines for half in text.replace(" (", "\n(").split("\n")
    )
    by_half = max(_widest(halves), by_word)
    return [with_heading, whole, by_half, by_half, by_word]


def _unbreakable(word: str) -> str:
    return word if any(map(str.isdigit, word[-4:])) and len(word) < 30 else word[:_LONGEST_WORD]


def _widest(texts: Iterable[Text]) -> float:
    return max((_width(*text) for text in texts), default=0.0)


@lru_cache(50_000)
def _width(text: str, is_bold: bool) -> float:
    return sum(_width_of_letter(letter, is_bold) for letter in text)


@cache
def _width_of_letter(letter: str, is_bold: bool) -> float:
    font = _font(is_bold)
    if not font.get_char_index(ord(letter)):
        return 1.0  # The letters that this font lacks are mostly Chinese, Japanese or Korean.
    return float(font.load_char(ord(letter)).linearHoriAdvance / 65536 / 100)


@cache
def _font(is_bold: bool) -> FT2Font:
    name = "DejaVuSans-Bold.ttf" if is_bold else "DejaVuSans.ttf"
    font = FT2Font(str(Path(get_data_path(), "fonts", "ttf", name)))
    font.set_size(100, 72)
    return font
