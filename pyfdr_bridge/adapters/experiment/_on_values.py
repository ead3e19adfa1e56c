"""Runs a row of the table of tests on the values as they are, and warns where it is unsound."""

from dataclasses import replace

import numpy as np

from ..._util._warnings import collect_warnings, warn
from ...design._design import Design
from ...matrix._contents import Contents
from ...matrix._missing import warn_of_gaps
from ...matrix._moments import Moments
from ...matrix._rescaling import row_totals
from ...matrix._scale import could_be_either, is_zero_heavy, least_value
from ...matrix._survey import Survey, survey_matrix
from ...scoring import _cautions
from ...scoring._result import GenewiseResult
from ...scoring._run import choose_null, run_test
from .._request import Request
from ._stratum import Stratum


def survey_stratum(stratum: Stratum, request: Request, codes: np.ndarray) -> Survey:
    contents, min_cells = stratum.contents, request.values.min_cells
    survey = survey_matrix(
        contents.matrix,
        codes,
        stratum.genes,
        stratum.mask,
        min_cells,
        contents.scale,
        contents.log1p,
    )
    if stratum.detection is not None:
        return survey._replace(averaged=True)
    unexplained = survey.scale != "counts" and not contents.hides_counts
    if unexplained and warn_of_gaps(survey.moments, survey.facts.lowest):
        return survey
    if survey.scale is None and could_be_either(survey.facts):
        survey.params["scale_asked"] = True
        warn(
            "There is no fold change, since these values could be linear, or logarithms to any "
            "base. State scale: 'linear', 'log1p' (natural), or 'log1p_2' as in Bioconductor's "
            "logcounts."
        )
    return survey


def run_values(stratum: Stratum, request: Request, design: Design) -> GenewiseResult:
    survey, options = survey_stratum(stratum, request, design.codes), request.options
    if request.auto and options.pseudocount is None and design.groups:
        smaller = np.minimum(design.sizes[list(design.groups)], design.sizes.sum() / 2).min()
        if unit := least_value(survey.scale, survey.facts):
            options = replace(options, pseudocount=0.5 * unit / smaller)
    pooled_t = options.row.one_variance and choose_null(survey, design, options) == "parametric"
    if pooled_t and (inflation := _cautions.variance_inflation(survey.moments, design)):
        if request.auto and design.blocks is None and design.covariates is None:
            options = replace(options, test="welch")
        elif stratum.detection is None:  # uneven profiles have a warning of their own
            warn_of_variances(
                inflation, adjusted=design.blocks is not None or bool(request.model_options)
            )
    with collect_warnings() as messages:
        result = run_test(survey, stratum.genes, design, options, {})
    sparse_cells = stratum.contents.cells and is_zero_heavy(survey.facts)
    if sparse_cells and warn_of_depth(survey.moments, design, stratum.contents):
        messages = [each for each in messages if not each.startswith("These data are ")]
    for message in messages:
        warn(message)
    return result


def warn_of_variances(inflation: float, *, adjusted: bool) -> None:
    warn(
        "The smaller group varies more, so a test with one variance understates that of a "
        f"difference about {inflation:.1f} times, and gives too many small p-values. Use "
        f"test='welch'{', which takes no block, covariates or design' * adjusted}."
    )


def warn_of_depth(moments: Moments, design: Design, contents: Contents) -> bool:
    """The mean of any transform of a normalised count rises with depth (Lun 2018)."""
    if design.trait is not None:
        if moments.n.sum(axis=0).max() != np.count_nonzero(design.codes >= 0):
            return False  # profiles
        depth = row_totals(contents.matrix)[0] if contents.counts is None else contents.counts.depth
        if not _cautions.follows_trait(depth, design):
            return False
        difference = "the cells' depth changes with groupby"
    elif (found := _cautions.unequal_detection(moments, design)) is not None:
        difference = f"the cells of {found[0]!r} detect {found[1]:.0%} as many genes as the others"
    else:
        return False
    counts = contents.hides_counts or contents.scale == "counts"
    cure = (
        "Leave out test and null: the default"
        if counts
        else "Test the raw counts: for them the default"
    )
    warn(
        f"These data are zero-heavy, and {difference}, as at another sequencing depth. This test "
        f"takes depth for expression, even in normalised values. {cure} allows for it."
    )
    return True
