"""``depinf init``: draft a study file."""

import os
import sys
from argparse import Namespace
from pathlib import Path

from depinf_schemas.errors import StudyError
from depinf_schemas.reading import FileOptions
from depinf_tasks.draft import draft_study
from depinf_tasks.system.storage import storage_errors


def main(args: Namespace) -> None:
    data, target = Path(args.file), Path(args.output)
    if args.output != "-" and target.exists() and target.stat().st_size:
        raise StudyError(f"{target} exists already. Name another with --output, or use --output -.")
    location, folder = Path(os.path.normpath(data.absolute())), target.absolute().parent
    if args.output != "-" and location.is_relative_to(folder):
        location = location.relative_to(folder)
    draft = draft_study(data, location.as_posix(), FileOptions(sheet=args.sheet))
    print(draft, end="", flush=True)
    if args.output != "-":
        with storage_errors(f"write {target}", "Name another with --output."):
            target.write_text(draft, encoding="utf-8")
        print(
            f"Wrote {target}. Correct its guesses, and then:\n"
            f"  depinf check {target}    shows how each column is read\n"
            f"  depinf preview {target} draft    writes the tables, and publishes nothing",
            file=sys.stderr,
        )
