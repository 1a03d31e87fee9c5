"""Real overruns and real kills of the solve process."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil
import pytest

from depinf_tasks import mean_interval
from depinf_tasks.solve import Problem, supervise
from depinf_tasks.system.isolation import ChildPool, CrashError
from tests.support.processes import children, eventually
from tests.support.surveys import network

SOLVER = supervise.__name__


def hard_case(n):
    return np.random.default_rng(0).normal(size=n), *network(n)


def simple_bound(x, degree, ties):
    """The O(n) bound, from its definition."""
    r, spare = x - x.mean(), degree - np.bincount(ties.ravel(), minlength=len(x))
    return (r @ r + spare @ r**2 + 2 * r[ties[:, 0]] @ r[ties[:, 1]]) / len(x) ** 2


@pytest.fixture
def child():
    """A solve process of this test's own, started and idle."""

    def own():  # An idle worker's solver would stay a zombie, and waiting for it would never end.
        return [each for each in children(SOLVER) if each.ppid() == psutil.Process().pid]

    for idle in own():
        idle.kill()
        idle.wait()
    mean_interval([0, 1, 1], 1, time_limit=60)
    [process] = own()
    return process


def test_small_solves_share_one_process(child):
    for seed in range(20):
        assert mean_interval(np.arange(30) % 3, *network(30, seed), time_limit=60).attempts == 1
    assert child.is_running()
    assert [each for each in children(SOLVER) if each.ppid() == child.ppid()] == [child]


def test_spare_children_can_be_let_go():
    pool = ChildPool("textwrap")
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(lambda _: pool.call(time.sleep, 1), range(3)))
    assert len(children("textwrap")) > 1
    pool.keep_one_idle()
    [kept] = children("textwrap")
    assert pool.call(os.getpid) == kept.pid
    pool.close()


def test_an_overrun_is_killed_and_widens(child):
    case = hard_case(60_000)  # A proof for this many takes minutes.
    found = mean_interval(*case, gap=0, time_limit=1.5)
    assert not child.is_running()
    assert found.status == "time_limit"
    assert "time_limit" in found.flags
    assert found.gap > 0
    best_graph = mean_interval(*case).variance_attained
    assert best_graph <= found.variance <= simple_bound(*case) * (1 + 1e-12)


def test_a_killed_solve_is_retried(child):
    case, idle = hard_case(5000), sum(child.cpu_times()[:2])
    with ThreadPoolExecutor() as pool:
        solving = pool.submit(mean_interval, *case, time_limit=600)
        eventually(lambda: sum(child.cpu_times()[:2]) > idle + 0.02)
        child.kill()
    assert solving.result().attempts == 2
    assert solving.result().status == "within_gap"
    assert solving.result().variance == mean_interval(*case).variance


def test_when_every_attempt_is_killed_the_safe_bound_remains(child):
    case = hard_case(5000)
    child.kill()
    eventually(lambda: child.status() == psutil.STATUS_ZOMBIE)
    with ThreadPoolExecutor() as pool:
        solving = pool.submit(mean_interval, *case, time_limit=600)
        while not solving.done():
            for process in children(SOLVER):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
    found = solving.result()
    assert (found.status, found.attempts) == ("crashed", 3)
    assert found.variance == pytest.approx(simple_bound(*case))


def test_a_childs_error_message_is_not_passed_on():
    pool = ChildPool("math")
    with pytest.raises(CrashError, match="ValueError at") as raised:
        pool.call(float, "PRIVATE-ID")
    assert "PRIVATE" not in str(raised.value)
    assert pool.call(float, "1.5") == 1.5
    pool.close()


def small_problems(count):
    return [Problem.of(*hard_case(40 + at)) for at in range(count)]


@pytest.mark.parametrize("time_limit", [None, 60])
def test_a_batch_gives_what_single_solves_do(time_limit):
    problems = small_problems(20)
    found = supervise.maximise_quickly(problems, gap=1e-3, time_limit=time_limit)
    assert found == [supervise.maximise(it) for it in problems]


def test_a_batch_that_is_killed_leaves_its_rest_to_single_solves(child, caplog):
    problems, idle = [*small_problems(16), Problem.of(*hard_case(60_000))], child.cpu_times().user
    with ThreadPoolExecutor() as pool:
        solving = pool.submit(supervise.maximise_quickly, problems, gap=0, time_limit=600)
        eventually(lambda: child.cpu_times().user > idle + 0.02)
        child.kill()
    assert solving.result() in ([], [supervise.maximise(it, gap=0) for it in problems[:16]])
    assert "batch of solves crashed" in caplog.text
