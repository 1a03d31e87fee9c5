"""The line to add to a study, where a column could be read in two ways."""

import re


def _under_types(name: str, value: str) -> str:
    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else f'"{name}"'
    return f"{key} = {value} under [types]"


def codes_advice(name: str) -> str:
    line = _under_types(name, "{ yes = 1, no = 2 }")
    return f"If its codes mean yes and no, say which is which, as in {line}."


def amounts_advice(name: str) -> str:
    line = _under_types(name, '"number"')
    return f"Test it for 'yes' or 'no'. To use the codes themselves, add {line}."


def labels_advice(name: str) -> str:
    line = _under_types(name, '"text"')
    return f"It has codes and labels. For the codes, CAST it AS TEXT. For the labels, add {line}."


def choices_advice(name: str, *, is_declared: bool = False) -> str:
    if is_declared:
        return (
            "Some answers could be one choice of several words, or several choices. Put ; between."
        )
    line = _under_types(name, '"choices"')
    return (
        "Some answers look like a choice of several. To count everyone who chose a code, add "
        f'{line}. To take each answer as it is written, make that "text".'
    )


def text_advice(name: str) -> str:
    line = _under_types(name, '"text"')
    return f"If they are different codes, add {line}."


def dates_advice(name: str) -> str:
    line = _under_types(name, '"number"')
    return (
        "Its numbers look like dates, such as 20240301, and a difference of those is no number of "
        f"days. Write strptime({name}, '%Y%m%d') for it, or add {line}."
    )


def day_numbers_advice(name: str) -> str:
    return f"They look like Excel's day numbers. If they are, write DATE '1899-12-30' + {name}."
