"""Runs the test of relative abundance on the counts of cells."""

from dataclasses import replace

from ..._util._typing import Bools
from ...design._as_model import contrast_design
from ...design._design import Design
from ...design._model import Model
from ...scoring._result import GenewiseResult
from ...scoring._run_counts import run_on_counts
from .._request import Request
from ._stratum import Stratum, join_contrasts, library_sizes_of, with_covariates


def run_abundance(
    stratum: Stratum, request: Request, design: Design | None, model: Model | None, used: Bools
) -> GenewiseResult:
    if (counts := stratum.contents.counts) is None:
        raise ValueError(
            f"test={request.options.test!r} needs counts, raw or normalised or logged, and these "
            "values are none of those. Name the layer of counts, or state scale='counts'."
        )
    counts = replace(counts, depth=library_sizes_of(stratum, request, used))
    if model is None:
        assert design is not None
        designs = [with_covariates(design, stratum.observations)]
    else:
        designs = [each for name in model.contrasts if (each := contrast_design(model, name, used))]
    results, min_cells = [], request.values.min_cells or 0
    for each in designs:
        trend = model is not None and each.trait is not None
        options = replace(request.options, test="abundance_trend") if trend else request.options
        results.append(
            run_on_counts(
                counts,
                stratum.genes,
                stratum.mask,
                min_cells,
                each,
                options,
                {},
                correct_depths=request.values.size_method == "auto",
            )
        )
    joined = join_contrasts(results)
    return joined if model is None else replace(joined, contrasts=tuple(model.contrasts))
