"""What a derived column holds, in a line that singles nobody out."""

import pyarrow as pa
import pyarrow.compute as pc

_MOST_LEVELS = 12
_LEAST_SHOWN = 10


def tally(name: str, values: pa.Array | None) -> str:
    """Yes and no are always counted. Another value is named only if ten people have it."""
    if values is None:
        return f"derive {name}: failed"
    known = values.drop_null()
    if pa.types.is_boolean(values.type):
        parts = [f"{known.true_count} yes", f"{known.false_count} no"]
    elif len(counts := pc.value_counts(known)) > _MOST_LEVELS:
        parts = [f"{len(known)} with {len(counts)} different values"]
    else:
        shown = {
            it["values"]: it["counts"] for it in counts.to_pylist() if it["counts"] >= _LEAST_SHOWN
        }
        parts = [f"{count} are {value}" for value, count in sorted(shown.items())]
        parts += [f"{rest} with rarer values"] if (rest := len(known) - sum(shown.values())) else []
    return f"derive {name}: {', '.join([*parts, f'{values.null_count} missing'])}"
