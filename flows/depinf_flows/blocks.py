"""Credentials from Prefect's blocks. Their own classes load them and sign in."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from depinf_schemas.databases import BLOCKS
from depinf_schemas.errors import StudyError
from depinf_schemas.study import Study
from depinf_tasks.system.storage import Credentials, storage_errors

_Options = dict[str, Any]


def credentials_of(study: Study, *connections: str) -> Credentials:
    """Load the blocks that the study's reading needs, and those of any further ``connections``."""
    urls = {name: url for name in (*study.connections, *connections) if (url := _url_of(name))}
    slug = study.storage.block
    if slug is None:
        return Credentials(databases=urls)
    kind = slug.partition("/")[0]
    if kind not in _BLOCK_TYPES:
        raise StudyError(
            f"block under [storage] must be one of: {'/NAME, '.join(_BLOCK_TYPES)}/NAME."
        )
    package, options_of = _BLOCK_TYPES[kind]
    block = _load(slug, package)
    with storage_errors(f"sign in with {slug}", "Check the block in Prefect."):
        options = {name: option for name, option in options_of(block).items() if option is not None}
    return Credentials(options, urls)


def needs_prefect(study: Study, *connections: str) -> bool:
    kinds = {name.partition("/")[0] for name in (*study.connections, *connections)}
    return bool(study.storage.block or kinds & set(BLOCKS))


def _load(slug: str, package: str) -> Any:
    from prefect.blocks.core import Block, UnknownBlockType
    from prefect.exceptions import ObjectNotFound

    try:
        return Block.load(slug)
    except (KeyError, UnknownBlockType):
        raise StudyError(f"{slug} needs the package {package}. Install it.") from None
    except ValueError as error:
        if isinstance(error.__cause__, ObjectNotFound):
            raise StudyError(f"The Prefect server has no block {slug}. Create it there.") from None
        raise StudyError(f"{slug} is not a valid block. Correct it in Prefect.") from None


def _url_of(connection: str) -> str | None:
    """A variable is read here too, since a worker elsewhere may not have it."""
    kind, _, name = connection.partition("/")
    if kind not in BLOCKS:
        return os.environ.get(name) if kind == "env" else None
    if kind == "secret":
        url = _load(connection, "prefect").get()
        if not isinstance(url, str):
            raise StudyError(f"{connection} must hold the database's URL, as text.")
        return url
    about = _load(connection, "prefect-sqlalchemy").connection_info
    if not hasattr(about, "create_url"):
        return str(_revealed(about))
    return str(about.create_url().render_as_string(hide_password=False))


def _revealed(value: Any) -> Any:
    return value.get_secret_value() if hasattr(value, "get_secret_value") else value


def _secret(block: Any) -> _Options:
    options = block.get()
    if isinstance(options, str):
        with suppress(ValueError):
            options = json.loads(options)
    if not isinstance(options, dict):
        raise StudyError('The secret must hold fsspec\'s options, as in {"key": "", "secret": ""}.')
    return options


def _aws(block: Any) -> _Options:
    session = block.get_boto3_session()  # This is what assumes a role, or reads a profile.
    keys = session.get_credentials().get_frozen_credentials()
    given = block.aws_client_parameters
    of_the_client = {
        "region_name": session.region_name,
        "api_version": given.api_version,
        "verify": given.verify_cert_path or given.verify,
    }
    return {
        "key": keys.access_key,
        "secret": keys.secret_key,
        "token": keys.token,
        "endpoint_url": given.endpoint_url,
        "use_ssl": given.use_ssl,
        "client_kwargs": {
            name: str(value) if isinstance(value, Path) else value
            for name, value in of_the_client.items()
            if value is not None
        },
        "config_kwargs": given.config,
    }


def _gcp(block: Any) -> _Options:
    """Google's own credentials cannot be sent to a worker process, but what makes them can."""
    file = block.service_account_file and str(block.service_account_file)
    return {
        "token": _revealed(block.service_account_info) or file or "google_default",
        "project": block.project,
    }


def _azure(block: Any) -> _Options:
    names = ("connection_string", "tenant_id", "client_id", "client_secret")
    host = (block.account_url or "").rpartition("://")[2].partition("/")[0]
    account = {"account_name": host.partition(".")[0], "account_host": host} if host else {}
    return {name: _revealed(getattr(block, name)) for name in names} | account | {"anon": False}


# By the type of block: the package that has its class, and what reads it.
_BLOCK_TYPES: dict[str, tuple[str, Callable[[Any], _Options]]] = {
    "secret": ("prefect", _secret),
    "aws-credentials": ("prefect-aws", _aws),
    "minio-credentials": ("prefect-aws", _aws),
    "gcp-credentials": ("prefect-gcp", _gcp),
    "azure-blob-storage-credentials": ("prefect-azure", _azure),
}
