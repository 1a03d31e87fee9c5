"""The Prefect flow and the ``depinf`` command.

The names here load on first use, so that commands which need no Prefect do not import it.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from depinf_flows.flow import publish_study, run_study

__all__ = ["publish_study", "run_study"]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.flow"), name)
