import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pyfdr_bridge.scoring.models._moderated_model import moderated_tests
from pyfdr_bridge.scoring.models._sample_weights import quality_weights
from tests.r.helpers import call_r

SD = np.array([1, 1, 3, 1, 0.6, 1, 1, 2, 1, 1, 0.7, 1, 1, 1.5, 1, 1, 1, 1])
GROUPS = np.column_stack([np.ones(18), np.arange(18) % 3 == 0])
BLOCKS = np.column_stack([GROUPS, np.eye(6)[np.arange(18) // 3, 1:]])
DIFFERENCE = [np.eye(2)[[1]]]


def noisy(n_genes):
    rng = np.random.default_rng(0)
    return rng.normal(size=(18, n_genes)) * SD[:, None] * rng.lognormal(0, 0.3, n_genes)


def counted(n_genes):
    return np.random.default_rng(1).poisson(np.geomspace(20, 3000, n_genes) * 1.2 ** noisy(n_genes))


@pytest.mark.parametrize("model", [GROUPS, BLOCKS])
@pytest.mark.parametrize("gaps", [0, 0.3])
def test_the_samples_precisions_are_found(gaps, model):
    values = noisy(3000)
    values[np.random.default_rng(2).random(values.shape) < gaps] = np.nan
    values[:, 0], values[:, 1], values[::3, 2:50] = 1, np.nan, np.nan
    truth = np.exp(np.log(SD).mean()) / SD
    assert_allclose(np.sqrt(quality_weights(values, model)), truth, rtol=0.12)


@pytest.mark.r("limma")
@pytest.mark.parametrize("model", [GROUPS, BLOCKS])
@pytest.mark.parametrize("weighted", [False, True])
def test_equals_limmas_array_weights(weighted, model):
    values = noisy(300)
    weights = np.random.default_rng(3).uniform(0.5, 2, values.shape) if weighted else None
    code = """function(y, x, w) limma::arrayWeights(
      t(y), x, if (!is.null(w)) t(w), method = "reml", tol = 1e-12, maxiter = 500)"""
    theirs = call_r(code, values, model, weights)
    assert_allclose(quality_weights(values, model, weights), theirs, rtol=1e-3)


@pytest.mark.r("limma")
@pytest.mark.parametrize("sample_weights", ["quality", SD**-2])
def test_counts_agree_with_limmas_voom(sample_weights):
    counts = counted(400) * 1.0
    code = """function(y, x, w) {
      if (is.character(w)) {
        v <- limma::voomWithQualityWeights(t(y), x, method = "reml", tol = 1e-12, maxiter = 500)
        w <- v$targets$sample.weights
      } else {
        v <- limma::voom(t(y), x, weights = w)
        v$weights <- t(w * t(v$weights))
      }
      list(weights = w, p = limma::eBayes(limma::lmFit(v, x))$p.value[, 2])
    }"""
    theirs = call_r(code, counts, GROUPS, sample_weights)
    options = {"library_sizes": counts.sum(axis=1), "sample_weights": sample_weights}
    ours = moderated_tests(counts, GROUPS, DIFFERENCE, **options)
    assert_allclose(ours.params["sample_weights"], theirs["weights"], rtol=1e-3)
    assert_allclose(ours.pvalues[0], theirs["p"], rtol=1e-3)


@pytest.mark.parametrize("correlation", [None, "shared", "per_gene"])
def test_only_the_ratios_of_weights_matter(correlation):
    counts = counted(150)
    options = {"library_sizes": counts.sum(axis=1), "recentre": True, "low_counts": True}
    if correlation:
        options |= {"random": np.arange(18) // 3, "correlation": correlation}

    def pvalues(weights):
        return moderated_tests(
            counts, GROUPS, DIFFERENCE, sample_weights=weights, **options
        ).pvalues

    assert_array_equal(pvalues(np.full(18, 7.0)), pvalues(None))
    assert_allclose(pvalues(1e9 / SD), pvalues(1 / SD), rtol=1e-6)


@pytest.mark.parametrize(
    "weights, message",
    [
        ("best", "'quality', or a number for each of 18"),
        (np.ones(17), "each of 18 samples"),
        (np.arange(18), "one is 0"),
        (np.r_[np.nan, np.ones(17)], "one is nan"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        moderated_tests(noisy(5), GROUPS, DIFFERENCE, sample_weights=weights)


def test_one_degree_of_freedom_is_refused():
    with pytest.raises(ValueError, match="two residual degrees"):
        quality_weights(noisy(50)[:3], GROUPS[:3])


def test_genes_that_move_together_draw_a_warning_and_given_weights_do_not():
    rng = np.random.default_rng(0)
    values = noisy(300) + np.outer(rng.normal(size=18), rng.normal(size=300))
    with pytest.warns(UserWarning, match="rise and fall together"):
        moderated_tests(values, GROUPS, DIFFERENCE, sample_weights="quality")
    with warnings.catch_warnings(action="error"):
        moderated_tests(values, GROUPS, DIFFERENCE, sample_weights=SD**-2)
        moderated_tests(noisy(300), GROUPS, DIFFERENCE, sample_weights="quality")
