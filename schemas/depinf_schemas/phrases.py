"""English words that are written down in one place, and put into a document's language later."""


class Phrase(str):
    """The catalogues of translations list every ``Phrase("...")`` in the source."""
