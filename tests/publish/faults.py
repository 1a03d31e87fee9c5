"""Publish with a fault at each step in turn: python -m tests.publish.faults FOLDER kill|full

A step is any file operation under the output that Python's audit hook sees. Each trial is a fork
of this process, so the kills are real and the imports are paid once.
"""

import errno
import itertools
import os
import shutil
import signal
import sys
from pathlib import Path

import pandas as pd

import depinf_tasks.report
from depinf_schemas.errors import StorageError
from depinf_schemas.study import load_study
from depinf_tasks import read_results
from tests.support.studies import publish, solved, write_study, write_wave
from tests.support.surveys import survey

CHANGES = ("os.rename", "os.remove", "os.mkdir", "shutil.rmtree")


def publish_with_fault(outcomes, study, step, fault):
    steps = itertools.count()

    def hook(event, arguments):
        is_write = event in CHANGES or (
            event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        )
        if is_write and study.output in str(arguments[0]):
            reached = next(steps)
            if fault == "kill" and reached == step:
                os.kill(os.getpid(), signal.SIGKILL)
            if fault == "full" and reached >= step and event == "open":
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    sys.addaudithook(hook)
    try:
        publish(outcomes, study)
    except StorageError as error:
        os._exit(2 if "No space left" in str(error) else 3)
    os._exit(0)


def main(folder, fault):
    # The real report has its own tests, and would make each of some forty trials slow.
    depinf_tasks.report.documents = lambda it, **_: {"report.html": it.manifest.run_id.encode()}
    study = load_study(write_study(folder, top='methods = ["naive"]'))
    output, before = Path(study.output), publish(solved(study), study)
    shutil.copytree(output, folder / "before")
    write_wave(folder, "north", "2025", survey(70))
    outcomes, seen = solved(study), set()
    for step in itertools.count():
        shutil.rmtree(output)
        shutil.copytree(folder / "before", output)
        if not (child := os.fork()):
            publish_with_fault(outcomes, study, step, fault)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL if fault == "kill" else 2), status
        for sizes in (
            read_results(output).estimates["n"],
            pd.read_csv(output / "estimates.csv")["n"],
        ):
            seen.add(tuple(sizes))
        after = publish(outcomes, study)
        assert (
            list(after.estimates["n"])
            == list(pd.read_csv(output / "estimates.csv")["n"])
            == [70, 60]
        )
        assert (output / "report.html").read_text() == after.manifest.run_id
        runs = {run.name for run in (output / "runs").iterdir()}
        assert runs == {before.manifest.run_id, after.manifest.run_id}
        assert not list((output / ".pending").iterdir())
        if status == 0:
            assert seen == {(60, 60), (70, 60)}
            print(f"recovered from {step} faults")
            return


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
