"""Tells a covariate that was made from the test's own outcome."""

import re

import numpy as np
from scipy.special import bdtr, bdtrc

from ..._util._typing import Floats

_MIN_TESTS = 30
_SAME_ORDER = 0.95
# Of uniform p-values above 0.5, a fifth lie above 0.9.
_NULL_LIKE, _LARGEST, _UNIFORM_SHARE = 0.5, 0.9, 0.2
_BEYOND_CHANCE = 1e-3
# From each of these ranges of p to the next, a z-score shrinks at least fivefold.
_BANDS = ((0.3, 0.7), (0.85, 0.95), (0.98, 1.0))
_LEAST_FALL = 3
# Our own columns and those of DESeq2, limma, edgeR, scanpy and Seurat, without their punctuation.
_OUTCOME = re.compile(
    r"(abs|avg)?(log2?(fc|foldchanges?)|lfc|effect|stat|statistic|t|b)"
    r"|(adj)?[pq]val(ue)?s?(adj)?|padj|l?fdr"
)
_CURE = (
    "Weighting by it would void the FDR. Use one that ignores the groups, such as the mean "
    "expression over all samples (baseMean, AveExpr)."
)


def refuse_dependent_covariate(sorted_p: Floats, covariate: Floats, name: object) -> None:
    """By its name too, since the lumpy p-values of sparse data can hide the dependence."""
    if _OUTCOME.fullmatch(re.sub(r"[\W_]", "", str(name).lower())):
        raise ValueError(
            f"The covariate {name!r} is an outcome of the test. {_CURE} If it comes from an "
            "independent study, give it another name."
        )
    if sorted_p.size < _MIN_TESTS:
        return
    if _follows_pvalues(sorted_p, covariate):
        evidence = "is in nearly the same order as the p-values, as a q-value or a statistic is"
    elif _shapes_large_pvalues(sorted_p, covariate) or _vanishes_near_one(sorted_p, covariate):
        evidence = "predicts even the p-values above 0.5, as an effect or a fold change does"
    else:
        return
    raise ValueError(f"The covariate {evidence}. {_CURE}")


def _follows_pvalues(sorted_p: Floats, covariate: Floats) -> bool:
    """Whether nearly all pairs of tests that differ in both are ordered alike, or all reversed."""
    concordance = np.concatenate(
        [
            np.sign(sorted_p[lag:] - sorted_p[:-lag])
            * ((covariate[lag:] > covariate[:-lag]) * 1.0 - (covariate[lag:] < covariate[:-lag]))
            for lag in (sorted_p.size // 10, sorted_p.size // 2)
        ]
    )
    n_pairs = np.count_nonzero(concordance)
    return bool(n_pairs >= _MIN_TESTS and abs(concordance.sum()) > _SAME_ORDER * n_pairs)


def _shapes_large_pvalues(sorted_p: Floats, covariate: Floats) -> bool:
    """Whether null-like p-values are far from uniform at both ends of the covariate.

    The largest effects never have p near 1. A correlation would not do: weakly expressed genes
    have lumpy p-values, so that mean expression too departs from uniform, but at one end only.
    """
    start = np.searchsorted(sorted_p, _NULL_LIKE, side="right")
    values, largest = covariate[start:], sorted_p[start:] > _LARGEST
    if values.size < _MIN_TESTS:
        return False
    low, high = np.quantile(values, [0.1, 0.9], method="nearest")
    top, bottom = largest[values >= high], largest[values <= low]
    expected = min(_UNIFORM_SHARE, float(largest.mean()))
    top_lacks = top.mean() < expected / 2 and bdtr(top.sum(), top.size, expected) < _BEYOND_CHANCE
    hits, size = bottom.sum(), bottom.size
    chance = min(bdtr(hits, size, _UNIFORM_SHARE), bdtrc(hits - 1, size, _UNIFORM_SHARE))
    return bool(top_lacks and chance < 10 * _BEYOND_CHANCE)


def _vanishes_near_one(sorted_p: Floats, covariate: Floats) -> bool:
    """Whether the covariate closes in on one value as p nears 1, as an effect does on 0.

    This holds however much the standard errors differ, which can hide an effect from the above.
    """
    bands = [covariate[slice(*np.searchsorted(sorted_p, band))] for band in _BANDS]
    if min(band.size for band in bands) < _MIN_TESTS:
        return False
    centre = np.median(bands[-1])
    if not np.isfinite(centre):
        return False
    far, near, nearest = (np.median(np.abs(band - centre)) for band in bands)
    # Rare genes crowd near 1 too, but leave the well-expressed ones their share of that range.
    (low, high), (start, _) = _BANDS[0], _BANDS[-1]
    their_share = bands[0].size / 2 * (1 - start) / (high - low)
    n_far = np.count_nonzero(np.abs(covariate[sorted_p >= start] - centre) >= far)
    return bool(far / _LEAST_FALL > near > nearest * _LEAST_FALL and n_far < their_share / 4)
