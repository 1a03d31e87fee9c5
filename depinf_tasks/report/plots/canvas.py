"""Matplotlib figures, as PNG or as inline SVG whose text stays text."""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from markupsafe import Markup
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from depinf_tasks.common.text import left_to_right
from depinf_tasks.language import current
from depinf_tasks.report.plots.fonts import use_fallback_fonts
from depinf_tasks.results.numbers import in_points

WIDTH = 6.6
INK, PALE, WARNED = "#1f4e79", "#a9b0b8", "#b4480b"
# Okabe and Ito's colours, which stay distinct with colour blindness.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7f7f7f", "#000000")

_ENDING, _LEAST_KEPT = re.compile(r" \([^()]*\)$"), 6
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "depinf",
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # A fixed place saves measuring every tick label.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#6b7280",
    "legend.frameon": False,
}


@contextmanager
def report_style() -> Iterator[None]:
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # A browser has fonts of its own, and for Word, ``about_missing_fonts`` gives one warning.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


def panels(
    count: int,
    height: float,
    *,
    width: float = WIDTH,
    left: float = 0.55,
    right: float = 0.25,
    gap: float = 0.35,
    bottom: float = 0.45,
) -> tuple[Figure, list[Axes]]:
    """A row of panels. Margins are in inches and fixed: automatic layout would triple the time."""
    figure, top = Figure((width, height + bottom + 0.3)), 0.3
    each, full = (width - left - right - gap * (count - 1)) / count, height + bottom + top
    boxes = [
        ((left + at * (each + gap)) / width, bottom / full, each / width, height / full)
        for at in range(count)
    ]
    axes = [figure.add_axes(box) for box in boxes]
    for panel in axes:
        # Fixed places for the axis labels, too, save measuring every tick label.
        panel.xaxis.set_label_coords(0.5, -0.3 / height)
        panel.yaxis.set_label_coords(0, 0.5)
    return figure, axes


def value_axis(axis: Axis, unit: str, most: int = 4) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: tick(value, unit)))


def tick(value: float, unit: str) -> str:
    scaled = 100 * value if unit in ("percent", "points") else value
    digits = current().digits(f"{round(scaled, 12):z,.10g}").replace("-", "\N{MINUS SIGN}")
    if unit == "points":
        return in_points(digits)
    return digits + current().percent_sign if unit == "percent" else digits


def short(text: str, most: int = 24) -> str:
    """An ending in brackets is kept if there is room, since it dates a site's figure.

    >>> short("The Northern Region (in 2024)", 20)
    'The North… (in 2024)'
    """
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) > most:
        ending = found[0] if (found := _ENDING.search(text[_LEAST_KEPT - most :])) else ""
        text = f"{text[: most - 1 - len(ending)]}…{ending}"
    marked = left_to_right(text)
    # Unlike a page, a figure's text has no direction of its own, and takes that of its first mark.
    return text if marked == text else f"\N{LEFT-TO-RIGHT MARK}{marked}"


def in_lines(text: str, letters: int, lines: int) -> str:
    """As much of it as fits in so many lines."""
    plain = short(text, 2 * letters * lines)
    return textwrap.fill(plain, letters, max_lines=lines, placeholder="…")


def as_png(figure: Figure) -> bytes:
    use_fallback_fonts(figure)
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=200, metadata={"Software": None})
    return content.getvalue()


def as_svg(figure: Figure, description: str) -> Markup:
    """Matplotlib escapes the text in the figure, and ``format`` escapes the description."""
    content = io.StringIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(content, format="svg", metadata=blank)
    svg = content.getvalue()
    start = svg.index(">", svg.index("<svg"))
    width, height = figure.get_size_inches() * 72
    opening = Markup('<svg viewBox="0 0 {:.0f} {:.0f}" role="img" aria-label="{}"')
    # Every figure numbers its groups from 1, and ids must not repeat within a page.
    body = re.sub(r'<g id="[\w.]+"', "<g", re.sub(r"\s*\n\s*", " ", svg[start:]))
    return opening.format(width, height, description) + Markup(body)
