"""fdr.r.twilight_pval, and its validation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import pyfdr_bridge as fdr
from pyfdr_bridge.r import _validate_permutations

pytestmark = pytest.mark.r("twilight")


@pytest.fixture(scope="module")
def golub():
    """Samples out of order, with pairs and a covariate that has ties."""
    rng = np.random.default_rng(0)
    adata = fdr.datasets.golub()[rng.permutation(38), :200].copy()
    within_class = adata.obs.groupby("leukemia", observed=True).cumcount()
    is_aml = adata.obs["leukemia"] == "AML"
    adata.obs["pair"] = np.where(is_aml, 10 - within_class, within_class)
    adata.obs["dose"] = rng.integers(0, 9, 38) ** 2
    adata.obs["site"] = list("abc" * 13)[:38]
    return adata


def test_a_budget_beside_given_permutations_is_said_to_be_ignored(golub):
    given = fdr.make_permutations(golub.obs["leukemia"], n_permutations=20, rng=0)
    options = {"groupby": "leukemia", "permutations": given, "n_permutations": 50}
    with pytest.warns(fdr.FDRWarning, match="n_permutations is ignored"):
        fdr.r.twilight_pval(golub, **options)
    with pytest.warns(fdr.FDRWarning, match="n_permutations is ignored"):
        fdr.r.validate(golub, "twilight_pval", **options)


def test_genes_come_back_in_input_order(golub):
    frame = golub.to_df().T.astype(float).set_axis([f"gene{i % 7}" for i in range(200)])
    frame.iloc[4] = 0.1
    is_aml = (golub.obs["leukemia"] == "AML").to_numpy()
    result = fdr.r.twilight_pval(frame, is_aml, n_permutations=30, rng=0)
    varying = np.arange(200) != 4
    expected = stats.ttest_ind(
        frame.values[varying][:, is_aml], frame.values[varying][:, ~is_aml], axis=1
    )
    np.testing.assert_allclose(result.statistic[varying, 0], expected.statistic, rtol=1e-9)
    assert stats.spearmanr(result.pvalues[varying, 0], expected.pvalue).statistic > 0.9999
    assert result.genes.equals(frame.index) and np.isnan(result.pvalues[4, 0])
    assert result.params["n_permutations"] == 30 and result.contrasts == ("True",)


@pytest.mark.parametrize("options", [{}, {"balanced": True}], ids=str)
def test_one_seed_gives_one_answer(golub, options):
    first, again, other = (
        fdr.r.twilight_pval(golub, "leukemia", n_permutations=20, rng=seed, **options).pvalues
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    "options",
    [
        {"test": "t"},
        {"test": "fold_change", "reference": "AML"},
        {"test": "z"},
        {"test": "z", "s0": 0.3},
        {"test": "pearson", "groupby": "dose"},
        {"test": "spearman", "groupby": "dose"},
        {"groupby": "site", "groups": "b"},
        {"groupby": "site", "groups": "b", "reference": "c"},
        {"filter_permutations": True},
        {"balanced": True},
        {"mask_var": np.arange(200) % 3 > 0},
    ],
    ids=lambda options: "-".join(f"{value!s:.12}" for value in options.values()),
)
def test_validate_unpaired(golub, options):
    options = {"groupby": "leukemia", "n_permutations": 40, "rng": 0} | options
    outcome = fdr.r.validate(golub, "twilight_pval", **options)
    assert outcome.passed, outcome
    np.testing.assert_allclose(outcome.r.effect, outcome.python.effect, atol=1e-9)


@pytest.mark.parametrize("test", ["paired", "t", "fold_change", "z"])
def test_validate_paired(golub, test):
    paired = golub[golub.obs["pair"] < 11]
    outcome = fdr.r.validate(
        paired,
        "twilight_pval",
        groupby="leukemia",
        test=test,
        block="pair",
        n_permutations=40,
        rng=0,
    )
    assert outcome.passed, outcome


@pytest.mark.parametrize("block", [None, [0, 1, 2, 3, 3, 1, 2, 0]])
def test_ties_are_held_to_the_range_that_r_allows(block):
    x = np.random.default_rng(0).normal(size=(8, 60))
    x[:, 1] = x[:, 0]
    outcome = fdr.r.validate(
        sparse.csr_array(x + 5), "twilight_pval", groupby=[0] * 4 + [1] * 4, block=block
    )
    table = outcome.to_frame()
    assert outcome.passed, outcome
    # Every labelling's mirror image is there, so every gene ties.
    assert table.loc["tied_pvalue", "compared"] == 60 and table.loc["expected", "compared"] == 58
    assert (outcome.python.pvalues != outcome.r.pvalues).any()


@pytest.mark.parametrize(
    ("attribute", "n_samples", "quantity"),
    [
        ("statistic", 9, "statistic"),
        ("expected", 9, "expected"),
        ("confidence_line", 9, "confidence_line"),
        ("pvalues", 9, "pvalue"),
        ("pvalues", 8, "tied_pvalue"),
    ],
)
def test_validate_fails_on_a_perturbed_result(monkeypatch, attribute, n_samples, quantity):
    def perturbed(*args, **options):
        result = fdr.genewise(*args, **options)
        values = getattr(result, attribute).copy()
        values[0] += 1e-7
        return replace(result, **{attribute: values})

    monkeypatch.setattr(_validate_permutations, "genewise", perturbed)
    x = np.random.default_rng(0).normal(size=(n_samples, 30))
    table = fdr.r.validate(x, "twilight_pval", groupby=np.arange(n_samples) < 4).to_frame()
    assert table.index[~table["passed"]].tolist() == [quantity]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": "welch"}, "Unknown test in R's twilight"),
        ({"groupby": "site"}, "one contrast at a time"),
        ({"block": "site"}, "only as pairs"),
        ({"groupby": "dose", "test": "pearson", "balanced": True}, "neither blocks nor balance"),
        ({"balanced": True, "filter_permutations": True}, "only one of"),
        ({"n_permutations": 5_000_000}, "the limit is 600,000,000"),
    ],
)
def test_refuses_what_r_cannot_do(golub, options, message):
    with pytest.raises(ValueError, match=message):
        fdr.r.twilight_pval(golub, **{"groupby": "leukemia"} | options)


def test_refuses_missing_values_and_a_filter_with_nothing_to_choose_from():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(4, 6)), columns=list("uvwxyz"))
    with pytest.raises(ValueError, match="too few distinct labellings"):
        fdr.r.twilight_pval(frame, [0, 0, 1, 1], n_permutations=20, filter_permutations=True)
    frame.loc[0, "w"] = np.nan
    with pytest.raises(ValueError, match="gene 'w' has some"):
        fdr.r.twilight_pval(frame, [0, 0, 1, 1])


def test_where_r_stops_nothing_is_compared():
    x = np.random.default_rng(0).normal(size=(6, 20))
    x[:, 0] = [0, 1, 0, 1, 0, 1]
    outcome = fdr.r.validate(x, "twilight_pval", groupby=[0, 0, 0, 1, 1, 1])
    assert not outcome.passed and "infinite or undefined" in outcome.r_error
