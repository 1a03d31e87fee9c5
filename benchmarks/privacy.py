"""What the privacy rules cost on generated studies, and what a reader can work out from them."""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import as_markdown
from tests.support.uneven import copies, losses, pinned, uneven_people


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=20)
    fates, attacks = [], []
    for seed in range(parser.parse_args().studies):
        people = uneven_people(seed)
        with tempfile.TemporaryDirectory() as folder:
            whole, team, shared = copies(people, Path(folder))
        for copy, rows in (("the team's", team), ("the export", shared)):
            fates.append(losses(whole, rows).assign(copy=copy))
            for site, own in people.groupby("site"):
                shown = rows[rows["site"] == site]
                groups, found = pinned(own, shown, knows_who_was_tested=False)
                counts = {"pinned": len(found), "informed": len(pinned(own, shown)[1])}
                attacks.append({"copy": copy, "groups": groups} | counts)
    attacked = pd.DataFrame(attacks).groupby("copy").sum()
    lines = [
        {
            "copy": copy,
            "rows on 25 or more people": f"{len(rows):,}",
            "lost": f"{rows['is_lost'].mean():.1%}",
            "joined": f"{rows['is_joined'].mean():.1%}",
            "ranges": f"{rows['is_range'].mean():.1%}",
            "small groups attacked": f"{attacked.at[copy, 'groups']:,}",
            "pinned down": str(attacked.at[copy, "pinned"]),
            "if the reader knows who was tested": str(attacked.at[copy, "informed"]),
        }
        for copy, rows in pd.concat(fates).groupby("copy", sort=False)
    ]
    print(as_markdown(lines))


if __name__ == "__main__":
    main()
