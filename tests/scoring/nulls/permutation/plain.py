"""Slow, plain versions of the statistics: one gene and one labelling at a time."""

import numpy as np
from scipy import stats


def dummies(labels):
    return (labels[:, None] == np.unique(labels)).astype(float)


def least_squares(x, *columns):
    """Coefficients, the residual sum of squares and the rank."""
    model = np.column_stack(columns)
    coefficients, _, rank, _ = np.linalg.lstsq(model, x, rcond=None)
    return coefficients, np.sum((x - model @ coefficients) ** 2), rank


def residuals(x, blocks):
    return x - dummies(blocks) @ least_squares(x, dummies(blocks))[0]


def contrast(x, member, *others):
    """The coefficient of `member`, its leverage, the residual sum of squares and its df."""
    x, member, *others = (array[~np.isnan(x)] for array in (x, 1.0 * member, *others))
    coefficients, squares, rank = least_squares(x, member, *others)
    return coefficients[0], 1 / least_squares(member, *others)[1], squares, x.size - rank


def score(test, x, labels, blocks, s0=0.0):
    """`labels` are 0/1 for a contrast, groups for an F test, and numbers for a correlation."""
    x, labels, blocks = (array[~np.isnan(x)] for array in (x, labels, blocks))
    if test in ("pearson", "spearman"):
        if test == "spearman":
            x, labels = stats.rankdata(x), stats.rankdata(labels)
        return np.corrcoef(residuals(x, blocks), residuals(labels, blocks))[0, 1]
    samples = [x[labels == level] for level in np.unique(labels)]
    if test in ("welch", "welch_f"):
        if len(samples) < 2 or min(map(len, samples)) < 2:
            return np.nan
        if test == "welch":
            errors = sum(sample.var(ddof=1) / sample.size for sample in samples)
            return (samples[1].mean() - samples[0].mean()) / np.sqrt(errors)
        from statsmodels.stats.oneway import anova_oneway

        return anova_oneway(samples, use_var="unequal").statistic
    _, total, block_rank = least_squares(x, dummies(blocks))
    _, residual, rank = least_squares(x, dummies(blocks), dummies(labels))
    if rank == block_rank:
        return np.nan
    variance = residual / (x.size - rank)
    if test == "f":
        return (total - residual) / (rank - block_rank) / variance
    if test == "wilcoxon":
        ranks, spread = residuals(stats.rankdata(x), blocks), 0
        for inside in dummies(blocks).T.astype(bool):
            if inside.sum() > 1:
                spread += ranks[inside].var(ddof=1) * labels[inside].var() * inside.sum()
        return ranks @ labels / np.sqrt(spread)
    effect = least_squares(x, labels, dummies(blocks))[0][0]
    if test == "fold_change":
        return effect
    return effect / (np.sqrt(variance / np.sum(residuals(labels, blocks) ** 2)) + s0)


def scores(test, values, labellings, blocks=None, s0=0.0):
    """Labellings x genes."""
    blocks = np.zeros(len(values)) if blocks is None else blocks
    rows = np.asarray(labellings, dtype=float)
    return np.array([[score(test, x, row, blocks, s0) for x in values.T] for row in rows])


def pvalues(null_scores, alternative, pooled):
    oriented = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[alternative]
    null = oriented(null_scores)
    least = null[0] - 1e-9
    if pooled:
        return np.array([np.mean(null[~np.isnan(null)] >= threshold) for threshold in least])
    return (null >= least).sum(axis=0) / (~np.isnan(null)).sum(axis=0)
