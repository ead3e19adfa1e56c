"""Covariates and formulas, against statsmodels and limma."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import pyfdr_bridge as fdr
from tests.adapters.experiment.experiments import bulk, cells, found


def arrays(gaps=False):
    data = bulk(n=16, n_genes=60)
    data.X = np.log2(data.X + 1.5)
    if gaps:
        data.X[np.random.default_rng(0).random(data.shape) < 0.1] = np.nan
    return data


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    ("options", "formula", "term"),
    [
        ({"groupby": "group", "covariates": ["age", "sex"]}, "age + sex + group", "group[T.b]"),
        ({"groupby": "group", "covariates": "age", "block": "sex"}, "age+sex+group", "group[T.b]"),
        ({"design": "~ sex * group"}, "sex * group", "sex[T.m]:group[T.b]"),
        ({"design": "~ age + group", "contrast": "age"}, "age + group", "age"),
    ],
)
def test_the_ordinary_t_is_that_of_least_squares(options, formula, term, gaps):
    data = arrays(gaps)
    result = fdr.genewise(data, test="t", **options)
    for gene in range(5):
        fit = smf.ols(f"y ~ {formula}", data.obs.assign(y=data.X[:, gene])).fit()
        ours = [each[gene, 0] for each in (result.effect, result.se, result.pvalues)]
        assert_allclose(ours, [fit.params[term], fit.bse[term], fit.pvalues[term]], rtol=1e-8)


@pytest.mark.parametrize("make", [arrays, bulk])
def test_covariates_and_a_formula_are_one_model(make):
    data = make()
    options = {"test": "moderated"}
    by_columns = fdr.genewise(data, "group", covariates=["age", "sex"], **options)
    for other in (
        fdr.genewise(data, design="~ age + sex + group", **options),
        fdr.genewise(data, "group", design="~ group + age + sex", **options),
        fdr.genewise(data.X, design="~ age + sex + group", covariates=data.obs, **options),
        fdr.genewise(
            data.to_df().T, data.obs["group"], covariates=data.obs[["age", "sex"]], **options
        ),
    ):
        assert_allclose(other.pvalues, by_columns.pvalues, rtol=1e-8)
    turned = fdr.genewise(data, "group", design="~ age + sex + group", reference="b", **options)
    assert_allclose(turned.effect, -by_columns.effect, rtol=1e-8)


def test_a_formula_on_cells_tests_abundance():
    data = cells()
    by_formula = fdr.genewise(data, design="~ kind + half")
    assert by_formula.params["test"] == "abundance"
    assert_allclose(by_formula.pvalues, fdr.genewise(data, "half", covariates="kind").pvalues, 1e-3)


def test_zeros_that_stand_for_gaps_are_missing():
    rng = np.random.default_rng(0)
    values = rng.normal(20, 2, 1000) + rng.normal(0, 0.4, (12, 1000))
    values[6:, :100] += 3
    gaps, labels = rng.random(values.shape) < 0.15, np.repeat([0, 1], 6)
    table = fdr.analyze(np.where(gaps, 0, values), labels, missing=0)
    assert set(range(100)) <= found(table)
    assert_allclose(table["pvalue"], fdr.analyze(np.where(gaps, np.nan, values), labels)["pvalue"])
    intensities = np.where(gaps, 0, np.rint(2**values * np.where(labels, 1.5, 1)[:, None]))
    with pytest.warns(fdr.FDRWarning, match="missing=0"):
        fdr.genewise(intensities, labels)
    table = fdr.analyze(intensities, labels, missing=0, method="bh")
    assert set(range(100)) <= found(table) and len(found(table)) <= 112
    assert_allclose(table["log2_fold_change"][:100].median(), 3, atol=0.1)


def test_counts_with_a_code_for_gaps_are_still_counts():
    data = bulk()
    data.X[0, :20] = np.nan
    wanted = fdr.genewise(data, "group").pvalues
    data.X[0, :20] = -1
    assert_allclose(fdr.genewise(data, "group", missing=-1).pvalues, wanted)


@pytest.mark.parametrize("options", [{"pseudocount": 1}, {"scale": "linear"}])
def test_a_fold_change_is_adjusted_as_the_test_is(options):
    data = bulk(n=20)
    data.obs["batch"] = ["p"] * 8 + ["q"] * 2 + ["p"] * 2 + ["q"] * 8
    raised = np.where(data.obs["batch"] == "q", 1000, 0) - np.where(
        data.obs["group"] == "b", 100, 0
    )
    data.X[:, -1] = np.rint((200 + raised) * data.X.sum(axis=1) / data.X.sum(axis=1).mean())
    result = fdr.genewise(data, "group", covariates="batch", **options)
    assert result.mean_group[-1] > result.mean_reference[-1]
    assert (np.sign(result.log2_fold_change) == np.sign(result.effect))[-1]


def test_formulas_on_cells_take_differences_and_interactions():
    data = cells()
    data.obs["third"] = np.random.default_rng(0).choice(list("abc"), data.n_obs)
    wanted = fdr.genewise(data, "third", groups="c", reference="b").pvalues
    for design in ("~ third", "~ 0 + third"):
        assert_allclose(fdr.genewise(data, design=design, contrast="c - b").pvalues, wanted, 1e-6)
    with pytest.warns(fdr.FDRWarning, match="linear model"):
        assert np.isfinite(fdr.genewise(data, design="~ kind * half").pvalues).all()


def test_a_small_group_that_varies_more_gets_welchs_test():
    values = np.random.default_rng(0).normal(size=(110, 2000))
    values[:10] *= 2
    table = fdr.analyze(values, np.arange(110) < 10)
    assert table.attrs["params"]["test"] == "welch" and not found(table)
    assert fdr.genewise(fdr.datasets.golub(), "leukemia").params["test"] == "t"


@pytest.mark.parametrize("how", ["covariates", "block", "design"])
def test_unequal_variances_warn_where_welch_is_no_choice(how):
    values = np.random.default_rng(0).normal(size=(110, 300))
    values[:10] *= 2
    table = pd.DataFrame({"batch": np.arange(110) % 2, "group": np.arange(110) < 10})
    options = {"groupby": table["group"], how: table["batch"]}
    options = {"design": "~ batch + group", "covariates": table} if how == "design" else options
    with pytest.warns(fdr.FDRWarning, match="smaller group varies more"):
        fdr.genewise(values, **options)


def test_logarithms_get_no_size_factors():
    with pytest.raises(ValueError, match="don't look like raw counts"):
        fdr.genewise(arrays(), "group", normalize="tmm")


def test_a_least_effect_drops_the_small_changes():
    data = bulk()
    assert len(found(fdr.analyze(data, "group", min_effect=1))) >= 25
    assert not found(fdr.analyze(data, "group", min_effect=2.6))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groupby": "group", "covariates": "copy"}, "confounded: 'copy.T.b.' follows from"),
        ({"design": "~ group + copy"}, "confounded"),
        ({"groupby": "group", "contrast": "age"}, "contrast belongs to a design"),
        ({"design": "~ group", "block": "sex"}, "blocks in its formula"),
        ({"design": "~ group", "covariates": "age"}, "covariates in its formula"),
        ({"design": "~ age", "groupby": "group"}, "groupby must name a column that its formula"),
        ({"design": "~ group", "test": "wilcoxon"}, "belongs to the linear model"),
        ({"groupby": "group", "random": "donor", "null": "pooled"}, "come from t and F"),
        ({"groupby": "group", "test": "t", "robust": True}, "belongs to the moderated tests"),
        ({"groupby": "group", "min_effect": -1}, "can't be negative"),
        ({"groupby": "group", "normalize": np.zeros(12)}, "positive size factor"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, message):
    data = bulk()
    data.obs["copy"] = data.obs["group"]
    with pytest.raises(ValueError, match=message):
        fdr.genewise(data, **options)
