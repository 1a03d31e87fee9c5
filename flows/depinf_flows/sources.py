"""Where a run gets its study and its credentials."""

import json
from contextlib import suppress

from depinf_schemas.errors import StudyError
from depinf_schemas.study import Study, load_study, parse_study
from depinf_tasks.storage import FROM_ENVIRONMENT, Credentials, locate, storage_errors


def study_at(location: str) -> Study:
    """Load a study from a path or, for a worker on another machine, from a URL."""
    if "://" not in location:
        return load_study(location)
    filesystem, path = locate(location, FROM_ENVIRONMENT)
    with storage_errors(f"read {location}", "Check the URL and the credentials."):
        content = filesystem.cat_file(path)
    return parse_study(content, location).relative_to(location.rpartition("/")[0])


def credentials_of(study: Study) -> Credentials:
    """Load the block that the study names, if it names one."""
    slug = study.storage.block
    if slug is None:
        return FROM_ENVIRONMENT
    from prefect.client.orchestration import get_client
    from prefect.exceptions import ObjectNotFound

    kind, name = slug.split("/")
    if kind not in ("secret", "aws-credentials"):
        raise StudyError("block under [storage] must be secret/NAME or aws-credentials/NAME.")
    try:
        with get_client(sync_client=True) as client:
            fields = client.read_block_document_by_name(name, kind).data
    except ObjectNotFound:
        raise StudyError(f"The Prefect server has no block {slug}. Create it there.") from None
    if kind == "secret":
        return Credentials(_options_in(fields["value"], slug))
    if fields.get("assume_role_arn"):
        raise StudyError(f"{slug} assumes a role, which is not supported. Use a profile that does.")
    options = {
        "key": fields.get("aws_access_key_id"),
        "secret": fields.get("aws_secret_access_key"),
        "token": fields.get("aws_session_token"),
        "profile": fields.get("profile_name"),
        "endpoint_url": (fields.get("aws_client_parameters") or {}).get("endpoint_url"),
        "client_kwargs": fields.get("region_name") and {"region_name": fields["region_name"]},
    }
    return Credentials({name: value for name, value in options.items() if value})


def _options_in(secret: object, slug: str) -> dict[str, object]:
    if isinstance(secret, str):
        with suppress(ValueError):
            secret = json.loads(secret)
    if not isinstance(secret, dict):
        raise StudyError(f'{slug} must hold fsspec\'s options, as in {{"key": "", "secret": ""}}.')
    return secret
