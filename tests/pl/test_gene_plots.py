import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal

import pyfdr_bridge as fdr
from tests.pl.helpers import drawn, legend_texts


def test_volcano_colours_the_discoveries_and_names_the_top(golub):
    table = fdr.results(golub).set_index("gene")
    found = table[table["qvalue"] <= 0.05]
    for source in (golub, fdr.results(golub)):
        ax = fdr.pl.volcano(source, x="effect", n_labels=5)
        assert legend_texts(ax) == ["q ≤ 0.05: 957", "other genes: 2,094"]
        assert_allclose(drawn(ax, "q ≤"), [found["effect"], -np.log10(found["pvalue"])])
        assert {text.get_text() for text in ax.texts} == set(found["pvalue"].nsmallest(5).index)


def test_volcano_names_lie_inside_and_apart(golub):
    ax = fdr.pl.volcano(golub, x="statistic", y="lfdr", n_labels=20)
    ax.figure.canvas.draw()
    boxes = [Text.get_window_extent(text) for text in ax.texts]  # without their pointers
    assert len(boxes) == 20 and all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(ax.bbox.x0 <= box.x0 and box.x1 <= ax.bbox.x1 for box in boxes)
    assert drawn(ax, "q ≤")[1].max() == 1 - golub.var["fdr_lfdr"].min()


def test_volcano_keeps_zeros_and_infinities_at_the_edge():
    result = fdr.bh(pd.Series({"a": 0, "b": 1e-4, "c": 0.5, "d": np.nan}))
    ax = fdr.pl.volcano(result, effect=pd.Series({"d": 9, "c": 1, "b": -2, "a": np.inf}))
    assert_array_equal(drawn(ax, "q ≤ 0.05: 2").T, [[-2, 4]])
    x, y = drawn(ax, "off the scale")
    assert 1 < x[0] < ax.get_xlim()[1] and 4 < y[0] < ax.get_ylim()[1]


def test_a_fold_change_against_zeros_does_not_stretch_the_axis():
    columns = {"log2_fold_change": [-28, 2], "fraction_group": [0, 1], "fraction_reference": 0.5}
    table = pd.DataFrame({"contrast": "B", "gene": ["a", "b"], "pvalue": 0.1, **columns})
    ax = fdr.pl.volcano(table)
    assert -1 < drawn(ax, "off the scale")[0][0] < 0 and ax.get_xlim()[0] > -1
    assert ax.get_legend().legend_handles[-1].get_marker() == "<"


def test_volcano_without_q_values():
    tested = fdr.genewise(fdr.datasets.golub(), "leukemia")
    assert legend_texts(fdr.pl.volcano(tested)) == ["genes: 3,051"]
    with pytest.raises(ValueError, match="Unknown y"):
        fdr.pl.volcano(tested, y="lfdr")


def test_scores_draws_candidates_beyond_the_lines(golub):
    tested = fdr.genewise(golub, "leukemia", null="pooled", n_permutations=50, rng=0)
    line, chosen = tested.confidence_line[0], tested.candidates[:, 0]
    for ax in (fdr.pl.scores(tested), fdr.pl.scores(golub, key="twilight")):
        expected, observed = drawn(ax, "candidates")
        assert_array_equal(expected, tested.expected[chosen, 0])
        assert np.abs(observed - expected).min() > line
        assert [guide.get_xy1()[1] for guide in ax.lines[-3:]] == [0, -line, line]
    with pytest.raises(ValueError, match="null='pooled'"):
        fdr.pl.scores(golub)


def test_effect_sizes_counts_all_and_the_excluded(golub):
    ax = fdr.pl.effect_sizes(golub, key="twilight", bins=12)
    everything, real = (patch.get_data().values for patch in ax.patches)
    assert_array_equal(everything, np.histogram(golub.var["twilight_effect"], 12)[0])
    assert real.sum() == pytest.approx(3051 * (1 - golub.uns["twilight"]["pi0"][0]))
