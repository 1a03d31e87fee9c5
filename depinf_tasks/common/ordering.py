"""The order in which people expect sites, waves and groups."""

import re


def natural_key(name: str) -> tuple[list[str | tuple[int, str]], str]:
    """Sort numbers within text by value, so that wave 2 comes before wave 10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    digits = [part.lstrip("0") for part in parts]
    return [
        (len(digits[at]), digits[at]) if at % 2 else part for at, part in enumerate(parts)
    ], name
