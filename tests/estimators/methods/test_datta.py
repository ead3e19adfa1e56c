import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings
from tests.estimators.density_cases import RECORDED, P

N_SETS = 4000


def plain_shrinkage(z, bandwidth):
    gaps = z[..., :, None] - z[..., None, :]
    kernel = np.exp(-0.5 * (gaps / bandwidth) ** 2)
    return z - (gaps * kernel).sum(-1) / kernel.sum(-1) / bandwidth**2


def assert_within_monte_carlo_error(ours, theirs, their_sets):
    """Four standard errors of the difference between two shares."""
    share = (ours * N_SETS + theirs * their_sets + 1) / (N_SETS + their_sets + 2)
    error = np.sqrt(share * (1 - share) * (1 / N_SETS + 1 / their_sets))
    np.testing.assert_array_less(np.abs(ours - theirs), 4 * error)


@pytest.mark.parametrize("case", RECORDED["datta"], ids="{0[input]}-{0[bandwidth]}".format)
def test_agrees_with_prana(case):
    result = fdr.datta(P[case["input"]], bandwidth=case["bandwidth"], n_null_sets=N_SETS, rng=0)
    ours = result.to_frame()["adjusted_pvalue"].to_numpy()[case["at"]]
    assert_within_monte_carlo_error(ours, np.array(case["adjusted"]), case["n_sets"])


@pytest.mark.parametrize("bandwidth", [0.3, 1, 3])
def test_binned_shrinkage_is_the_plain_one(bandwidth):
    p = np.r_[1e-200, P["short"]]
    ours = fdr.datta(p, bandwidth=bandwidth, rng=0).to_frame()["shrunken_z"]
    np.testing.assert_allclose(ours, plain_shrinkage(ndtri(p), bandwidth), atol=1e-3)


@pytest.mark.parametrize("bandwidth", [0.3, 1])
def test_sampled_minima_match_null_sets_drawn_in_full(bandwidth):
    """Most of the tests are effects, so that the late, short suffixes matter too."""
    p = np.r_[np.geomspace(0.002, 0.4, 13), 0.9, 0.97]
    null = plain_shrinkage(np.random.default_rng(1).normal(size=(20_000, p.size)), bandwidth)
    minima = np.minimum.accumulate(null[:, ::-1], axis=1)[:, ::-1]
    plain = np.maximum.accumulate((minima <= plain_shrinkage(ndtri(p), bandwidth)).mean(axis=0))
    with collect_warnings():
        result = fdr.datta(p, bandwidth=bandwidth, n_null_sets=N_SETS, rng=0)
    assert_within_monte_carlo_error(result.to_frame()["adjusted_pvalue"], plain, 20_000)


def test_qvalues_claim_no_more_than_the_null_sets_can_show():
    frame = fdr.datta(np.r_[0, P["short"]], n_null_sets=99, rng=0).to_frame()
    assert frame["adjusted_pvalue"][0] == 0
    np.testing.assert_allclose(frame["qvalue"], (99 * frame["adjusted_pvalue"] + 1) / 100)


def test_lfdr_and_pi0_are_near_the_truth():
    z = np.random.default_rng(0).normal(size=50_000)
    z[:10_000] -= 3
    result = fdr.datta(ndtr(z), rng=0)
    assert result.pi0 == pytest.approx(0.8, abs=0.02)
    assert np.abs(result.lfdr - 0.8 / (0.8 + 0.2 * np.exp(-3 * z - 4.5))).mean() < 0.02


@pytest.mark.parametrize("options", [{"bandwidth": 0}, {"n_null_sets": 0}, {"n_null_sets": 1e9}])
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        fdr.datta(P["short"], **options)
