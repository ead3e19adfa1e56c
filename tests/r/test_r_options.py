"""R's formulas, lists and data frames as options, from rpy2."""

import numpy as np
import pytest

import pyfdr_bridge as fdr
from tests.r.helpers import call_r, r_object

pytestmark = pytest.mark.r("Biobase", "edgeR")

_DATA = """
  set.seed(1)
  samples <- data.frame(group = rep(c("a", "b"), 6), lab.site = rep(c("x", "y", "z"), each = 4),
                        age = c(NA, sample(20:70, 11)), row.names = paste0("s", 1:12))
  x <- matrix(rnorm(2400), 200, dimnames = list(paste0("g", 1:200), rownames(samples)))
"""


@pytest.fixture(scope="module")
def eset():
    return r_object(f"{_DATA} Biobase::ExpressionSet(x, Biobase::AnnotatedDataFrame(samples))")


@pytest.fixture(scope="module")
def by_lm():
    fits = "summary(lm(t(x) ~ lab.site + age + group, samples))"
    return call_r(f'function() {{{_DATA} sapply({fits}, function(s) coef(s)["groupb", 4])}}')


@pytest.mark.parametrize("converted", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"design": "~ group + lab.site + age", "contrast": "list(mine = 'groupb')"},
        {"design": "~ 0 + group + lab.site + age", "contrast": "c(0.5, -0.5, 0, 0, 0)"},
        {"groupby": "~ lab.site + age + group"},
        {"groupby": "'group'", "covariates": "~ lab.site + age"},
        {"groupby": "samples$group", "covariates": "c('lab.site', 'age')"},
        {"groupby": "~ group", "covariates": "samples[12:1, -1]"},
    ],
    ids=str,
)
def test_each_form_gives_lms_p_values(eset, by_lm, options, converted):
    """`converted` is as `%%R -o` hands them over."""
    from rpy2 import robjects
    from rpy2.robjects import numpy2ri, pandas2ri

    rules = robjects.default_converter
    with (rules + numpy2ri.converter + pandas2ri.converter if converted else rules).context():
        given = {name: robjects.r(f"local({{{_DATA} {code}}})") for name, code in options.items()}
    with pytest.warns(fdr.FDRWarning, match="1 of 12"):
        annotated = fdr.r.annotate(eset, test="t", method="bh", **given)
    np.testing.assert_allclose(call_r("function(x) Biobase::fData(x)$fdr_pvalue", annotated), by_lm)


def test_a_dgelists_own_size_factors_are_used_if_it_has_any():
    made = f"""{_DATA} y <- edgeR::DGEList(matrix(rpois(6000, 2^runif(500, 4, 9)), 500) + 0.25,
                                          group = samples$group);"""

    def median_effect(change, **options):
        annotated = fdr.r.annotate(r_object(f"{made} {change}; y"), "group", method="bh", **options)
        return call_r("function(y) median(y$genes$fdr_effect)", annotated)

    doubled = "y$samples$norm.factors <- rep(2^c(-0.5, 0.5), 6)"
    assert median_effect(doubled) == pytest.approx(-1, abs=0.05)
    assert median_effect("y$samples$lib.size <- rep(c(1e6, 2e6), 6)") == pytest.approx(-1, abs=0.05)
    assert median_effect(doubled, normalize="tmm") == pytest.approx(0, abs=0.05)
    assert median_effect("y <- y[-1, ]") == pytest.approx(0, abs=0.05)


def test_strata_have_columns_of_their_own(eset):
    options = {"by": "lab.site", "test": "t", "method": "holm"}
    table = call_r("function(x) Biobase::fData(x)", fdr.r.annotate(eset, "group", **options))
    expected = fdr.analyze(fdr.r.to_anndata(eset), "group", **options).query("stratum == 'y'")
    np.testing.assert_array_equal(table["fdr_qvalue.y: b"], expected["qvalue"])


def test_an_earlier_results_p_values_can_be_adjusted_again(eset):
    first = fdr.r.annotate(eset, "group", test="t", method="bh")
    second = fdr.r.annotate(first, pvalues="fdr_pvalue", method="holm", key_added="again")
    table = call_r("function(x) Biobase::fData(x)", second)
    np.testing.assert_array_equal(table["again_qvalue"], fdr.holm(table["fdr_pvalue"]).qvalues)
    with pytest.raises(ValueError, match="adjusted"):
        fdr.r.annotate(first, pvalues="fdr_qvalue", key_added="again")
