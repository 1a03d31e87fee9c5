"""Connect to an SFTP server only if it has the host key that the study's block names."""

import base64
import hashlib
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeVar

from depinf_schemas.errors import StudyError

T = TypeVar("T")

_FINGERPRINT = r"SHA256:[A-Za-z0-9+/]{43}"
_PUBLIC_KEY = r"(?:ssh|ecdsa)-\S+ (AAAA[A-Za-z0-9+/]+=*)"
_RSA = ("ssh-rsa", "rsa-sha2-256", "rsa-sha2-512")
# By server and fingerprints, the kinds of key that it offers first and that are not the one.
_passed_over: dict[tuple[str, frozenset[str]], list[str]] = {}


class _OtherKeyError(Exception):
    """With the key's kind and fingerprint."""


def connect_with_host_key(
    connect: Callable[..., T], server: str, host_key: object, options: Mapping[str, Any]
) -> T:
    """A server shows one key at a time, so ask for each kind in turn, before any password."""
    from paramiko.ssh_exception import IncompatiblePeer

    expected, seen = _fingerprints(str(host_key)), list[str]()
    unwanted = _passed_over.get((server, expected), [])
    while True:
        own = {"disabled_algorithms": {"keys": unwanted}} if unwanted else {}
        try:
            connected = connect(**own | dict(options), host_key_policy=_only(expected))
        except _OtherKeyError as error:
            kind, fingerprint = error.args
            seen.append(fingerprint)
            if kind in unwanted:
                break
            unwanted = [*unwanted, *(_RSA if kind in _RSA else [kind])]
        except IncompatiblePeer:
            if not seen:
                _passed_over.pop((server, expected), None)
                raise
            break
        else:
            _passed_over[server, expected] = unwanted
            return connected
    raise StudyError(
        f"The SFTP server at {server} has the key {' and '.join(dict.fromkeys(seen))}, which is "
        "not the host_key in the block. If its administrator confirms that key, put it there."
    )


def _fingerprints(text: str) -> frozenset[str]:
    """Those in whole lines of ``ssh-keygen -l``, and those of the public keys themselves."""
    digests = (
        hashlib.sha256(base64.b64decode(key)).digest() for key in re.findall(_PUBLIC_KEY, text)
    )
    found = {f"SHA256:{base64.b64encode(digest).decode().rstrip('=')}" for digest in digests}
    if not (found := found | set(re.findall(_FINGERPRINT, text))):
        raise StudyError("host_key holds no SHA256 fingerprint. Paste what ssh-keygen -l prints.")
    return frozenset(found)


@cache  # fsspec reuses a connection only for the very same options.
def _only(expected: frozenset[str]) -> object:
    from paramiko import MissingHostKeyPolicy, PKey, SSHClient

    class OnlyTheseKeys(MissingHostKeyPolicy):
        def missing_host_key(self, client: SSHClient, hostname: str, key: PKey) -> None:
            if key.fingerprint not in expected:
                client.close()
                raise _OtherKeyError(key.get_name(), key.fingerprint)

    return OnlyTheseKeys()
