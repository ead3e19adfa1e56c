import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import pyfdr_bridge as fdr
from tests.recordings import recording


@pytest.fixture(scope="module")
def effect():
    values = np.random.default_rng(0).normal(np.repeat([-3, 0, 3], [400, 3800, 800]))
    return pd.Series(values, index=[f"g{i}" for i in range(values.size)])


@pytest.fixture(scope="module")
def result(effect):
    return fdr.twilight(2 * ndtr(-effect.abs()), penalty=0.02, rng=0)


def test_recorded():
    theirs = recording("twilight")["effects"]
    result = fdr.twilight(theirs["pvalue"], penalty=theirs["penalty"], n_runs=300, rng=0)
    table = fdr.effect_sizes(result, theirs["effect"], bins=theirs["breaks"])
    # R's counts are means of 10 runs, each about binomial.
    share = table["alternative"] / table["observed"].clip(lower=1)
    error = np.sqrt(table["observed"] * share * (1 - share) / 10)
    assert (abs(table["alternative"] - theirs["alternative"]) <= 4 * error + 0.1).all()


def test_finds_the_planted_effects(result, effect):
    table = fdr.effect_sizes(result, effect, bins=[-9, -1, 1, 9])
    np.testing.assert_allclose(table["alternative"], [400, 0, 800], atol=100)
    np.testing.assert_array_equal(table["observed"], np.histogram(effect, [-9, -1, 1, 9])[0])


def test_default_bins_hold_everything(result, effect):
    table = fdr.effect_sizes(result, effect)
    assert len(table) == 100 and table["observed"].sum() == effect.size
    assert table["alternative"].sum() == pytest.approx((1 - result.pi0) * effect.size)


def test_series_are_matched_by_label(result, effect):
    expected = fdr.effect_sizes(result, effect.to_numpy())
    pd.testing.assert_frame_equal(fdr.effect_sizes(result, effect.sort_values()), expected)
    with pytest.raises(ValueError, match="index"):
        fdr.effect_sizes(result, effect.reset_index(drop=True))


def test_uncounted_effects_are_reported(result, effect):
    with pytest.warns(fdr.FDRWarning, match="2 effects"):
        table = fdr.effect_sizes(result, np.r_[np.nan, np.inf, effect[2:]])
    assert table["observed"].sum() == effect.size - 2


def test_refusals(result, effect):
    with pytest.raises(ValueError, match="3 effects for 5000"):
        fdr.effect_sizes(result, [1, 2, 3])
    with pytest.raises(ValueError, match="increasing"):
        fdr.effect_sizes(result, effect, bins=[1, 0])
    with pytest.raises(ValueError, match="finite effect"):
        fdr.effect_sizes(result, effect * np.nan)
    with pytest.raises(ValueError, match="twilight"):
        fdr.effect_sizes(fdr.bh([0.5]), [1])
    with pytest.raises(TypeError, match="FDRResult"):
        fdr.effect_sizes(effect, effect)
    with pytest.warns(fdr.FDRWarning), pytest.raises(ValueError, match="fell back"):
        fdr.effect_sizes(fdr.sep([0.5]), [1])
