"""How near the forecasts of depinf plan come to real surveys.  python -m benchmarks.planning

A survey of 300 forecasts one of 600 on the same network. None of these networks was used to choose
the formulas.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.common import print_machine, print_table
from benchmarks.coverage.kinds import intervals
from benchmarks.coverage.populations import generator, population, survey_of
from benchmarks.coverage.settings import Setting
from depinf_tasks import change_interval, estimands
from depinf_tasks.planning.waves import METHODS_NEEDED, best_case, precision_of

NETWORKS = (
    "one community at 40%",
    "2 at 25/35%, 20% cross",
    "3 at 8-14%, 15% cross",
    "3 at 5-40%, 3% cross",
    "20 at 5-60%, 5% cross",
    "4 at 1-15%, 5% cross",
    "degree 40, one community",
)
FIRST, NEXT = 300, 600


def trial(network, surveys):
    people, rng = population(network, None), generator(("planning", network))

    def wave(size, outcome=people.outcome, methods=("conservative",)):
        survey = survey_of(people, Setting("", network, size, 10, "noisy"), rng)
        return intervals(
            estimands.mean(outcome[survey.people], survey.weights), survey.design, methods
        )

    plans = [
        precision_of(wave(FIRST, methods=METHODS_NEEDED), "conservative", FIRST)
        for _ in range(surveys)
    ]
    later = [wave(NEXT)["conservative"] for _ in range(surveys)]
    real = np.array([it.ci_high - it.ci_low for it in later])
    expected = np.array([(span := plan.interval(NEXT)).high - span.low for plan in plans])
    prevalence = people.outcome[people.reachable].mean()
    # A team would guess the typical degree from what people say, with their errors.
    reports = [survey_of(people, Setting("", network, NEXT, 10, "noisy"), rng) for _ in range(20)]
    typical = 1 / np.mean([survey.weights for survey in reports])
    guess = best_case(prevalence, typical, NEXT, 0.95).interval(NEXT)
    falls = [plan.detectable_change(NEXT, towards=0, independent=True) for plan in plans]
    fall, found = np.median(np.nan_to_num(falls, nan=np.inf)), np.nan
    if fall < prevalence:
        # The same share of cases goes in every community, so the outcome clusters as before.
        fallen = (
            people.outcome * (rng.random(len(people.outcome)) > fall / prevalence) for _ in later
        )
        changes = (
            change_interval(before, wave(NEXT, outcome)["conservative"], independent=True)
            for before, outcome in zip(later, fallen, strict=True)
        )
        found = np.mean([change.ci_high < 0 for change in changes])
    return {
        "median": np.median(expected) / np.median(real),
        "spread": np.quantile(expected / real, [0.05, 0.95]),
        "best case": (guess.high - guess.low) / np.median(real),
        "fall": fall,
        "found": found,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=300, help="of each size, on each network")
    surveys = parser.parse_args().surveys
    print_machine()
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(partial(trial, surveys=surveys), NETWORKS))
    print_table(
        [
            {
                "network": network,
                "forecast over real width": f"{it['median']:.2f}",
                "9 in 10 single forecasts": "{:.2f} to {:.2f}".format(*it["spread"]),
                "best case over real width": f"{it['best case']:.2f}",
                "detectable fall": "none"
                if np.isnan(it["found"])
                else f"{100 * it['fall']:.0f} points",
                "found": "" if np.isnan(it["found"]) else f"{it['found']:.0%}",
            }
            for network, it in zip(NETWORKS, trials, strict=True)
        ]
    )


if __name__ == "__main__":
    main()
