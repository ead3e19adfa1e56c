"""Markers of groups: allowing for their being clusters, and against each other group."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import special

from ..._util._checks import some_names
from ..._util._typing import Bools, Floats
from ..._util._warnings import warn
from ...design._design import Design
from ...matrix._contents import Contents
from ...scoring.clusters._folds import Folds
from ...scoring.clusters._held_out import STRIKING, Pair, held_out_scores

Arrays = dict[str, Floats]
Run = Callable[[Design, str], Arrays]

# The others describe one test on the labels, and an estimator that read them would undo this.
_STILL_TRUE = (
    *("statistic", "pvalues", "effect", "log2_fold_change", "mean_expression"),
    *("mean_group", "mean_reference", "fraction_group", "fraction_reference"),
)
_SIDES = {"greater": 1.0, "less": -1.0}
_SURE = 4.0
# A rival this small, in cells and beside the median group, differs from none.
_TINY, _TINY_SHARE = 10, 0.2


def marker_arrays(
    run: Run,
    contents: Contents,
    design: Design,
    tested: Bools,
    *,
    alternative: str,
    clustered: bool,
    each: bool,
) -> Arrays:
    """`run` tests the labels. Its arrays, and those returned, are contrasts x all genes.

    With `clustered`, the p-value is the larger of that test's and of the test against the other
    genes' view of the clusters. The statistic is its normal score, or beyond 4 the labels' own.
    With `each`, a gene's numbers are those of the comparison in which it is weakest. Genes that
    aren't `tested` still show the cells' state.
    """
    if design.trait is not None:
        raise ValueError(
            f"{'clustered=True' if clustered else 'against'} needs groups, but groupby is taken as "
            "a measurement. If its numbers name clusters, make it categorical."
        )
    if each and not design.groups:
        raise ValueError("against='each' compares groups in pairs, so it can't take an F test.")
    if each and design.reference is not None and len(design.levels) > 2:
        raise ValueError("against='each' compares with every other group: leave `reference` out.")

    def on_labels(asked: Design) -> Arrays:
        arrays = run(asked, alternative)
        return {name: arrays[name] for name in _STILL_TRUE if arrays.get(name) is not None}

    if each:
        arrays = _against_each(on_labels, contents, design, alternative, clustered)
    else:
        arrays = on_labels(design)
        if clustered and design.groups:
            z = _scores(contents, design, [(group, design.reference) for group in design.groups])
            corrected = _weaker(arrays, z, alternative)
            _warn_of_lost(np.compress(_lost(arrays, corrected), design.contrasts).tolist())
            arrays |= corrected
        elif clustered:
            z = _scores(contents, design, [(group, None) for group in range(len(design.levels))])
            arrays |= _weaker_omnibus(arrays, z)
    return arrays | {name: np.where(tested, arrays[name], np.nan) for name in _STILL_TRUE[:2]}


def _scores(contents: Contents, design: Design, pairs: list[Pair]) -> Floats:
    z, n_components = held_out_scores(Folds(contents, design), pairs)
    if not n_components:
        warn(
            "Beyond depth and any blocks, the genes vary together no more than noise would, so "
            "nothing supports these clusters and no marker holds. If the groups weren't found in "
            "these values, pass clustered=False."
        )
    return z


def _weaker(arrays: Arrays, held_out: Floats, alternative: str) -> Arrays:
    side = _SIDES.get(alternative, np.sign(arrays["statistic"]))
    tails = 1 if alternative in _SIDES else 2
    z = np.minimum(side * held_out, -special.ndtri(arrays["pvalues"] / tails))
    pvalues = np.clip(tails * special.ndtr(-z), arrays["pvalues"], 1)
    # The other genes blur what is specific to one cluster, so the labels rank sure markers better.
    size = np.where(z >= _SURE, np.fmax(z, side * arrays["statistic"]), np.maximum(z, 0))
    return {"pvalues": pvalues, "statistic": side * size + 0.0}


def _lost(arrays: Arrays, corrected: Arrays) -> Bools:
    """For each contrast, whether its best gene was striking, and the others don't confirm it."""
    striking = arrays["pvalues"] < special.ndtr(-STRIKING)
    best = np.where(striking, np.abs(arrays["statistic"]), 0).argmax(axis=1)
    return striking.any(axis=1) & (corrected["pvalues"][np.arange(best.size), best] > 1e-3)


def _warn_of_lost(groups: list[str]) -> None:
    if groups:
        warn(
            f"The strongest markers of {some_names(groups)} aren't confirmed by the other genes, "
            "and are lost. Clustering can make such genes, but a rare type with a handful of "
            "markers looks the same. To see them, pass clustered=False."
        )


def _weaker_omnibus(arrays: Arrays, held_out: Floats) -> Arrays:
    """Some cluster must differ from the rest, by Bonferroni's bound. Two make one comparison."""
    tails = 2 * len(held_out) if len(held_out) > 2 else 2
    log_p = np.log(tails) + special.log_ndtr(-np.abs(held_out, dtype=float).max(axis=0))
    return _weaker(arrays, -special.ndtri_exp(np.minimum(log_p, 0)), "greater")


def _against_each(
    on_labels: Callable[[Design], Arrays],
    contents: Contents,
    design: Design,
    alternative: str,
    clustered: bool,
) -> Arrays:
    """The largest p-value of the pairs, which must agree in direction (Berger 1982)."""
    rivals = np.flatnonzero(design.sizes >= 2).tolist()
    met = _share_a_block(design)
    pairs = [(a, b) for a, b in combinations(rivals, 2) if {a, b} & set(design.groups)]
    if apart := [f"{design.levels[a]} and {design.levels[b]}" for a, b in pairs if not met[a, b]]:
        warn(
            f"No block holds both of {some_names(apart)}, so they can't be compared, and get no "
            "markers with against='each'. Merge such groups, or leave out block."
        )
    least_size = min(_TINY, _TINY_SHARE * np.median(design.sizes[rivals]))
    if tiny := [design.levels[rival] for rival in rivals if design.sizes[rival] < least_size]:
        warn(
            f"With against='each', every marker must also differ from {some_names(tiny)}, with "
            f"fewer than {_TINY} observations, so most markers of all groups are lost. Merge such "
            "groups with others, or set their labels to missing."
        )
    place = {pair: at for at, pair in enumerate(pairs)}
    held_out = _scores(contents, design, [*pairs]) if clustered else None

    shape = len(design.groups), contents.matrix.shape[1]
    weakest: Arrays = {}
    lost: set[str] = set()
    least, largest, signs = np.full(shape, np.inf), np.zeros(shape), np.zeros(shape)
    for rival in rivals:
        rows = [at for at, own in enumerate(design.groups) if own != rival and met[own, rival]]
        if not (groups := tuple(design.groups[at] for at in rows)):
            continue
        found = on_labels(replace(design, groups=groups, reference=rival))
        if held_out is not None:
            z = [held_out[place[min(a, rival), max(a, rival)]] * np.sign(rival - a) for a in groups]
            corrected = _weaker(found, np.array(z), alternative)
            lost |= {design.levels[own] for own in np.compress(_lost(found, corrected), groups)}
            found |= corrected
        # A pair that can't be tested, as when both lack the gene, shows no difference.
        statistic = np.where(np.isnan(found["pvalues"]), 0, found["statistic"])
        strength = statistic * _SIDES.get(alternative, np.sign(statistic))
        weaker = (strength <= least[rows]) & ~np.isnan(found["pvalues"])
        for name, values in found.items():
            kept = weakest.setdefault(name, np.full(shape, np.nan))
            kept[rows] = np.where(weaker, values, kept[rows])
        least[rows] = np.where(weaker, strength, least[rows])
        largest[rows] = np.maximum(largest[rows], np.nan_to_num(found["pvalues"], nan=1))
        signs[rows] += np.sign(statistic)
    _warn_of_lost(sorted(lost))
    agreed = signs * _SIDES.get(alternative, np.sign(signs)) == len(rivals) - 1
    untested = np.isnan(weakest["pvalues"]).all(axis=0)
    weakest["pvalues"] = np.where(untested, np.nan, np.where(agreed, largest, 1))
    weakest["statistic"] = np.where(untested, np.nan, np.where(agreed, weakest["statistic"], 0))
    return weakest


def _share_a_block(design: Design) -> Bools:
    used = design.codes >= 0
    blocks = np.zeros(used.size, np.intp) if design.blocks is None else design.blocks
    present = np.zeros((len(design.levels), blocks.max() + 1), dtype=bool)
    present[design.codes[used], blocks[used]] = True
    return present @ present.T
