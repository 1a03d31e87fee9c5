"""Yes, no and don't know, in English, French, Spanish, Portuguese, Russian, Ukrainian and Swahili.

Each is in lower case and without accents, which is how cells are compared with them.
"""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from depinf_schemas.names import column_key
from depinf_tasks.common.text import squeezed


def is_called(pattern: str, column: str) -> bool:
    """Whether a column's name is one of these words, with or without its accents."""
    return any(re.fullmatch(pattern, column_key(name)) for name in (column, unaccented(column)))


def unaccented(text: str) -> str:
    return "".join(
        letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter)
    )


def _words(*lines: str) -> tuple[str, ...]:
    return tuple(word for line in lines for word in unaccented(line).split(", "))


BLANKS: tuple[str, ...] = (
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    ".",
    "<na>",
    "#n/a",
    "#null!",
    "\\n",
    "-",
    "—",
)
BLANKS += ("##n/a##",)  # Survey Solutions writes this for a question that was left unanswered.

YES = _words(
    "1, true, t, yes, y, positive, pos, +, reactive, checked, hiv positive, hiv-positive, hiv+",
    "oui, vrai, positif, réactif, vih positif, vih+",
    "sí, verdadero, positivo, positiva, reactivo, reactiva, vih positivo",
    "sim, verdadeiro, reagente, hiv positivo",
    "да, истина, положительный, положительная, положительно, положительное",
    "так, позитивний, позитивна, позитивно",
    "ndiyo, ndio, chanya",
)
NO = _words(
    "0, false, f, no, n, negative, neg, -, non-reactive, nonreactive, non reactive, unchecked",
    "hiv negative, hiv-negative, hiv-",
    "non, faux, négatif, non réactif, vih négatif, vih-",
    "falso, negativo, negativa, no reactivo, no reactiva, vih negativo",
    "não, não reagente, hiv negativo",
    "нет, ложь, отрицательный, отрицательная, отрицательно, отрицательное",
    "ні, негативний, негативна, негативно",
    "hapana, hasi",
)

# A cell may go on after one of these, as in "refused to answer".
_OPENINGS = _words(
    "don.?t.?know, do not know, dk, dnk, unknown, unk, not known, not sure, unsure, refused?",
    "declined?, prefer not, no answer, no response, not answered, not tested, not done",
    "not applicable, indeterminate, inconclusive, missing",
    "not asked, never asked, not collected, not recorded, no information, asked but unknown",
    "sans objet, non (posée?|demandée?|renseignée?), no aplica, no preguntad[oa], não se aplica",
    "não perguntad[oa], не применимо, не задавался",
    "(je )?ne sai[st] pas, refus, inconnue?, (pas de|sans|non) réponse, indéterminée?",
    "ns ?/ ?n[cr], no responde, no contesta, (se )?rehúsa, se niega, desconocid[oa]",
    "prefier[oe] no, indeterminad[oa]",
    "não respondeu, não quis responder, recusou, recusa, desconhecid[oa], ignorado",
    "не знаю, не знает, затрудняюсь, отказ, нет ответа, неизвестно",
    "не знає, важко відповісти, відмова, немає відповіді, невідомо",
    "sijui, hajui, amekataa, alikataa, hakuna jibu, haijulikani",
)
# These also open real answers: "no sabe leer" is a level of literacy.
_WHOLE = _words("no sé, no sabe, não sei, não sabe, [?]+, skipped, not available")
# REDCap's codes for missing data, which are those of HL7.
_WHOLE += (NULL_FLAVOURS := ("asku", "nask", "navu"))
DONT_KNOW = rf"^({'|'.join(_OPENINGS)})($|[^\pL\d_])|^({'|'.join(_WHOLE)}) ?($|[/,(])"

# Beside other words these are answers: NSP is a needle and syringe programme. Beside numbers, or
# yes and no, they are Python's blank, the French for don't know, and more of REDCap's codes.
ANSWER_OR_BLANK = ("none", "nsp", "ni", "nav", "msk", "inv")

SEED_MARKERS = ("", "0", "-1", "seed", "none")

LEADING_ZEROS = r"^(-?)0+(\d{1,15})$"
SPREADSHEET_ERRORS = ("#ref!", "#div/0!", "#value!", "#name?", "#num!", "#spill!", "#calc!")

# What a row of totals is called. Nobody's id is that, though it could be "Sum" or "Mean".
TOTAL = r"(grand |sub-?)?total(e|es|s)?"


def truth_of(word: str) -> bool | None:
    """``None`` unless the word is a yes or a no."""
    plain = unaccented(word).casefold()
    return plain in YES if plain in YES or plain in NO else None


def unpadded(level: str) -> str:
    return re.sub(LEADING_ZEROS, r"\1\2", level)


def one_spelling(level: str) -> str:
    """Of a level's name, whatever its case and spacing, and however its number is written.

    >>> [one_spelling(it) for it in ("Côte Est", "007", "+0,50", "3.00", "1,250")]
    ['côteest', '7', '0.5', '3', '1,250']
    """
    is_number = re.fullmatch(r"[-+]?\d{1,15}(\.\d+|,\d\d?)?", level)
    return f"{float(level.replace(',', '.')):.15g}" if is_number else squeezed(level)


@lru_cache(10_000)
def plain_name(level: str) -> str:
    """As ``one_spelling``, and the same for every word for yes, or for no."""
    truth = truth_of(level)
    return one_spelling(level) if truth is None else str(int(truth))


def is_named(level: str, name: str) -> bool:
    """Whether the study's ``name`` means this level."""
    return squeezed(level) == squeezed(name) or plain_name(level) == plain_name(name)


def position_of(name: str, levels: Sequence[str]) -> int | None:
    """Of the level that the study's ``name`` means. Text may have both 01 and 1 as levels."""
    exact = (at for at, level in enumerate(levels) if squeezed(level) == squeezed(name))
    return next(exact, next((at for at, level in enumerate(levels) if is_named(level, name)), None))
