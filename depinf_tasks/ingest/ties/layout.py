"""Which columns of a table hold the ends of ties. A table that could mean otherwise is refused."""

from collections.abc import Collection, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.edges import Edges
from depinf_schemas.errors import InputError
from depinf_tasks.ingest.codes import lookup, parse_codes
from depinf_tasks.ingest.headers import is_row_index, positions_of
from depinf_tasks.ingest.source import TEXT, Source
from depinf_tasks.ingest.words import is_called

GROUP = (
    r"(house(hold)?|hh|family|class(room)?|school|cluster|group|team|village|ward|room|venue|event"
    r"|psu|menage|famille|classe|ecole|grappe|hogar|familia|clase|aula|escuela|domicilio|turma)"
    r"(id|no|num|number|code)?"
)
NOMINEE = (
    r"(best)?(friend|alter|nom|nominee|nomination|named|ami|amigo|contact|partner)(id)?\d*(id)?"
)

_USUAL_NAMES = (("from", "to"), ("source", "target"), ("a", "b"), ("ego", "alter"), ("id1", "id2"))
_OF_A_PERSON = rf"{NOMINEE}|.*(recruit|referr|parent|person|ego|alter|sender|receiver).*"
_FEWEST_IN_A_MATRIX = 3
# Friends are spread over about two thirds of the people. Groups are far fewer than their members.
_MOST_GROUPS_A_PERSON = 0.55
_FEWEST_TO_JUDGE = 6


def named_ends(header: Sequence[str], edges: Edges) -> list[int]:
    """The first is one end, and each of the rest another. Empty unless their names show it."""
    for names in [(edges.start, *edges.to)] if edges.start else _USUAL_NAMES:
        found = [at for name in names for at in positions_of(name, header)]
        if len(found) == len(names):
            return found
    return []


def is_matrix(table: Source) -> bool:
    """Whether the ids across the top are those down the side."""
    if len(table.header) <= _FEWEST_IN_A_MATRIX or 0 in table.nested:
        return False
    side = parse_codes(table.load([0]).columns[0].text)[0].to_pylist()
    return sorted(side) == sorted(ids_across(table).to_pylist()) and len(set(side)) == len(side)


def ids_across(table: Source) -> pa.Array:
    return parse_codes(pa.array(table.header[1:], TEXT))[0]


def ends_of(table: Source, edges: Edges, splitting: Collection[int | None]) -> list[int]:
    header = table.header
    if found := named_ends(header, edges):
        return found
    if edges.start:
        lacking = (
            name for name in (edges.start, *edges.to) if len(positions_of(name, header)) != 1
        )
        raise InputError(f"It has no one column '{next(lacking)}'. Correct from and to in edges.")
    weight = positions_of(edges.weight, header) if edges.weight else []
    others = [
        at
        for at, name in enumerate(header)
        if at not in (*splitting, *weight) and not is_row_index(name)
    ]
    if len(others) == 2:
        _require_people_at_both_ends(table, others)
        return others
    if named := [header[at] for at in others[1:] if is_called(NOMINEE, header[at])]:
        listed = ", ".join(f'"{name}"' for name in named)
        raise InputError(
            "It looks like a table of nominations. Name its columns (--edge-columns, or as in "
            f'edges = {{ input = "...", from = "{header[others[0]]}", to = [{listed}] }}).'
        )
    raise InputError(
        "It must have two columns of ids, or be a matrix with the same ids across the top and "
        "down the side. If it has more columns, call two of them from and to, or name them "
        "(--edge-columns, or from and to in edges)."
    )


def _require_people_at_both_ends(table: Source, ends: Sequence[int]) -> None:
    """Household 7 is not person 7. Its header is not quoted, since it may be two people's ids."""
    columns = table.load(ends).columns
    codes = [parse_codes(columns[at].text)[0] for at in ends]
    names = [table.header[at] for at in ends]
    # Many lists have no header, and then the first row is one like the rest.
    whole = [pa.concat_arrays([pa.array([names[at]], TEXT), codes[at]]) for at in (0, 1)]
    for own, other in ((0, 1), (1, 0)):
        are_groups = any(_groups(both[own], both[other]) for both in (codes, whole))
        name = names[other]
        if is_called(GROUP, name) or (are_groups and not is_called(_OF_A_PERSON, name)):
            raise InputError(
                "One of its two columns looks like people's groups, such as households, and not "
                "like people. If so, join it to the survey, and name that column as cluster under "
                "[columns]. If each row is a tie, call the columns from and to."
            )


def _groups(people: pa.Array, other: pa.Array) -> bool:
    """Whether each person has one row, and the other column shares a few values out among them.

    A list of recruiters is like that too, but names seeds, who have no row or a blank.
    """
    groups = pc.unique(other)
    if len(people) < _FEWEST_TO_JUDGE or len(pc.unique(people)) < len(people):
        return False
    names = set(groups.to_pylist())
    are_numbered = names == set(map(str, range(1, len(names) + 1))) and len(names) < len(people)
    are_few = len(groups) <= _MOST_GROUPS_A_PERSON * len(people)
    is_own = pc.any(pc.equal(people, other)).as_py() and are_numbered
    return bool(is_own or ((are_few or are_numbered) and (lookup(groups, people) >= 0).all()))
