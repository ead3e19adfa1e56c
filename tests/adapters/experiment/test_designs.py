"""Covariates and formulas, against statsmodels and limma."""

import numpy as np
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
    intensities = fdr.analyze(np.where(gaps, 0, np.rint(2**values)), labels, missing=0)
    assert_allclose(intensities["log2_fold_change"], table["effect"], atol=1e-3)


def test_a_small_group_that_varies_more_gets_welchs_test():
    values = np.random.default_rng(0).normal(size=(110, 2000))
    values[:10] *= 2
    table = fdr.analyze(values, np.arange(110) < 10)
    assert table.attrs["params"]["test"] == "welch" and not found(table)
    assert fdr.genewise(fdr.datasets.golub(), "leukemia").params["test"] == "t"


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
