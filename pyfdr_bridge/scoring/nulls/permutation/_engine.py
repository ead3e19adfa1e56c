"""The permutation test, from options to outcome."""

from typing import Any

import numpy as np

from ...._util._parallel import one_blas_thread
from ...._util._typing import Floats
from ...._util._warnings import warn
from ....design._design import Design
from ....matrix._matrix import Matrix
from ..._job import Job, Outcome
from ..._options import Options
from ._filtering import filtered_labellings
from ._labellings import Labellings, choose_labellings
from ._per_gene import per_gene_pvalues
from ._plan import (
    draw_seed,
    given_labellings,
    plan_comparisons,
    scheme_of,
    sole_comparison,
)
from ._pooled import pooled_test
from ._scoring import Statistic, observe, orient, tuned_statistics

_USUAL_FDR = 0.05


def run(job: Job) -> Outcome:
    """Test each gene against its own permuted scores (`null="permutation"`) or all ("pooled")."""
    matrix, options, tail = job.matrix, job.options, job.options.tail
    statistics, labellings = plan_labellings(matrix, job.design, options)
    with one_blas_thread():  # the matrix's own threads already use the cores
        observed, tolerance, n_values = observe(matrix, statistics)
        params = _params(statistics, labellings) | {
            "permutations_given": options.permutations is not None,
            "balanced": bool(options.balanced),
            "filter_permutations": bool(options.filter_permutations),
        }
        if job.null == "pooled":
            _warn_if_unlike(job, np.where(np.isnan(observed), 0, n_values))
            pooled = pooled_test(matrix, statistics, labellings, observed, tolerance, tail)
            return Outcome({"statistic": observed, **pooled._asdict()}, params)
        thresholds = orient(observed, tail) - tolerance
        pvalues = per_gene_pvalues(matrix, statistics, labellings, thresholds, tail)
    if options.filter_permutations:
        warn(
            "Filtering chooses labellings for the pooled null. Against them, a gene's own smallest "
            'p-values come too often. Use null="pooled".'
        )
    _warn_if_coarse(pvalues, _by_contrast(statistics, labellings))
    return Outcome({"statistic": observed, "pvalues": pvalues}, params)


def plan_labellings(
    matrix: Matrix, design: Design, options: Options
) -> tuple[list[Statistic], list[Labellings]]:
    """For each comparison, its statistic and the labellings that it is scored under."""
    apart, all_groups = options.balanced or options.filter_permutations, options.row.all_groups
    if options.permutations is None:
        budget, seed = options.budget, draw_seed(options.rng)
        comparisons = plan_comparisons(design, budget=budget, apart=apart, all_groups=all_groups)
        schemes = [scheme_of(comparison, balanced=options.balanced) for comparison in comparisons]
        labellings = [choose_labellings(scheme, budget, seed) for scheme in schemes]
    elif apart:
        raise ValueError(
            "permutations are used just as given, so balanced and filter_permutations can't "
            "apply. Pass one or the other."
        )
    else:
        comparisons = [sole_comparison(design, all_groups=all_groups)]
        labellings = [given_labellings(options.permutations, comparisons[0], design.codes.size)]
        options.warn_if_budget_ignored(labellings[0].size)
    _check_labellings(labellings, design, options.balanced)
    with one_blas_thread():
        statistics = tuned_statistics(matrix, comparisons, options)
        if options.filter_permutations:
            labellings = [
                filtered_labellings(matrix, statistic, scheme, budget, seed, options.tail)
                for statistic, scheme in zip(statistics, schemes, strict=True)
            ]
    return statistics, labellings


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


def _warn_if_unlike(job: Job, n_values: Floats) -> None:
    """Warn where the genes plainly don't share the one null distribution that pooling needs."""
    test = job.options.test
    if job.design.blocks is not None and job.options.row.ignores_blocks:
        warn(
            f"test={test!r} leaves differences between blocks in each gene's variance, so pooled "
            'p-values are too small for genes that the blocks affect least. Use test="t" or "f", '
            'or null="permutation".'
        )
    incomplete = (n_values > 0) & (2 * n_values <= n_values.max(axis=1, keepdims=True))
    if n_incomplete := incomplete.any(axis=0).sum():
        warn(
            f"{n_incomplete:,} gene(s) lack half or more of their values. Their scores can spread "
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
