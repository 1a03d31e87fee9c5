"""Yes, no and don't know, in English, French, Spanish, Portuguese, Russian, Ukrainian and Swahili.

Each is in lower case and without accents, which is how cells are compared with them.
"""

import unicodedata
from functools import lru_cache

from depinf_tasks.common.text import squeezed


def unaccented(text: str) -> str:
    return "".join(
        letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter)
    )


def _words(*lines: str) -> tuple[str, ...]:
    return tuple(word for line in lines for word in unaccented(line).split(", "))


BLANKS = ("", "na", "n/a", "n.a.", "nan", "null", ".", "<na>", "#n/a", "#null!", "\\n", "-", "—")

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
    "(je )?ne sai[st] pas, refus, inconnue?, (pas de|sans|non) réponse, indéterminée?",
    "ns ?/ ?n[cr], no responde, no contesta, (se )?rehúsa, se niega, desconocid[oa]",
    "prefier[oe] no, indeterminad[oa]",
    "não respondeu, não quis responder, recusou, recusa, desconhecid[oa], ignorado",
    "не знаю, не знает, затрудняюсь, отказ, нет ответа, неизвестно",
    "не знає, важко відповісти, відмова, немає відповіді, невідомо",
    "sijui, hajui, amekataa, alikataa, hakuna jibu, haijulikani",
)
# These also open real answers: "no sabe leer" is a level of literacy.
_WHOLE = _words("no sé, no sabe, não sei, não sabe, [?]+")
DONT_KNOW = rf"^({'|'.join(_OPENINGS)})($|[^\pL\d_])|^({'|'.join(_WHOLE)}) ?($|[/,(])"

# Beside other words these are answers: NSP is a needle and syringe programme. Beside numbers, or
# yes and no, they are Python's blank and the French for don't know.
ANSWER_OR_BLANK = ("none", "nsp")

SEED_MARKERS = ("", "0", "-1", "seed", "none")

# What a row of totals is called. Nobody's id is that, though it could be "Sum" or "Mean".
TOTAL = r"(grand |sub-?)?total(e|es|s)?"


def truth_of(word: str) -> bool | None:
    """``None`` unless the word is a yes or a no."""
    plain = unaccented(word).casefold()
    return plain in YES if plain in YES or plain in NO else None


@lru_cache(10_000)
def plain_name(level: str) -> str:
    """The same for a level in any case and spacing, and for every word for yes, or for no."""
    truth = truth_of(level)
    return squeezed(level) if truth is None else str(int(truth))


def is_named(level: str, name: str) -> bool:
    """Whether the study's ``name`` means this level."""
    return squeezed(level) == squeezed(name) or plain_name(level) == plain_name(name)
