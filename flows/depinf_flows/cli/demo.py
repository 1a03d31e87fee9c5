"""``depinf demo``: simulate a study and run it."""

import sys
from argparse import Namespace
from pathlib import Path

from depinf_flows.cli.run import run
from depinf_tasks.simulate.demo import write_centre_demo, write_demo


def main(args: Namespace) -> None:
    if args.centre:
        *sites, study = write_centre_demo(Path(args.folder or "depinf-centre"))
        said = "Simulated three sites that keep their own data. The centre's study file is"
    else:
        sites, study = [], write_demo(Path(args.folder or "depinf-demo"))
        said = (
            "Simulated three sites over three waves, and the start of a fourth. The study file is"
        )
    print(f"{said} {study}.", file=sys.stderr)
    run(str(study), first=list(map(str, sites)))
