"""What a run would do. It computes all that the run would, and writes nothing."""

from depinf_schemas.account import Account
from depinf_schemas.study import Study
from depinf_tasks.pipeline.account.of_a_run import account_of
from depinf_tasks.pipeline.compute.driver import drive
from depinf_tasks.pipeline.compute.inputs import Selection, selected_inputs
from depinf_tasks.pipeline.compute.local_stages import LocalStages, Progress
from depinf_tasks.pipeline.compute.run_plan import RunPlan
from depinf_tasks.pipeline.language import language_of
from depinf_tasks.pipeline.outcomes import is_nothing_usable
from depinf_tasks.pipeline.published import require_same_study
from depinf_tasks.pipeline.release.next_release import next_release
from depinf_tasks.publish.release import empty_release
from depinf_tasks.publish.run_ids import next_run_id
from depinf_tasks.publish.runs import current_release
from depinf_tasks.system.storage import Credentials


def dry_run(
    study: Study,
    selection: Selection,
    credentials: Credentials,
    progress: Progress,
    *,
    force: bool,
    prune: bool,
    accept: bool,
) -> Account:
    previous = current_release(study.output, credentials)
    require_same_study(previous, study)
    files = selected_inputs(study, selection, credentials, previous)
    plan = RunPlan(study, previous, selection, force=force)
    computed = drive(files, plan, LocalStages(study, credentials, progress))
    outcomes = plan.completed(computed, prune=prune, accept=accept)
    before = after = previous or empty_release(study.name)
    if not is_nothing_usable(outcomes):
        run_id = next_run_id([before.manifest.run_id])
        language = language_of(study, credentials)
        new = next_release(outcomes, study, previous, run_id, force=force, language=language)
        after = new or before
    account = account_of(plan, outcomes, before, after)
    changes = {"is_dry_run": True, "run_id": before.manifest.run_id or None, "report": None}
    return account.model_copy(update=changes)
