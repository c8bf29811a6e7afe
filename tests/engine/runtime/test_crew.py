import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from daskgraph.engine.runtime.crew import Crew

SIZES = [1, 5, 1, 1, 16, 2, 1, 7]


@pytest.mark.parametrize(("tasks", "threads"), [(1, 1), (4, 1), (4, 2), (8, 8)])
def test_each_part_runs_once_and_after_the_job_before(tasks, threads):
    crew, events = Crew(SIZES, lambda: tasks), []

    def do(job, part):
        events.append((job, part))
        time.sleep(0.001)
        events.append((job, part))

    with ThreadPoolExecutor(threads) as pool:
        for future in [pool.submit(crew.work, do) for _ in range(tasks)]:
            future.result()
    parts = [(job, part) for job, size in enumerate(SIZES) for part in range(size)]
    assert sorted(events) == sorted(parts * 2)
    assert [job for job, _ in events] == sorted(job for job, _ in events)


def test_a_failure_frees_the_waiting_tasks_and_starts_no_later_job():
    crew, jobs, both = Crew([2, 3], lambda: 4), [], threading.Barrier(2)

    def do(job, part):
        jobs.append(job)
        both.wait()
        if part:
            raise ZeroDivisionError

    with ThreadPoolExecutor(4) as pool:
        errors = [future.exception() for future in [pool.submit(crew.work, do) for _ in range(4)]]
    assert [type(error) for error in errors if error] == [ZeroDivisionError]
    assert jobs == [0, 0]


def test_no_more_parts_run_at_once_than_are_allowed():
    allowed = iter([3, 1, 2])
    crew, running, most = Crew([20, 1, 20, 20], lambda: next(allowed)), [], [0] * 4

    def do(job, part):
        running.append(part)
        most[job] = max(most[job], len(running))
        time.sleep(0.005)
        running.remove(part)

    with ThreadPoolExecutor(8) as pool:
        for future in [pool.submit(crew.work, do) for _ in range(8)]:
            future.result()
    assert most == [3, 1, 1, 2]
