"""The product's figures against those of a second calculator, and what must not change them."""

import ast
import math
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.analysis import QUESTIONS
from depinf_schemas.keys import Scope
from depinf_schemas.kinds import KINDS
from depinf_schemas.study import Pooling, Study
from depinf_schemas.tables import Estimates
from depinf_tasks.pipeline.commands.preview import preview
from depinf_tasks.pipeline.compute.inputs import Selection
from depinf_tasks.pipeline.release.next_release import next_release
from depinf_tasks.publish.release import to_files
from depinf_tasks.results.table import rows_in
from depinf_tasks.system.storage import FROM_ENVIRONMENT
from tests.figures import calculator, from_site_rows, limits
from tests.figures.agreement import about, assert_same_intervals, close, seed_of
from tests.figures.generated import LABELS, SITES, generate, studies
from tests.support.studies import comparable, solved


@pytest.mark.parametrize("part", [calculator, from_site_rows, limits])
def test_the_second_calculator_imports_nothing_of_the_product(part):
    tree = ast.parse(Path(part.__file__).read_text(encoding="utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    modules = {getattr(node, "module", None) or node.names[0].name for node in imports}
    assert modules <= {*sys.stdlib_module_names, "scipy", limits.__name__}


@pytest.mark.slow
def test_the_two_calculators_agree_on_every_kind_scope_and_pooling_weight():
    compared = set()

    def agree(case):
        estimates = Estimates.validate(case.release().estimates)
        failed = estimates[estimates["note"].str.contains("failed a check")]
        assert ((failed["part"] == "unconditional") & (failed["scope"] == "pooled")).all()
        assert_same_intervals(estimates, case)
        rows = [row for row in rows_in(estimates) if row.quoted and row.has_numbers]
        found = {(about(row), row.site, row.key.waves): row for row in rows}
        expected = calculator.calculate(case.people, case.settings, case.waves)
        assert len(found) == len(rows)
        assert found.keys() == expected.keys()
        for key, row in found.items():
            figure = expected[key]
            assert (row.n, tuple(sorted(row.key.sites))) == (figure.n, figure.sites), key
            assert close(row.estimate, figure.estimate), key
            assert close(row.numerator, figure.cases), key
            assert close(row.people, figure.people), key
            pooling = case.settings["pooling"]["weights"] if row.key.sites[1:] else None
            compared.update([(row.kind, row.key.scope), (row.kind, pooling), row.topic.part])
            compared.add((row.key.scope, pooling, not math.isnan(row.people)))

    for case in [*studies(30), generate(36, "people", "rds2")]:  # The last has a trend by people.
        print(f"The seed is {case.seed}.")  # pytest shows this if the test fails.
        agree(case)
    weights = get_args(Pooling.model_fields["weights"].annotation)
    wanted = {"unconditional", *(("pooled", it, True) for it in weights)}
    wanted |= {(scope, it, False) for scope in ("pooled_change", "trend") for it in weights}
    rules = {name: it.pooling for kind in QUESTIONS.values() for name, it in kind.figures.items()}
    for name, kind in KINDS.items():
        scopes = set(get_args(Scope)) - (set() if kind.has_trend else {"trend"})
        scopes.remove("provisional")  # The test of unfinished site-waves has these.
        if rules[name] == "never":
            wanted |= {(name, scope) for scope in scopes - {"pooled", "pooled_change"}}
        else:
            wanted |= {(name, it) for it in (*scopes, *weights)}
    assert not wanted - compared


def figures(release, renamed=str):
    return {
        (about(row, renamed), renamed(row.site), row.key.waves, row.key.method_label): row
        for row in rows_in(release.estimates)
        if row.has_numbers
    }


def assert_same_numbers(found, expected):
    assert found.keys() == expected.keys()
    for key, row in found.items():
        assert close(row.estimate, expected[key].estimate), key
        assert close(row.people, expected[key].people), key
        # The solver may stop anywhere within its gap, and a wide ratio magnifies that.
        if row.key.method != "conservative":
            np.testing.assert_allclose(row.span, expected[key].span, 1e-6, 1e-8, err_msg=str(key))


def with_names(value, names):
    if isinstance(value, dict):
        return {with_names(key, names): with_names(it, names) for key, it in value.items()}
    if isinstance(value, list):
        return [with_names(it, names) for it in value]
    return names.get(value.casefold(), value) if isinstance(value, str) else value


# In the last study, two groups' variances add up exactly.
@pytest.mark.parametrize("case", [*studies(2), generate(8195, "n", "rds2")], ids=seed_of)
def test_renaming_and_reordering_sites_levels_and_people_changes_nothing(case):
    old = sorted({name.casefold() for name in (*SITES, *LABELS)}, reverse=True)
    names = {name: f"name {chr(97 + at)}" for at, name in enumerate(old)}
    people = with_names(case.people[::-1], names)
    other = replace(case, people=people, settings=with_names(case.settings, names))
    expected = figures(case.release(), lambda name: names.get(name.casefold(), name))
    assert_same_numbers(figures(other.release()), expected)


@pytest.mark.parametrize("case", list(studies(8)), ids=seed_of)
def test_shuffled_wave_names_and_unfinished_site_waves(case):
    rng = np.random.default_rng(case.seed)
    names = dict(
        zip(case.waves, rng.permutation(["rains", "dry", "x", "m"]).tolist(), strict=False)
    )
    people, waves = [it | {"wave": names[it["wave"]]} for it in case.people], [*names.values()]
    places = sorted({(it["site"], it["wave"]) for it in people})
    done = [place for place in places[1:] if rng.random() < 0.75]
    fieldwork = {"finished": [{"site": site, "wave": wave} for site, wave in done]}
    release = replace(case, people=people).release(waves=waves, fieldwork=fieldwork)
    rows = [row for row in rows_in(release.estimates) if row.quoted and row.has_numbers]
    finished = [it for it in people if (it["site"], it["wave"]) in done]
    expected = calculator.calculate(finished, case.settings, waves)
    if_all_were = calculator.calculate(people, case.settings, waves)
    final = {(about(it), it.site, it.key.waves) for it in rows if it.key.scope != "provisional"}
    assert final == expected.keys()
    assert len(final) < len(rows)
    for row in rows:
        is_provisional = row.key.scope == "provisional"
        figure = (if_all_were if is_provisional else expected)[about(row), row.site, row.key.waves]
        assert (row.n, close(row.estimate, figure.estimate)) == (figure.n, True), row.key
        assert not is_provisional or (row.key.place not in done and not row.topic.subgroup)


@pytest.mark.parametrize("case", list(studies(2)), ids=seed_of)
def test_swapping_two_groups_inverts_their_ratio_and_negates_their_difference(case):
    def both_ways(question):
        pairs = question.get("compare", [])
        return question | {"compare": pairs + [it | {"groups": it["groups"][::-1]} for it in pairs]}

    found = figures(case.release(indicators=list(map(both_ways, case.settings["indicators"]))))
    for (topic, *rest), row in found.items():
        swapped = found.get((topic._replace(versus=topic.versus[::-1]), *rest))
        if row.kind == "difference":
            assert close(row.estimate, -swapped.estimate)
        elif row.kind == "group_ratio" and not row.key.is_over_time and 0 < row.estimate < math.inf:
            assert close(row.estimate, 1 / swapped.estimate)
            if row.key.method_label == "robust" and row.ci_low > 1e-6:
                assert row.ci_low == pytest.approx(1 / swapped.ci_high)


@pytest.mark.parametrize("case", list(studies(2)), ids=seed_of)
def test_a_study_that_grows_and_is_edited_ends_as_a_fresh_run_does(case):
    least = {"min_group_size": case.seed % 2 * 5}
    first = case.people[0]["site"], case.people[0]["wave"]
    early = [it for it in case.people if it["wave"] == first[1] or it["site"] == first[0]]
    corrected = [it | {"partners": 7, "aware": 1} for it in early]
    release = replace(case, people=corrected).release(**least, pooling={"weights": "n"})
    release = replace(case, people=corrected).release(release, **least) or release
    edited = [it | {"used": 1} for it in case.people]
    release = replace(case, people=edited).release(release, **least)
    grown, fresh = case.release(release, **least) or release, case.release(**least)
    pd.testing.assert_frame_equal(comparable(grown.estimates), comparable(fresh.estimates))
    pd.testing.assert_frame_equal(grown.findings, fresh.findings)


@pytest.mark.parametrize("case", list(studies(2)), ids=seed_of)
def test_a_centre_gets_the_figures_of_one_study_of_all_sites(case):
    least, run_id = {"min_group_size": case.seed % 2 * 5}, "20260101T000000.000000Z-abcdef"
    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as patch:
        patch.setattr("depinf_tasks.report.documents", lambda *_, **__: {})
        (folder := Path(name) / "sent").mkdir()
        for at, site in enumerate({it["site"] for it in case.people}):
            own = replace(case, people=[it for it in case.people if it["site"] == site])
            study = own.study(Path(name), **least)
            files = to_files(next_release(solved(study), study, None, run_id, force=False))
            (folder / f"{at}.parquet").write_bytes(files["estimates.parquet"])
        where = {"combine": [f"{folder}/*.parquet"], "output": f"{name}/centre"}
        centre = Study.model_validate(case.settings | least | where | case.calendar)
        done = preview(centre, f"{name}/shown", Selection(), FROM_ENVIRONMENT)
    assert not done.failures
    expected = comparable(case.release(**least).estimates)
    pd.testing.assert_frame_equal(comparable(done.release.estimates), expected)
