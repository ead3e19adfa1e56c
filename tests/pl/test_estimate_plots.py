import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyfdr_bridge as fdr
from tests.pl.helpers import drawn, legend_texts


def test_posthoc_draws_the_bound_of_each_top_list(p, result):
    ax = fdr.pl.posthoc(result, level=0.8, max_size=300)
    (sizes, true), (_, false) = drawn(ax, "true"), drawn(ax, "false")
    assert_array_equal(true + false, np.arange(301))
    for size in (10, 100, 300):
        assert true[size] == fdr.posthoc(p, np.argsort(p)[:size], level=0.8).min_true
    (longest,), _ = drawn(ax, legend_texts(ax)[-1])
    assert longest == sizes[false <= 0.2 * sizes].max()
    made = fdr.pl.posthoc(fdr.posthoc(p, level=0.8), max_size=300)
    assert_array_equal(drawn(made, "true")[1], true)
    with pytest.raises(TypeError, match="already made"):
        fdr.pl.posthoc(fdr.posthoc(p), level=0.8)


def test_calibration_marks_the_chosen_penalty(golub):
    fit = fdr.twilight(golub.var["twilight_pvalue"], rng=0)
    table = fit.curves["calibration"]
    for figure in (fdr.pl.calibration(fit), fdr.pl.calibration(golub, key="twilight")):
        left, right = figure.axes
        assert_array_equal(left.lines[0].get_xydata(), table[["penalty", "pi0"]])
        assert_array_equal(drawn(right, "mean")[1], table["fit"])
        assert drawn(right, "chosen")[0][0] == fit.params["penalty"]


def test_bootstrap_draws_the_spread_the_interval_and_the_estimate(p, result):
    boot = fdr.bootstrap(p, "qvalue", n_resamples=40, level=0.8, rng=0, n_jobs=1)
    ax = fdr.pl.bootstrap({"ours": boot, "bh": fdr.bootstrap(p, "bh", 40, rng=0, n_jobs=1)})
    draws, edges = boot.curves["bootstrap"]["pi0"], ax.patches[0].get_data().edges
    assert (edges[0], edges[-1]) == (draws.min(), draws.max())
    assert_array_equal(drawn(ax, "80% interval")[0], boot.pi0_interval)
    assert drawn(ax, "estimate")[0] == result.pi0
    assert [label.get_text() for label in ax.get_yticklabels()] == ["ours", "bh"]


def test_raw_fdr_is_storeys_estimate_and_its_running_minimum(p):
    fit = fdr.qvalue(p, pfdr=True)
    ax = fdr.pl.raw_fdr(fit, max_p=1)
    thresholds, raw = drawn(ax, "raw")
    called = (p[:, None] <= thresholds).sum(axis=0)
    assert_allclose(raw, fit.pi0 * p.size * thresholds / called / (1 - (1 - thresholds) ** p.size))
    assert_allclose(drawn(ax, "monotone")[1], np.minimum.accumulate(raw[::-1])[::-1])


@pytest.mark.parametrize("method", ["bh", "by", "bum", "splosh", "lbe", "robust"])
def test_raw_fdr_lies_on_or_above_the_q_values(p, method):
    ax = fdr.pl.raw_fdr(fdr.estimate(p, method))
    excess = drawn(ax, "raw")[1] - drawn(ax, "monotone")[1]
    assert excess.min() == pytest.approx(0, abs=1e-4)


def test_raw_fdr_refuses_what_is_no_fdr(p):
    with pytest.raises(ValueError, match="aren't an FDR made monotone"):
        fdr.pl.raw_fdr(fdr.holm(p))
