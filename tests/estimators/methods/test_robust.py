import numpy as np
import pytest
from scipy.stats import binom, rankdata

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings
from pyfdr_bridge.estimators.methods import _robust
from pyfdr_bridge.smoothing._trimmed_line import Line, trimmed_line
from tests.estimators.density_cases import RECORDED, P, two_sided

recorded_cases = pytest.mark.parametrize("case", RECORDED["robust"], ids="{0[input]}".format)


def fit(case, **more):
    p, options = P[case["input"]], dict(case["options"])
    if case["opposite"]:
        options["opposite_p"] = np.minimum(1 - p + case["opposite"], 1)
    return fdr.robust(p, **options, **more)


def by_distinct_p(result):
    return result.to_frame().sort_values("pvalue").drop_duplicates("pvalue")


@recorded_cases
def test_given_prot2ds_line_everything_agrees(case, monkeypatch):
    monkeypatch.setattr(_robust, "trimmed_line", lambda x, y: Line(0, *case["line"]))
    result = fit(case, bounded=False)
    assert result.pi0 == pytest.approx(case["pi0"], rel=1e-10)
    np.testing.assert_allclose(result.to_frame()["raw_fdr"][case["at"]], case["raw"], rtol=1e-10)
    # Between rates that are equal but for the last bit, rounding decides the ranks on either side.
    rates = np.sort(by_distinct_p(result)["raw_fdr"])
    ours, theirs = result.qvalues[case["at"]], np.array(case["q"])
    ties = np.flatnonzero((np.diff(rates) < 1e-14) & (rates[1:] > 0))
    beside_tie = np.isin(np.searchsorted(rates, ours), [ties, ties + 1, ties + 2])
    differs = ~np.isclose(ours, theirs, rtol=1e-9, atol=0)
    assert beside_tie[differs].all()
    assert differs.mean() < 0.05


@recorded_cases
def test_our_line_is_as_good_as_prot2ds_and_within_a_rank_of_it(case):
    """R tries only slopes through two points, so its line isn't quite the least."""
    raw = by_distinct_p(fit(case))["raw_fdr"]
    ranks = np.arange(1.0, raw.size + 1)
    ours = trimmed_line(ranks, rankdata(raw))
    assert ours.loss <= case["least_loss"] + 1e-6
    intercept, slope = case["line"]
    assert np.abs(ours.intercept - intercept + (ours.slope - slope) * ranks).max() < 1


@recorded_cases
def test_the_bounds_only_clip_the_published_rates(case):
    published, ours = (by_distinct_p(fit(case, bounded=flag)) for flag in (False, True))
    raw = ours["raw_fdr"].to_numpy()
    least_ahead = [raw[i:].min() for i in range(raw.size)]
    expected = np.minimum(np.clip(published["fdr"], least_ahead, np.sort(raw)), 1)
    np.testing.assert_allclose(ours["fdr"], expected, rtol=1e-12)


def test_one_strong_effect_is_found_and_takes_no_nulls_along():
    rng = np.random.default_rng(0)
    runaways = 0
    for _ in range(20):
        p = np.r_[1e-12, rng.random(999)]
        result = fdr.robust(p)
        assert result.significant()[0]
        assert (result.qvalues >= result.pi0 * fdr.bh(p).qvalues * (1 - 1e-12)).all()
        with collect_warnings() as messages:
            published = fdr.robust(p, bounded=False)
        if published.significant().sum() > 20:
            runaways += 1
            assert "true nulls have p-values as small" in messages[0]
    assert runaways > 0


def test_folding_keeps_opposite_effects_out_of_pi0():
    p = P["one_sided"]
    assert fdr.robust(p, one_sided=True).pi0 == pytest.approx(fdr.robust(P["plain"]).pi0)
    assert fdr.robust(p, one_sided=True).pi0 < fdr.robust(p).pi0


def test_discrete_one_sided_nulls_need_the_opposite_pvalues():
    counts = np.random.default_rng(0).binomial(3, 0.015, 5000)
    p, opposite = binom.sf(counts - 1, 3, 0.015), binom.cdf(counts, 3, 0.015)
    with pytest.warns(fdr.FDRWarning, match="give opposite_p"):
        fdr.robust(p, one_sided=True, discrete=True)
    assert fdr.robust(p, one_sided=True, discrete=True, opposite_p=opposite).pi0 == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"discrete": True}, "only with one_sided"),
        ({"opposite_p": np.ones(50)}, "only with one_sided"),
        ({"one_sided": True, "opposite_p": np.ones(3)}, "has 3 values"),
        ({"one_sided": True, "opposite_p": np.zeros(50)}, "between 1 - p and 1"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fdr.robust(two_sided(np.linspace(0, 3, 50)), **options)
