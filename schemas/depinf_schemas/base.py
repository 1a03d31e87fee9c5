"""What every table of the study file has in common."""

import hashlib
import json
import zoneinfo
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from depinf_schemas.errors import did_you_mean
from depinf_schemas.reach import Reach, marked


def _as_text(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).lower() if isinstance(value, int | float) else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def _known_zone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = did_you_mean(name, zoneinfo.available_timezones())
        raise ValueError(f"'{name}' is not a time zone.{hint}") from None
    return name


def fingerprint(*parts: object) -> str:
    """A short hash of plain data."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:12]


def table_or_value(given: Any) -> str:
    """Tell a union's two forms apart, so that an error speaks only of the one that was meant."""
    return "<table>" if isinstance(given, dict | BaseModel) else "<value>"


Name = Annotated[str, Field(min_length=1)]
TimeZone = Annotated[Name, AfterValidator(_known_zone)]
NameList = Annotated[
    tuple[Name, ...], BeforeValidator(_as_list, json_schema_input_type=str | list[str])
]
# A cell's value, which TOML lets people write as text, a number or a boolean.
Code = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float | bool)]
Codes = Annotated[
    tuple[Code, ...], BeforeValidator(_as_list, json_schema_input_type=Code | list[Code])
]


class Settings(BaseModel):
    """An immutable group of settings that refuses keys it does not know."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        hide_input_in_errors=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        # Pydantic would refuse them too, but without offering the key that was meant.
        if isinstance(given, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            unknown = [
                f"Unknown key '{key}'.{did_you_mean(str(key), known)}"
                for key in given
                if key not in known
            ]
            if unknown:
                raise ValueError(f"{' '.join(unknown)} The keys here are: {', '.join(known)}.")
        return given

    def without(self, *reaches: Reach) -> dict[str, Any]:
        """The settings as plain data, apart from those that have one of these marks."""
        return self.model_dump(mode="json", exclude=marked(type(self), *reaches))

    def text_to_hash(self, *, without: tuple[Reach, ...]) -> str:
        """Unlike ``fingerprint``, this keeps the order of a table's keys, which can matter."""
        return self.model_dump_json(exclude=marked(type(self), *without))
