"""Warnings of filtered lists, of a pi0 that the histogram doesn't support, and of known faults."""

import numpy as np
import pytest
from scipy.stats import t

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings
from pyfdr_bridge.estimators._pi0 import PI0_METHODS
from pyfdr_bridge.estimators._pi0_support import why_unsupported
from tests.estimators.test_contract import QUICK

P = fdr.datasets.hedenfalk().to_numpy()
CLIFF = np.r_[np.linspace(0.01, 0.5, 400), np.linspace(0.51, 0.995, 24)]
THINNED = {
    "cliff": CLIFF,
    "a tenth of the large ones kept": P[(P < 0.3) | (np.arange(P.size) % 10 == 0)],
    "slope": 1 - np.sqrt(np.linspace(0, 0.999, 5000)),
}


def messages_of(function, *arguments, **options):
    with collect_warnings() as messages:
        function(*arguments, **options)
    return messages


def test_a_cliff_gives_rs_number_with_a_warning():
    with pytest.warns(fdr.FDRWarning, match="drops near p = 0.5"):
        result = fdr.qvalue(CLIFF)
    assert (round(result.pi0, 3), result.significant().sum()) == (0.056, 418)
    assert not fdr.bh(CLIFF).significant().any()


@pytest.mark.parametrize("method", PI0_METHODS)
def test_no_method_reads_a_small_pi0_from_a_cliff_silently(method):
    with collect_warnings() as messages:
        pi0 = fdr.estimate_pi0(CLIFF, method, rng=0, **QUICK.get(method, {}))
    assert pi0 > 0.8 or [each for each in messages if "exceed its level" not in each]


@pytest.mark.parametrize("case", THINNED)
def test_a_thinned_list_is_not_healthy(case):
    assert "Get all the p-values" in messages_of(fdr.qvalue, THINNED[case])[0]
    assert fdr.diagnose(THINNED[case]).shape == "truncated"


def test_a_pi0_below_the_whole_histogram_is_unsupported():
    assert "nowhere lower" in why_unsupported(np.sort(P), 0.4)
    assert why_unsupported(np.sort(P), 0.6) is None


def test_sound_histograms_support_their_pi0():
    rng = np.random.default_rng(0)
    for _ in range(300):
        m, df = int(10 ** rng.uniform(2.7, 4)), rng.choice([2, 4, 30])
        z = rng.normal(size=m) + (rng.random(m) < rng.uniform(0, 0.8)) * rng.uniform(0.5, 6)
        p = 2 * t.sf(np.abs(z) / np.sqrt(rng.chisquare(df, m) / df), df)
        with collect_warnings():
            pi0 = fdr.estimate_pi0(p)
        assert why_unsupported(np.sort(p), pi0) is None


@pytest.mark.parametrize("method", ["bh", "by", "holm", "bonferroni"])
def test_a_list_of_top_genes_warns_until_its_tests_are_counted(method):
    top = P[P < 0.05]
    assert messages_of(fdr.estimate, top, method)[0].startswith("Get all the p-values")
    for n_tests in (P.size, top.size):
        assert not messages_of(fdr.estimate, top, method, n_tests=n_tests)
    assert not messages_of(fdr.estimate, top[:10], method)


def test_the_other_ways_to_bh_warn_too():
    top = P[P < 0.05]
    assert "Get all the p-values" in repr(fdr.diagnose(top)).splitlines()[0]
    for function, pi0 in ((fdr.qvalue, 1), (fdr.step_up, 1), (fdr.step_up, "bky")):
        assert messages_of(function, top, pi0=pi0)[0].startswith("Get all the p-values")
    assert fdr.bh(top, n_tests=P.size).significant().sum() == fdr.bh(P).significant().sum()


@pytest.mark.parametrize("method", ["eba", "datta", "empirical_null"])
def test_a_method_that_exceeds_its_level_says_so_once(method):
    (message,) = messages_of(getattr(fdr, method), P)
    assert "can exceed its level" in message
    resampled = messages_of(fdr.bootstrap, P, method, 3, rng=0)
    assert sum("can exceed its level" in each for each in resampled) == 1


@pytest.mark.parametrize(("method", "poor"), [("bum", True), ("splosh", True), ("qvalue", False)])
def test_intervals_that_cover_poorly_warn(method, poor):
    messages = messages_of(fdr.bootstrap, P, method, 5, rng=0)
    assert any("too narrow" in each for each in messages) == poor
