"""What a long run shows, and how it is stopped."""

import io
import itertools
import signal
import sys
import threading

import numpy as np
import pytest
import tqdm

import pyfdr_bridge as fdr
from pyfdr_bridge._util import _parallel
from pyfdr_bridge.matrix.storage import _local as _storage
from pyfdr_bridge.scoring.models import _relabelled as _scorers
from pyfdr_bridge.scoring.nulls.permutation import _scoring

LONG_RUNS = {
    "Permutations": {"null": "permutation"},
    "Confidence line": {"null": "pooled"},
    "Filtering permutations": {"null": "pooled", "filter_permutations": True},
}


def run(**options):
    values = np.random.default_rng(0).normal(size=(45, 30))
    return fdr.genewise(values, np.arange(45) % 2, **{"n_permutations": 50, "rng": 0} | options)


@pytest.mark.parametrize("on_terminal", [False, True])
@pytest.mark.parametrize(("label", "options"), LONG_RUNS.items(), ids=LONG_RUNS)
def test_progress_shows_on_a_terminal_only(label, options, on_terminal, monkeypatch):
    screen, bar = io.StringIO(), tqdm.tqdm
    screen.isatty = lambda: on_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(tqdm, "tqdm", lambda items, **named: bar(items, **named | {"delay": 0}))
    monkeypatch.setattr(_scoring, "_ROUND_LABELLINGS", 20)
    run(**options)
    assert label in screen.getvalue() if on_terminal else not screen.getvalue()


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("options", LONG_RUNS.values(), ids=LONG_RUNS)
def test_ctrl_c_starts_no_further_work(options, n_jobs, monkeypatch):
    tasks, tiles = itertools.count(), _scoring.Statistic.batches

    def interrupted(*args):
        if next(tasks) == 3:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return tiles(*args)

    monkeypatch.setattr(_scoring.Statistic, "batches", interrupted)
    monkeypatch.setattr(_storage, "TILE_VALUES", 45)  # a task for each gene

    with pytest.raises(KeyboardInterrupt):
        run(n_jobs=n_jobs, n_permutations=20_000, **options)
    assert next(tasks) < 10


def test_ctrl_c_ends_a_task_that_is_under_way(monkeypatch):
    tiles, score = itertools.count(), _scorers.TwoSample.__call__

    def interrupted(self, labellings, lower_bound=False):
        if len(labellings) > 1 and next(tiles) == 3:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            _parallel._worker.abandoned.wait(60)
        return score(self, labellings, lower_bound)

    monkeypatch.setattr(_scorers.TwoSample, "__call__", interrupted)
    monkeypatch.setattr(_scoring, "_BATCH_SCORES", 1)
    with pytest.raises(KeyboardInterrupt):
        run(null="permutation", n_permutations=1000, n_jobs=2)
    assert next(tiles) == 4
