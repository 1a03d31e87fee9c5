"""Keep what is meant for a Prefect server on this machine away from an office's proxy.

Prefect's client would send it there, with the server's password, and the proxy cannot reach back.
"""

import os
import urllib.request
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit


def go_straight_to(url: str) -> None:
    """In this process and those that it starts. All other traffic goes the way that it did."""
    address, proxies = urlsplit(url), urllib.request.getproxies()
    exceptions = [name.strip() for name in proxies.pop("no", "").split(",") if name.strip()]
    if not proxies or not _is_this_machine(address.hostname or "") or "*" in exceptions:
        return
    # Once any of these variables is set, Python stops asking Windows or macOS for their proxies.
    if not urllib.request.getproxies_environment():
        os.environ.update({f"{scheme}_proxy": proxy for scheme, proxy in proxies.items()})
    # httpx cannot read a port after an IPv6 address.
    own = address.hostname if "[" in address.netloc else address.netloc.rpartition("@")[2]
    os.environ["no_proxy"] = os.environ["NO_PROXY"] = ",".join(
        dict.fromkeys([*exceptions, own or ""])
    )


def _is_this_machine(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback or ip_address(host).is_unspecified
    return host == "localhost"
