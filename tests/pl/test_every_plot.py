"""What the plots have in common: sources, axes, awkward input, plain text and thinning."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal

import pyfdr_bridge as fdr
from pyfdr_bridge.pl._thinning import across_cloud, along_curve
from tests.pl.helpers import drawn, legend_texts

OF_ANY_FAMILY = ["histogram", "pi0", "rejections", "lfdr", "step_up", "posthoc", "raw_fdr"]
ODD_NAMES = ["_hidden", r"$\broken{$", '<b>"it\'s"</b>']
ignore_doubts = pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")


@pytest.mark.parametrize("plot", OF_ANY_FAMILY)
def test_an_anndata_draws_as_its_result_does_on_the_given_axes(golub, plot):
    figure, (left, right) = plt.subplots(1, 2)
    assert getattr(fdr.pl, plot)(golub, left) is left
    getattr(fdr.pl, plot)(fdr.qvalue(golub.var["fdr_pvalue"]), ax=right)
    assert plt.get_fignums() == [figure.number] and left.lines
    assert left.get_title().startswith("AML vs ALL") and left.get_xlabel() and left.get_ylabel()
    for ours, expected in zip(left.lines, right.lines, strict=True):
        assert_array_equal(ours.get_xydata(), expected.get_xydata())


@pytest.mark.parametrize(
    ("plot", "key"),
    [
        ("histogram", "bum"),
        ("pi0", "fdr"),
        ("lfdr", "twilight"),
        ("scores", "twilight"),
        ("effect_sizes", "twilight"),
    ],
)
def test_the_table_draws_as_the_anndata_does(golub, plot, key):
    draw = getattr(fdr.pl, plot)
    ours, expected = draw(fdr.results(golub, key)), draw(golub, key=key)
    assert (ours.get_title(), legend_texts(ours)) == (expected.get_title(), legend_texts(expected))
    for line, other in zip(ours.lines, expected.lines, strict=True):
        assert_array_equal(line.get_xydata(), other.get_xydata())


@pytest.fixture(scope="module")
def three_groups():
    generator = np.random.default_rng(0)
    level = generator.uniform(2, 10, 3200)
    values = generator.normal(level, size=(15, 3200))
    values[:5, :300] += generator.normal(0, level[:300] / 3)
    return values, np.repeat(list("abc"), 5)


@ignore_doubts
@pytest.mark.parametrize(
    ("options", "rate"),
    [
        ({"method": "ihw"}, "q-value"),
        ({"method": "ash"}, "lfsr"),
        ({"method": "dirichlet", "method_options": {"n_steps": 60}, "rng": 0}, "q-value"),
        ({"method": "holm"}, "adjusted p-value"),
        ({"method": "bonferroni"}, "adjusted p-value"),
        ({"family": "stagewise"}, "q-value"),
    ],
)
def test_every_kind_of_estimate_draws_under_its_own_name(three_groups, options, rate):
    table = fdr.analyze(*three_groups, test="moderated", reference="c", **options)
    axes = iter(plt.subplots(3, 4)[1].flat)
    plots = "histogram pi0 rejections step_up posthoc volcano ma".split()  # noqa: SIM905
    panels = {plot: getattr(fdr.pl, plot)(table, next(axes), contrast="a") for plot in plots}
    fdr.pl.overview(table, next(axes))
    fdr.pl.diagnostics(table, list(axes), contrast="a")
    rows = table[table["contrast"] == "a"]
    found = rows[rows["qvalue"] <= 0.05]
    assert len(found) > 5 and panels["rejections"].get_xlabel() == f"{rate} cutoff"
    assert drawn(panels["histogram"], rate)[1].min() == rows["qvalue"].min()
    assert f"up: {(found['effect'] > 0).sum()}" in legend_texts(panels["volcano"])


def test_an_anndata_gets_its_fitted_density_back(golub):
    x, y = drawn(fdr.pl.histogram(golub, key="bum"), "bum density")
    assert_allclose(y, fdr.bum(golub.var["bum_pvalue"]).density(x))
    assert legend_texts(fdr.pl.rejections(golub, key=["fdr", "bum"])) == ["fdr", "bum"]


def test_a_title_of_the_users_stays_clear_of_the_legend(result):
    ax = fdr.pl.histogram(result)
    title = ax.set_title("My own")
    ax.figure.canvas.draw()
    legend = ax.get_legend().get_window_extent()
    assert ax.bbox.y1 <= legend.y0 and legend.y1 <= title.get_window_extent().y0


def test_panels_go_on_the_given_axes(result):
    figure, axes = plt.subplots(1, 4)
    assert fdr.pl.diagnostics(result, axes) is figure and all(ax.lines for ax in axes)
    with pytest.raises(TypeError, match="4 matplotlib Axes"):
        fdr.pl.diagnostics(result, axes[0])


def test_wrong_sources_and_unused_options_are_refused(p, result):
    with pytest.raises(TypeError, match=r"fdr.qvalue\(p\)"):
        fdr.pl.histogram(p)
    with pytest.raises(TypeError, match="contrast= chooses"):
        fdr.pl.histogram(result, contrast="B")
    assert not plt.get_fignums()


@ignore_doubts
@pytest.mark.filterwarnings("error::UserWarning:matplotlib", "error::RuntimeWarning")
@pytest.mark.parametrize("p", [[0.03], np.zeros(9), np.ones(9), [0, 5e-324, np.nan, 0.3, 1]])
def test_degenerate_input_renders_with_finite_limits(p):
    result = fdr.qvalue(p)
    axes = iter(plt.subplots(2, 7)[1].flat)
    for plot in OF_ANY_FAMILY:
        getattr(fdr.pl, plot)(result, next(axes))
    fdr.pl.lfdr(result, next(axes), log=True)
    fdr.pl.volcano(result, next(axes), effect=np.zeros(len(p)))
    fdr.pl.spade(fdr.spade(p), next(axes))
    figure = fdr.pl.diagnostics(result, list(axes))
    figure.canvas.draw()
    assert all(np.isfinite(ax.axis()).all() and ax.get_ylabel() for ax in figure.axes)


@ignore_doubts
def test_names_stay_plain_text(result):
    values = np.random.default_rng(0).normal(np.repeat([0, 9, 0], 6)[:, None], size=(18, 3))
    obs = pd.DataFrame({"group": np.repeat(ODD_NAMES, 6)}, index=list(map(str, range(18))))
    adata = AnnData(values, obs=obs, var=pd.DataFrame(index=ODD_NAMES))
    fdr.annotate(adata, "group")
    with pytest.raises(ValueError, match="contrast="):
        fdr.pl.volcano(adata)
    volcano = fdr.pl.volcano(adata, contrast=ODD_NAMES[1])
    lines = fdr.pl.rejections(dict.fromkeys(ODD_NAMES, result))
    bars = fdr.pl.compare(fdr.compare([0.1], ["bh", "by", "bum"]).set_axis(ODD_NAMES))
    panels = fdr.pl.diagnostics(adata, contrast=ODD_NAMES[1])
    assert volcano.get_title() == f"{ODD_NAMES[1]} vs rest"
    assert {text.get_text() for text in volcano.texts} == set(ODD_NAMES)
    assert legend_texts(lines) == ODD_NAMES
    for figure in (volcano.figure, lines.figure, bars.figure, panels):
        figure.canvas.draw()  # as mathtext, the second name would raise
        named = [text for text in figure.findobj(Text) if ODD_NAMES[1] in text.get_text()]
        assert named and not any(text.get_parse_math() for text in named)


def test_a_thinned_curve_keeps_its_ends_and_its_shape():
    x = np.sort(np.random.default_rng(0).random(200_000))
    y = np.where(x < 0.5, x**0.2, 0.1)
    kept = along_curve(x, y)
    assert kept.size < 10_000 and (kept[0], kept[-1]) == (0, x.size - 1)
    assert np.abs(np.interp(x, x[kept], y[kept]) - y).max() < 1e-3


def test_a_thinned_cloud_keeps_every_outlying_point():
    x, y = np.random.default_rng(0).normal(size=(2, 200_000))
    x[:2] = np.nan, np.inf
    kept = across_cloud(x, y)
    outlying = np.flatnonzero(np.isfinite(x) & (np.hypot(x, y) > 4.2))
    assert kept.size < 60_000 and kept.min() >= 2
    assert outlying.size > 10 and np.isin(outlying, kept).all()


def test_a_missing_matplotlib_names_the_extra():
    code = """
import sys
sys.modules["matplotlib"] = None
import pyfdr_bridge as fdr
fdr.pl.histogram(fdr.bh([0.5]))
"""
    stderr = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert 'pip install ".[plot]"' in stderr.splitlines()[-1]
