"""Effective library sizes: what each sample's counts are divided by to be comparable."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from .._util._checks import as_choice, some_names
from .._util._typing import Bools, Floats

SizeMethod = Literal["tmm", "median_ratio", "total"]

# The shares trimmed from each end by Robinson and Oshlack (2010).
_RATIO_TRIM, _ABUNDANCE_TRIM = 0.3, 0.05


def library_sizes(counts: Floats, method: SizeMethod = "tmm") -> Floats:
    """A size for each observation, on the scale of its total count.

    Args:
        counts: observations x genes, whole or fractional. NaN is missing.
        method: "tmm" is the trimmed mean of M values (Robinson and Oshlack 2010), with edgeR's
            numbers; "median_ratio" is that of Anders and Huber (2010); "total" is the sum.
    """
    relative_sizes = _METHODS[as_choice(method, "size factor method", _METHODS)]
    counts = np.ascontiguousarray(counts, dtype=np.float64)
    totals = counts.sum(axis=1)
    if np.isnan(totals).any():
        totals = np.nansum(counts, axis=1)
    if (counts < 0).any() or np.isinf(totals).any():
        raise ValueError("Size factors need counts, but some values are negative or infinite.")
    if not totals.all():
        raise ValueError(
            f"The observations at positions {some_names(np.flatnonzero(totals == 0))} have no "
            "counts, so they have no size factor. Leave them out."
        )
    factors = relative_sizes(counts, totals) / totals
    return totals * (factors / np.exp(np.log(factors).mean()))


def _tmm(counts: Floats, totals: Floats) -> Floats:
    seen = (counts > 0).any(axis=0)
    counts = counts if seen.all() else counts.compress(seen, axis=1)
    chosen = _reference_sample(counts, totals)
    counts = counts if (usable := counts[chosen] > 0).all() else counts.compress(usable, axis=1)
    reference = _shares(counts[chosen], totals[chosen])
    sizes = totals.copy()
    for row, (sample, total) in enumerate(zip(counts, totals, strict=True)):
        if (shared := sample > 0).all():
            sizes[row] *= 2 ** _trimmed_log_ratio(_shares(sample, total), reference)
        elif shared.any():
            theirs = reference.compress(shared, axis=1)
            sizes[row] *= 2 ** _trimmed_log_ratio(_shares(sample[shared], total), theirs)
    return sizes


def _reference_sample(counts: Floats, totals: Floats) -> int:
    """The one with the most typical upper quartile; where that is mostly zero, the fullest."""
    quartiles = np.array([_upper_quartile(sample) for sample in counts]) / totals
    if np.median(quartiles) == 0:
        return int(np.nansum(np.sqrt(counts), axis=1).argmax())
    return int(np.abs(quartiles - quartiles.mean()).argmin())


def _upper_quartile(values: Floats) -> float:
    ordered = np.sort(values)
    position = 0.75 * (np.searchsorted(ordered, np.inf) - 1)  # NaN sorts last
    low, high = ordered[int(position)], ordered[int(np.ceil(position))]
    return low + position % 1 * (high - low)


def _shares(counts: Floats, total: float) -> Floats:
    """Three rows: each gene's share of the total, its log2, and the log's binomial variance."""
    shares = counts / total
    return np.array([shares, np.log2(shares), (1 - shares) / counts])


def _trimmed_log_ratio(sample: Floats, reference: Floats) -> float:
    ratios = np.log2(sample[0] / reference[0])
    kept = _central(ratios, _RATIO_TRIM) & _central(sample[1] + reference[1], _ABUNDANCE_TRIM)
    variances = sample[2] + reference[2]
    if not (kept.any() and variances.all()):  # ties span the trimmed range, or one gene is all
        return 0.0
    weights = kept / variances
    return float(ratios @ weights / weights.sum())


def _central(values: Floats, trim: float) -> Bools:
    """Whether each value's mid-rank survives the trimming of that share from both ends."""
    ordered = np.sort(values)
    first = int(values.size * trim) + 1
    last = values.size + 1 - first
    low, high = ends = ordered[[first - 1, last - 1]]
    ranks = (np.searchsorted(ordered, ends) + 1 + np.searchsorted(ordered, ends, "right")) / 2
    above = values >= low if ranks[0] >= first else values > low
    return above & (values <= high if ranks[1] <= last else values < high)


def _median_ratio(counts: Floats, totals: Floats) -> Floats:
    everywhere = (counts > 0).all(axis=0)
    if not everywhere.any():
        raise ValueError(
            "The median ratio needs genes that are counted in every observation, and there are "
            "none. Use normalize='tmm'."
        )
    logs = np.log(counts[:, everywhere])
    return np.exp(np.median(logs - logs.mean(axis=0), axis=1))


_METHODS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "tmm": _tmm,
    "median_ratio": _median_ratio,
    "total": lambda counts, totals: totals,
}
