"""Installed fonts for the letters that Matplotlib's own font lacks, such as Chinese or Thai."""

import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from depinf_tasks.common.text import listed

_USUAL = "DejaVu Sans"


def use_fallback_fonts(figure: Figure) -> None:
    for text in figure.findobj(Text):
        if lacking := [letter for letter in text.get_text() if _is_lacking(letter)]:
            text.set_fontfamily([_USUAL, *dict.fromkeys(filter(None, map(_family_with, lacking)))])


def about_missing_fonts(figures: Iterable[Figure]) -> list[str]:
    """A warning, if some letters are in no font."""
    texts = (text.get_text() for figure in figures for text in figure.findobj(Text))
    letters = (letter for text in texts for letter in text if _is_lacking(letter))
    if not (scripts := {_script_of(letter) for letter in letters if not _family_with(letter)}):
        return []
    return [
        f"No installed font has the {listed(sorted(scripts))} of some labels, so the figures in "
        "report.docx show boxes there. Install one, such as a Noto font, and write them again."
    ]


@cache
def _is_lacking(letter: str) -> bool:
    is_drawn = not letter.isascii() and unicodedata.category(letter) != "Cf"
    usual = font_manager.get_font(font_manager.findfont(_USUAL))
    return is_drawn and not usual.get_char_index(ord(letter))


@cache
def _family_with(letter: str) -> str | None:
    for path in _installed():
        with suppress(OSError, RuntimeError, ValueError):  # A font may be damaged, or a bitmap.
            font = FT2Font(path)
            # A font of last resort has a box for every letter.
            if font.get_char_index(ord(letter)) and "lastresort" not in _squeezed(font):
                return _registered(path)
    return None


def _squeezed(font: FT2Font) -> str:
    return font.family_name.casefold().replace(" ", "")


@cache
def _registered(path: str) -> str:
    """Matplotlib's own list of fonts may date from before this one was installed."""
    name = f"depinf {FT2Font(path).family_name}"
    # Under a name of its own, and for both weights, it is found without a search or a warning.
    font_manager.fontManager.ttflist.extend(
        font_manager.FontEntry(fname=path, name=name, weight=weight, size="scalable")
        for weight in (400, 700)
    )
    return name


@cache
def _installed() -> list[str]:
    """Plain faces without serifs come first, since those go with the rest of a figure."""

    def rank(path: str) -> tuple[bool, bool, str]:
        name = path.casefold()
        return any(map(name.__contains__, ("bold", "italic", "oblique"))), "serif" in name, name

    return sorted(font_manager.findSystemFonts(), key=rank)


def _script_of(letter: str) -> str:
    if unicodedata.category(letter) == "So":
        return "emoji"
    name = unicodedata.name(letter, "unusual").partition(" ")[0]
    return "Chinese letters" if name == "CJK" else f"{name.capitalize()} letters"
