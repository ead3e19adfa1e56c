from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyfdr_bridge as fdr
from tests.pl.helpers import drawn, legend_texts


def test_volcano_colours_up_and_down_and_names_the_top(golub):
    table = fdr.results(golub).set_index("gene")
    found = table[table["qvalue"] <= 0.05]
    up, down = found[found["effect"] > 0], found[found["effect"] < 0]
    for source in (golub, fdr.results(golub)):
        ax = fdr.pl.volcano(source, x="effect", n_labels=5)
        counts = [f"down: {len(down)}", f"up: {len(up)}", "other genes: 2,094"]
        assert legend_texts(ax) == [*counts, "q ≤ 0.05"]
        for name, side in (("up", up), ("down", down)):
            assert_allclose(drawn(ax, name), [side["effect"], -np.log10(side["pvalue"])])
        assert_allclose(drawn(ax, "q ≤")[1], -np.log10(found["pvalue"].max()))
        assert {text.get_text() for text in ax.texts} == set(found["pvalue"].nsmallest(5).index)


def test_no_threshold_is_drawn_where_no_height_divides_the_calls():
    columns = {"effect": 1.0, "pvalue": [1e-4, 1e-3], "qvalue": [0.2, 0.01]}
    table = pd.DataFrame({"contrast": "B", "gene": ["a", "b"], **columns})
    assert legend_texts(fdr.pl.volcano(table))[-1] == "at q ≤ 0.05"
    assert_allclose(drawn(fdr.pl.volcano(table, y="qvalue"), "q ≤")[1], -np.log10(0.05))


def test_an_f_test_has_no_up_or_down():
    table = fdr.analyze(fdr.datasets.golub(), "leukemia", test="f")
    ax = fdr.pl.volcano(table)
    assert legend_texts(ax)[0] == f"discoveries: {(table['qvalue'] <= 0.05).sum()}"
    assert ax.get_xlabel() == "Range of the group means"


@pytest.mark.parametrize("plot", ["volcano", "ma"])
@pytest.mark.parametrize("inches", [(5.4, 4), (8, 5)])
def test_names_lie_inside_and_apart_and_their_pointers_do_not_cross(golub, plot, inches):
    ax = getattr(fdr.pl, plot)(golub, n_labels=14)
    ax.figure.set_size_inches(inches)
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_visible()]
    assert len(boxes) == 14 and all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max) for box in boxes)
    pointers = [path.transformed(ax.transAxes) for path in ax.collections[-1].get_paths()]
    assert len(pointers) == 14
    for (pointer, _), (other, box) in permutations(zip(pointers, boxes, strict=True), 2):
        assert not pointer.intersects_path(other, filled=False)
        assert not pointer.intersects_bbox(box, filled=False)


def test_symbols_stand_in_for_probes_where_they_are_known(golub):
    named = golub.copy()
    named.var["symbol"] = pd.Series({"M27891_at": "CST3", "D88422_at": " "})
    table = fdr.results(named)
    table.insert(2, "symbol", named.var["symbol"].to_numpy())
    for ax in (
        fdr.pl.volcano(named, gene_symbols="symbol", n_labels=20),
        fdr.pl.ma(table, n_labels=20),
    ):
        shown = {text.get_text() for text in ax.texts}
        assert {"CST3", "X95735_at"} <= shown and not shown & {"M27891_at", "nan", " "}
    with pytest.raises(ValueError, match="Did you mean 'symbol'"):
        fdr.pl.volcano(named, gene_symbols="symbols")


def test_ma_draws_the_effect_against_the_mean(golub):
    sides = [golub.X[golub.obs["leukemia"] == side].mean(axis=0) for side in ("AML", "ALL")]
    means, effects = np.mean(sides, axis=0), sides[0] - sides[1]
    up = (golub.var["fdr_qvalue"] <= 0.05).to_numpy() & (effects > 0)
    assert_allclose(drawn(fdr.pl.ma(golub), "up"), [means[up], effects[up]], atol=1e-12)


def test_mean_variance_follows_a_known_trend():
    generator = np.random.default_rng(0)
    level = generator.uniform(2, 10, 4000)
    values = generator.normal(level, level / 10, (50, 4000))
    tested = fdr.genewise(values, np.repeat([0, 1], 25), test="welch")
    x, y = drawn(fdr.pl.mean_variance(tested), "running median")
    assert_allclose(y, x / 10 * np.sqrt(2 / 25), rtol=0.06)


def test_mean_variance_of_a_test_without_one_is_that_of_the_data():
    golub = fdr.datasets.golub()
    fdr.annotate(golub, "leukemia", test="welch_f")
    order = np.argsort(golub.X.mean(axis=0))
    expected = [golub.X.mean(axis=0)[order], golub.X.std(axis=0, ddof=1)[order]]
    assert_allclose(drawn(fdr.pl.mean_variance(golub), "genes"), expected, atol=1e-12)
    with pytest.raises(ValueError, match="no variances"):
        fdr.pl.mean_variance(fdr.results(golub))


def test_titles_name_only_what_was_compared():
    golub = fdr.datasets.golub()
    golub.obs["half"] = np.tile(["x", "y"], 19)
    fdr.annotate(golub, design="~ half + leukemia", contrast={"type": "leukemia"}, method="bh")
    assert fdr.pl.volcano(golub).get_title() == "type"
    fdr.annotate(golub, "leukemia", by="half", test="welch", method="bh")
    ax = fdr.pl.overview(golub)
    assert [text.get_text() for text in ax.get_yticklabels()] == ["x", "y"]
    assert ax.get_title() == "AML vs ALL"
    assert fdr.pl.ma(fdr.results(golub), contrast="y").get_title() == "y: AML vs ALL"


def test_overview_counts_each_stratum_and_says_which_were_not_tested():
    table = pd.DataFrame(
        {
            "stratum": np.repeat(["B", "T", "NK"], 3),
            "contrast": "stim",
            "gene": list("abc") * 3,
            "statistic": [-5, -4, 3, 5, 4, 0.1] + [np.nan] * 3,
            "effect": 1.0,
            "pvalue": [0.001] * 5 + [0.9] + [np.nan] * 3,
        }
    )
    table["qvalue"] = 2 * table["pvalue"]
    ax = fdr.pl.overview(table)
    assert [text.get_text() for text in ax.get_yticklabels()] == ["B: stim", "T: stim", "NK: stim"]
    assert [round(bar.get_width()) for bar in ax.patches] == [-2, 0, 1, 2]
    assert [text.get_text() for text in ax.texts[-3:]] == ["of 3", "of 3", "not tested"]
    assert legend_texts(fdr.pl.volcano(table, contrast="T: stim"))[:2] == ["down: 0", "up: 2"]


def test_volcano_keeps_zeros_and_infinities_at_the_edge():
    result = fdr.bh(pd.Series({"a": 0, "b": 1e-4, "c": 0.5, "d": np.nan}))
    ax = fdr.pl.volcano(result, effect=pd.Series({"d": 9, "c": 1, "b": -2, "a": np.inf}))
    assert_array_equal(drawn(ax, "down: 1").T, [[-2, 4]])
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


@pytest.mark.parametrize("plot", [fdr.pl.volcano, fdr.pl.ma])
def test_the_genes_that_a_user_names_are_labelled_even_if_not_discoveries(golub, plot):
    table = fdr.results(golub)
    table["symbol"] = [f"S{at}" for at in range(len(table))]
    dull = table["pvalue"].idxmax()
    ax = plot(table, labels=[f"S{dull}", table["gene"][5]])
    assert [text.get_text() for text in ax.texts] == [f"S{dull}", "S5"]
    rings = ax.collections[0].get_offsets()
    assert np.allclose(rings[:, int(plot is fdr.pl.ma)], table["effect"][[dull, 5]])
    with pytest.warns(fdr.FDRWarning, match="No tested gene is called 's77'. Did you mean 'S77'"):
        assert len(plot(table, labels=["S5", "s77"]).texts) == 1
    with pytest.raises(ValueError, match="No tested gene is called 'MX1'"):
        plot(table, labels="MX1")
    assert not plot(table, labels=[]).texts
