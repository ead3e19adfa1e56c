"""The empirical Bayes screening of Datta and Datta (2005)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtr

from ..._util._checks import as_count, as_generator, as_number
from ..._util._limits import MAX_RESAMPLES
from ..._util._typing import Floats, Ints, Seed
from .._fallback import fall_back_to_bh
from .._fit_checks import warn_if_doubtful, why_filtered
from .._pvalues import as_pvalues
from .._result import FDRResult, make_result
from .._table import level_warning
from ._kernel_lfdr import LfdrOptions, kernel_lfdr
from ._z_values import lower_tail_z

_STEP = 0.01  # between the nodes that z-values are binned on
_NULL_REACH = 6.5  # one standard normal in 10^10 lies beyond
_BANDWIDTHS = (0.1, 10)
_BATCH = 250  # null sets at a time


def _shrinkage(counts: Floats, bandwidth: float) -> Floats:
    """f'/f at each node, for a Gaussian kernel density f of each row of counts."""
    n = counts.shape[-1]
    size = next_fast_len(2 * n, real=True)
    lags = np.fft.fftfreq(size, 1 / size) * (_STEP / bandwidth)
    kernel = np.exp(-0.5 * lags**2)
    spectrum = rfft(counts, size)
    height = irfft(spectrum * rfft(kernel), size)[..., :n]
    slope = irfft(spectrum * rfft(-lags * kernel / bandwidth), size)[..., :n]
    return slope / np.maximum(height, 0.5)  # beside any z-value it is about 1 or more


def _shrunken(ascending_z: Floats, bandwidth: float) -> Floats:
    position = (ascending_z - ascending_z[0]) / _STEP
    below = position.astype(np.intp)
    upper_share = position - below
    n = below[-1] + 2
    counts = np.bincount(below, 1 - upper_share, n).astype(np.float64)
    counts += np.bincount(below + 1, upper_share, n)
    return ascending_z + np.interp(position, np.arange(n), _shrinkage(counts, bandwidth))


def _null_minima(
    m: int, n_sets: int, bandwidth: float, rng: np.random.Generator
) -> tuple[Ints, Ints, Floats]:
    """For each null set, u(i) = min of θ*(j) over j >= i, as runs of i: start, stop, value.

    No set is drawn in full. Its histogram is multinomial, and gives its θ* in ascending order.
    The least of the k values still ahead is equally likely to be any of them; once it is passed,
    the rank of the next least is beta-binomial. A set has about log m such runs.
    """
    nodes = np.arange(-_NULL_REACH, _NULL_REACH, _STEP)
    chances = np.diff(ndtr(nodes[1:] - _STEP / 2), prepend=0, append=1)
    counts = rng.multinomial(m, chances, size=n_sets)
    theta = nodes + _shrinkage(counts.astype(np.float64), bandwidth)
    order = np.argsort(theta, kind="stable")
    ascending = np.take_along_axis(theta, order, axis=1).ravel()
    passed = np.take_along_axis(counts, order, axis=1).cumsum()  # set s has ranks s m + 1, ...

    runs = []
    sets, rank, ahead = np.arange(n_sets), np.ones(n_sets, np.int64), np.full(n_sets, m)
    while sets.size:
        remaining = rng.integers(ahead)
        least = ascending[np.searchsorted(passed, sets * m + rank)]
        runs.append((m - ahead, m - remaining, least))
        sets, rank, ahead = (values[remaining > 0] for values in (sets, rank, remaining))
        rank += 1 + rng.binomial(m - rank - ahead, rng.beta(1, ahead))
    starts, stops, values = map(np.concatenate, zip(*runs, strict=True))
    return starts, stops, values


def _step_down_counts(
    theta: Floats, n_sets: int, bandwidth: float, rng: np.random.Generator
) -> Ints:
    """The running maximum, over ascending p, of the number of sets with u(i) <= θ(i)."""
    # u rises with i, so a dip in θ can't set a new maximum; without dips each run is one search.
    theta = np.maximum.accumulate(theta)
    changes = np.zeros(theta.size + 1, np.int64)
    for done in range(0, n_sets, _BATCH):
        starts, stops, values = _null_minima(theta.size, min(_BATCH, n_sets - done), bandwidth, rng)
        np.add.at(changes, np.clip(np.searchsorted(theta, values), starts, stops), 1)
        np.add.at(changes, stops, -1)
    return np.maximum.accumulate(changes.cumsum()[:-1])


def datta(
    p: ArrayLike, *, bandwidth: float = 1.0, n_null_sets: int = 500, rng: Seed = None
) -> FDRResult:
    """Empirical Bayes screening (Datta and Datta 2005): step-down tests of shrunken z-values.

    Each z = Φ⁻¹(p) moves to z + f'(z) / f(z), f being a kernel density of them all, and is
    compared with the extremes of simulated complete nulls. The result is an adjusted p-value,
    not an estimate of the FDR. It holds the family-wise error rate only if the tests are
    independent and all null: where there are effects, expect some false discoveries among them.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        bandwidth: the kernel's standard deviation, from 0.1 to 10.
        n_null_sets: how many complete nulls to simulate.
        rng: a seed or Generator for them.

    Returns:
        An `FDRResult`. Its column `adjusted_pvalue` is the authors' share of null sets, which can
        be 0. `qvalues` counts the data as one more set, so is at least 1 / (n_null_sets + 1).
        Neither uses pi0, which is twice the share of positive z, nor `lfdr`, which is
        pi0 φ(z) / f(z) with Silverman's bandwidth. `shrunken_z` holds the moved z-values.

    References:
        Datta and Datta (2005). Empirical Bayes screening of many p-values with applications to
            microarray studies. Bioinformatics 21:1987-1994.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> result = fdr.datta(fdr.datasets.hedenfalk(), rng=0)
        >>> bool(0 < result.significant(0.05).sum() < 94)  # Benjamini-Hochberg finds 94
        True
    """
    bandwidth = as_number(bandwidth, "bandwidth")
    if not _BANDWIDTHS[0] <= bandwidth <= _BANDWIDTHS[1]:
        raise ValueError("bandwidth must be from {} to {}, not {}.".format(*_BANDWIDTHS, bandwidth))
    n_sets = as_count(n_null_sets, "n_null_sets", limit=MAX_RESAMPLES)
    generator = as_generator(rng)
    params = {"bandwidth": bandwidth, "n_null_sets": n_sets}
    pvalues = as_pvalues(p)
    if reason := why_filtered(pvalues):
        return fall_back_to_bh(pvalues, "datta", reason, params, "adjusted_pvalue", "shrunken_z")

    theta = _shrunken(lower_tail_z(pvalues.sorted), bandwidth)
    counts = _step_down_counts(theta, n_sets, bandwidth, generator)
    pi0 = min(1.0, 2 * float(np.mean(pvalues.sorted > 0.5)))
    qvalues = (counts + 1) / (n_sets + 1)
    warn_if_doubtful(pvalues, "datta", pi0, qvalues)
    return make_result(
        pvalues,
        "datta",
        pi0=pi0,
        qvalues=qvalues,
        lfdr=kernel_lfdr(pvalues.sorted, pi0, LfdrOptions(adjust=1.0)),
        params=params,
        columns={"adjusted_pvalue": counts / n_sets, "shrunken_z": theta},
        caveat=level_warning("datta"),
    )
