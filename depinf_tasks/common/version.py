"""The installed version. Rows are reused only by the version that made them."""

import platform
from functools import cache
from importlib.metadata import version

_LIBRARIES = ("prefect", "ortools", "numpy", "scipy", "pandas", "pandera", "statsmodels")


@cache
def product_version() -> str:
    return version("prefect-depinf")


@cache
def software_versions() -> dict[str, str]:
    """Of everything that a result can depend on."""
    own = {"python": platform.python_version(), "prefect-depinf": product_version()}
    return own | {name: version(name) for name in _LIBRARIES}
