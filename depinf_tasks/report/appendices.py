"""The parts of a report that only the team's web page has: plots to unfold, and lists in words."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Panel(NamedTuple):
    title: str
    description: str
    """For readers who cannot see it."""
    draw: Callable[[], "Figure"]
    """The figure is good until the next panel is drawn."""
    footnote: str = ""


class Gallery(NamedTuple):
    intro: str
    folds: Mapping[str, Sequence[Panel]]
    """By the title that a reader unfolds."""


class Words(NamedTuple):
    text: str
    name: str = ""
    """What programs and the docs call the thing. It is shown in small type."""
    severity: str = ""


class ListedColumn(NamedTuple):
    heading: str
    is_number: bool = False


class Appendix(NamedTuple):
    id: str
    title: str
    in_contents: str
    columns: Sequence[ListedColumn]
    lines: Sequence[Sequence[Words]]
    closing: str
    """A command in it stands between backticks."""
    small_print: str = ""
