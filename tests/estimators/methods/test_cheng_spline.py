import numpy as np
import pytest

import pyfdr_bridge as fdr
from tests.estimators.density_cases import P


def basis(knots, j, degree, x):
    """Cox and de Boor's recursion."""
    if degree == 0:
        return 1.0 * ((knots[j] <= x) & (x < knots[j + 1]))
    total = np.zeros_like(x)
    if rise := knots[j + degree] - knots[j]:
        total += (x - knots[j]) / rise * basis(knots, j, degree - 1, x)
    if fall := knots[j + degree + 1] - knots[j + 1]:
        total += (knots[j + degree + 1] - x) / fall * basis(knots, j + 1, degree - 1, x)
    return total


def plain_cdf(p, x):
    inner = set(np.quantile(p, [0.00625, 0.01, 0.0125, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75]))
    knots = [0] * 5 + sorted(inner - {0, 1}) + [1] * 5
    centres = [np.mean(knots[j + 1 : j + 5]) for j in range(len(knots) - 5)]
    return sum(max(np.mean(p <= c), c) * basis(knots, j, 4, x) for j, c in enumerate(centres))


@pytest.mark.parametrize("name", ["hedenfalk", "short", "zeros"])
def test_agrees_with_the_plain_definition(name):
    p = P[name]
    result, inside = fdr.cheng_spline(p), (p > 0) & (p < 1 - 1e-6)
    x = p[inside]
    cdf = plain_cdf(p, x)
    np.testing.assert_allclose(result.cdf(x), cdf, rtol=1e-12)
    np.testing.assert_allclose(result.to_frame()["fdr"][inside], result.pi0 * x / cdf, rtol=1e-12)
    slope = (plain_cdf(p, x * (1 + 1e-6)) - plain_cdf(p, x * (1 - 1e-6))) / (2e-6 * x)
    np.testing.assert_allclose(result.lfdr[inside], np.minimum(result.pi0 / slope, 1), rtol=1e-5)
    assert result.pi0 == pytest.approx((1 - plain_cdf(p, np.array(1 - 1e-7))) / 1e-7, rel=1e-5)


def test_hedenfalk():
    assert fdr.cheng_spline(P["hedenfalk"]).pi0 == pytest.approx(0.637, abs=5e-4)


def test_zeros_are_a_point_mass():
    p = P["zeros"]
    result = fdr.cheng_spline(p)
    assert result.cdf(0.0) == pytest.approx(np.mean(p == 0))
    assert not result.qvalues[p == 0].any() and not result.lfdr[p == 0].any()


def test_a_pi0_that_rests_on_one_value_warns():
    with pytest.warns(fdr.FDRWarning, match="only 1 of the p-values"):
        fdr.cheng_spline(np.r_[np.linspace(0.001, 0.8, 500), 0.96])
