import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.special import ndtr
from scipy.stats import false_discovery_control, ttest_ind

import pyfdr_bridge as fdr
from pyfdr_bridge.estimators.methods._ihw_weights import CrossWeighting


def experiment(m=6000, share=0.15, seed=0):
    """Power rises with the mean count, as in RNA-seq."""
    rng = np.random.default_rng(seed)
    mean = rng.lognormal(0, 3, m)
    se = np.sqrt(0.02 + 1 / mean)
    truth = (rng.random(m) < share) * rng.choice([-0.7, 0.7], m)
    effect = rng.normal(truth, se)
    p = 2 * ndtr(-np.abs(effect / se))
    return pd.DataFrame({"p": p, "mean": mean, "effect": effect, "se": se, "null": truth == 0})


GENES = experiment()
P, MEAN = GENES["p"].to_numpy(), GENES["mean"].to_numpy()


def weights(*args, **options):
    return fdr.ihw(*args, **options).to_frame()["weight"].to_numpy()


def test_qvalues_are_bh_of_the_weighted_pvalues():
    result = fdr.ihw(P, MEAN, alpha=0.1)
    frame = result.to_frame()
    expected = false_discovery_control(np.minimum(P / frame["weight"], 1))
    np.testing.assert_allclose(frame["qvalue"], expected, rtol=1e-12)
    np.testing.assert_array_equal(frame["covariate"], MEAN)
    assert frame["weight"].mean() == pytest.approx(1)
    assert dict(result.params) == {"alpha": 0.1, "bins": 4, "folds": 5, "seed": 0}
    assert result.curves["weights"]["n_tests"].tolist() == [1500] * 4


def test_thresholds_solve_the_linear_program():
    """The concave majorant is the convex hull of a CDF's points, so mix those points."""
    alpha, bin_of = 0.1, np.argsort(np.argsort(MEAN)) // 1500
    weighting = CrossWeighting(P, bin_of, alpha)
    t = np.r_[0, weighting._knots]
    found = np.array([np.searchsorted(np.sort(P[bin_of == b]), t, side="right") for b in range(4)])
    best = linprog(
        -found.ravel(),
        A_ub=[(1500 * t - alpha * found).ravel()],
        b_ub=[0],
        A_eq=np.kron(np.eye(4), np.ones(t.size)),
        b_eq=np.ones(4),
    )
    ours = weighting._best_thresholds(np.diff(found), np.full(4, 1500))
    np.testing.assert_allclose(ours, best.x.reshape(4, -1) @ t, rtol=1e-6, atol=1e-12)


def test_a_weight_never_depends_on_its_own_fold():
    folds = np.arange(P.size) % 3
    changed = np.where(folds == 0, np.random.default_rng(1).random(P.size), P)
    before, after = weights(P, MEAN, folds=folds), weights(changed, MEAN, folds=folds)
    np.testing.assert_array_equal(before[folds == 0], after[folds == 0])
    assert (before[folds == 1] != after[folds == 1]).any()


def test_with_random_folds_a_weight_ignores_its_own_gene():
    p, mean = np.r_[P, P[::-1]], np.r_[MEAN, MEAN]  # two contrasts
    gene = [np.argmax(np.where(P > 0.5, MEAN, 0))]
    gene.append(gene[0] + P.size)
    changed = p.copy()
    changed[gene] = 1e-9
    np.testing.assert_array_equal(weights(p, mean)[gene], weights(changed, mean)[gene])


@pytest.mark.parametrize("useful", [True, False])
def test_holds_the_level_and_finds_about_as_many_as_the_best_filter(useful):
    shares, found, filtered = [], 0, np.zeros(4)
    for seed in range(25):
        genes = experiment(seed=seed)
        p = genes["p"]
        covariate = genes["mean"] if useful else np.random.default_rng(seed + 99).random(p.size)
        chosen = fdr.ihw(p, covariate, alpha=0.1).significant(0.1)
        shares.append(genes["null"][chosen].mean())
        found += chosen.sum()
        cuts = np.quantile(covariate, [0, 0.25, 0.5, 0.75])
        filtered += [np.sum(false_discovery_control(p[covariate >= cut]) <= 0.1) for cut in cuts]
    assert np.mean(shares) <= 0.1
    assert found >= 0.97 * filtered.max()
    assert not useful or found > 1.1 * filtered[0]


def test_without_a_seed_the_list_is_always_the_same_in_any_order():
    order = np.random.default_rng(0).permutation(P.size)
    np.testing.assert_array_equal(weights(P[order], MEAN[order]), weights(P, MEAN, rng=0)[order])
    assert (weights(P, MEAN, rng=1) != weights(P, MEAN)).any()


def test_a_very_small_pvalue_in_a_hopeless_bin_is_found():
    p = P.copy()
    p[MEAN.argmin()] = 1e-12
    assert fdr.ihw(p, MEAN).significant()[MEAN.argmin()]


@pytest.mark.parametrize("kind", [list, pd.Categorical, np.array])
def test_categories_are_bins(kind):
    labels = kind(np.where(MEAN > 10, "strong", "faint").tolist())
    np.testing.assert_array_equal(weights(P, labels), weights(P, (MEAN > 10) * 1.0))


def test_a_short_list_is_bh_and_says_how_to_change_that():
    with pytest.warns(fdr.FDRWarning, match="bins=2"):
        result = fdr.ihw(P[:2000], MEAN[:2000])
    np.testing.assert_array_equal(result.qvalues, fdr.bh(P[:2000]).qvalues)
    assert "fallback" in result.params
    assert np.ptp(weights(P[:2000], MEAN[:2000], bins=2)) > 1


OUTCOMES = {
    "p": P,
    "-log p": -np.log(P),
    "q": fdr.bh(P).qvalues,
    "effect": GENES["effect"].to_numpy(),
    "size of effect": GENES["effect"].abs().to_numpy(),
    "ratio": 2 ** GENES["effect"].to_numpy(),
    "statistic": (GENES["effect"] / GENES["se"]).to_numpy(),
    "by name": pd.Series(MEAN, name="log2FoldChange"),
}


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_an_outcome_of_the_test_is_refused(outcome):
    with pytest.raises(ValueError, match="void the FDR"):
        fdr.ihw(P, OUTCOMES[outcome])


def test_an_effect_is_refused_though_the_noisiest_genes_have_the_largest():
    rng = np.random.default_rng(0)
    z = rng.normal(size=6000)
    with pytest.raises(ValueError, match="void the FDR"):
        fdr.ihw(2 * ndtr(-abs(z)), z * np.where(rng.random(6000) < 0.15, 20, 1))


@pytest.mark.parametrize("group_size", [10, 100])
def test_mean_expression_passes_though_rare_genes_have_lumpy_pvalues(group_size):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.lognormal(-3, 2, 4000), (200, 4000))
    counts = counts[:, counts.any(axis=0)]
    p = ttest_ind(counts[:group_size], counts[group_size:]).pvalue
    assert fdr.ihw(p, counts.mean(axis=0), bins=4).params["bins"] == 4


def test_mean_expression_passes_though_the_rarest_genes_crowd_near_one():
    rng = np.random.default_rng(0)
    mean = rng.lognormal(-3, 2, 8000)
    p = 1 - np.minimum(mean, 1) * rng.random(8000)  # valid, and uniform once the mean is 1
    assert fdr.ihw(p, mean).params["bins"] == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariate": MEAN[:-1]}, "one for each"),
        ({"covariate": np.r_[np.nan, MEAN[1:]]}, "missing at position 0"),
        ({"covariate": MEAN.astype(str)}, "held as text"),
        ({"covariate": None}, "needs a covariate"),
        ({"folds": 1}, "at least 2"),
        ({"folds": ["chr1"] * P.size}, "same label"),
        ({"alpha": 1}, "alpha"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        fdr.ihw(P, **{"covariate": MEAN} | options)
