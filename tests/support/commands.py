"""The depinf command, run in this process."""

import io
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass

import pandas as pd

from depinf_flows.cli import main

NETWORK = ["--id", "id", "--degree", "degree", "--recruiter", "recruiter"]
# Later versions read every digit without being asked.
_EXACTLY = {"float_precision": "round_trip"} if pd.__version__.startswith("3.0.") else {}


@dataclass
class Printed:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out), **_EXACTLY)


def depinf(*arguments):
    """Run the command in this process."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    return Printed(status, out.getvalue(), err.getvalue())


def estimate(path, *flags):
    return depinf("estimate", path, *flags, "--format", "csv")
