"""The study file's settings for reading a survey and building its graph."""

import codecs
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    field_validator,
    model_validator,
)

from depinf_schemas import masking
from depinf_schemas.base import (
    Code,
    Codes,
    Name,
    NameList,
    Settings,
    TimeZone,
    fingerprint,
    table_or_value,
)
from depinf_schemas.column_types import ColumnType, DetectionLimits
from depinf_schemas.databases import Connection
from depinf_schemas.errors import did_you_mean
from depinf_schemas.findings import ACCEPTABLE_ERRORS, FINDING_TYPES
from depinf_schemas.names import column_key, for_column, is_same_place
from depinf_schemas.reach import Reach

T = TypeVar("T")
Count = Annotated[int, Field(ge=0, le=10**15)]

Include = Annotated[
    Annotated[dict[Name, Name], Field(min_length=1, max_length=50), Tag("<table>")]
    | Annotated[Name | None, Tag("<value>")],
    Discriminator(table_or_value),
]


class Columns(Settings):
    """Which columns describe the network."""

    id: Name | None = None
    """Each respondent's own code."""
    degree: Name | None = None
    """How many people each respondent knows."""
    recruiter: Name | None = None
    """The id of the person who recruited each respondent."""
    coupon: Name | None = None
    """The coupon that each respondent redeemed."""
    issued: NameList = ()
    """The coupons that each respondent was given to pass on."""
    lineage: Name | None = None
    """Codes that extend the recruiter's, by a character or by a separated part."""
    nominations: NameList = ()
    """Each holds the id of somebody whom the respondent named."""
    cluster: Name | None = None
    """Everyone with the same value, such as a household's, is tied."""
    site: Name | None = None
    """For files that hold several sites."""
    wave: Name | None = None
    """For files that hold several rounds of surveillance. Not the depth in a recruitment tree."""
    date: Name | None = None
    """The day on which each respondent was enrolled."""

    @model_validator(mode="after")
    def _one_source_of_ties(self) -> Self:
        if self.recruiter and self.coupon:
            raise ValueError("Give either recruiter or coupon, not both.")
        if self.lineage and (self.recruiter or self.coupon):
            raise ValueError("lineage says who recruited whom, so leave out recruiter and coupon.")
        if bool(self.coupon) != bool(self.issued):
            raise ValueError("coupon and issued go together: name both, or neither.")
        if self.recruiter and not self.id:
            raise ValueError("recruiter holds ids, so name the id column too.")
        if self.nominations and not self.id:
            raise ValueError("nominations hold ids, so name the id column too.")
        return self

    @property
    def codes(self) -> list[str]:
        """The columns that identify people."""
        names = (
            self.id,
            self.recruiter,
            self.coupon,
            *self.issued,
            self.lineage,
            *self.nominations,
        )
        return list(dict.fromkeys(name for name in names if name))


class Degree(Settings):
    """How degrees are repaired."""

    missing: Literal["max", "median", "ties", "error"] | Count = "max"
    """What stands in for a missing degree. ``max`` is the site-wave's largest report."""
    max: Count | None = None
    """A bound for everyone: it stands in for the degree column, or caps it."""
    in_sample: Count | None = None
    """An assumption: nobody has more ties than this within the sample. It changes no weight."""
    weights: Literal["repaired", "reported"] = "repaired"
    """Which degrees give ``rds2`` and ``ss`` weights. ``reported`` follows R's RDS package: a
    missing or zero degree gets the largest, and none is raised to its known ties."""

    @field_validator("missing", mode="wrap")
    @classmethod
    def _one_message(cls, given: Any, handler: Any) -> Any:
        try:
            return handler(given)
        except ValidationError:
            hint = did_you_mean(str(given), ["max", "median", "ties", "error"])
            raise ValueError(f"Use max, median, ties, error or a whole number.{hint}") from None


class FileOptions(Settings):
    """What to say when a file leaves something open. Each is detected otherwise."""

    sheet: Code | None = None
    """An Excel sheet's name, or its position from 1. Or a data frame of an R file."""
    encoding: Name | None = None
    """The text's encoding, such as "cp1251"."""
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    """The character between a text file's cells."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where 1,234 is ambiguous."""
    dates: Literal["day first", "month first"] | None = None
    """The order of day and month, where 01/02/2024 is ambiguous."""
    timezone: TimeZone | None = None
    """Where the survey took place, such as "Africa/Nairobi", for times that are stored in UTC or
    with an offset."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f"'{name}' is not an encoding. Try cp1252 or cp1251.") from None
        return name and codecs.lookup(name).name


class Join(Settings):
    """Another file, or a query, with columns for the same people, such as laboratory results."""

    input: Annotated[str, Reach.OPERATION] = ""
    """A path or URL. It may hold {site} and {wave}."""
    query: Annotated[str, Reach.OPERATION] = ""
    """One SELECT, in place of input. {site} and {wave} in it are sent as parameters."""
    connection: Annotated[Connection | None, Reach.OPERATION] = None
    """The query's database, if not that of [source]."""
    on: Annotated[dict[Name, Name], Field(min_length=1)]
    """The column or columns to match on, or a table from the survey's names to this file's."""
    file: FileOptions = FileOptions()

    @field_validator("on", mode="before", json_schema_input_type=str | list[str] | dict[str, str])
    @classmethod
    def _same_names(cls, given: Any) -> Any:
        names = [given] if isinstance(given, str) else given
        return {str(name): name for name in names} if isinstance(names, list | tuple) else given

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if bool(self.input) == bool(self.query):
            raise ValueError("A join needs either input or query.")
        if self.connection and not self.query:
            raise ValueError("connection is for a query. Remove it, or give query for input.")
        return self

    @property
    def name(self) -> str:
        """What messages call it: its path, from the last folder that never varies."""
        if self.query:  # Its text could name people, as in: where id <> 'P17'.
            return f"the query on {', '.join(self.on.values())}"
        parts = self.input.replace("\\", "/").split("/")
        varying = next((at for at, part in enumerate(parts) if "{" in part), len(parts))
        return "/".join(parts[max(varying - 1, 0) :])


class Check(Settings):
    """A condition that every person should meet."""

    condition: Name
    """An SQL expression."""
    fatal: bool = False
    """Whether one person who does not meet it stops the site-wave."""


def _as_a_check(given: Any) -> Any:
    return {"condition": given} if isinstance(given, str) else given


Checks = Annotated[
    dict[Name, Annotated[Check, BeforeValidator(_as_a_check, json_schema_input_type=Name | Check)]],
    Field(max_length=500),
]


class FindingPolicy(Settings):
    """Which findings stop a site-wave, and which need no warning."""

    fatal: NameList = ()
    """These findings become errors."""
    accept: NameList = ()
    """These findings are known, and become notes."""

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        for name in (*self.fatal, *self.accept):
            if name not in FINDING_TYPES:
                raise ValueError(f"'{name}' is not a finding.{did_you_mean(name, FINDING_TYPES)}")
        for name in self.accept:
            if name in self.fatal:
                raise ValueError(f"'{name}' is both fatal and accepted. Choose one.")
            if FINDING_TYPES[name].severity == "error" and name not in ACCEPTABLE_ERRORS:
                raise ValueError(f"'{name}' cannot be accepted. {FINDING_TYPES[name].fix}")
        return self


class Override(Settings):
    """What differs at one site, in one wave, or both. Later overrides win."""

    site: Code | None = None
    """Left out, it applies to every site."""
    wave: Code | None = None
    """Left out, it applies to every wave."""
    rename: dict[Name, Name] = Field(default_factory=dict)
    """From the study's name for a column to this file's."""
    columns: Columns | None = None
    """Replaces [columns] whole, as when one site records coupons and the others recruiters."""
    degree: Degree | None = None
    """These keys replace the same keys of [degree]."""
    file: FileOptions | None = None
    """These keys replace the same keys of [file]."""
    missing_codes: dict[Name, Codes] = Field(default_factory=dict)
    """These are added to the study's. An empty list removes the study's."""
    types: dict[Name, ColumnType] = Field(default_factory=dict)
    """These replace the study's for the same columns."""
    detection_limits: dict[Name, DetectionLimits] = Field(default_factory=dict)
    """These replace the study's for the same columns."""
    include: Include = None
    """Replaces the study's include."""
    derive: dict[Name, Name] = Field(default_factory=dict)
    """These replace expressions of the same name. A new one goes before the first that uses it."""
    checks: Checks = Field(default_factory=dict)
    """These replace checks of the same name. "true" turns one off."""

    def applies_to(self, site: str | None, wave: str | None) -> bool:
        pairs = (self.site, site), (self.wave, wave)
        return all(own is None or is_same_place(own, other) for own, other in pairs)


def _mentions(text: str, name: str) -> bool:
    return bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text, re.IGNORECASE))


def _mentioned(text: str, table: dict[str, T]) -> dict[str, T]:
    return {name: setting for name, setting in table.items() if _mentions(text, name)}


def _respelled(changes: dict[str, T], like: Iterable[str]) -> dict[str, T]:
    """An override's table, with each column spelled as the study spells it."""
    names = {column_key(name): name for name in like}
    return {names.get(column_key(name), name): value for name, value in changes.items()}


def _with_codes(
    codes: dict[str, tuple[str, ...]], more: dict[str, tuple[str, ...]]
) -> dict[str, tuple[str, ...]]:
    return codes | {
        name: added and tuple(dict.fromkeys((*codes.get(name, ()), *added)))
        for name, added in _respelled(more, codes).items()
    }


def _merged(derive: dict[str, str], changes: dict[str, str]) -> dict[str, str]:
    changes = _respelled(changes, derive)
    merged, order = derive | changes, list(derive)
    for name in reversed([name for name in changes if name not in derive]):
        users = (at for at, other in enumerate(order) if _mentions(merged[other], name))
        order.insert(next(users, len(order)), name)
    return {name: merged[name] for name in order}


class Reading(Settings):
    """Everything that decides how a file becomes people, degrees and ties."""

    columns: Annotated[Columns, Reach.PREPARATION] = Columns()
    degree: Annotated[Degree, Reach.PREPARATION] = Degree()
    file: Annotated[FileOptions, Reach.PREPARATION] = FileOptions()
    rename: Annotated[dict[Name, Name], Reach.PREPARATION] = Field(default_factory=dict)
    """From the study's name for a column to the files'. [types], [missing_codes] and
    [detection_limits] take either name."""
    missing_codes: Annotated[dict[Name, Codes], Reach.PREPARATION] = Field(default_factory=dict)
    """Values that mean missing, by column. "*" is every column but ids and coupons."""
    types: Annotated[dict[Name, ColumnType], Reach.PREPARATION] = Field(default_factory=dict)
    """What the files' columns hold. A table such as { yes = 1, no = 2 } labels their codes."""
    detection_limits: Annotated[dict[Name, DetectionLimits], Reach.PREPARATION] = Field(
        default_factory=dict
    )
    """By column, for laboratory results that do not state their limit."""
    joins: Annotated[tuple[Join, ...], Reach.PREPARATION] = ()
    include: Annotated[Include, Reach.PREPARATION] = None
    """An SQL condition: who is in the survey at all. Or several, each under its reason."""
    derive: Annotated[dict[Name, Name], Reach.PREPARATION] = Field(default_factory=dict)
    """New columns, as SQL expressions. Each may use those before it."""
    checks: Annotated[Checks, Reach.PREPARATION] = Field(default_factory=dict)
    """By name, SQL conditions that every person should meet. Nobody is left out by one."""
    findings: Annotated[FindingPolicy, Reach.PREPARATION] = FindingPolicy()
    overrides: Annotated[tuple[Override, ...], Reach.PREPARATION] = ()

    @property
    def condition(self) -> str:
        """``include`` as one expression, or a blank."""
        if not isinstance(self.include, dict):
            return self.include or ""
        # With no needless brackets, naming the parts of a condition does not change its hash.
        return " AND ".join(
            f"({sql}\n)" if re.search(r"(?i)\bor\b|--", sql) else sql
            for sql in self.include.values()
        )

    def name_in_files(self, column: str) -> str:
        return for_column(self.rename, column) or column

    def type_of(self, column: str) -> ColumnType | None:
        return next(iter(self._said_of(column, self.types)), None)

    def limits_of(self, column: str) -> DetectionLimits | None:
        return next(iter(self._said_of(column, self.detection_limits)), None)

    def own_missing_codes(self, column: str) -> tuple[str, ...]:
        return tuple(code for codes in self._said_of(column, self.missing_codes) for code in codes)

    def missing_codes_of(self, column: str) -> tuple[str, ...]:
        shared = (
            ()
            if for_column(dict.fromkeys(self.columns.codes, True), column)
            else self.missing_codes.get("*", ())
        )
        return (*shared, *self.own_missing_codes(column))

    def _said_of(self, column: str, table: dict[str, T]) -> list[T]:
        """A table's entries for a column, under the study's name for it or under the files'."""
        theirs = self.name_in_files(column)
        names = [column] if for_column(self.rename, theirs) else dict.fromkeys([column, theirs])
        return [setting for name in names if (setting := for_column(table, name)) is not None]

    def declarations(self, columns: Iterable[str]) -> list[object]:
        """The types, limits and time zone of the columns that these rest on."""
        columns = list(columns)
        text = " ".join([*columns, self.condition, *(sql for _, sql in self.derivations(columns))])
        text += " ".join(
            ["", *(theirs for own, theirs in self.rename.items() if _mentions(text, own))]
        )
        limits = {name: limit.model_dump() for name, limit in self.detection_limits.items()}
        tables = [_mentioned(text, self.types), _mentioned(text, limits)]
        return [declared for declared in (*tables, self.file.timezone) if declared]

    def without_people(self) -> Self:
        """These settings as they may be hashed: without the ids that their expressions list."""
        return self._masked(masking.without_people)

    def for_the_record(self) -> Self:
        """These settings as they may be published: with no values in their expressions."""
        return self._masked(masking.for_the_record)

    def _masked(self, mask: Callable[[str, Collection[str]], str]) -> Self:
        identifiers = self._identifiers()

        def masked(include: Include) -> Include:
            if isinstance(include, dict):
                return {reason: mask(sql, identifiers) for reason, sql in include.items()}
            return include and mask(include, identifiers)

        def changes(part: Reading | Override) -> dict[str, object]:
            return {
                "include": masked(part.include),
                "derive": {name: mask(sql, identifiers) for name, sql in part.derive.items()},
                "checks": {
                    name: check.model_copy(update={"condition": mask(check.condition, identifiers)})
                    for name, check in part.checks.items()
                },
                "missing_codes": {
                    name: ("?",) if masking.comparable(name) in identifiers else codes
                    for name, codes in part.missing_codes.items()
                },
            }

        overrides = tuple(
            override.model_copy(update=changes(override)) for override in self.overrides
        )
        return self.model_copy(update=changes(self) | {"overrides": overrides})

    def is_identifier(self, column: str) -> bool:
        return masking.comparable(column) in self._identifiers()

    def _identifiers(self) -> set[str]:
        """Ids, coupons and the keys of joins, and the columns that those come from."""
        parts: list[Reading | Override] = [self, *self.overrides]
        keys = {name for join in self.joins for pair in join.on.items() for name in pair}
        roles = [part.columns for part in parts if part.columns]
        names = {name for own in roles for name in (*own.codes, own.cluster) if name}
        found = set(map(masking.comparable, names | keys - {self.columns.site, self.columns.wave}))
        for part in parts:
            for name, sql in reversed(part.derive.items()):
                found |= masking.columns_in(sql) if masking.comparable(name) in found else set()
        renamed = [pair for part in parts for pair in part.rename.items()]
        return found | {
            masking.comparable(theirs)
            for own, theirs in renamed
            if masking.comparable(own) in found
        }

    def derivations(self, columns: Iterable[str]) -> list[tuple[str, str]]:
        """The expressions that these columns and ``include`` rest on, last first."""
        text, used = " ".join([*columns, self.condition]), []
        for name, sql in reversed(self.derive.items()):
            if _mentions(text, name):
                text += f" {sql}"
                used.append((name, sql))
        return used

    def definitions(self) -> dict[str, str]:
        """A hash of ``include``, under ``""``, and of what each derived column rests on."""

        def hashed(*start: str) -> str:
            texts = list(start)
            for name, sql in reversed(self.derive.items()):
                texts += [name, sql] if _mentions(" ".join(texts), name) else []
            return fingerprint(["".join(text.split()).casefold() for text in texts])

        derived = {column_key(name): hashed(name) for name in self.derive}
        return derived | ({"": hashed(self.condition)} if self.include else {})

    def recipe(self, columns: Sequence[str]) -> list[object]:
        """The settings by which these columns are prepared. If in doubt, a setting is included."""
        used = self.derivations(columns)
        text = " ".join([*columns, self.condition, *(sql for _, sql in used)])
        if not (used or self.include or self.joins):
            return []
        tables = [_mentioned(text, self.rename), _mentioned(text, self.missing_codes)]
        return [
            self.condition or None,
            used,
            tables,
            [join.on for join in self.joins],
            self.file.dates,
        ]

    def reading_for(self, site: str | None, wave: str | None) -> "Reading":
        """These settings alone, with the overrides for one site and wave applied."""
        values: dict[str, Any] = {name: getattr(self, name) for name in Reading.model_fields}
        values["overrides"] = ()
        for override in self.overrides:
            if override.applies_to(site, wave):
                for name in ("rename", "types", "detection_limits", "checks"):
                    values[name] = values[name] | _respelled(getattr(override, name), values[name])
                values["missing_codes"] = _with_codes(
                    values["missing_codes"], override.missing_codes
                )
                for name in ("degree", "file"):
                    if given := getattr(override, name):
                        changes = given.model_dump(exclude_unset=True)
                        values[name] = values[name].model_copy(update=changes)
                values["derive"] = _merged(values["derive"], override.derive)
                values["include"] = override.include or values["include"]
                values["columns"] = override.columns or values["columns"]
        return Reading(**values)
