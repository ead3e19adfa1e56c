import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import pyfdr_bridge as fdr
from tests.pl.helpers import drawn, legend_texts, with_twin


def test_histogram_draws_density_pi0_and_both_rates(p, result):
    ax = fdr.pl.histogram(result, bins=7)
    expected = np.histogram(p, 7, (0, 1), density=True)[0]
    assert_allclose([bar.get_height() for bar in ax.patches], expected)
    assert_allclose(drawn(ax, "pi0 = 0.67")[1], result.pi0)
    assert_array_equal(drawn(ax, "q-value"), np.sort([p, result.qvalues]))
    assert_array_equal(drawn(ax, "local FDR"), np.sort([p, result.lfdr]))


def test_histogram_draws_fitted_densities(p):
    splosh, bum = fdr.splosh(p), fdr.bum(p)
    ax = fdr.pl.histogram(splosh, fits=[bum])
    for fit in (splosh, bum):
        x, y = drawn(ax, f"{fit.method} density")
        assert_allclose(y, fit.density(x))


def test_the_rates_have_an_axis_of_their_own(result):
    ax = fdr.pl.histogram(result)
    (right,) = set(with_twin(ax)) - {ax}
    assert (ax.get_ylabel(), right.get_ylabel()) == ("Density", "q-value, local FDR")
    assert len(right.lines) == 2 and plt.gca() is ax
    assert len(fdr.pl.histogram(result, rates=False).figure.axes) == 1


def test_the_peak_is_whole_unless_it_is_cut_and_labelled():
    result = fdr.bh([0, 0.01, 0.05, 0.5])
    whole = fdr.pl.histogram(result, bins=10)
    assert whole.get_ylim()[1] > 7.5 and not whole.texts
    ax = fdr.pl.histogram(result, bins=10, max_density=4)
    assert ax.get_ylim() == (0, 4) and [text.get_text() for text in ax.texts] == ["7.5 →"]


def test_a_truncated_list_is_drawn_on_its_own_range(p):
    ax = fdr.pl.histogram(fdr.qvalue(p[p < 0.5], truncated=True))
    assert ax.get_xlim() == (0, p[p < 0.5].max())
    assert np.mean([bar.get_height() for bar in ax.patches]) == pytest.approx(1)


def test_error_regions_have_the_areas_that_they_state(p):
    fit = fdr.cheng_spline(p[p > 0.01])
    ax = fdr.pl.error_regions(fit, threshold=0.2)
    shares = fdr.error_regions(fit, 0.2).iloc[0]
    for region, text, share in zip(ax.collections, legend_texts(ax)[:4], shares, strict=True):
        x, y = region.get_paths()[0].vertices.T
        assert abs(np.trapezoid(y, x)) == pytest.approx(share, abs=0.01)
        assert text.endswith(f"{share:.1%}")


def test_diagnostics_draws_qvalues_four_panels(p, result):
    by_lambda, by_p, by_cutoff, by_count = fdr.pl.diagnostics(result, max_q=0.05).axes
    curve, found = result.curves["pi0"], result.significant(0.05)
    assert_array_equal(drawn(by_lambda, "estimate"), curve[["lambda", "pi0"]].T)
    assert_array_equal(drawn(by_lambda, "spline")[1], curve["smoothed"])
    assert_array_equal(by_p.lines[0].get_data(), np.sort([p[found], result.qvalues[found]]))
    assert_array_equal(by_cutoff.lines[0].get_xydata()[-1], [0.05, 162])
    assert_allclose(by_count.lines[0].get_xydata()[-1], [162, 162 * result.qvalues[found].max()])


def test_diagnostics_says_when_there_is_nothing_to_show():
    panels = fdr.pl.diagnostics(fdr.bh([0.5, 0.9]), max_q=0.05).axes
    assert panels[1].texts[0].get_text() == "No q-value is at most 0.05."


def test_pi0_of_a_method_without_lambdas(p):
    ax = fdr.pl.pi0(fdr.bum(p))
    x, y = drawn(ax, "estimate")
    assert_allclose(y, (p[:, None] >= x).mean(axis=0) / (1 - x))
    assert legend_texts(ax) == ["estimate at λ", "pi0 = 0.6"]


def test_rejections_counts_each_results_discoveries(p, result):
    ax = fdr.pl.rejections([result, fdr.bh(p)])
    for name, expected in {"qvalue": 162, "bh": 94}.items():
        cutoffs, counts = drawn(ax, name)
        assert counts[cutoffs <= 0.05][-1] == expected


@pytest.mark.parametrize("log", [False, True])
def test_lfdr_draws_the_band_and_percentiles(p, log):
    boot = fdr.bootstrap(p, "qvalue", n_resamples=40, level=0.8, rng=0, n_jobs=1)
    table = boot.to_frame().sort_values("pvalue")
    ax = fdr.pl.lfdr(boot, log=log)
    assert ax.get_xscale() == ("log" if log else "linear") and "80% interval" in legend_texts(ax)
    assert_allclose(drawn(ax, "bootstrap mean"), [table["pvalue"], 1 - table["lfdr"]])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == {*(1 - table["lfdr_lower"]), *(1 - table["lfdr_upper"])}
    percentiles = np.quantile(p, np.arange(1, 101) / 100)
    assert_allclose(drawn(ax, "percentiles")[0], percentiles, atol=2e-3)


def test_a_rate_with_two_branches_is_drawn_as_dots():
    z = np.random.default_rng(0).normal(np.repeat([0, 3.5], [2700, 300]))
    fit = fdr.empirical_null(2 * norm.sf(np.abs(z)), statistic=z)
    for dots in (
        fdr.pl.histogram(fit).figure.axes[1].lines[-1],
        fdr.pl.lfdr(fit, log=True).lines[0],
    ):
        assert dots.get_linestyle() == "None" and len(dots.get_xdata()) == z.size


def test_zeros_on_a_log_axis_are_marked(p):
    ax = fdr.pl.lfdr(fdr.qvalue(np.r_[0, 0, p]), log=True)
    assert drawn(ax, "off the scale: 2")[0] == p.min()


def test_step_up_lines_cross_where_the_procedures_stop(p, result):
    ax = fdr.pl.step_up(result, alpha=0.1)
    ranks, values = drawn(ax, "p-values")
    assert_array_equal(values, np.sort(p)[: ranks.size])
    for label, pi0 in {"Benjamini": 1, "bky": "bky", "pi0 = 0.67": result.pi0}.items():
        count = fdr.step_up(p, 0.1, pi0).sum()
        assert ranks[values <= np.interp(ranks, *drawn(ax, label))].max() == count
        assert any(text.endswith(f": {count} rejected") for text in legend_texts(ax))


def test_spade_against_q(p):
    table = (spade := fdr.spade(p)).to_frame()
    assert_array_equal(drawn(fdr.pl.spade(spade), "tests"), table[["qvalue", "shrunken_pvalue"]].T)


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        ("lfdr", "no local FDR"),
        ("spade", "no shrunken"),
        ("error_regions", "no fitted distribution"),
        ("volcano", "Pass effect="),
        ("effect_sizes", "Pass effect="),
        ("scores", "fdr.genewise"),
        ("calibration", "'sep' or 'twilight'"),
        ("bootstrap", "fdr.bootstrap"),
        ("ma", "fdr.genewise"),
        ("validation", "fdr.r.validate"),
    ],
)
def test_a_result_that_lacks_something_is_told_where_to_get_it(p, plot, message):
    with pytest.raises((ValueError, TypeError), match=message):
        getattr(fdr.pl, plot)(fdr.bh(p))
