"""Tests of gene sets that learn each set's correlation from a linear model's residuals.

A set's sum over its genes is one row of a sparse product, so all sets are tested at once. Residuals
stay in the samples' own coordinates: with weights or gaps, no one basis would suit every gene.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from scipy import linalg, sparse, special

from .._util._typing import Bools, Floats, Ints
from ..design._model import Model
from ._options import Alternative
from .models._linear import fit_linear, fitted_values
from .models._moderation import Moderated, squeeze_variances
from .models._repeated import consensus_correlation

Kind = Literal["competitive", "self_contained"]

_ACTIVE = np.sqrt(2)  # the z beyond which a gene counts as changed, in Wu et al. (2010)
_MOST_LEADING = 10
_GENES_FOR_CORRELATION = 300
_PLAUSIBLE = 6.0  # the squared t, or the F, beyond which an effect is ever less likely to be noise


class GeneScores(NamedTuple):
    """One contrast. Arrays start with the gene, and are 0 where it isn't `usable`.

    Attributes:
        usable: which genes vary, and have both an effect and a residual.
        z: the moderated statistic as normal scores, with a column for each row of the contrast.
        effects: in the same shape, with the variance of a residual.
        residuals: genes x samples, or x subjects, whose squares sum to 1.
        sd: the residual standard deviation, and `df` its degrees of freedom.
        scale: what the self-contained test divides by.
    """

    usable: Bools
    z: Floats
    effects: Floats
    residuals: Floats
    sd: Floats
    df: Floats
    scale: Floats


class SetTests(NamedTuple):
    """A value for each set.

    Attributes:
        statistic: t, or F for a contrast of several rows.
        correlation: the mean between the residuals of two of its genes, signed as their weights.
        shift: sets x rows of the contrast: the way in which the set moved.
    """

    statistic: Floats
    pvalues: Floats
    correlation: Floats
    shift: Floats


class _Fit(NamedTuple):
    """`variance` is NaN for a gene that doesn't vary."""

    residuals: Floats
    variance: Floats
    df: Floats
    prior: Moderated


def score_genes(
    values: Floats,
    model: Model,
    weights: Floats | None = None,
    *,
    subjects: Ints | None = None,
    trend: bool = False,
    robust: bool = False,
) -> Iterator[GeneScores]:
    """Each of the model's contrasts in turn.

    `values` are samples x genes, with NaN for missing. Samples that share a code in `subjects` are
    correlated; then contrasts must have one row, and a gene with gaps isn't usable.
    """
    residuals, plain = fitted_values(values, model.matrix, weights)

    def moderated(residuals: Floats, df: Floats) -> _Fit:
        variance = np.where(plain.variance > 0, np.einsum("ig,ig->g", residuals, residuals), np.nan)
        residuals /= np.sqrt(variance)
        variance /= df
        residuals[:, np.isnan(variance)] = 0
        prior = squeeze_variances(variance, df, plain.mean if trend else None, robust=robust)
        return _Fit(np.ascontiguousarray(residuals.T), variance, df, prior)

    if subjects is not None:
        for effect, parts, df in _by_subject(values, model, weights, subjects):
            fit = moderated(parts @ values * np.sqrt(df), np.full(values.shape[1], df))
            yield _scores((effect @ values)[:, None], fit)
        return
    np.subtract(values, residuals, out=residuals)
    if weights is not None:
        residuals *= np.sqrt(weights)
    residuals[np.isnan(residuals)] = 0
    fit = moderated(residuals, plain.df)
    for contrast in model.contrasts.values():
        yield _scores(_effects(values, model.matrix, contrast, weights), fit)


def _scores(effects: Floats, fit: _Fit) -> GeneScores:
    usable = np.isfinite(fit.variance) & np.isfinite(effects).all(axis=1)
    effects[~usable] = 0
    squares = _squared_lengths(effects)
    z = np.where(usable[:, None], _normal_scores(effects, squares, fit.prior), 0)
    overall = _overall_variances(squares, effects.shape[1], fit.prior)
    sd, scale = (np.sqrt(np.where(usable, each, 1)) for each in (fit.variance, overall))
    return GeneScores(usable, z, effects, fit.residuals, sd, fit.df, scale)


def _by_subject(
    values: Floats, model: Model, weights: Floats | None, subjects: Ints
) -> Iterator[tuple[Floats, Floats, float]]:
    """For each contrast: what gives its estimate, what gives each subject's error in it, and df.

    Genes are correlated in one way between subjects and in another within them, so only whole
    subjects show how a set's sum varies: the sandwich of Bell and McCaffrey (2002). It needs no
    true weights or correlation, so typical ones serve every gene.
    """
    some = slice(None, None, max(values.shape[1] // _GENES_FOR_CORRELATION, 1))
    correlation = np.clip(
        consensus_correlation(values[:, some], model.matrix, subjects).value, 0, 0.95
    )
    rows = [np.flatnonzero(subjects == each) for each in np.unique(subjects)]
    whiten = np.zeros((subjects.size, subjects.size))
    for at in rows:
        whiten[np.ix_(at, at)] = _inverse_root(correlation + (1 - correlation) * np.eye(at.size))
    if weights is not None:
        whiten *= np.sqrt(np.nanmean(weights, axis=1))
    inverse = np.linalg.pinv(matrix := whiten @ model.matrix)
    left = np.eye(subjects.size) - matrix @ inverse
    restored = [_inverse_root(left[np.ix_(at, at)]) @ left[at] for at in rows]
    for name, contrast in model.contrasts.items():
        effect = contrast[0] @ inverse
        parts = np.array([effect[at] @ each for at, each in zip(rows, restored, strict=True)])
        gram = parts @ parts.T
        if np.trace(gram) < 0.999 * (effect @ effect):
            raise ValueError(
                f"A side of the contrast {name!r} rests on one subject, so nothing shows how a "
                "set varies between subjects. Choose contrasts with two or more on each side."
            )
        yield effect @ whiten, parts @ whiten, np.trace(gram) ** 2 / np.sum(gram**2)


def _inverse_root(matrix: Floats) -> Floats:
    lengths, directions = np.linalg.eigh(matrix)
    return directions / np.sqrt(np.where(lengths > 1e-9, lengths, np.inf)) @ directions.T


def _effects(values: Floats, matrix: Floats, contrast: Floats, weights: Floats | None) -> Floats:
    """Genes x rows. Their squares sum to what the contrast explains, however it is spelled."""
    if len(contrast) == 1:
        fit = fit_linear(values, matrix, [contrast], weights)
        return np.copysign(np.sqrt(fit.mean_square), fit.effect).T
    typical = matrix if weights is None else matrix * np.sqrt(np.nanmean(weights, axis=1))[:, None]
    rows = linalg.orth((contrast @ np.linalg.pinv(typical)).T, 1e-9).T @ typical
    fit = fit_linear(values, matrix, [*rows[:, None], contrast], weights)
    length = np.maximum(np.linalg.norm(fit.effect[:-1], axis=0), np.finfo(float).tiny)
    return (fit.effect[:-1] / length * np.sqrt(len(rows) * fit.mean_square[-1])).T


def _overall_variances(squares: Floats, rank: int, prior: Moderated) -> Floats:
    """Moderated variances that count an effect as one more residual, unless it is plainly real.

    A scale of the effects and residuals together is the same in every rotation of them, which makes
    the rotation test of a sum exactly a t test; the residuals' alone makes it liberal. But counting
    real effects would weigh down the very genes that changed, so the largest fade out.
    """
    f = squares / (rank * prior.variances)
    counted = f / np.maximum(f / _PLAUSIBLE, 1) ** 2
    return prior.variances * (prior.df + rank * counted) / (prior.df + rank)


def _normal_scores(effects: Floats, squares: Floats, prior: Moderated) -> Floats:
    """Each gene's effects, stretched to the length that has the same p-value if they are normal."""
    rank, df, ratio = effects.shape[1], prior.df, squares / prior.variances
    if rank == 1:  # Hill (1970), which is quick, and finite however far out t is
        a = df - 0.5
        b, y = 48 * a**2, a * np.log1p(ratio / df)
        tail = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y**2 + 100 + b)
        length = ((tail + y + 3) / b + 1) * np.sqrt(y)
    else:
        pvalues = np.maximum(special.fdtrc(rank, df, ratio / rank), 1e-300)
        length = np.sqrt(special.chdtri(rank, pvalues))
    return effects * (length / np.sqrt(np.where(squares > 0, squares, 1)))[:, None]


def set_tests(
    scores: GeneScores,
    members: sparse.csr_array,
    tested: Bools,
    kind: Kind,
    alternative: Alternative = "two-sided",
) -> SetTests:
    """`members` holds weights, as sets x genes. `tested` are the usable genes that take part.

    Every set needs two genes, and for the competitive test one outside it; all are `tested`.
    """
    sizes, total = np.diff(members.indptr), _row_sums(members, members.data)
    squares = _row_sums(members, members.data**2)
    df = _row_sums(members, scores.df[members.indices]) / sizes
    # The variance of the weighted sum of genes that each have a variance of 1.
    spread = _squared_lengths(members @ scores.residuals)
    pairs = _row_sums(members, np.abs(members.data)) ** 2 - squares
    if kind == "competitive":
        z, n_genes = scores.z[tested], np.count_nonzero(tested)
        outside = n_genes - sizes
        sums, mean = members @ scores.z, z.mean(axis=0)
        rest = (n_genes * mean - _row_sums(members, scores.z[members.indices])) / outside[:, None]
        shift = sums - total[:, None] * rest
        # What is left of z after a regression on the weights: for equal ones, the pooled variance.
        explained = _squared_lengths(sums - np.outer(total, mean)) / (squares - total**2 / n_genes)
        pooled = (np.sum((z - mean) ** 2) - explained) / ((n_genes - 2) * z.shape[1])
        variance = pooled * (np.maximum(spread, squares) + total**2 / outside)
        df = np.minimum(df, n_genes - 2)
    else:
        shift = members @ (scores.effects / scores.scale[:, None])
        scaled = members.copy()
        scaled.data *= (scores.sd / scores.scale)[members.indices]
        variance = _squared_lengths(scaled @ scores.residuals)
    statistic, pvalues = _test(shift, variance, df, alternative)
    return SetTests(statistic, pvalues, (spread - squares) / pairs, shift)


def _test(
    shift: Floats, variance: Floats, df: Floats, alternative: Alternative
) -> tuple[Floats, Floats]:
    variance = np.where(variance > 1e-20, variance, np.nan)  # as when a set's genes cancel
    if (rank := shift.shape[1]) > 1:
        f = _squared_lengths(shift) / (rank * variance)
        return f, special.fdtrc(rank, df, f)
    t = shift[:, 0] / np.sqrt(variance)
    if alternative == "two-sided":
        return t, 2 * special.stdtr(df, -np.abs(t))
    return t, special.stdtr(df, -t if alternative == "greater" else t)


def leading_genes(z: Floats, members: sparse.csr_array, shift: Floats) -> tuple[Ints, Ints]:
    """The genes that went furthest the way of their set, set by set; and how many each set has."""
    sets = np.repeat(np.arange(len(shift)), np.diff(members.indptr))
    far = np.flatnonzero((_squared_lengths(z) > _ACTIVE**2)[members.indices])
    sets, genes, weights = sets[far], members.indices[far], members.data[far]
    way = shift / np.sqrt(np.maximum(_squared_lengths(shift), np.finfo(float).tiny))[:, None]
    along = np.einsum("ik,ik->i", z[genes], way[sets]) * np.sign(weights)
    active = along > _ACTIVE
    sets, genes, pull = sets[active], genes[active], (along * np.abs(weights))[active]
    order = np.lexsort((-pull, sets))
    counts = np.bincount(sets, minlength=len(shift))
    places = np.arange(sets.size) - (np.cumsum(counts) - counts)[sets]
    return genes[order][places < _MOST_LEADING], np.minimum(counts, _MOST_LEADING)


def _row_sums(members: sparse.csr_array, entries: Floats) -> Floats:
    return np.add.reduceat(entries, members.indptr[:-1])


def _squared_lengths(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)
