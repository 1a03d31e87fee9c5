"""A study the size of a real report: 200 questions, overall and in 9 subgroups, at 10 sites.

python -m benchmarks.large_study times whole commands, on a Prefect server that is running.
First it times previews of 50 questions at 20 sites.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import measure, print_machine, print_table
from depinf_tasks import read_results
from depinf_tasks.report import documents
from depinf_tasks.simulate import community_network, recruit

_SECTIONS = (
    *("Background", "Sexual behaviour", "Condoms", "Drug use", "Testing", "Services"),
    *("Stigma", "Violence", "Knowledge", "Other infections"),
)
_HEAD = """name = "large"
label = "A survey of {questions} questions at {sites} sites (simulated)"
input = "inbox/{{site}}/{{wave}}.parquet"
columns = {{ id = "id", degree = "degree", recruiter = "recruiter" }}
population = 10000
bands = {{ age = [25] }}
pooling = {{ weights = "people" }}
defaults = {{ weights = "rds2", by = ["sex", "age", "school", "married"] }}

[labels.columns]
sex = "Sex"
age = "Age"
school = "Schooling"
married = "Married"
"""


def write_large_study(folder, questions=200, sites=10, people=500):
    rng, names = np.random.default_rng(0), [f"q{number + 1}" for number in range(questions)]
    chances = rng.uniform(0.03, 0.8, questions + 1)
    for site in range(sites):
        network = community_network(np.zeros(10_000, int), mean_degree=10, mixing=0, rng=rng)
        sample = recruit(network, people, 10, rng)
        columns = {
            "id": np.arange(people) + 1,
            "recruiter": sample.recruiter + 1,
            "degree": network.degree[sample.people],
            "sex": rng.choice(["Female", "Male"], people),
            "age": 18 + rng.gamma(3, 4, people).astype(int),
            "school": rng.choice(["Primary", "Secondary", "Tertiary"], people, p=[0.4, 0.4, 0.2]),
            "married": rng.choice(["Yes", "No"], people, p=[0.3, 0.7]),
        }
        answers = {
            name: rng.random(people) < p for name, p in zip([*names, "spare"], chances, strict=True)
        }
        (inbox := folder / "inbox" / f"Town {site + 1}").mkdir(parents=True)
        pd.DataFrame(columns | answers).to_parquet(inbox / "2026.parquet")
    text = _HEAD.format(questions=questions, sites=sites)
    text += "".join(
        f'{name} = "Said yes to question {name[1:]} in the past year"\n' for name in names
    )
    for section, asked in zip(_SECTIONS, np.array_split(names, len(_SECTIONS)), strict=True):
        if len(asked):
            text += f'\n[[indicators]]\nsection = "{section}"\noutcome = {asked.tolist()}\n'
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def timed(study):
    """Seconds and peak memory, by what is timed."""
    run, text = ("depinf_flows", "run", study), study.read_text()
    found = {"the first run": measure(*run)}
    for name, change in {
        "a question is added": '[[indicators]]\noutcome = "spare"\n',
        "that question is edited": '[[indicators]]\noutcome = "spare"\npositive = false\n',
    }.items():
        study.write_text(f"{text}\n{change}")
        found[name] = measure(*run)
    found["nothing has changed"] = measure(*run)
    release, start = read_results(study.parent / "results"), time.perf_counter()
    documents(release)
    return found | {"the three documents alone": (time.perf_counter() - start, None)}


def previews(study):
    """The same for previews, which need no server."""
    preview, text = ("depinf_flows", "preview", study, study.parent / "draft"), study.read_text()
    found = {"the first preview": measure(*preview)}
    study.write_text(text := text.replace("question 1 in", "the first question in"))
    found["a label is edited"] = measure(*preview)
    study.write_text(text.replace("'q1'", "'spare'"))
    return found | {"a question is edited": measure(*preview)}


def print_times(found):
    [(first, _), *_] = found.values()
    print_table(
        [
            {
                "run": name,
                "time": f"{seconds:.1f} s",
                "of the first": f"{seconds / first:.0%}",
                "peak memory": f"{peak:.2f} GiB" if peak else "",
            }
            for name, (seconds, peak) in found.items()
        ]
    )


def main():
    from depinf_flows.server import local_server

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--questions", type=int, default=200)
    parser.add_argument("--sites", type=int, default=10)
    args = parser.parse_args()
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        print_times(previews(write_large_study(Path(scratch), questions=50, sites=20)))
    with (
        tempfile.TemporaryDirectory() as scratch,
        local_server(Path(scratch), with_ui=False) as url,
    ):
        os.environ.update(PREFECT_HOME=scratch, PREFECT_API_URL=f"{url}/api")
        print_times(timed(write_large_study(Path(scratch, "study"), args.questions, args.sites)))


if __name__ == "__main__":
    main()
