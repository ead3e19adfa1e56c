import numpy as np
import pytest

import pyfdr_bridge as fdr

TRUTH = fdr.simulate.scheid_spang(20_000, rng=0)


@pytest.mark.parametrize("cost", [1, 3, 0.5])
def test_lies_where_the_local_fdr_balances_the_costs(cost):
    result = fdr.bum(fdr.datasets.hedenfalk())
    best = fdr.threshold(result, false_positive_cost=cost)
    assert result.pi0 / result.density([best.pvalue])[0] == pytest.approx(1 / (1 + cost), abs=0.002)
    regions = fdr.error_regions(result, best.pvalue).iloc[0] * result.n_tests
    assert (best.false_positives, best.false_negatives) == pytest.approx(regions[["FP", "FN"]])


def test_makes_about_the_fewest_errors_that_any_threshold_could():
    best = fdr.threshold(fdr.qvalue(np.r_[TRUTH.pvalues, np.nan]))
    called = TRUTH.pvalues <= best.pvalue
    along = np.where(TRUTH.is_null, 1, -1)[np.argsort(TRUTH.pvalues)]
    fewest = np.sum(~TRUTH.is_null) + along.cumsum().min()
    assert np.sum(called == TRUTH.is_null) < 1.02 * fewest
    assert best.n_discoveries == called.sum()
    assert best.fdr == pytest.approx(TRUTH.false_discovery_proportion(called), abs=0.02)


def test_without_effects_nothing_is_called():
    assert fdr.threshold(fdr.qvalue(np.linspace(0.001, 1, 1000))).n_discoveries == 0


def test_refusals():
    with pytest.raises(ValueError, match="no estimate of pi0"):
        fdr.threshold(fdr.bh(TRUTH.pvalues))
    with pytest.raises(TypeError, match="must be an FDRResult"):
        fdr.threshold(TRUTH.pvalues)
    with pytest.raises(ValueError, match="must be positive"):
        fdr.threshold(fdr.qvalue(TRUTH.pvalues), false_positive_cost=0)
