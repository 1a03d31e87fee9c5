"""Tell both Prefect's log and the terminal."""

import logging

from prefect import get_run_logger

# The command line shows this logger and silences Prefect's own console.
terminal = logging.getLogger("depinf")
terminal.propagate = False
terminal.addHandler(logging.NullHandler())


def say(message: str, level: int = logging.INFO) -> None:
    get_run_logger().log(level, "%s", message)
    terminal.log(level, "%s", message)


def warn(message: str) -> None:
    say(message, logging.WARNING)
