"""A row's notes as the two columns ``note`` and ``note_codes``, and back."""

import json
from collections.abc import Sequence
from functools import lru_cache

import pandas as pd
from pydantic import StrictInt, TypeAdapter

from depinf_schemas.notes import Note, NoteCode, note, text_of

_Stored = list[dict[str, str | StrictInt | tuple[str, ...]]]
_KEPT = 4096


def note_columns(notes: Sequence[tuple[Note, ...]]) -> dict[str, list[str]]:
    """``notes`` are those of each row."""
    return {"note": list(map(text_of, notes)), "note_codes": list(map(_as_json, notes))}


@lru_cache(_KEPT)
def _as_json(notes: tuple[Note, ...]) -> str:
    listed = [{"code": one.code.name.lower(), **dict(one.arguments)} for one in notes]
    return json.dumps(listed, ensure_ascii=False) if notes else ""


@lru_cache(_KEPT)
def notes_in(text: str, codes: str) -> tuple[Note, ...]:
    """A later version may have codes that are unknown here. Its text then stands for them."""
    if not text:
        return ()
    try:
        stored = _parser().validate_json(codes)
        notes = tuple(note(NoteCode[str(one.pop("code")).upper()], **one) for one in stored)
    except (ValueError, KeyError, TypeError):
        notes = ()
    return notes or (note(NoteCode.TEXT, text=text),)


def has_note(rows: pd.DataFrame, code: NoteCode) -> "pd.Series[bool]":
    notes = map(notes_in, rows["note"], rows["note_codes"])
    return pd.Series([any(one.code is code for one in own) for own in notes], rows.index, bool)


@lru_cache(1)
def _parser() -> TypeAdapter[_Stored]:
    return TypeAdapter(_Stored)
