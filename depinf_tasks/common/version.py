"""The installed version. Rows are reused only by the version that made them."""

from functools import cache
from importlib.metadata import version


@cache
def product_version() -> str:
    return version("prefect-depinf")
