import io
import itertools
import sys
import threading
import time
from concurrent.futures import CancelledError

import pytest

from pyfdr_bridge._util._parallel import progress, stop_if_abandoned, thread_map


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_results_come_in_order_and_items_are_drawn_just_ahead(n_jobs):
    items = itertools.count()
    results = thread_map(lambda item: item**2, items, n_jobs)
    assert list(itertools.islice(results, 10)) == [item**2 for item in range(10)]
    assert next(items) <= 10 + n_jobs


def test_a_running_task_ends_once_it_is_abandoned():
    started, endings = threading.Event(), []

    def task(item):
        if item == 0:
            started.wait(60)
            raise ValueError("the first task failed")
        started.set()
        try:
            list(thread_map(time.sleep, [0.01] * 6000, 1))
        except CancelledError:
            endings.append("stopped")

    with pytest.raises(ValueError, match="first task"):
        list(thread_map(task, [0, 1], 2))
    assert endings == ["stopped"]
    stop_if_abandoned()  # the caller's own thread carries on


def test_a_bar_is_drawn_on_a_terminal_once_the_work_is_long(monkeypatch):
    terminal, now = io.StringIO(), [0.0]
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr("tqdm.std.time", lambda: now[0])
    drawn = []
    for _ in progress(range(4), 4, "Bootstrap"):
        drawn.append("Bootstrap" in terminal.getvalue())
        now[0] += 1.5
    assert drawn == [False, False, True, True]
