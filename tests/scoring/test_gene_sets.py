"""The tests of gene sets, on arrays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from pyfdr_bridge.design._model import Model
from pyfdr_bridge.scoring._gene_sets import leading_genes, score_genes, set_tests
from tests.r.helpers import call_r

KINDS = ["competitive", "self_contained"]
SIZE = 10


def modules(n, n_sets=30, seed=0):
    """Null samples whose sets each share a factor, of any strength; and the sets."""
    rng = np.random.default_rng(seed)
    shared = np.repeat(rng.normal(size=(n, n_sets)) * rng.uniform(0, 1, n_sets), SIZE, axis=1)
    sd = np.sqrt(6 / rng.chisquare(6, n_sets * SIZE))
    values = rng.uniform(4, 12, sd.size) + (shared + rng.normal(size=shared.shape)) * sd
    return values, sparse.csr_array(sparse.kron(sparse.eye(n_sets), np.ones((1, SIZE)), "csr"))


def model(matrix, contrast):
    return Model(matrix, ("",) * matrix.shape[1], {"it": np.atleast_2d(contrast).astype(float)})


def two_groups(n):
    return model(np.c_[np.ones(n), np.arange(n) % 2], [0, 1])


def run(values, members, model, kind, **options):
    (scores,) = score_genes(values, model, **options)
    return set_tests(scores, members, scores.usable, kind)


def for_r(members):
    return {
        f"s{at}": row + 1 for at, row in enumerate(np.split(members.indices, members.indptr[1:-1]))
    }


@pytest.mark.r("limma")
@pytest.mark.parametrize(("n", "weighted", "trend"), [(5, 0, 0), (12, 1, 0), (40, 0, 1)])
def test_pvalues_are_those_of_camera_and_of_fry_on_the_same_scale(n, weighted, trend):
    rng = np.random.default_rng(n)
    values, members = modules(n)
    values[1::2, :25] += 2
    matrix, contrast = np.c_[two_groups(n).matrix, rng.normal(size=n)], np.array([0, 1, 0.5])
    weights = np.tile(rng.uniform(0.3, 3, (n, 1)), values.shape[1]) if weighted else None
    (scores,) = score_genes(values, model(matrix, contrast), weights, trend=bool(trend))
    theirs = call_r(
        """function(y, scale, index, x, contrast, w, trend) list(
          camera = limma::camera(y, index, x, contrast, weights = w, inter.gene.cor = NA,
                                 trend.var = trend, sort = FALSE),
          fry = limma::fry(y / scale, index, x, contrast, weights = w, standardize = "none",
                           sort = "none"))""",
        *(values.T, scores.scale, for_r(members), matrix, contrast),
        *(weights.T if weighted else None, bool(trend)),
    )
    for kind, name in zip(KINDS, ("camera", "fry"), strict=True):
        ours = set_tests(scores, members, scores.usable, kind)
        assert_allclose(ours.pvalues, theirs[name]["PValue"], rtol=1e-6)
        assert_array_equal(np.where(ours.statistic > 0, "Up", "Down"), theirs[name]["Direction"])
    assert_allclose(ours.correlation, theirs["camera"]["Correlation"], atol=1e-9)


@pytest.mark.r("limma")
def test_signed_sets_match_fry_and_its_default_scale_and_a_weight_for_each_value_are_close():
    rng = np.random.default_rng(1)
    (values, members), groups = modules(20), two_groups(20)
    weights = rng.uniform(0.5, 2, values.shape)
    signs = rng.uniform(-2, 2, values.shape[1])
    (scores,) = score_genes(values, groups)
    theirs = call_r(
        """function(y, scale, index, x, signs, w) list(
          signed = limma::fry(y / scale, index, x, gene.weights = signs, standardize = "none",
                              sort = "none")$PValue,
          fry = limma::fry(y, index, x, sort = "none")$PValue,
          camera = limma::camera(y, index, x, weights = w, inter.gene.cor = NA,
                                 sort = FALSE)$PValue)""",
        *(values.T, scores.scale, for_r(members), groups.matrix, signs, weights.T),
    )
    signed = sparse.csr_array(members * signs)
    assert_allclose(run(values, signed, groups, KINDS[1]).pvalues, theirs["signed"], rtol=1e-6)
    near = {
        "fry": run(values, members, groups, KINDS[1]),
        "camera": run(values, members, groups, KINDS[0], weights=weights),
    }
    for name, ours in near.items():
        assert_allclose(
            stats.norm.isf(ours.pvalues / 2), stats.norm.isf(theirs[name] / 2), atol=0.15
        )


def test_without_correlation_the_competitive_test_is_a_regression_on_the_weights():
    values, members = modules(8)
    (scores,) = score_genes(values, two_groups(8))
    apart = scores._replace(residuals=np.eye(values.shape[1]))
    assert_allclose(
        set_tests(apart, members[[0]], scores.usable, "competitive").statistic,
        stats.ttest_ind(scores.z[:SIZE], scores.z[SIZE:]).statistic,
    )
    # Weights that sum to zero leave the other genes' mean out of it.
    weights = np.r_[np.linspace(-1, 1, SIZE), np.zeros(values.shape[1] - SIZE)]
    line = stats.linregress(weights, scores.z[:, 0])
    signed = set_tests(apart, sparse.csr_array(weights[None]), scores.usable, "competitive")
    assert_allclose(signed.statistic, line.slope / line.stderr)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("case", ["plain", "gaps and weights", "three groups", "subjects"])
def test_null_sets_of_correlated_genes_hold_their_level(case, kind):
    rng, n = np.random.default_rng(2), 18
    (values, members), tested, options = modules(n, 2000), two_groups(n), {}
    if case == "gaps and weights":
        options["weights"] = rng.uniform(0.3, 3, values.shape)
        values = (values - values.mean(axis=0)) / np.sqrt(options["weights"])
        values[2:][rng.random(values[2:].shape) < 0.15] = np.nan
    elif case == "three groups":
        tested = model(np.eye(3)[np.arange(n) % 3], [[1, -1, 0], [1, 0, -1]])
    elif case == "subjects":  # sets vary between subjects, and single genes mostly within them
        subjects = options["subjects"] = np.repeat(np.arange(8), [1, 2, 3, 3, 2, 2, 4, 1])
        values = modules(8, 2000)[0][subjects] + rng.normal(size=values.shape)
        tested = model(np.c_[np.ones(n), subjects % 2], [0, 1])
    p = run(values, members, tested, kind, **options).pvalues
    assert 0.025 < np.mean(p < 0.05) < 0.065 and np.mean(p < 0.005) < 0.01


@pytest.mark.parametrize("kind", KINDS)
def test_balanced_subjects_are_tested_as_their_means_and_whole_pairs_as_blocks(kind):
    values, members = modules(16)
    subjects, side = np.arange(16) // 2, np.arange(16) % 2
    between = model(np.c_[np.ones(16), subjects % 2], [0, 1])
    means = values.reshape(8, 2, -1).mean(axis=1)
    assert_allclose(
        run(values, members, between, kind, subjects=subjects).pvalues,
        run(means, members, two_groups(8), kind).pvalues,
    )
    assert_allclose(
        run(values, members, two_groups(16), kind, subjects=subjects).pvalues,
        run(values, members, model(np.c_[side, np.eye(8)[subjects]], np.eye(9)[0]), kind).pvalues,
    )


def test_a_group_of_one_subject_is_refused():
    subjects = np.arange(12) // 3
    alone = model(np.c_[np.ones(12), subjects == 0], [0, 1])
    with pytest.raises(ValueError, match="rests on one subject"):
        next(score_genes(modules(12)[0], alone, subjects=subjects))


@pytest.mark.parametrize("kind", KINDS)
def test_an_f_test_is_the_same_however_the_model_is_spelled_or_the_samples_ordered(kind):
    rng = np.random.default_rng(3)
    (values, members), means = modules(12), np.eye(3)[np.arange(12) % 3]
    values[::3, :SIZE] += 4
    weights, order = rng.uniform(0.3, 3, values.shape), rng.permutation(12)
    first = run(values, members, model(means, [[1, -1, 0], [0, 1, -1]]), kind, weights=weights)
    other = model(np.c_[np.ones(12), means[:, 1:]][order], np.eye(3)[1:])
    second = run(values[order], members, other, kind, weights=weights[order])
    assert_allclose(first.pvalues, second.pvalues)
    assert first.pvalues.argmin() == 0


def test_genes_lead_by_how_far_they_go_the_way_of_their_set():
    z = np.r_[np.linspace(2, 4, 12), 1, -3, -5][:, None]
    members = np.zeros((4, 15))
    members[0], members[1], members[2, 12], members[3, [0, 11, 13]] = 1, 1, 1, [1, -1, -1]
    genes, counts = leading_genes(z, sparse.csr_array(members), np.array([[1.0], [-1], [1], [1]]))
    assert counts.tolist() == [10, 2, 0, 2]
    assert genes.tolist() == [*range(11, 1, -1), 14, 13, 13, 0]
