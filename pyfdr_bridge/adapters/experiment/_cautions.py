"""Warns where a plan is unsound for the data, as that of a named test can be."""

import numpy as np

from ..._util._warnings import warn
from ...aggregation._profiles import warn_if_uneven
from ...design._as_model import contrast_design
from ...matrix._contents import Contents
from ...matrix._moments import Moments, group_moments
from ...matrix._rescaling import row_totals
from ...matrix._scale import is_zero_heavy
from ...scoring._cautions import follows_trait, unequal_detection, variance_inflation
from ...scoring._table import TESTS
from ...scoring.nulls._table import NULLS
from .._request import Request
from ._facts import Facts
from ._plan import Preparation, Steps
from ._stratum import Stratum


def warn_of_preparation(request: Request, preparation: Preparation, contents: Contents) -> None:
    raw = contents.counts is not None and not contents.hides_counts
    unsized = preparation.size_factors is None and preparation.aggregate == "none"
    if raw and unsized and request.values.size_method == "auto":
        warn(
            f"These look like counts, but {contents.matrix.shape[1]} genes are too few for size "
            "factors, so they are tested as they are, and depth can pass for expression. Give each "
            "observation's library size as normalize, or confirm this with normalize=False and a "
            "named test."
        )


def warn_of_steps(request: Request, steps: Steps, stratum: Stratum, facts: Facts) -> None:
    row, groups, detection = TESTS[steps.test], stratum.groups, stratum.detection
    if facts.clusters and not steps.clustered and request.modelling.clustered is None:
        warn(
            f"These groups are clusters: {facts.clusters}. They differ by construction, so this "
            "test finds markers even where all cells are alike. Pass clustered=True to allow for "
            "that, or clustered=False to rank the genes all the same."
        )
    if request.null_alone and steps.null == _default_null(stratum, facts):
        warn(
            f"Naming null={steps.null!r} without a test gives Student's t, where the default is a "
            "test that suits these data far better, with that same null. Leave out null, or "
            "confirm this with test='t'."
        )
    if stratum.preparation.aggregate == "average" and groups is not None:
        assert detection is not None
        if row.one_variance and not request.auto:
            warn_if_uneven(detection.n.max(axis=1), groups, steps.test)
        if stratum.preparation.scale != "counts" and groups.trait is None:
            _warn_of_depth(detection.of_groups(groups), stratum)
    if steps.fit == "linear" and steps.transform != "voom":
        _warn_of_model(steps, stratum)
    if steps.fit != "groups":
        return
    if request.options.n_permutations is not None and not NULLS[steps.null].resamples:
        warn(f"n_permutations is ignored, since null={steps.null!r} draws none. Leave it out.")
    # Uneven profiles have a warning of their own.
    if row.one_variance and steps.null == "parametric" and detection is None and facts.inflation:
        adjusted = stratum.design.blocks is not None or bool(request.model_options)
        _warn_of_variances(facts.inflation, adjusted=adjusted)
    survey = stratum.plain
    if facts.cells and is_zero_heavy(survey.facts) and _warn_of_depth(survey.moments, stratum):
        return
    if row.moderated and facts.small:  # as the default is
        return
    if (harm := NULLS[steps.null].if_skewed) and (flaw := facts.flaw(row.ranked)):
        warn(f"These data are {flaw}, {harm.format(test=steps.test)}")


def _default_null(stratum: Stratum, facts: Facts) -> str | None:
    """That of the default test, where the default isn't Student's t."""
    contents = stratum.contents
    counts = contents.counts is not None or contents.hides_counts
    if facts.cells:
        return "saddlepoint" if counts else None
    summed = stratum.preparation.scale == "counts"
    return "parametric" if counts or summed or contents.intensities or facts.small else None


def _warn_of_model(steps: Steps, stratum: Stratum) -> None:
    survey = stratum.logged if steps.transform == "log" else stratum.plain
    if stratum.contents.cells and is_zero_heavy(survey.facts):
        warn(
            "These data are zero-heavy, and there a linear model gives too many small p-values, "
            "above all for small groups, and takes depth for expression. Pass sample_key, so that "
            "samples are the replicates."
        )
    elif stratum.detection is None:
        design, moments, model = stratum.groups, survey.moments, stratum.model
        if design is None:  # of a formula, the first contrast, if it is one of two groups
            design = contrast_design(model, next(iter(model.contrasts)), stratum.used)
            if design is None or not design.groups:
                return
            moments = group_moments(survey.matrix, design.codes, 2)[0]
        if inflation := variance_inflation(moments, design):
            _warn_of_variances(inflation, adjusted=True)


def _warn_of_variances(inflation: float, *, adjusted: bool) -> None:
    warn(
        "The smaller group varies more, so a test with one variance understates that of a "
        f"difference about {inflation:.1f} times, and gives too many small p-values. Use "
        f"test='welch'{', which takes no block, covariates or design' * adjusted}."
    )


def _warn_of_depth(moments: Moments, stratum: Stratum) -> bool:
    """The mean of any transform of a normalised count rises with depth (Lun 2018)."""
    design, contents = stratum.groups, stratum.contents
    assert design is not None
    if design.trait is not None:
        if moments.n.sum(axis=0).max() != np.count_nonzero(design.codes >= 0):
            return False
        depth = row_totals(contents.matrix)[0] if contents.counts is None else contents.counts.depth
        if not follows_trait(depth, design):
            return False
        difference = "the cells' depth changes with groupby"
    elif (found := unequal_detection(moments, design)) is not None:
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
