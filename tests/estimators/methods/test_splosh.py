import numpy as np
import pytest
from scipy.stats import rankdata

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings
from pyfdr_bridge.smoothing._loess import loess
from tests.estimators.density_cases import P, two_sided


def quietly(p, **options):
    with collect_warnings():
        return fdr.splosh(p, **options)


def step_by_step(p, axis):
    """Equations 11 to 21 of the paper, a value at a time."""
    rounded = p.round(6)
    rank_of = {0.0: 0.0, 1.0: 1.0} | dict(
        zip(rounded, (rankdata(rounded) - 0.5) / p.size, strict=True)
    )
    u = sorted(rank_of)
    a = [rank_of[value] for value in u]
    t = a if axis == "rank" else u
    gaps = range(len(u) - 1)
    x = [np.arcsin(2 * ((t[j] + t[j + 1]) / 2 - 0.5)) for j in gaps]
    y = [np.log((a[j + 1] - a[j]) / (u[j + 1] - u[j])) for j in gaps]
    f = np.exp(loess(np.array(x), np.array(y))(np.arcsin(2 * (np.array(t) - 0.5))))
    f[0], f[-1] = f[1], f[-2]
    areas = [0.0]
    for j in gaps:
        areas.append(areas[-1] + (f[j] + f[j + 1]) / 2 * (u[j + 1] - u[j]))
    density, cdf = np.interp(p, u, f) / areas[-1], np.interp(p, u, areas) / areas[-1]
    pi0 = density.min()
    r = np.array([pi0 * v / c if v else pi0 / d for v, c, d in zip(p, cdf, density, strict=True)])
    return pi0, density, cdf, r, [r[p >= value].min() for value in p]


@pytest.mark.parametrize("axis", ["rank", "pvalue"])
@pytest.mark.parametrize("name", ["short", "zeros", "hedenfalk"])
def test_follows_the_papers_steps(name, axis):
    p = P[name]
    pi0, density, cdf, rates, qvalues = step_by_step(p, axis)
    result = quietly(p, axis=axis)
    assert result.pi0 == pytest.approx(pi0, rel=1e-9)
    np.testing.assert_allclose(result.density(p), density, rtol=1e-9)
    np.testing.assert_allclose(result.cdf(p), cdf, rtol=1e-9)
    np.testing.assert_allclose(result.to_frame()["fdr"], rates, rtol=1e-9)
    np.testing.assert_allclose(result.qvalues, qvalues, rtol=1e-9)
    np.testing.assert_allclose(result.lfdr, pi0 / density, rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "discoveries"),
    [({}, 93), ({"axis": "pvalue"}, 0), ({"decimals": 4}, 19), ({"decimals": 3}, 0)],
)
def test_hedenfalk_discoveries(options, discoveries):
    assert quietly(P["hedenfalk"], **options).significant(0.05).sum() == discoveries


def test_hedenfalk_pi0():
    assert fdr.splosh(P["hedenfalk"]).pi0 == pytest.approx(0.690, abs=0.001)
    assert quietly(P["hedenfalk"], axis="pvalue").pi0 == pytest.approx(0.683, abs=0.001)


def test_the_rate_at_zero_is_its_limit():
    result = fdr.splosh(np.r_[0, 5e-324, 1e-12, P["hedenfalk"]])
    np.testing.assert_allclose(result.to_frame()["fdr"][:3], result.pi0 / result.density(0.0))


def test_recovers_a_known_density():
    p = np.random.default_rng(0).beta(1, 1.5, 40_000)
    p[:20_000] = np.random.default_rng(1).random(20_000)
    at = np.array([0.05, 0.3, 0.6, 0.9])
    np.testing.assert_allclose(fdr.splosh(p).density(at), 0.5 + 0.75 * np.sqrt(1 - at), rtol=0.05)


def test_warns_when_smoothing_hides_the_discoveries():
    z = np.random.default_rng(0).normal(size=3000)
    z[:30] += 6
    with pytest.warns(fdr.FDRWarning, match="flattens the peak"):
        fdr.splosh(two_sided(z))


def test_too_few_distinct_values_fall_back_and_keep_the_column():
    with pytest.warns(fdr.FDRWarning, match="too few distinct"):
        result = fdr.splosh(P["plain"].round(1))
    assert result.to_frame()["fdr"].isna().all()


@pytest.mark.parametrize("options", [{"axis": "p"}, {"span": 0}, {"span": 2}, {"decimals": 15}])
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        fdr.splosh(P["short"], **options)
