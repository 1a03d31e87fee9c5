"""``depinf demo``: simulate a study and run it."""

import sys
from argparse import Namespace
from pathlib import Path

from depinf_flows.cli.run import run
from depinf_tasks.simulate.demo import write_demo


def main(args: Namespace) -> None:
    study = write_demo(Path(args.folder))
    print(f"Simulated three sites over three waves. The study file is {study}.", file=sys.stderr)
    run(str(study))
