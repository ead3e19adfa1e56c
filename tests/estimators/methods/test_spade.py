import numpy as np
import pytest

import pyfdr_bridge as fdr


def plain_spade(p, pi0, weights):
    n = len(p)
    mean = (sum(p) / n - pi0 / 2) / (1 - pi0)
    variance = (sum(p**2) / n - pi0 / 3) / (1 - pi0) - mean**2
    null_factor = min(1, (n - 1) / (12 * sum((p - 0.5) ** 2)))
    factor = min(1, (n - 1) * variance / sum((p - mean) ** 2))
    return [
        w * (x - null_factor * (x - 0.5)) + (1 - w) * (x - factor * (x - mean))
        for x, w in zip(p, weights, strict=True)
    ]


def shrunken(result):
    return result.to_frame()["shrunken_pvalue"].to_numpy()


@pytest.fixture(scope="module")
def p():
    return fdr.datasets.hedenfalk().to_numpy()


def test_equation_8(p):
    weights = [min(1, 0.6 * x / np.mean(p <= x)) for x in p]
    result = fdr.spade(p, pi0=0.6)
    np.testing.assert_allclose(shrunken(result), plain_spade(p, 0.6, weights), rtol=1e-10)
    assert result.lfdr is None
    assert not result.params["moments_clipped"]


def test_equation_9(p):
    reference = fdr.qvalue(p, pi0=0.6)
    result = fdr.spade(p, pi0=0.6, weight="density")
    np.testing.assert_allclose(shrunken(result), plain_spade(p, 0.6, reference.lfdr), rtol=1e-10)
    np.testing.assert_array_equal(result.lfdr, reference.lfdr)
    np.testing.assert_array_equal(result.qvalues, reference.qvalues)


def test_moments_are_those_of_the_true_alternative():
    truth = fdr.simulate.ghosh(200_000, pi0=0.5, effect="medium", rng=0)
    params = fdr.spade(truth.pvalues, pi0=truth.pi0).params
    assert params["alternative_mean"] == pytest.approx(0.2, abs=0.003)
    assert params["alternative_variance"] == pytest.approx(0.01, abs=0.003)


def test_moments_out_of_range_are_clipped_and_recorded(p):
    result = fdr.spade(p, pi0=0.95)
    assert result.params["moments_clipped"]
    assert (result.params["alternative_mean"], result.params["alternative_variance"]) == (0, 0)
    assert np.all((shrunken(result) >= 0) & (shrunken(result) <= 1))


def test_with_pi0_of_one_only_the_null_is_a_target(p):
    factor = (p.size - 1) / (12 * np.sum((p - 0.5) ** 2))
    np.testing.assert_allclose(shrunken(fdr.spade(p, pi0=1)), p - factor * (p - 0.5))


def test_any_pi0_method_with_its_options(p):
    assert fdr.spade(p, pi0="lbe", pi0_options={"exponent": 1}).pi0 == fdr.lbe(p, exponent=1).pi0
    with pytest.raises(ValueError, match="Unknown weight"):
        fdr.spade(p, weight="pdf")
