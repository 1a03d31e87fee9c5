"""A study the size of a real report: 200 questions, overall and in 9 subgroups, at 10 sites."""

import numpy as np
import pandas as pd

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
        text += f'\n[[indicators]]\nsection = "{section}"\noutcome = {asked.tolist()}\n' * bool(
            len(asked)
        )
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"
