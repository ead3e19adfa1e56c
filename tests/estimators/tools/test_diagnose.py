import pickle

import numpy as np
import pytest
from scipy.special import ndtr

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings

Z = np.random.default_rng(0).normal(size=4000)
EFFECTS = np.repeat([0, -3, 3], [3200, 400, 400])
HEALTHY = 2 * ndtr(-np.abs(Z + EFFECTS))
CASES = {
    "with effects": (HEALTHY, "healthy", "qvalue"),
    "no effects": (ndtr(Z), "healthy", "qvalue"),
    "fine grid": (np.ceil(HEALTHY * 1000) / 1000, "healthy", "qvalue"),
    "ties among small p": (
        np.r_[np.full(900, 1e-4), np.linspace(0.01, 1, 100)],
        "healthy",
        "qvalue",
    ),
    "filtered": (HEALTHY[HEALTHY < 0.05], "truncated", "bh"),
    "cut near 1": (HEALTHY[HEALTHY < 0.97], "truncated", "bh"),
    "short and filtered": (np.logspace(-80, -4, 50), "truncated", "bh"),
    "short and cut": (np.linspace(0, 0.94, 95), "truncated", "bh"),
    "one large p": (np.r_[np.linspace(0.001, 0.4, 200), 0.96], "truncated", "bh"),
    "coarse grid": (np.ceil(HEALTHY * 35) / 35, "discrete", "robust"),
    "sparse counts": (fdr.simulate.sparse_counts(rng=0).pvalues, "discrete", "robust"),
    "all 1": (np.ones(200), "discrete", "robust"),
    "one-sided": (ndtr(Z + EFFECTS), "U-shaped", "robust"),
    "narrow statistics": (2 * ndtr(-np.abs(0.7 * Z)), "conservative", "empirical_null"),
    "narrow and fewer": (2 * ndtr(-np.abs(0.6 * Z[:500])), "conservative", "bh"),
    "few": (HEALTHY[:60], "too few", "bh"),
    "one": ([0.01], "too few", "bh"),
    "mostly missing": (np.r_[HEALTHY[:10], np.full(500, np.nan)], "too few", "bh"),
}


@pytest.mark.parametrize("name", CASES)
def test_recognises_the_shape_and_its_advice_runs(name):
    p, shape, method = CASES[name]
    found = fdr.diagnose(p)
    assert (found.shape, found.method) == (shape, method)
    assert method in found.reason
    with collect_warnings():
        result = fdr.estimate(p, found.method, **found.options)
    assert "fallback" not in result.params
    assert result.n_tests == found.n_tests


def test_false_alarms_are_rare():
    rng = np.random.default_rng(1)
    draws = (rng.random(2000) ** np.repeat([1, power], 1000) for power in [1, 4] * 250)
    assert np.mean([fdr.diagnose(p).shape != "healthy" for p in draws]) <= 0.01


def test_real_data_is_healthy():
    assert fdr.diagnose(fdr.datasets.hedenfalk()).shape == "healthy"


def test_ones_for_undefined_tests_get_their_own_advice():
    assert "NaN" in fdr.diagnose(np.r_[HEALTHY, np.ones(500)]).reason


def test_shows_the_call_and_pickles():
    found = fdr.diagnose(CASES["one-sided"][0])
    assert "robust(p, one_sided=True)" in repr(found)
    assert "U-shaped" in found._repr_html_()
    assert pickle.loads(pickle.dumps(found)) == found
