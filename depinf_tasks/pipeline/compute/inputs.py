"""What a run is to read: files, a query, data frames, or other sites' results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from depinf_schemas.errors import InputError, StudyError, did_you_mean
from depinf_schemas.names import is_same_place
from depinf_schemas.study import Study
from depinf_schemas.tables import UNREAD
from depinf_tasks.centre.delivery import find_deliveries
from depinf_tasks.ingest.formats.frame import Frame, as_frame
from depinf_tasks.ingest.inbox import InputFile, find_inputs, with_companions
from depinf_tasks.pipeline.language import language_of
from depinf_tasks.prepare.unmatched import require_usable_settings
from depinf_tasks.publish import Release
from depinf_tasks.system.storage import Credentials

SitesOrWaves = Sequence[str | int]


@dataclass(frozen=True)
class Selection:
    """The sites and waves that a run covers. Empty means all."""

    sites: Sequence[str] = ()
    waves: Sequence[str] = ()

    @classmethod
    def of(cls, sites: SitesOrWaves | None, waves: SitesOrWaves | None) -> "Selection":
        """From a flow's arguments, in which a year is easily written as a number."""
        given = (
            [names] if isinstance(names, str | int) else names or () for names in (sites, waves)
        )
        return cls(*(list(map(str, names)) for names in given))

    def covers(self, site: str | None, wave: str | None) -> bool:
        return all(
            name in (None, UNREAD)
            or not chosen
            or any(is_same_place(wanted, name) for wanted in chosen)
            for name, chosen in ((site, self.sites), (wave, self.waves))
        )


def selected_inputs(
    study: Study,
    selection: Selection,
    credentials: Credentials,
    previous: Release | None = None,
    frames: Sequence[InputFile] = (),
) -> list[InputFile]:
    """List the files to look at, or say why there are none.

    A site or wave that has been published can be chosen though its files are gone.
    """
    language_of(study, credentials)  # A bad catalogue must not wait until everything is solved.
    if study.combine:
        files = find_deliveries(study, credentials)
    else:
        require_usable_settings(study)
        files = list(frames) or find_inputs(study, credentials)
    if not files:
        wanted = f"folder matches {' or '.join(study.combine)}" if study.combine else None
        raise InputError(
            f"No {wanted or f'file matches {study.input}'}. Add one, or correct "
            f"{'combine' if wanted else 'input'} in the study."
        )
    for part, chosen in (("site", selection.sites), ("wave", selection.waves)):
        published = previous.manifest.site_waves if previous else []
        names = {getattr(origin, part) for origin in (*files, *published)}
        if None not in names:
            for name in chosen:
                if not any(is_same_place(name, known) for known in names):
                    raise StudyError(f"No file is of {part} '{name}'.{did_you_mean(name, names)}")
    places = frozenset((file.site or "", file.wave or "") for file in files)
    return [
        replace(file, places=places) for file in files if selection.covers(file.site, file.wave)
    ]


def frames_in(data: Frame | Mapping[tuple[str, str], Frame], study: Study) -> list[InputFile]:
    """One table, or one for each site and wave."""
    if study.combine:
        raise StudyError("A study with combine reads no people. Leave out data, or combine.")
    if not isinstance(data, Mapping):
        if "{" in study.input:
            raise StudyError(
                "The study's paths name sites or waves, so give data as {(site, wave): table}."
            )
        return [with_companions(InputFile("", "the data frame", frame=as_frame(data)), study)]
    if not data or not all(isinstance(key, tuple) and len(key) == 2 for key in data):
        raise InputError("data must be one table, or a dictionary from (site, wave) to tables.")
    if study.columns.site or study.columns.wave:
        raise StudyError("Sites or waves come from both data's keys and [columns]. Choose one.")
    return [
        with_companions(
            InputFile(
                "", f"the data frame of {site} {wave}", str(site), str(wave), frame=as_frame(table)
            ),
            study,
        )
        for (site, wave), table in data.items()
    ]
