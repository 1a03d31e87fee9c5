"""Words in waves' names, in English, French, Spanish, Portuguese, Russian, Ukrainian and Swahili.

Each is a pattern for a whole word or phrase of what ``plain`` gives.
"""

import re

from depinf_tasks.ingest.words import unaccented


def plain(name: str) -> str:
    """In lower case, without accents, and with one space between its words and numbers.

    >>> plain("1ère_Vague (Q4-2024)")
    '1 ere vague q 4 2024'
    """
    return " ".join(re.findall(r"[0-9]+|[^\W\d_]+", unaccented(name.casefold())))


def _any_of(*lines: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(map(unaccented, lines))})\b")


MONTHS = [
    _any_of(names)
    for names in (
        r"jan|january|janv|janvier|ene|enero|janeiro|янв\w*|січ\w*|januari",
        r"feb|february|fev|fevr|fevrier|febrero|fevereiro|фев\w*|лют\w*|februari",
        r"mar|march|mars|marzo|marco|мар|марта?|берез\w*|machi",
        r"apr|april|avr|avril|abr|abril|апр\w*|квіт\w*|aprili",
        r"may|mai|mayo|maio|май|мая|трав\w*|mei",
        r"jun|june|juin|junio|junho|июн\w*|черв\w*|juni",
        r"jul|july|juil|juillet|julio|julho|июл\w*|лип\w*|julai",
        r"aug|august|aout|ago|agosto|авг\w*|серп\w*|agosti",
        r"sept?|september|septembre|sep?tiembre|set|setembro|сен|сент\w*|верес\w*|septemba",
        r"oct|october|octobre|octubre|out|outubro|окт\w*|жовт\w*|oktoba",
        r"nov|november|novembre|noviembre|novembro|ноя\w*|листоп\w*|novemba",
        r"dec|december|decembre|dic|diciembre|dez|dezembro|дек\w*|груд\w*|desemba",
    )
]
QUARTER = _any_of(r"q|qtr|quarter|t|trim|trimestre|кв|квартал\w*|robo")
HALF = _any_of(r"h|half|s|sem|semester|semestre|полугоди\w*|півріч\w*")

ORDINALS = [
    _any_of(names)
    for names in (
        r"one|first|premiere?|primer[oa]?|primeir[oa]|перв\w+|перш\w+|kwanza",
        r"two|seconde?|deuxieme|segund[oa]|втор\w+|друг\w+|pili",
        r"three|third|troisieme|tercer[oa]?|terceir[oa]|трет\w+|tatu",
        r"four|fourth|quatrieme|cuart[oa]|quart[oa]|четв[её]рт\w+|nne",
        r"five|fifth|cinquieme|quint[oa]|пят\w+|п ят\w+|tano",
        r"six|sixth|sixieme|sext[oa]|шест\w+|шост\w+|sita",
        r"seven|seventh|septieme|s[e]p?tim[oa]|седьм\w+|сьом\w+|saba",
        r"eight|eighth|huitieme|octav[oa]|oitav[oa]|восьм\w+|nane",
        r"nine|ninth|neuvieme|noven[oa]|non[oa]|девят\w+|дев ят\w+|tisa",
        r"ten|tenth|dixieme|decim[oa]|десят\w+|kumi",
    )
]
# What follows the digits of an ordinal, as in 1st, 2e or 3-й.
ORDINAL_ENDING = re.compile(
    unaccented(r"(?<=\d) (?:st|nd|rd|th|ere?|re|eme|e|[ºª]|[rdt]?[oa]|й|я|ая|ый)\b")
)
# These say only that it is a wave, so "round 1" and "wave 2" are numbered alike.
FILLERS = _any_of(
    r"waves?|rounds?|w|r|survey|the|vague|tour|enquete|ola|ronda|encuesta|onda|rodada|inquerito",
    r"волна|раунд|этап|хвиля|етап|awamu|mzunguko|[wy]a",
)

PILOT = _any_of(r"pilot[eo]?|пилот\w*|пілот\w*|majaribio")
START = _any_of(
    r"base ?line|bl|pre|pretest|before|initiale?|start|avant|base|reference|inclusion|basal",
    r"inicial|antes|базов\w+|исходн\w+|начальн\w+|до|вихідн\w+|початков\w+|msingi|awali|kabla",
)
MIDDLE = _any_of(
    r"mid ?line|mid|mid ?term|mid ?point|middle|interim|during|mi parcours|intermediaire|pendant",
    r"intermedi[oa]|intermediari[oa]|intercalar|medio termino|durante",
    r"промежуточн\w+|проміжн\w+|kati",
)
AFTER = _any_of(r"post|posttest|after|apres|despues|pos|depois|после|після|baada")
END = _any_of(
    r"end ?line|end|finale?|last|fin",
    r"итогов\w+|финальн\w+|конечн\w+|фінальн\w+|кінцев\w+|підсумков\w+|mwisho",
)
FOLLOW_UP = _any_of(
    r"follow ?up|fu|suivi|seguimiento|seguimento|acompanhamento|повторн\w+|ufuatiliaji"
)
