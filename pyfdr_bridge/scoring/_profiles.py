"""Aggregates cells to one profile for each sample and group, so that samples are the replicates."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Bools, Floats, Ints
from .._warnings import warn
from ._matrix import Matrix
from ._moments import group_moments
from ._score import check_size, choose_genes
from ._values import settle_scale

# Fewer genes than this, seen in every profile, make a median of ratios noisier than the total.
_GENES_FOR_RATIOS = 50
# Below this mean count in a profile, the log of a count depends on depth as much as on expression.
_LOWEST_MEAN_COUNT = 5


class Profiles(NamedTuple):
    values: Floats  # profiles x genes
    tested: Bools
    scale: str | None
    params: dict[str, object]


def aggregate(
    matrix: Matrix,
    genes: pd.Index,
    codes: Ints,
    *,
    mask: Bools,
    min_cells: int | None,
    scale: str | None,
    recorded_scale: str | None,
) -> Profiles:
    """Counts are summed, normalised and logged; anything else is averaged."""
    n_profiles = int(codes.max()) + 1
    check_size(n_profiles, len(genes))
    moments, facts = group_moments(matrix, codes, n_profiles)
    tested = choose_genes(facts, genes, mask, min_cells or 0)
    scale, guessed = settle_scale(scale, recorded_scale, facts.take(tested))
    usable = np.isfinite(facts.lowest) & np.isfinite(facts.highest)
    means = np.where((moments.n > 0) & usable, moments.mean + facts.lowest, np.nan)
    counts = scale == "counts"
    if guessed:
        treatment = "summed, normalised and logged" if counts else "averaged"
        warn(
            f"The values look like {scale}, so each sample's cells are {treatment}. "
            "State `scale` to confirm or correct this."
        )
    params = {
        "scale": scale,
        "scale_guessed": guessed,
        "min_cells": min_cells,
        "n_profiles": n_profiles,
    }
    if not counts:
        return Profiles(means, tested, scale, params)

    sums = means * np.bincount(codes[codes >= 0])[:, None]
    factors = _size_factors(sums)
    normalised = sums / factors[:, None]
    if min_cells is None:
        typical = np.nansum(normalised, axis=0) / n_profiles
        tested &= typical * np.median(factors) >= _LOWEST_MEAN_COUNT
        if not tested.any():
            raise ValueError(
                f"No gene averages {_LOWEST_MEAN_COUNT} counts in a sample's profile. "
                "Give min_cells to filter genes by that instead."
            )
    return Profiles(np.log2(normalised + 1), tested, "log1p_2", params)


def _size_factors(sums: Floats) -> Floats:
    """The median of ratios (Anders and Huber 2010), which a few changed genes don't move."""
    everywhere = (sums > 0).all(axis=0)
    if everywhere.sum() >= _GENES_FOR_RATIOS:
        logs = np.log(sums[:, everywhere])
        factors = np.exp(np.median(logs - logs.mean(axis=0), axis=1))
    else:
        factors = np.nansum(sums, axis=1)
    if not (factors > 0).all():
        raise ValueError("A sample has no counts at all in one group. Remove its empty cells.")
    return factors / np.exp(np.log(factors).mean())
