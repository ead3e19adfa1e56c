"""The profiles that `sample_key` gives a named test, or any test of values without counts."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._util._typing import Bools, Floats, Ints
from .._util._warnings import warn
from ..design._design import Design
from ..matrix._contents import Contents
from ..matrix._missing import warn_of_gaps
from ..matrix._moments import allow_undefined, group_moments
from ..matrix._scale import decide_scale
from ..matrix._survey import check_size, choose_genes
from ._sums import Detection

# Fewer genes than this, seen in every profile, make a median of ratios noisier than the total.
_GENES_FOR_RATIOS = 50
# A profile that should hold fewer counts of a gene than this is empty by chance over 5% of the
# time. A small group's profiles would then agree on zero, and pass for a precise difference.
_LOWEST_EXPECTED_COUNT = 3
# With half a count, the mean of the logarithm hardly depends on depth, as in limma's voom.
_PRIOR_COUNT = 0.5
_UNEVEN_CELLS = 10
# Tukey's usual 4.685 standard deviations, in median absolute deviations.
_BIWEIGHT_REACH, _BIWEIGHT_STEPS = 4.685 * 1.4826, 5


class Profiles(NamedTuple):
    values: Floats  # profiles x genes
    tested: Bools
    scale: str | None
    params: dict[str, object]
    detection: Detection


def aggregate(
    contents: Contents,
    genes: pd.Index,
    codes: Ints,
    blocks: Ints | None,
    mask: Bools,
    min_cells: int | None,
) -> Profiles:
    """Counts are summed, normalised and logged; anything else is averaged."""
    n_profiles = int(codes.max()) + 1
    check_size(n_profiles, len(genes))
    moments, facts = group_moments(contents.matrix, codes, n_profiles)
    tested = choose_genes(facts, genes, mask, min_cells or 0)
    scale = decide_scale(contents.scale, contents.log1p, facts.take(tested))
    if scale != "counts" and not contents.hides_counts:
        warn_of_gaps(moments, facts.lowest)
    usable = np.isfinite(facts.lowest) & np.isfinite(facts.highest)
    means = np.where((moments.n > 0) & usable, moments.mean + facts.lowest, np.nan)
    params: dict[str, object] = {"scale": scale, "min_cells": min_cells, "n_profiles": n_profiles}
    if scale == "counts":
        sums: Floats = means * np.bincount(codes[codes >= 0])[:, None]
        factors = _size_factors(sums, blocks)[:, None]
        values, scale = np.log2((sums + _PRIOR_COUNT) / factors), "log2"
        expected = factors * _mean_of_profiles(sums / factors)
    else:
        values = means
        with allow_undefined():
            expected = -moments.n * np.log1p(-_mean_of_profiles(moments.nonzero / moments.n))
    if min_cells != 0:
        values[expected < _LOWEST_EXPECTED_COUNT] = np.nan
        if np.isnan(values[:, tested]).all():
            raise ValueError(
                "The samples' profiles are too shallow: none can expect "
                f"{_LOWEST_EXPECTED_COUNT} counts of any gene. Check sample_key, or pass "
                "min_cells=0 to test them all the same."
            )
    # Half a count over each profile's depth would make even an absent gene vary.
    values[:, facts.nonzero == 0] *= 0
    return Profiles(values, tested, scale, params, Detection(moments.n, moments.nonzero))


@allow_undefined()
def _mean_of_profiles(values: Floats) -> Floats:
    """Each profile weighs the same, so that a rare group's markers count as expressed."""
    return np.nansum(values, axis=0) / np.count_nonzero(~np.isnan(values), axis=0)


def warn_if_uneven(n_cells: Ints, design: Design, test: str) -> None:
    """Profiles of few cells are noisier, which a pooled variance hides."""
    cells = pd.Series(n_cells).groupby(design.codes).median()
    compared = cells.index if design.reference is None else [*design.groups, design.reference]
    cells = cells[cells.index.isin(compared) & (cells.index >= 0)]
    if cells.max() > _UNEVEN_CELLS * cells.min():
        few, many = (design.levels[int(code)] for code in (cells.idxmin(), cells.idxmax()))
        warn(
            f"Profiles of {few!r} typically hold {cells.min():,.0f} cells, and those of {many!r} "
            f"{cells.max():,.0f}. The smaller are noisier, but test={test!r} assumes one variance, "
            "so its p-values may be too small. Welch's tests and test='paired' don't assume that, "
            "and on counts the default weighs each profile."
        )


def _size_factors(sums: Floats, blocks: Ints | None) -> Floats:
    """The median of ratios (Anders and Huber 2010), which a few changed genes don't move."""
    everywhere = (sums > 0).all(axis=0)
    if everywhere.sum() >= _GENES_FOR_RATIOS:
        logs = np.log(sums[:, everywhere])
        factors = np.exp(np.median(logs - logs.mean(axis=0), axis=1))
        if blocks is not None:
            factors *= _within_blocks(sums[:, everywhere], factors, blocks)
    else:
        factors = np.nansum(sums, axis=1)
    if not (factors > 0).all():
        raise ValueError("A sample has no counts at all in one group. Remove its empty cells.")
    return factors / np.exp(np.log(factors).mean())


def _within_blocks(sums: Floats, factors: Floats, blocks: Ints) -> Floats:
    """Corrections that level the profiles of each block, by the deeper half of the genes.

    Changed genes move a median by a share of the spread between donors. A test within blocks
    is rid of that spread, so it would find the shift in every well-measured gene.
    """
    logs = np.log((sums + _PRIOR_COUNT) / factors[:, None])
    depth = logs.mean(axis=0)
    deep = pd.DataFrame(logs[:, depth >= np.median(depth)])
    return np.exp(_biweight((deep - deep.groupby(blocks).transform("mean")).to_numpy()))


def _biweight(rows: Floats) -> Floats:
    """Each row's centre. Values far from it have no pull at all, as they do on a median."""
    centre = np.median(rows, axis=1, keepdims=True)
    spread = np.median(np.abs(rows - centre), axis=1, keepdims=True)
    reach = _BIWEIGHT_REACH * spread + 1e-12  # a block of one has no spread
    for _ in range(_BIWEIGHT_STEPS):
        weights = np.maximum(1 - ((rows - centre) / reach) ** 2, 0) ** 2
        centre = np.average(rows, axis=1, weights=weights, keepdims=True)
    return centre[:, 0]
