"""The permutation test, from options to outcome."""

from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ...._util._typing import Bools, Floats, Seed
from ...._util._warnings import warn
from ....design._design import Design
from ....matrix._matrix import Matrix
from ..._options import DEFAULT_PERMUTATIONS, warn_if_budget_ignored
from ._filtering import filtered_labellings
from ._labellings import Labellings, choose_labellings
from ._per_gene import per_gene_pvalues
from ._plan import (
    as_budget,
    draw_seed,
    given_labellings,
    plan_comparisons,
    scheme_of,
    sole_comparison,
)
from ._pooled import pooled_test
from ._scoring import Statistic, observe, orient, tail_of, tuned_statistics

_USUAL_FDR = 0.05


class PermutationOutcome(NamedTuple):
    """Arrays are genes x contrasts, and `confidence_line` has a value for each contrast."""

    statistic: Floats
    pvalues: Floats
    expected: Floats | None
    confidence_line: Floats | None
    candidates: Bools | None
    params: dict[str, Any]


def permutation_test(
    matrix: Matrix,
    design: Design,
    *,
    test: str,
    null: str,
    alternative: str = "two-sided",
    n_permutations: int = DEFAULT_PERMUTATIONS,
    permutations: Any = None,
    balanced: bool = False,
    filter_permutations: bool = False,
    s0: float | None = None,
    trend: bool = False,
    rng: Seed = None,
) -> PermutationOutcome:
    """Test each gene against its own permuted scores (`null="permutation"`) or all ("pooled")."""
    balanced, filtered = bool(balanced), bool(filter_permutations)
    alternative, pool_variance = tail_of(test, alternative), test == "moderated"
    if permutations is None:
        budget, seed = as_budget(n_permutations), draw_seed(rng)
        comparisons = plan_comparisons(
            design, budget=budget, apart=balanced or filtered, pool_variance=pool_variance
        )
        schemes = [scheme_of(comparison, balanced=balanced) for comparison in comparisons]
        labellings = [choose_labellings(scheme, budget, seed) for scheme in schemes]
    elif balanced or filtered:
        raise ValueError(
            "permutations are used just as given, so balanced and filter_permutations can't "
            "apply. Pass one or the other."
        )
    else:
        comparisons = [sole_comparison(design, pool_variance=pool_variance)]
        labellings = [given_labellings(permutations, comparisons[0], design.codes.size)]
        warn_if_budget_ignored(n_permutations, labellings[0].size)
    _check_labellings(labellings, design, balanced)

    # The matrix's own threads already use the cores.
    with threadpool_limits(1, "blas"):
        statistics = tuned_statistics(matrix, comparisons, test, s0=s0, trend=trend)
        if filtered:
            labellings = [
                filtered_labellings(matrix, statistic, scheme, budget, seed, alternative)
                for statistic, scheme in zip(statistics, schemes, strict=True)
            ]
        observed, tolerance, n_values = observe(matrix, statistics)
        params = _params(statistics, labellings) | {
            "permutations_given": permutations is not None,
            "balanced": balanced,
            "filter_permutations": filtered,
        }
        if null == "pooled":
            _warn_if_unlike(test, design, np.where(np.isnan(observed), 0, n_values))
            pvalues, expected, line, candidates = pooled_test(
                matrix, statistics, labellings, observed, tolerance, alternative
            )
            return PermutationOutcome(observed.T, pvalues.T, expected.T, line, candidates.T, params)
        thresholds = orient(observed, alternative) - tolerance
        pvalues = per_gene_pvalues(matrix, statistics, labellings, thresholds, alternative)
    if filtered:
        warn(
            "Filtering chooses labellings for the pooled null. Against them, a gene's own smallest "
            'p-values come too often. Use null="pooled".'
        )
    _warn_if_coarse(pvalues, _by_contrast(statistics, labellings))
    return PermutationOutcome(observed.T, pvalues.T, None, None, None, params)


def _check_labellings(labellings: list[Labellings], design: Design, balanced: bool) -> None:
    if all(each.size == 1 for each in labellings):
        raise ValueError(
            "No label can move: each block holds one label only. Permutations stay within "
            "blocks, so `block` must cut across the groups, as pairs or batches do."
            if design.blocks is not None
            else "No label can move, since all observations have the same one."
        )
    if balanced:
        warn(
            "Balanced permutations are anti-conservative: their p-values are too small. "
            "Use them only to reproduce an earlier analysis."
        )


def _by_contrast(statistics: list[Statistic], labellings: list[Labellings]) -> list[Labellings]:
    pairs = zip(statistics, labellings, strict=True)
    return [each for statistic, each in pairs for _ in range(statistic.comparison.n_contrasts)]


def _params(statistics: list[Statistic], labellings: list[Labellings]) -> dict[str, Any]:
    """A number where the contrasts agree, and otherwise a list with a value for each."""
    used = _by_contrast(statistics, labellings)
    values: dict[str, list[Any]] = {
        "n_permutations": [each.size for each in used],
        "complete": [each.complete for each in used],
    }
    for name in ("s0", "prior_df"):
        arrays = [getattr(statistic.tuning, name) for statistic in statistics]
        if arrays[0] is not None:
            values[name] = np.concatenate(arrays).tolist()
    return {name: each[0] if len(set(each)) == 1 else each for name, each in values.items()}


def _warn_if_unlike(test: str, design: Design, n_values: Floats) -> None:
    """Warn where the genes plainly don't share the one null distribution that pooling needs."""
    if design.blocks is not None and test in ("welch", "welch_f"):
        warn(
            f"test={test!r} leaves differences between blocks in each gene's variance, so pooled "
            'p-values are too small for genes that the blocks affect least. Use test="t" or "f", '
            'or null="permutation".'
        )
    gappy = (n_values > 0) & (2 * n_values <= n_values.max(axis=1, keepdims=True))
    if n_gappy := gappy.any(axis=0).sum():
        warn(
            f"{n_gappy:,} gene(s) lack half or more of their values. Their scores can spread "
            "further than the others', so their pooled p-values may be far too small. Leave them "
            'out with mask_var, or use null="permutation".'
        )


def _warn_if_coarse(pvalues: Floats, labellings: list[Labellings]) -> None:
    """Warn where the least possible p-value, and not the data, is why nothing is discovered."""
    for row, used in zip(pvalues, labellings, strict=True):
        p = np.sort(row[~np.isnan(row)])
        # A labelling's mirror image may tie with it, which doubles the least p-value.
        if not p.size or p[0] > 2 / used.size:
            continue
        at_floor, by_chance = np.sum(p == p[0]), p.size * p[0]
        discovered = np.any(p * p.size <= _USUAL_FDR * np.arange(1, p.size + 1))
        piled_up = at_floor > by_chance + 4 * np.sqrt(by_chance) + 1
        if (used.complete and p[0] > _USUAL_FDR) or (piled_up and not discovered):
            cure = (
                'test="moderated" with null="parametric"' if used.complete else "more permutations"
            )
            warn(
                f"{at_floor:,} of {p.size:,} genes have the least p-value that {used.size:,} "
                f"permutations allow, {p[0]:.2g}, which is too large for Benjamini-Hochberg to "
                f'find any at {_USUAL_FDR}. Try null="pooled", or {cure}.'
            )
            return
