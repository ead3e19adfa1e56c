"""What the estimators get from a table of tests, and the testing families."""

from dataclasses import replace

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings
from pyfdr_bridge.adapters._analysis import Scores
from pyfdr_bridge.adapters._families import estimate_families, make_estimation
from pyfdr_bridge.adapters._method_inputs import family_options
from pyfdr_bridge.adapters.stored._results import rebuild_contrast, stored_contrast
from pyfdr_bridge.estimators._stagewise import stagewise
from tests.estimators.test_discrete import exact_tests

N_GENES = 3200


@pytest.fixture
def adata():
    rng = np.random.default_rng(0)
    level = rng.uniform(4, 12, N_GENES)
    matrix = rng.normal(level, 4 / level, (18, N_GENES))
    matrix[6:12, :400] += 1
    matrix[12:, 200:500] -= 1
    var = pd.DataFrame({"length": level + rng.random(N_GENES)}, [f"g{i}" for i in range(N_GENES)])
    obs = pd.DataFrame(
        {"group": pd.Categorical(np.repeat(list("abc"), 6))}, list("abcdefghijklmnopqr")
    )
    return anndata.AnnData(matrix, obs, var)


def analyze(adata, **options):
    return fdr.analyze(adata, "group", reference="a", **{"test": "t", **options})


def test_ihw_weighs_by_mean_expression_unless_told_otherwise(adata):
    table = analyze(adata, method="ihw", groups=["b"])
    expected = fdr.ihw(table["pvalue"].to_numpy(), table["covariate"].to_numpy())
    assert_array_equal(table["qvalue"], expected.qvalues)
    assert np.corrcoef(table["covariate"], adata.X.mean(axis=0))[0, 1] > 0.99
    length = adata.var["length"]
    for given in ("length", length.to_numpy(), length.iloc[::-1]):
        table = analyze(adata, method="ihw", method_options={"covariate": given})
        assert_array_equal(table["covariate"], np.tile(length, 2))
    with pytest.raises(ValueError, match="Did you mean 'length'"):
        analyze(adata, method="ihw", method_options={"covariate": "lenght"})


def test_given_pvalues_need_a_named_covariate(adata):
    adata.var["p"] = analyze(adata, groups=["b"])["pvalue"].to_numpy()
    with pytest.raises(TypeError, match="Name a column of var"):
        fdr.annotate(adata, pvalues="p", method="ihw")
    fdr.annotate(adata, pvalues="p", method="ihw", method_options={"covariate": "length"})
    assert_array_equal(
        adata.var["fdr_qvalue"], fdr.ihw(adata.var["p"], adata.var["length"]).qvalues
    )
    assert "weights" in stored_contrast(adata, refit=True).result.curves


def test_a_pooled_family_keeps_a_genes_contrasts_in_one_fold():
    ones = np.ones((40, 3))
    scores = Scores(pd.RangeIndex(40), tuple("abc"), {"pvalue": ones}, {})
    options = family_options(scores, slice(None), "ihw", {"covariate": ones[:, 0], "folds": 4}, 0)
    folds = options["folds"].reshape(3, 40)
    assert (folds == folds[0]).all()
    assert np.bincount(folds[0]).tolist() == [10] * 4


@pytest.mark.parametrize(("method", "curve"), [("ihw", "weights"), ("ash", "prior")])
@pytest.mark.parametrize("family", ["contrast", "pooled"])
def test_stored_results_get_their_curves_back(adata, method, curve, family):
    fdr.annotate(adata, "group", reference="a", test="t", method=method, family=family)
    assert curve in stored_contrast(adata, contrast="c", refit=True).result.curves


def test_ash_shrinks_the_tests_own_effects(adata):
    table = analyze(adata, method="ash", groups=["b"])
    expected = fdr.ash(table["effect"], table["effect"] / table["statistic"], df=10)
    assert_allclose(table["lfsr"], expected.lfsr, atol=1e-6)
    for options in ({"test": "wilcoxon"}, {"test": "f"}, {"test": "t", "alternative": "less"}):
        with pytest.raises(ValueError, match="t-test"):
            fdr.analyze(adata, "group", method="ash", **options)


def test_stagewise_is_stored_and_refuses_another_method(adata):
    fdr.annotate(adata, "group", reference="a", test="t", family="stagewise")
    for name, expected in stagewise(adata.varm["fdr_pvalue"]).items():
        assert_array_equal(fdr.results(adata)[name], expected.ravel("F"))
    assert stored_contrast(adata, contrast="b", refit=True).result.method == "bh"
    with pytest.raises(ValueError, match="its own rule"):
        analyze(adata, family="stagewise", method="sep")


def test_our_own_tests_are_not_taken_for_a_filtered_list(adata):
    top = adata[:, :60].copy()
    top.X[6:] += 5
    with collect_warnings() as messages:
        table = analyze(top, method="bh", groups=["b"])
    assert not messages
    top.var["p"] = table["pvalue"].to_numpy()
    with pytest.warns(fdr.FDRWarning, match="Get all the p-values"):
        fdr.annotate(top, pvalues="p", method="bh")


def one_contrast(p, params, inputs):
    columns = {name: values[:, None] for name, values in inputs.items()}
    scores = Scores(pd.RangeIndex(p.size), ("a",), {"pvalue": p[:, None]}, params)
    return replace(scores, inputs=columns)


def estimated(scores, **options):
    return estimate_families(scores, make_estimation("qvalue", options, "contrast", None, None))


def test_the_default_uses_the_tests_support_and_keeps_its_curve():
    p, support, _ = exact_tests("binomial", 0)
    scores, expected = one_contrast(p, {}, support), fdr.qvalue(p, **support)
    result = rebuild_contrast(estimated(scores), "a", refit=True).result
    assert_array_equal(result.qvalues, expected.qvalues)
    pd.testing.assert_frame_equal(result.curves["pi0"], expected.curves["pi0"])
    with pytest.warns(fdr.FDRWarning, match="discrete"):
        assert estimated(scores, discrete=False).estimates[0].pi0 == 1


@pytest.mark.parametrize("least", [0.5, 3, 10, 40])
def test_pvalues_against_a_least_effect_get_bh_and_no_warning(least):
    rng = np.random.default_rng(0)
    z = np.abs(rng.normal(np.repeat([0, least + 4], [4500, 500])))
    p = norm.sf(z - least) + norm.sf(z + least)
    found = estimated(one_contrast(p, {"min_effect": least}, {}))
    assert_allclose(found.columns["qvalue"][:, 0], fdr.bh(p).qvalues)
    assert np.median(found.columns["lfdr"][:4500]) == 1
    assert np.median(found.columns["lfdr"][4500:]) < 0.05
