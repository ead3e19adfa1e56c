"""Runs a test of relative abundance on the counts of cells, from start to end."""

import numpy as np

from .._util._typing import Bools, Floats
from .._util._warnings import warn
from ..design._design import Design
from ..matrix._counts import Counts
from ..matrix._detection import detected_cells
from ..matrix._moments import allow_undefined, group_moments
from ._options import Options
from .models._abundance import Abundance, expressed_genes
from .nulls.saddlepoint._run import SUPPORT, join_parts
from .nulls.saddlepoint._strata import DOUBLED, GREATER, LESS

_TAILS = {"two-sided": DOUBLED, "greater": GREATER, "less": LESS}
_RATES = ("rate_group", "rate_reference")
# With fewer, one gene's change moves the others' shares, and no typical ratio can be told.
_FEWEST_GENES = 50


def score_abundance(
    counts: Counts,
    mask: Bools,
    min_cells: int,
    design: Design,
    options: Options,
    *,
    correct_depths: bool = True,
) -> dict[str, Floats]:
    """A result's arrays, as contrasts x all genes.

    Without `correct_depths`, `counts.depth` is taken as it is, as a user's size factors are.
    """
    used = (design.codes >= 0) & (counts.depth > 0)
    detected = detected_cells(counts.matrix, np.ones_like(used))
    tested = mask
    if min_cells:
        labelled = detected if used.all() else detected_cells(counts.matrix, used)
        tested = mask & (labelled >= min_cells)
    if not tested.any():
        raise ValueError(f"No gene is left to test: mask_var and min_cells={min_cells} remove all.")
    if not used.any():
        raise ValueError("None of the cells that are compared has a count.")
    if correct_depths and len(mask) < _FEWEST_GENES:
        warn(
            f"Depth was measured on only {len(mask)} genes, so a change in one moves the shares "
            "of the others. Give all genes and choose with mask_var, or give each cell's total "
            "count as `normalize`."
        )
    common = expressed_genes(detected) if correct_depths else None
    depth = counts.depth / np.median(counts.depth[counts.depth > 0])
    model = Abundance(counts.matrix, depth, design, tested, common)
    run = {"contrast": _contrasts, "omnibus": _omnibus, "correlation": _trend}[options.row.kind]
    arrays = run(model, options)
    if np.isnan(arrays["pvalues"]).all():
        warn(
            "No gene could be tested: there are no counts, or `block` and `covariates` leave no "
            "cells of different groups to compare."
        )
    return arrays


@allow_undefined()
def _contrasts(model: Abundance, options: Options) -> dict[str, Floats]:
    described = ("fraction_group", "fraction_reference", "mean_expression")
    wanted = (*SUPPORT, *described, *_RATES, "score", "half_count")
    found = model.compare(_TAILS[options.alternative], wanted)
    group, reference, added = (found.pop(name) for name in (*_RATES, "half_count"))
    if options.pseudocount is not None:
        added.fill(options.pseudocount)
    # In place, since a screen's arrays are a hundred megabytes each.
    change = group + added
    change /= np.add(added, reference, out=added)
    found["statistic"], found["log2_fold_change"] = found.pop("score"), np.log2(change, out=change)
    found["effect"] = np.subtract(group, reference, out=added)
    return found | {"mean_group": group, "mean_reference": reference}


@allow_undefined()
def _omnibus(model: Abundance, options: Options) -> dict[str, Floats]:
    found = join_parts(model.compare(DOUBLED, (*SUPPORT, "score", "rate_group")))
    codes, n_groups = model.design.codes, len(model.design.levels)
    moments, facts = group_moments(model.counts, codes, n_groups)
    depths = np.bincount(codes[codes >= 0], model.depth[codes >= 0], n_groups)
    rates = (moments.mean + facts.lowest) * moments.n / depths[:, None]
    spread = np.fmax.reduce(rates) - np.fmin.reduce(rates)
    found["statistic"] = found.pop("score")
    for name, values in (("effect", spread), ("mean_expression", facts.mean)):
        found[name] = np.where(model.tested, values, np.nan)[None]
    return found


def _trend(model: Abundance, options: Options) -> dict[str, Floats]:
    wanted = (*SUPPORT, *_RATES, "score", "mean_expression")
    found = model.compare(_TAILS[options.alternative], wanted)
    above, at_mean = (found.pop(name) for name in _RATES)
    found["statistic"], found["effect"] = found.pop("score"), (above - at_mean) / model.trait_unit
    return found
