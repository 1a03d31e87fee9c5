"""The study file."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import Discriminator, Field, Tag, ValidationError, field_validator, model_validator
from pydantic_core import ErrorDetails

from depinf_schemas.analysis import Analysis
from depinf_schemas.base import (
    Code,
    Name,
    NameList,
    Settings,
    TimeZone,
    fingerprint,
    table_or_value,
)
from depinf_schemas.databases import SQLITE, Query, Sink
from depinf_schemas.edges import Edges
from depinf_schemas.errors import StudyError, did_you_mean
from depinf_schemas.fieldwork import Fieldwork
from depinf_schemas.names import for_column, place_key
from depinf_schemas.reach import Reach
from depinf_schemas.reading import Join, Reading
from depinf_schemas.sizes import places_in, size_at
from depinf_schemas.urls import require_no_secret_in

CRON_EXAMPLE = '"0 6 * * *" is 06:00 every day.'

_BACKSLASH = "A backslash has a meaning of its own in TOML. Write paths with forward slashes."

S = TypeVar("S", bound=Settings)


_Waves = Annotated[
    Annotated[dict[Code, Annotated[float, Field(ge=-1e9, le=1e9)]], Tag("<table>")]
    | Annotated[tuple[Code, ...], Tag("<value>")],
    Discriminator(table_or_value),
]
_Edges = Annotated[
    Annotated[Edges, Tag("<table>")] | Annotated[Name | None, Tag("<value>")],
    Discriminator(table_or_value),
]


class NamedPlace(NamedTuple):
    setting: str
    """What a message calls the setting that names it."""
    site: str | None
    wave: str | None


class Change(Settings):
    """Publish the change between each site's consecutive waves. With [pooling], pool it too."""

    independent: bool = False
    """Add variances, not standard errors, and give a trend over three or more waves. Only if no
    person, or friend, is in two waves."""


class Pooling(Settings):
    """Publish each wave's average over the sites."""

    weights: Literal["people", "population", "n"] = "n"
    """What a site counts by. ``people`` is its population times its estimated share in the row's
    denominator, which is right for subgroups and cascade steps. See docs/method.md#pooling."""


class Schedule(Settings):
    """When ``depinf serve`` runs the study."""

    cron: Name | None = None
    """Five fields, from minute to weekday, or a word such as @daily. Prefect checks it."""
    interval: Annotated[float, Field(ge=1, le=1e9)] | None = None
    """In place of cron: the seconds between runs."""
    timezone: TimeZone = "UTC"
    """The zone of cron's times."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if (self.cron is None) == (self.interval is None):
            raise ValueError("Give either cron or interval.")
        # Prefect judges the rest. It would take a sixth field for seconds, and fire every second.
        if self.cron and len(self.cron.split()) != (1 if self.cron.startswith("@") else 5):
            raise ValueError(f"cron takes five fields, from minute to weekday. {CRON_EXAMPLE}")
        return self


class Runner(Settings):
    """Where site-waves are computed."""

    workers: Annotated[int, Field(ge=1, le=1024)] | None = None
    """Local processes; one a core if left out."""
    dask: Name | None = None
    """A Dask scheduler's address, or "local" to start a cluster on this machine."""


class Storage(Settings):
    """How to reach the input and the output."""

    retries: Annotated[int, Field(ge=0, le=10)] = 3
    """Further attempts to read or publish, after 1, 2, 4, ... seconds."""

    block: Annotated[str, Field(pattern=r"^[a-z0-9-]+/[a-z0-9-]+$")] | None = None
    """The Prefect block with the credentials, if they are not in the environment: "TYPE/NAME"."""
    keep_runs: Annotated[int, Field(ge=1)] | None = None
    """How many folders to keep under runs/; all if left out."""


Seconds = Annotated[float, Field(gt=0, le=1e7)]


class Deadlines(Settings):
    """How long each step may take, in seconds."""

    read: Seconds = 600
    """To list the files, and to read any one."""
    wait: Seconds = 60
    """For a Dask cluster to answer, and to have a worker."""
    publish: Seconds = 900
    """To publish the results, and again to write the sink."""
    run: Seconds = 6 * 3600
    """For all the reading and solving. What is done by then is published."""


class Estimation(Reading, Analysis):
    """What it takes to get from one file to result rows."""

    @model_validator(mode="after")
    def _keeps_people_anonymous(self) -> Self:
        replaced = [override.columns for override in self.overrides if override.columns]
        codes = {name.casefold() for roles in (self.columns, *replaced) for name in roles.codes}
        for use in self.column_uses():
            if use.column.casefold() in codes:
                raise ValueError(f"'{use.column}' identifies people, so it cannot be analysed.")
        return self

    def allows_several(self, column: str) -> bool:
        elsewhere = (for_column(override.types, column) for override in self.overrides)
        return "choices" in (self.type_of(column), *elsewhere)

    def places_named(self) -> list[NamedPlace]:
        """The sites and waves that the settings speak of."""
        return [
            *(
                NamedPlace("An override", override.site, override.wave)
                for override in self.overrides
            ),
            *(NamedPlace(key, *at) for key, sizes in self.sizes.items() for at in places_in(sizes)),
            *(NamedPlace("population_limits", *at) for at in places_in(self.population_limits)),
            *(
                NamedPlace(f"The {key} of {question.name}", *place)
                for question in self.questions
                for key, sizes in question.sizes.items()
                for place in places_in(sizes)
            ),
        ]

    def meanings(self, site: str, wave: str) -> dict[str, str]:
        """By question, a hash of its definition and of how this site-wave is read for it."""
        reading = self.reading_for(site, wave).without_people()
        degrees = reading.columns.degree, reading.degree.model_dump(exclude_defaults=True)
        found = {}
        for question in self.questions:
            used = {use.column for use in self.uses_of(question)}
            columns = sorted({*used, degrees[0] or "", "*"})
            read = [
                (reading.rename.get(column), reading.missing_codes.get(column))
                for column in columns
            ]
            is_ss = question.weights_name == "ss"
            population = self.population_of(site, wave) if is_ss else None
            cuts = filter(None, map(self.bands.get, self.columns_split_by(question)))
            rest = [*reading.recipe(columns), *cuts]
            rest += reading.declarations(columns)
            rest += question.sizes_at(site, wave).values()
            found[question.name] = fingerprint(
                question.definition, degrees, read, population, self.level, *rest
            )
        for name, steps in self.unconditional_steps.items():
            found[name] = fingerprint(*(found[step.name] for step in steps))
        return found


class Study(Estimation):
    """A recurring study: its files, its questions and its schedule."""

    name: Name
    """The study's name. An output folder holds the results of only one study."""
    label: Annotated[Name | None, Reach.PRESENTATION] = None
    """The title of its reports, if not its name."""
    input: Annotated[str, Reach.OPERATION] = ""
    """A path or URL. It may hold {site}, {wave} and *. If neither the path nor a column names the
    site, it is "main". If neither names the wave, it is "1"."""
    source: Annotated[Query | None, Reach.OPERATION] = None
    combine: Annotated[NameList, Reach.OPERATION] = ()
    """In place of input: other sites' outputs, or their estimates.parquet under any name. These
    paths or URLs may hold *. See docs/centre.md."""
    edges: Annotated[_Edges, Reach.OPERATION] = None
    """The file of ties that goes with each input file: its path, or a table that says more."""
    output: Annotated[Name, Reach.OPERATION] = "results"
    """The folder or URL for the results."""
    sink: Annotated[Sink | None, Reach.OPERATION] = None
    waves: Annotated[_Waves, Reach.COMBINING] = ()
    """The waves in time order, or each one's time. Otherwise their names or dates give it."""
    fieldwork: Annotated[Fieldwork | None, Reach.COMBINING] = None
    change: Annotated[Change | None, Reach.COMBINING] = None
    pooling: Annotated[Pooling | None, Reach.COMBINING] = None
    schedule: Annotated[Schedule | None, Reach.OPERATION] = None
    runner: Annotated[Runner, Reach.OPERATION] = Runner()
    storage: Annotated[Storage, Reach.OPERATION] = Storage()
    deadlines: Annotated[Deadlines, Reach.OPERATION] = Deadlines()

    @field_validator("joins")
    @classmethod
    def _plain_joins(cls, joins: tuple[Join, ...]) -> tuple[Join, ...]:
        for join in joins:
            if "*" in (cls._plain_location(join.input) or ""):
                raise ValueError("A join takes one file for each input, so it cannot hold *.")
        return joins

    @field_validator("waves")
    @classmethod
    def _each_wave_once(cls, waves: _Waves) -> _Waves:
        if len(set(map(place_key, waves))) < len(waves):
            raise ValueError("A wave is listed twice. List each once.")
        if isinstance(waves, dict) and len(set(waves.values())) < len(waves):
            raise ValueError("Two waves have one time. Give each its own, such as 2024.5.")
        return waves

    @field_validator("combine")
    @classmethod
    def _plain_outputs(cls, outputs: tuple[str, ...]) -> tuple[str, ...]:
        for output in outputs:
            cls._plain_location(output)
        return outputs

    @field_validator("edges")
    @classmethod
    def _plain_edges(cls, edges: Edges | str | None) -> Edges | str | None:
        cls._plain_location(edges.input if isinstance(edges, Edges) else edges)
        return edges

    @field_validator("input", "output")
    @classmethod
    def _plain_location(cls, location: str | None) -> str | None:
        if re.search(r"[\x00-\x1f]", location or ""):
            raise ValueError(
                f"The path has a line break or a tab, as \\n or \\t gives. {_BACKSLASH}"
            )
        require_no_secret_in(location or "")
        for field in re.findall(r"\{(.*?)\}", location or ""):
            if field not in ("site", "wave"):
                hint = did_you_mean(field, ["site", "wave"])
                raise ValueError(f"Only {{site}} and {{wave}} can stand in a path.{hint}")
        return location

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if sum(map(bool, (self.input, self.source, self.combine))) > 1:
            raise ValueError("Give only one of input, [source] and combine.")
        if self.edges and not (self.edges_input or self.input or self.combine):
            raise ValueError("edges needs an input, since the survey is not read from a file.")
        if not (self.combine or all(self.connection_of(join) for join in self.joins if join.query)):
            raise ValueError("A join's query needs a connection, since there is no [source].")
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for part in ("site", "wave"):
            field = f"{{{part}}}"
            is_unknown = field not in self.input and bool(self.input or self.source)
            if field in self.input and getattr(self.columns, part):
                raise ValueError(f"The {part} comes from both input and [columns]. Choose one.")
            if field in self.edges_input and is_unknown:
                raise ValueError(f"edges holds {field}, so input must hold it too.")
            if any(field in join.input + join.query for join in self.joins) and is_unknown:
                raise ValueError(f"A join's input holds {field}, so the study's must hold it too.")
            if self.source and field in self.source.query:
                raise ValueError(f"The query cannot hold {field}. Name {part} under [columns].")
            if field in self.output:
                raise ValueError(f"output is one folder for the whole study. Remove {field}.")
        if self.pooling and self.pooling.weights != "n" and not self.population:
            raise ValueError(
                f"Pooling by {self.pooling.weights} needs each site's size under [population]."
            )
        return self

    @property
    def edge_settings(self) -> Edges | None:
        return Edges(input=self.edges) if isinstance(self.edges, str) else self.edges

    @property
    def edges_input(self) -> str:
        """Blank if there is no file of ties, or if they are in the survey's own."""
        edges = self.edge_settings
        return edges.input if edges and edges.input != self.input else ""

    @property
    def locations(self) -> list[str]:
        """Its paths and URLs, those of SQLite files too."""
        files = [
            connection.removeprefix(SQLITE)
            for connection in self.connections
            if connection.startswith(SQLITE)
        ]
        given = self.input, *self.combine, self.output, *(join.input for join in self.joins), *files
        return list(filter(None, given))

    @property
    def connections(self) -> list[str]:
        """The databases that it reads."""
        joined = (
            self.connection_of(join) for join in self.joins if join.query and not self.combine
        )
        return list(dict.fromkeys([self.source.connection, *joined] if self.source else joined))

    def connection_of(self, join: Join) -> str:
        return join.connection or (self.source.connection if self.source else "")

    def result_settings(self) -> dict[str, Any]:
        """The settings that decide what is published, as against where and when."""
        settings = self.for_the_record().without(Reach.OPERATION)
        settings["joins"] = [{"input": "-"} | join for join in settings["joins"]]  # It needs one.
        settings["report"]["catalogues"] = dict.fromkeys(self.report.catalogues, "-")
        return settings

    def settings_hash(self, site: str, wave: str) -> str:
        """Of all that one site-wave's rows rest on. A change for another site does not alter it."""
        reading = self.reading_for(site, wave).without_people()
        own = self.at(site, wave).model_copy(update=dict(reading))
        text = own.text_to_hash(without=(Reach.PRESENTATION, Reach.OPERATION, Reach.COMBINING))
        edges = self.edge_settings and self.edge_settings.without(Reach.OPERATION)
        # These two follow from presentation. But labels can show that a covariate holds codes,
        # and only key results have curves.
        shown = self.labelled_slopes, [question.name for question in self.key_results]
        return fingerprint(text, shown, self.is_recruiting(site, wave), edges)

    def is_recruiting(self, site: str, wave: str) -> bool:
        """Whether ``[fieldwork]`` says that the site-wave is in the field."""
        return self.fieldwork is not None and not self.fieldwork.is_finished(site, wave)

    def target_of(self, site: str, wave: str) -> int | None:
        return size_at(self.fieldwork.target, site, wave) if self.fieldwork else None

    def places_named(self) -> list[NamedPlace]:
        fieldwork = self.fieldwork or Fieldwork()
        return [
            *super().places_named(),
            *(NamedPlace("waves", None, wave) for wave in self.waves),
            *(NamedPlace("finished", done.site, done.wave) for done in fieldwork.finished),
            *(NamedPlace("target", *place) for place in places_in(fieldwork.target)),
        ]

    def relative_to(self, folder: str) -> Self:
        """Resolve the study's paths from ``folder``, a path or URL."""

        def moved(part: S) -> S:
            connection = getattr(part, "connection", None) or ""
            located = {
                key: _joined(folder, location)
                for key in ("input", "edges", "output")
                if (location := getattr(part, key, None)) and isinstance(location, str)
            }
            if connection.startswith(SQLITE):
                located["connection"] = SQLITE + _joined(folder, connection.removeprefix(SQLITE))
            return part.model_copy(update=located)

        own = {code: _joined(folder, path) for code, path in self.report.catalogues.items()}
        parts = {
            "report": self.report.model_copy(update={"catalogues": own}),
            "joins": tuple(map(moved, self.joins)),
            "source": self.source and moved(self.source),
            "sink": self.sink and moved(self.sink),
            "combine": tuple(_joined(folder, location) for location in self.combine),
        }
        edges = {"edges": moved(self.edges)} if isinstance(self.edges, Edges) else {}
        return moved(self).model_copy(update={**parts, **edges})


def _joined(folder: str, location: str) -> str:
    if "://" in location:
        return location
    path = Path(location).expanduser()
    if "://" in folder and not path.is_absolute():
        return f"{folder}/{path.as_posix()}"
    return Path(os.path.normpath(folder / path)).as_posix()


def validated(model: type[S], given: dict[str, Any], source: str) -> S:
    """Build ``model``, or raise a ``StudyError`` that lists every problem under ``source``."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        details = error.errors()
    # A list whose entry is wrong is also reported as too short, which would only confuse.
    causes = [detail for detail in details if detail["type"] != "too_short"] or details
    problems = dict.fromkeys(f"  {_explained(detail)}" for detail in causes)
    raise StudyError("\n".join([f"{source}:", *problems]))


def _explained(detail: ErrorDetails) -> str:
    steps = [step for step in detail["loc"] if not re.search(r"[<\[]|^constrained-", str(step))]
    place = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps)
    message = detail["msg"].removeprefix("Value error, ").replace("tuple", "list")
    if detail["type"] == "missing":
        message = "This is required. Add it."
    elif detail["type"] == "literal_error":
        message += "." + did_you_mean(str(detail["input"]), re.findall(r"'(.*?)'", message))
    elif place and (
        slipped := set(re.findall(r"Unknown key '(\w+)'", message)) & Study.model_fields.keys()
    ):
        message += f" If {min(slipped)} is for the whole study, move it above every [heading]."
    elif detail["type"] == "model_type":
        message = "This should be a table of keys, under a [heading] or in { braces }."
    return f"{place.lstrip('.')}: {message}" if place else message


def _toml_advice(text: str, problem: str) -> str:
    place = re.search(r"line (\d+), column (\d+)", problem)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if place and re.match(r"(?i)true|false", line[int(place[2]) - 1 :]):
        return "Write true and false without a capital letter."
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return 'That line has curly quotes, as a word processor writes. Make them straight: ".'
    if "\\" in line:
        return _BACKSLASH
    return "Text needs straight quotes round it, and each key may be given once."


def parse_study(content: bytes, source: str) -> Study:
    """Read a study from TOML, leaving its paths as they are written."""
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        given = tomllib.loads(text := content.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except UnicodeDecodeError:
        raise StudyError(f"{source} is not a UTF-8 text file. Save it as UTF-8 TOML.") from None
    except tomllib.TOMLDecodeError as error:
        raise StudyError(
            f"{source} is not valid TOML: {error}. {_toml_advice(text, str(error))}"
        ) from None
    return validated(Study, given, f"{source} cannot be used")


def load_study(path: str | Path) -> Study:
    """Read a study file, and resolve its paths from the folder that it is in.

    Args:
        path: A local TOML file.
    """
    require_no_secret_in(str(path))
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise StudyError(f"Cannot read the study file {path}: {error.strerror}.") from None
    return parse_study(content, str(path)).relative_to(str(Path(path).absolute().parent))
