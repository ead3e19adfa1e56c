"""Independent hypothesis weighting (Ignatiadis et al. 2016; Ignatiadis and Huber 2021)."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._util._checks import as_count, as_fraction, as_generator
from ..._util._typing import Floats, Ints, Seed
from ..._util._vectors import from_r_vector, is_r_object
from ..._util._warnings import warn
from .._aligned import by_rank
from .._pvalues import PValues, as_pvalues
from .._result import FDRResult, make_result
from .._sorting import sort_with_order
from .._tail_area import bh_adjusted
from ._ihw_covariate import refuse_dependent_covariate
from ._ihw_weights import CrossWeighting

_TESTS_PER_BIN = 1500  # this and the next are the defaults of Ignatiadis and Huber
_MAX_DEFAULT_BINS = 40
_MAX_BINS = 200
_MAX_FOLDS = 100
_N_SPLITS = 5
_LONGEST_SHARED_RUN = 100


def ihw(
    p: ArrayLike,
    covariate: ArrayLike,
    *,
    alpha: float = 0.05,
    folds: int | ArrayLike = 5,
    bins: int | None = None,
    rng: Seed = None,
) -> FDRResult:
    """Benjamini-Hochberg with weights that are learnt from a covariate, such as the mean count.

    Tests are put in bins by their covariate, and bins where discoveries are likelier get more
    of the level. A test's weight is learnt from the other folds, never from its own p-value.
    The FDR is held asymptotically, where the folds are independent.

    The weights are those of the paper's Grenander estimator, with two changes. In place of a
    smoothness penalty, they are shrunk towards 1 as far as the bins differ only by chance, and
    always a little, so that none is 0. And they are averaged over five random splits into folds.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        covariate: for each test, a number or a category that bears on its power but is
            independent of its p-value under the null: the mean over all samples (baseMean,
            AveExpr), the cells detected, or the overall variance. Never a fold change, a
            statistic or one group's mean. Only the order of numbers matters.
        alpha: the FDR that the weights are tuned for. Choose it beforehand, and cut the q-values
            there; for another level, run again.
        folds: the number of random folds, or a label for each test, such as its chromosome,
            that keeps dependent tests together.
        bins: the number of bins of a numeric covariate. By default one for each 1,500 tests, up
            to 40; so under 3,000 tests the result is Benjamini-Hochberg's, with a warning.
        rng: a seed or Generator for the folds. None is the seed 0, so that the same input always
            gives the same list.

    Returns:
        An `FDRResult` with pi0 = 1 and the columns `weight`, whose mean is 1, and `covariate`
        (a category's number, in sorted order). The q-values don't follow the order of the
        p-values. `params` has "alpha", "bins", "folds" and "seed". `curves["weights"]` has each
        bin's median `covariate`, `n_tests` and mean `weight`.

    Raises:
        ValueError: if the covariate is plainly the effect, the statistic or the p-value. Subtler
            dependence can't be seen in the data.

    References:
        Ignatiadis N, Klaus B, Zaugg JB, Huber W (2016). Data-driven hypothesis weighting
        increases detection power in genome-scale multiple testing. Nature Methods 13, 577-580.

        Ignatiadis N, Huber W (2021). Covariate powered cross-weighted multiple testing. Journal
        of the Royal Statistical Society B 83, 720-751.

    Examples:
        >>> import numpy as np, pyfdr_bridge as fdr
        >>> from scipy.special import ndtr
        >>> rng = np.random.default_rng(0)
        >>> mean_count = rng.lognormal(3, 2, 20_000)
        >>> z = rng.normal(size=20_000) + (rng.random(20_000) < 0.1) * np.log1p(mean_count) / 2
        >>> p = 2 * ndtr(-abs(z))
        >>> int(fdr.bh(p).significant().sum()), int(fdr.ihw(p, mean_count).significant().sum())
        (164, 216)
    """
    pvalues = as_pvalues(p)
    alpha = as_fraction(alpha, "alpha", one=False)
    generator = as_generator(0 if rng is None else rng)
    if covariate is None:
        raise ValueError("ihw needs a covariate for each test, such as its mean expression.")
    values, bin_of = _binned(pvalues, covariate, bins)
    splits = _splits(pvalues, values, folds, generator)
    n_bins = int(bin_of.max()) + 1
    params: dict[str, Any] = {
        "alpha": alpha,
        "bins": n_bins,
        "folds": int(splits[0].max()) + 1,
        "seed": int(rng or 0) if isinstance(rng, int | float | np.integer | None) else None,
    }
    if n_bins == 1:
        reason = _why_one_bin(values, bins)
        warn(f"ihw gives every test the weight 1, which is Benjamini-Hochberg: {reason}.")
        params["fallback"] = f"equal weights: {reason}"
        weights = np.ones(pvalues.m)
    else:
        weighting = CrossWeighting(pvalues.sorted, bin_of, alpha)
        weights = np.mean([weighting.weights(fold_of) for fold_of in splits], axis=0)

    weighted, order = sort_with_order(np.minimum(pvalues.sorted / weights, 1))
    qvalues = np.empty(pvalues.m)
    qvalues[order] = bh_adjusted(weighted)
    columns = {"weight": weights, "covariate": values}
    by_bin = pd.DataFrame(columns).groupby(bin_of)
    curve = by_bin.agg(
        covariate=("covariate", "median"), n_tests=("weight", "size"), weight=("weight", "mean")
    )
    return make_result(
        pvalues,
        "ihw",
        pi0=1.0,
        qvalues=qvalues,
        params=params,
        columns=columns,
        curves={"weights": curve},
    )


def _why_one_bin(covariate: Floats, bins: int | None) -> str:
    if covariate.min() == covariate.max():
        return "the covariate is constant. Give another, or use 'bh'"
    if bins is None and covariate.size < 2 * _TESTS_PER_BIN:
        return f"under {2 * _TESTS_PER_BIN:,} tests make one bin. Use 'bh', or pass bins=2"
    return "nearly all tests have the same covariate. Use 'bh', or ask for more bins"


def _as_series(values: Any) -> tuple[pd.Series, bool]:
    """Also whether its index is the user's."""
    values = from_r_vector(values) if is_r_object(values) else values
    return pd.Series(values), isinstance(values, pd.Series | dict)


def _label_numbers(p: PValues, labels: Any, name: str, limit: int) -> Ints:
    """Each test's label as a number from 0, in the order of `p.sorted`."""
    series, indexed = _as_series(labels)
    codes = pd.Series(pd.factorize(series, sort=True)[0], series.index).replace(-1, np.nan)
    distinct, numbers = np.unique(
        by_rank(p, codes if indexed else codes.to_numpy(), name), return_inverse=True
    )
    if distinct.size > limit:
        raise ValueError(
            f"{name} has {distinct.size:,} different labels, and the limit is {limit}. "
            "Merge some or, if they are numbers held as text, convert them."
        )
    return numbers


def _binned(p: PValues, covariate: Any, bins: int | None) -> tuple[Floats, Ints]:
    """The covariate and its bin, in the order of `p.sorted`. Equal values share a bin."""
    if bins is None:
        n_bins = min(_MAX_DEFAULT_BINS, max(1, p.m // _TESTS_PER_BIN))
    else:
        n_bins = as_count(bins, "bins", minimum=2, limit=_MAX_BINS)
    if np.ndim(covariate) == 1:
        kind = pd.api.types.infer_dtype(_as_series(covariate)[0])
        if kind in ("string", "categorical", "boolean"):
            numbers = _label_numbers(p, covariate, "covariate", _MAX_BINS)
            return numbers.astype(np.float64), numbers
    values = by_rank(p, covariate, "covariate")
    refuse_dependent_covariate(p.sorted, values, getattr(covariate, "name", None))
    distinct, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    if distinct.size <= n_bins:
        return values, which
    mid_ranks = np.cumsum(counts) - counts / 2
    return values, np.unique((mid_ranks * n_bins / p.m).astype(int), return_inverse=True)[1][which]


def _splits(p: PValues, covariate: Floats, folds: Any, rng: np.random.Generator) -> list[Ints]:
    """One or more assignments of the tests to folds, in the order of `p.sorted`."""
    if np.ndim(folds) > 0:
        given = _label_numbers(p, folds, "folds", _MAX_FOLDS)
        if given.max() == 0:
            raise ValueError("folds gives every test the same label. At least two are needed.")
        return [given]
    n_folds = as_count(folds, "folds", minimum=2, limit=_MAX_FOLDS)
    # Dealt along the covariate, so that the input's order doesn't matter. A short run of equal
    # covariates stays together, since it may be one gene's contrasts; a long one is a category.
    order = np.argsort(covariate, kind="stable")
    _, starts, lengths = np.unique(covariate[order], return_index=True, return_counts=True)
    opens_unit = np.repeat(lengths > min(_LONGEST_SHARED_RUN, p.m / 100), lengths)
    opens_unit[starts] = True
    unit_of = np.empty(p.m, dtype=np.intp)
    unit_of[order] = np.cumsum(opens_unit) - 1
    dealt = (np.arange(np.count_nonzero(opens_unit)) % n_folds).astype(np.int8)
    return [rng.permutation(dealt)[unit_of] for _ in range(_N_SPLITS)]
