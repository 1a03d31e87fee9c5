"""How much one site-wave may be asked."""

from depinf_schemas.errors import InputError

# A study of 200 questions in 9 subgroups has 2,000 estimates.
MOST_ESTIMATES = 50_000
MOST_GROUPS = 2500

_FIX = "Cross fewer columns, or give them fewer levels, under [bands] or [derive]."


def require_few_groups(groups: int, columns: list[str]) -> None:
    if groups > MOST_GROUPS:
        crossed = ", ".join(columns)
        raise InputError(
            f"Crossing {crossed} goes over the limit of {MOST_GROUPS:,} groups. {_FIX}"
        )


def require_few_estimates(estimates: int, question: str) -> None:
    if estimates > MOST_ESTIMATES:
        raise InputError(
            f"With the question '{question}', one site-wave goes over the limit of "
            f"{MOST_ESTIMATES:,} estimates. Split the study in two. {_FIX}"
        )
