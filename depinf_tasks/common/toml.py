"""Values as a study file writes them."""

import json


def as_toml(value: object) -> str:
    """Text, a number, or a list of those."""
    return json.dumps(value, ensure_ascii=False)
