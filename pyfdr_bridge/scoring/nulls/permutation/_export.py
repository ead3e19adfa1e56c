"""Labellings for the user: as positions, so that `labels[positions]` holds their own labels."""

import numpy as np

from ...._util._typing import Ints
from ....design._comparisons import Comparison
from ....design._design import Design
from ....matrix._matrix import Matrix
from ..._options import Options
from ._filtering import filtered_labellings
from ._labellings import MAX_HELD_LABELS, Labellings, choose_labellings
from ._plan import draw_seed, scheme_of, sole_comparison
from ._scoring import tuned_statistics

_ENTRIES_AT_ONCE = 2**20


def drawn_positions(design: Design, options: Options) -> Ints:
    comparison = sole_comparison(design)
    scheme = scheme_of(comparison, balanced=options.balanced)
    labellings = choose_labellings(scheme, options.budget, draw_seed(options.rng))
    return _positions(labellings, comparison, design.codes.size)


def filtered_positions(matrix: Matrix, design: Design, options: Options) -> Ints:
    if len(design.groups) > 1:
        raise ValueError(
            f"Each contrast has its own filtered permutations, and there are {len(design.groups)} "
            "contrasts. Name one in `groups`."
        )
    comparison = sole_comparison(design, all_groups=options.row.all_groups)
    scheme, seed = scheme_of(comparison, balanced=options.balanced), draw_seed(options.rng)
    (statistic,) = tuned_statistics(matrix, [comparison], options)
    labellings = filtered_labellings(matrix, statistic, scheme, options.budget, seed, options.tail)
    return _positions(labellings, comparison, design.codes.size)


def _positions(labellings: Labellings, comparison: Comparison, n_observations: int) -> Ints:
    if labellings.size * n_observations > MAX_HELD_LABELS:
        raise ValueError(
            f"{labellings.size:,} labellings of {n_observations:,} observations are above the "
            f"limit of {MAX_HELD_LABELS:,} entries. Ask for fewer, or give genewise "
            "`n_permutations` and `rng`: it never holds them all."
        )
    positions = np.tile(np.arange(n_observations, dtype=np.int32), (labellings.size, 1))
    offsets = comparison.exchange_sets.astype(np.int64) * comparison.n_codes
    sources = comparison.rows[np.argsort(comparison.codes + offsets, kind="stable")]
    step = max(1, _ENTRIES_AT_ONCE // n_observations)
    for start in range(0, labellings.size, step):
        numbers = np.arange(start, min(start + step, labellings.size))
        places = np.argsort(labellings.take(numbers) + offsets, axis=1, kind="stable")
        positions[numbers[:, None], comparison.rows[places]] = sources
    return positions
