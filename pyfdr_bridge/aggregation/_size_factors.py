"""Effective library sizes: what each sample's counts are divided by to be comparable."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from .._util._checks import as_choice, some_names
from .._util._typing import Bools, Floats
from ..matrix._edits import dense_rows
from ..matrix._matrix import Matrix

SizeMethod = Literal["tmm", "median_ratio", "total"]

# The shares trimmed from each end by Robinson and Oshlack (2010).
_RATIO_TRIM, _ABUNDANCE_TRIM = 0.3, 0.05


class _Libraries(NamedTuple):
    """Rows that are never all in memory, their totals, and in how many each gene is counted."""

    rows: Iterable[Floats]
    totals: Floats
    counted_in: Floats


def library_sizes(
    counts: Floats | Matrix, method: SizeMethod = "tmm", used: Bools | None = None
) -> Floats:
    """A size for each observation that is used, on the scale of its total count.

    Args:
        counts: observations x genes, whole or fractional. NaN is missing. A `Matrix` is streamed.
        method: "tmm" is the trimmed mean of M values (Robinson and Oshlack 2010), with edgeR's
            numbers; "median_ratio" is that of Anders and Huber (2010); "total" is the sum.
        used: the observations that take part; by default all.
    """
    relative_sizes = _METHODS[as_choice(method, "size factor method", _METHODS)]
    with (
        dense_rows(counts, np.ones(counts.shape[0], bool) if used is None else used)
        if isinstance(counts, Matrix)
        else nullcontext(np.ascontiguousarray(counts if used is None else counts[used], np.float64))
    ) as rows:
        libraries = _survey(rows, counts.shape[1])
        factors = relative_sizes(libraries) / libraries.totals
    return libraries.totals * (factors / np.exp(np.log(factors).mean()))


def _survey(rows: Iterable[Floats], n_genes: int) -> _Libraries:
    sums, counted_in = [], np.zeros(n_genes)
    for row in rows:
        sums.append(np.nansum(row) if np.isnan(total := row.sum()) else total)
        if np.isinf(sums[-1]) or (row < 0).any():
            raise ValueError("Size factors need counts, but some values are negative or infinite.")
        counted_in += row > 0
    if not (totals := np.array(sums)).all():
        raise ValueError(
            f"The observations at positions {some_names(np.flatnonzero(totals == 0))} have no "
            "counts, so they have no size factor. Leave them out."
        )
    return _Libraries(rows, totals, counted_in)


def _tmm(libraries: _Libraries) -> Floats:
    rows, totals, _ = libraries
    chosen = _reference_sample(libraries)
    counts = next(islice(rows, chosen, None))
    usable = np.flatnonzero(counts > 0)
    reference = _shares(counts[usable], totals[chosen])
    sizes = totals.copy()
    for at, (row, total) in enumerate(zip(rows, totals, strict=True)):
        if (shared := (sample := row[usable]) > 0).all():
            sizes[at] *= 2 ** _trimmed_log_ratio(_shares(sample, total), reference)
        elif shared.any():
            theirs = reference.compress(shared, axis=1)
            sizes[at] *= 2 ** _trimmed_log_ratio(_shares(sample[shared], total), theirs)
    return sizes


def _reference_sample(libraries: _Libraries) -> int:
    """The one with the most typical upper quartile; where that is mostly zero, the fullest."""
    rows, totals, counted_in = libraries
    seen = np.flatnonzero(counted_in)
    quartiles = np.array([_upper_quartile(row[seen]) for row in rows]) / totals
    if np.median(quartiles) == 0:
        return int(np.argmax([np.nansum(np.sqrt(row[seen])) for row in rows]))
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


def _median_ratio(libraries: _Libraries) -> Floats:
    rows, totals, counted_in = libraries
    everywhere = np.flatnonzero(counted_in == totals.size)
    if not everywhere.size:
        raise ValueError(
            "The median ratio needs genes that are counted in every observation, and there are "
            "none. Use normalize='tmm'."
        )
    typical = sum(np.log(row[everywhere]) for row in rows) / totals.size
    return np.exp([np.median(np.log(row[everywhere]) - typical) for row in rows])


_METHODS: dict[str, Callable[[_Libraries], Floats]] = {
    "tmm": _tmm,
    "median_ratio": _median_ratio,
    "total": lambda libraries: libraries.totals,
}
