"""The compiled search against the definition, proposal by proposal."""

import itertools
import math
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy.stats import chisquare

from pyfdr_bridge._util._splitmix import random_below
from pyfdr_bridge.estimators.methods.sep._search import PACKAGE, PAPER, Sample, Search, finish_all


def papers_fit(u):
    return np.abs(np.searchsorted(u, u, side="right") / u.size - u).max()


def packages_fit(u):
    i = np.flatnonzero(u[1:] != u[:-1]) + 1
    return np.maximum(abs(u[i] - i / u.size), abs(u[i] - (i + 1) / u.size)).max(initial=0)


def plain_search(p, rules, penalty, seed):
    """Rescans everything for each proposal. Returns the kept set after each, and the last fit."""
    m, kept, history = p.size, np.ones(p.size, dtype=bool), []
    proposals = (random_below(seed, number, m) for number in itertools.count(1))
    fit = papers_fit if rules is PAPER else packages_fit

    def objective(weight):
        out = m - int(kept.sum())
        if out == m:
            return math.inf
        return fit(p[kept]) + (weight * out / m * math.log(out) if out else 0)

    def descend(weight, good_enough):
        best, failures = objective(weight), 0
        while failures < 2 * m and best > good_enough:
            position = next(proposals)
            kept[position] ^= True
            if (tried := objective(weight)) < best:
                best, failures = tried, 0
            else:
                kept[position] ^= True
                failures += 1
            history.append(kept.tobytes())

    if rules is PACKAGE:
        descend(0, 0.25)
    descend(penalty, -1)
    return history, fit(p[kept])


def mixture(rng, m, pi0=0.6):
    return np.where(rng.random(m) < pi0, rng.random(m), rng.beta(0.4, 8, m))


SHAPES = {
    "mixture": mixture,
    "uniform": lambda rng, m: rng.random(m),
    "mostly real": lambda rng, m: mixture(rng, m, 0.1),
    "conservative": lambda rng, m: rng.beta(2, 1, m),
    "U-shaped": lambda rng, m: rng.beta(0.6, 0.8, m),
    "resampled": lambda rng, m: rng.choice(mixture(rng, m), m),
    "rounded": lambda rng, m: mixture(rng, m).round(2),
    "discrete": lambda rng, m: np.ceil(mixture(rng, m) * 8) / 8,
    "zeros and ones": lambda rng, m: np.clip(rng.uniform(-0.3, 1.05, m), 0, 1),
    "even grid": lambda rng, m: np.arange(1, m + 1) / m,
    "spike and grid": lambda rng, m: np.r_[np.zeros(m // 3), np.linspace(0, 1, m - m // 3)],
    "all equal": lambda rng, m: np.full(m, 0.25),
}
both_rules = pytest.mark.parametrize("rules", [PAPER, PACKAGE], ids=["sep", "twilight"])


@both_rules
@pytest.mark.parametrize("shape", SHAPES)
def test_same_decisions_as_the_plain_loop(rules, shape):
    rng = np.random.default_rng(list(SHAPES).index(shape))
    for m, penalty in [(1, 0), (2, 0), (9, 0.1), (64, 0), (65, 0.02), (300, 0), (300, 0.03)]:
        p, seed = np.sort(SHAPES[shape](rng, m)), int(rng.integers(2**63))
        history, fit = plain_search(p, rules, penalty, seed)

        at_once = Search(Sample(p), rules, penalty, seed).finish()
        assert (at_once.kept.tobytes(), at_once.fit) == (history[-1], fit)
        assert at_once.pi0 == at_once.kept.mean()

        stepwise = Search(Sample(p), rules, penalty, seed)
        while not stepwise.done:
            stepwise.advance(work=1)
            assert stepwise.kept.tobytes() == history[stepwise.n_proposed - 1]
        assert stepwise.n_proposed == at_once.n_proposed == len(history)


@both_rules
@pytest.mark.parametrize("shape", ["mixture", "resampled"])
def test_same_end_as_the_plain_loop_in_a_deep_tree(rules, shape):
    p = np.sort(SHAPES[shape](np.random.default_rng(0), 2000))
    history, fit = plain_search(p, rules, 0.01, seed=7)
    run = Search(Sample(p), rules, 0.01, seed=7).finish()
    assert (run.kept.tobytes(), run.fit, run.n_proposed) == (history[-1], fit, len(history))


def test_proposals_are_uniform_and_independent():
    draws = np.array([random_below(3, number, 10) for number in range(1, 20_001)])
    pairs = np.bincount(10 * draws[::2] + draws[1::2])
    assert pairs.size == 100
    assert chisquare(pairs).pvalue > 0.001


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_searches_that_take_turns_all_finish_as_they_would_alone(n_jobs, monkeypatch):
    sample = Sample(np.sort(mixture(np.random.default_rng(0), 500)))
    alone = {seed: Search(sample, PACKAGE, 0.01, seed).finish().kept for seed in range(7)}
    monkeypatch.setattr(Search.advance, "__defaults__", (200,))
    runs = list(finish_all((Search(sample, PACKAGE, 0.01, seed) for seed in alone), n_jobs))
    assert sorted(run.seed for run in runs) == list(alone)
    assert all(np.array_equal(run.kept, alone[run.seed]) for run in runs)


_LONG_CALL = """
import signal, numpy as np, pyfdr_bridge as fdr
signal.signal(signal.SIGINT, signal.default_int_handler)
p = np.random.default_rng(0).random(10**6) ** 2
fdr.twilight(p[:1000], penalty=0.01)
print("started", flush=True)
try:
    fdr.twilight(p, penalty=0.01, n_runs=100_000, n_jobs=2)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_ctrl_c_stops_hours_of_work():
    with subprocess.Popen([sys.executable, "-c", _LONG_CALL], stdout=subprocess.PIPE) as child:
        try:
            assert child.stdout.readline() == b"started\n"
            time.sleep(0.7)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == b"interrupted\n"
        finally:
            child.kill()
