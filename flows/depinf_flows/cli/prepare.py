"""What the commands that use Prefect do before they import it."""

import os
from pathlib import Path


def no_analytics() -> None:
    os.environ.setdefault("DO_NOT_TRACK", "1")


def quiet_prefect() -> None:
    """Keep Prefect's line for every task off the terminal. Its server still gets them all."""
    no_analytics()
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")


def absolute(location: str) -> str:
    return location if "://" in location else str(Path(location).absolute())
