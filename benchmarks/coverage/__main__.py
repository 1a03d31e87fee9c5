"""Write the study's tables as a CSV, draw its figure, and print its summary."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.common import PUBLIC_DATA, print_machine
from benchmarks.coverage.populations import PUBLIC
from benchmarks.coverage.settings import tables
from benchmarks.coverage.summary import draw, summary_tables
from benchmarks.coverage.trials import by_events, by_method, simulate


def run(count, data, known):
    """Yield the study. Kinds in the rows ``known`` are kept, and it is yielded as each is added."""
    done = set(zip(known.get("table", ()), known.get("estimate", ()), strict=True))
    chosen = [
        (table, setting)
        for table, settings in tables().items()
        for setting in settings
        if (data.is_dir() or setting.network not in PUBLIC)
        and (table, setting.estimate) not in done
    ]
    last_of_its_kind = {(table, it.estimate): at for at, (table, it) in enumerate(chosen, 1)}
    rows, unbiased = [], []
    with ProcessPoolExecutor() as pool:
        results = pool.map(partial(simulate, count=count, data=data), [it for _, it in chosen])
        for at, ((table, setting), surveys) in enumerate(zip(chosen, results, strict=True), 1):
            print(f"{at} of {len(chosen)}: {setting}", flush=True)
            rows += by_method(table, setting, surveys)
            unbiased += [surveys] * (table in ("networks", "kinds", "degrees"))
            if at == len(chosen) and not done:
                rows += by_events(pd.concat(unbiased, ignore_index=True))
            if at == len(chosen) or (done and at == last_of_its_kind[table, setting.estimate]):
                yield pd.concat([known, pd.DataFrame(rows)], ignore_index=True).convert_dtypes()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=1000, help="for each setting")
    parser.add_argument("--data", type=Path, default=PUBLIC_DATA, help="holds networks/")
    parser.add_argument("--csv", type=Path, default=Path("docs/coverage.csv"))
    parser.add_argument(
        "--summary-only", action="store_true", help="read the CSV; simulate nothing"
    )
    parser.add_argument(
        "--add", action="store_true", help="simulate only the kinds that the CSV lacks"
    )
    args = parser.parse_args()
    print_machine()
    if not args.summary_only:
        if not args.data.is_dir():
            print(f"{args.data} is not there, so only simulated networks are used.\n")
        known = pd.read_csv(args.csv) if args.add else pd.DataFrame()
        for so_far in run(args.surveys, args.data, known):
            so_far.to_csv(args.csv, index=False, lineterminator="\n")
    study = pd.read_csv(args.csv)
    draw(study).savefig(args.csv.with_suffix(".png"), dpi=110)
    print(*summary_tables(study), sep="\n\n")


if __name__ == "__main__":
    main()
