from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special, stats

import pyfdr_bridge as fdr
from pyfdr_bridge.scoring.models._moderation import squeeze_variances
from tests.r.helpers import call_r
from tests.recordings import recording
from tests.scoring.nulls.permutation.plain import dummies, least_squares
from tests.scoring.oracles import all_b_cells, call_oracle

# The number of groups, the most samples in each, and the number of blocks.
DESIGNS = {
    "3 v 3": (2, 3, 0),
    "many groups": (4, 50, 0),
    "paired": (2, 5, 5),
    "batches": (2, 7, 3),
    "many groups in batches": (4, 50, 3),
    "incomplete blocks": (4, 3, 5),
}


def estimable(values, groups, block):
    """Genes x contrasts: whether dropping the contrast's column lowers the model's rank."""
    model = np.column_stack(
        [dummies(groups)[:, 1:], dummies(0 * groups if block is None else block)]
    )
    models = ~np.isnan(values).T[:, :, None] * model
    without = [np.linalg.matrix_rank(np.delete(models, g, axis=2)) for g in range(groups.max())]
    return (np.linalg.matrix_rank(models) > without).T


def compare(values, groups, theirs, **options):
    t = fdr.genewise(values, groups, test="moderated", reference=0, **options)
    their_t, their_p, their_f, their_f_p = (
        np.array(theirs[name], dtype=float) for name in ("t", "p", "f", "f_p")
    )
    # Where a contrast can't be estimated, limma silently reports some other one.
    known = estimable(values, groups, options.get("block"))
    assert_array_equal(~np.isnan(t.pvalues), known)
    assert_allclose(t.statistic[known], np.atleast_2d(their_t).T[known], rtol=1e-6, atol=1e-10)
    assert_allclose(t.pvalues[known], np.atleast_2d(their_p).T[known], rtol=1e-6)
    assert_allclose(t.params["prior_df"], theirs["prior_df"], rtol=1e-6)
    # With missing values, limma's F takes the contrasts' correlation from the complete design.
    f = fdr.genewise(values, groups, test="moderated_f", **options)
    same = known[:, 0] if groups.max() == 1 else ~np.isnan(values).any(axis=0)
    assert same.any()
    assert_allclose(f.statistic[same, 0], their_f[same], rtol=1e-6, atol=1e-10)
    assert_allclose(f.pvalues[same, 0], their_f_p[same], rtol=1e-6)


@pytest.mark.parametrize(
    "case", ["two_groups", "reference", "trend", "missing", "paired", "blocks"]
)
def test_recorded(case):
    recorded = recording("limma")
    values = fdr.datasets.golub().X[np.ix_(recorded["samples"], recorded["genes"])]
    if case == "missing":
        values.T.flat[recorded["missing"]] = np.nan
    n = 6 if case in ("two_groups", "paired") else 9
    options = {"trend": case == "trend"}
    if case in ("paired", "blocks"):
        options["block"] = np.arange(n) % (3 if case == "paired" else 2)
    compare(values[:n], np.arange(n) // 3, recorded["results"][case], **options)


@pytest.mark.r("limma", "ALL")
@pytest.mark.parametrize("missing", [0, 0.15])
@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_live_on_all(design, trend, missing):
    values, subtypes = all_b_cells()
    n_groups, size, n_blocks = design
    kinds = ["NEG", "BCR/ABL", "ALL1/AF4", "E2A/PBX1"][:n_groups]
    members = [np.flatnonzero(subtypes == kind)[:size] for kind in kinds]
    values = values[np.concatenate(members)]
    groups = np.repeat(np.arange(len(kinds)), list(map(len, members)))
    if missing:  # limma then fits gene by gene, slowly
        values = values[:, ::10]
        gaps = np.random.default_rng(0).random(values.shape) < missing
        values[gaps & (np.arange(values.shape[1]) % 4 > 0)] = np.nan
    options = {"trend": trend}
    if n_blocks:
        options["block"] = np.arange(groups.size) % n_blocks
    compare(values, groups, call_oracle("run_limma", values.T, groups, **options), **options)


@pytest.mark.r("limma", "ALL")
def test_live_against_the_rest():
    values, subtypes = all_b_cells()
    ours = fdr.genewise(values, subtypes, test="moderated", groups=["NEG", "ALL1/AF4"])
    for column, group in enumerate(ours.contrasts):
        theirs = call_oracle("run_limma", values.T, 1 * (subtypes == group))
        assert_allclose(ours.pvalues[:, column], theirs["p"][0], rtol=1e-6)


@pytest.mark.r("limma", "ALL")
def test_live_against_the_rest_in_blocks_with_gaps():
    values, subtypes = all_b_cells()
    values, groups, block = values[:12, ::20].copy(), np.arange(12) // 4, np.arange(12) % 2
    values[:4, :40], values[5, 30:60] = np.nan, np.nan
    ours = fdr.genewise(values, groups, test="moderated", groups=[0], block=block)
    theirs = call_oracle("run_limma", values.T, 1 * (groups == 0), block)
    assert np.isnan(ours.pvalues[:40]).all()
    assert_allclose(ours.pvalues[40:, 0], theirs["p"][0, 40:], rtol=1e-6)


@pytest.mark.r("limma")
@pytest.mark.parametrize("block", [None, np.arange(9) % 3], ids=["free", "blocked"])
@pytest.mark.parametrize("spread", [0, 1.02], ids=["infinite prior", "finite prior"])
def test_live_where_limma_caps_the_df_of_t_but_not_of_f(spread, block):
    """With few genes, the prior's df can exceed that of all residuals together."""
    groups, noise = np.arange(9) // 3, np.random.default_rng(0).normal(size=(9, 3))
    noise = np.column_stack([np.roll(noise[:, 0], 3 * turn) for turn in range(3)])
    # Log variances that differ a little more than chance allows, or not at all.
    spread *= np.sqrt(special.polygamma(1, 3 if block is None else 2))
    values = noise * np.exp(spread * np.arange(3) / 2) + groups[:, None] * [1, 2, 3]
    theirs = call_oracle("run_limma", values.T, groups, block)
    assert theirs["prior_df"] > 18 and np.isinf(theirs["prior_df"]) == (spread == 0)
    compare(values, groups, theirs, block=block, genes_axis=1)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_blocked_f_is_that_of_least_squares(form):
    rng = np.random.default_rng(0)
    groups, block = np.arange(30) % 4, rng.integers(0, 5, 30)
    values = rng.normal(size=(30, 12)) + block[:, None]
    values[rng.random(values.shape) < np.linspace(0, 0.4, 12)] = np.nan
    values[groups == 3, 5] = np.nan
    ours = fdr.genewise(form(values + 1e4), groups, test="f", block=block)
    assert ours.params["null"] == "parametric"
    for gene, x in enumerate(values.T):
        x, *columns = (a[~np.isnan(x)] for a in (x, dummies(block), dummies(groups)))
        (_, total, low), (_, left, high) = least_squares(x, columns[0]), least_squares(x, *columns)
        ratio = (total - left) / (high - low) / (left / (x.size - high))
        assert_allclose(ours.pvalues[gene], stats.f.sf(ratio, high - low, x.size - high), rtol=1e-9)


def variances_and_df(case):
    rng = np.random.default_rng(0)
    size = {"two": 2, "five": 5, "twenty": 20}.get(case, 500)
    df = rng.integers(1, 8, size).astype(float)
    variances = rng.chisquare(df) / df / rng.chisquare(4, size)
    if case == "alike":
        variances = rng.uniform(1, 1.1, size)
    elif case == "zeros":
        variances[:20] = 0
    elif case == "mostly zeros":
        variances[:400] = 0
    elif case == "no df":
        variances[:30], df[:30] = np.nan, 0
    return variances, df


@pytest.mark.r("limma")
@pytest.mark.parametrize("covariate", [None, "smooth", "two values", "constant"])
@pytest.mark.parametrize(
    "case", ["two", "five", "twenty", "many", "alike", "zeros", "mostly zeros", "no df"]
)
def test_squeezing_matches_live_limma(case, covariate):
    variances, df = variances_and_df(case)
    position = np.arange(df.size, dtype=float)
    covariate = {
        "smooth": np.sqrt(position),
        "two values": position % 2,
        "constant": 0 * position,
    }.get(covariate)
    source = "function(v, df, a) suppressWarnings(limma::squeezeVar(v, df, covariate = a))"
    theirs = call_r(source, variances, df, covariate)
    with pytest.warns(fdr.FDRWarning, match="don't vary") if "zeros" in case else nullcontext():
        ours = squeeze_variances(variances, df, covariate)
    assert_allclose(ours.prior_df, theirs["df.prior"], rtol=1e-6)
    assert_allclose(ours.prior_variances, theirs["var.prior"], rtol=1e-6)
    assert_allclose(ours.variances, theirs["var.post"], rtol=1e-6)


def test_the_prior_is_recovered():
    rng = np.random.default_rng(0)
    true_variances = 0.25 * 6 / rng.chisquare(6, 100_000)
    fit = squeeze_variances(true_variances * rng.chisquare(4, 100_000) / 4, 4)
    assert fit.prior_df == pytest.approx(6, rel=0.05)
    assert_allclose(fit.prior_variances, 0.25, rtol=0.02)
    assert_allclose(fit.df, 4 + fit.prior_df)


def test_unexpressed_genes_warn_until_they_are_left_out():
    values, groups = np.random.default_rng(0).normal(8, 1, (6, 500)), np.arange(6) // 3
    values[:, :20] = 0
    with pytest.warns(fdr.FDRWarning, match="distort the prior"):
        distorted = fdr.genewise(values, groups, test="moderated", scale="log2")
    filtered = fdr.genewise(values, groups, test="moderated", scale="log2", min_cells=1)
    assert distorted.params["prior_df"][0] < 2 < 20 < filtered.params["prior_df"][0]


def test_too_little_to_fit():
    alone = squeeze_variances(np.array([2.0, np.nan]), np.array([4.0, 0]))
    assert (alone.prior_df, alone.variances[0], alone.df[0]) == (0, 2, 4)
    assert np.isnan(squeeze_variances(np.array([np.nan]), 0).variances).all()
    alike = squeeze_variances(np.ones(3), 4)
    assert alike.prior_df == np.inf
    assert_allclose(alike.df, 12)


def test_blocks_nested_in_the_groups_are_refused():
    values = np.random.default_rng(0).normal(size=(12, 5))
    with pytest.raises(ValueError, match="No block holds two groups"):
        fdr.genewise(values, np.arange(12) // 4, test="moderated_f", block=list("aabbccddeeff"))
