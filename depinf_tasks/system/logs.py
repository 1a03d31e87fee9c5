"""Tell both Prefect's log and the terminal."""

import logging

from prefect import get_run_logger

_OUR_TASK_RUNS = (
    "find inputs ",
    "ingest ",
    "receive ",
    "assemble ",
    "solve ",
    "publish ",
    "update the sink ",
)

# The command line shows this logger and silences Prefect's own console.
terminal = logging.getLogger("depinf")
terminal.propagate = False
terminal.addHandler(logging.NullHandler())


def _is_worth_reading(record: logging.LogRecord) -> bool:
    """Prefect logs the end of every task. For ours, the run's own account says more."""
    is_ours = getattr(record, "task_run_name", "").startswith(_OUR_TASK_RUNS)
    return not (is_ours and record.getMessage().startswith("Finished in state Completed"))


logging.getLogger("prefect.task_runs").addFilter(_is_worth_reading)


def say(message: str, level: int = logging.INFO) -> None:
    get_run_logger().log(level, "%s", message)
    terminal.log(level, "%s", message)


def warn(message: str) -> None:
    say(message, logging.WARNING)
