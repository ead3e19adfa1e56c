"""The steps that filter the genes and normalise the values."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._util._typing import Bools, Floats
from ...aggregation._filter import expressed_genes
from ...aggregation._normalization import FEWEST_GENES, sizes_of
from ...design._as_model import variables_of
from ...matrix._edits import dense
from ...matrix._matrix import Matrix
from ...matrix._moments import group_moments
from ...matrix._survey import Survey
from ._plan import Steps
from ._stratum import Stratum

# TPM and FPKM have no whole values, and one read is worth about this much of them, or more.
_LEAST_UNIT = 0.05


class Normalised(NamedTuple):
    """Attributes:
    survey: of the genes that are fitted, which may be more than those that are `tested`.
    counts, sizes: for voom, of the samples in use.
    """

    survey: Survey
    tested: Bools
    counts: Floats | None = None
    sizes: Floats | None = None


def normalise(stratum: Stratum, steps: Steps) -> Normalised:
    if steps.transform == "voom":
        return _for_voom(stratum, steps)
    whole = replace(stratum, mask=np.ones_like(stratum.mask)) if steps.fit_masked else stratum
    survey = whole.logged if steps.transform == "log" else whole.plain
    varying = survey.facts.lowest < survey.facts.highest
    if steps.filter == "varying" and varying.any():  # constant genes would distort the prior
        survey = survey.of_genes(varying)
    return Normalised(survey, survey.tested & stratum.mask)


def _for_voom(stratum: Stratum, steps: Steps) -> Normalised:
    contents, used, given = stratum.contents, stratum.used, stratum.observations.sizes
    assert contents.counts is not None
    counts = dense(contents.counts.matrix)[used]
    if np.isinf(counts).any() or (counts < 0).any():
        raise ValueError("Counts can't be negative or infinite, but some of these values are.")
    unit = _worth_of_a_count(counts) if contents.guessed else 1.0
    counts /= unit
    seen = np.count_nonzero(counts > 0, axis=0)
    expressed = seen >= max(stratum.min_cells or 0, 1)
    if steps.filter == "expressed":
        passed = expressed_genes(counts, np.nansum(counts, axis=1), _tested_columns(stratum))
        expressed = passed if passed.sum() >= FEWEST_GENES else expressed
    if not (tested := expressed & stratum.mask).any():
        raise ValueError("The samples are too shallow: no gene that may be tested has a count.")
    basis = counts[:, expressed if expressed.sum() >= FEWEST_GENES else seen > 0]
    method = str(stratum.preparation.size_factors)
    sizes = sizes_of(
        basis, np.nansum(basis, axis=1), method, None if given is None else given[used]
    )

    # A mask may hold just the genes that changed, which mustn't set the centre or the prior.
    fitted = expressed if steps.fit_masked else tested
    counts = counts[:, fitted]
    shown = np.zeros((used.size, counts.shape[1]))
    shown[used] = counts * (unit * np.exp(np.log(sizes).mean()) / sizes)[:, None]
    matrix = Matrix(shown, 1)
    codes = np.where(used, 0, -1) if stratum.groups is None else stratum.groups.codes
    moments, facts = group_moments(matrix, codes, int(codes.max()) + 1)
    n_filtered = int((stratum.mask & ~tested).sum())
    params = {"min_cells": stratum.min_cells, "n_filtered": n_filtered, "weights": "voom"}
    survey = Survey(matrix, moments, facts, fitted, "counts", params)
    return Normalised(survey, tested, counts, sizes)


def _tested_columns(stratum: Stratum) -> Floats:
    """The model without what it only adjusts for, which has no bearing on the groups' sizes."""
    groups, used = stratum.groups, stratum.used
    if not stratum.preparation.respell and (groups is None or groups.trait is not None):
        return stratum.model.matrix
    if groups is None:
        tested, read = variables_of(stratum.model, stratum.observations.variables)
        own = stratum.model.matrix[:, [each <= tested for each in read]]
    else:
        own = np.eye(len(groups.levels))[groups.codes] if groups.trait is None else groups.trait
        own = own[used]
    return linalg.orth(np.column_stack([np.ones(len(own)), own]))


def _worth_of_a_count(values: Floats) -> float:
    positive = values[values > 0]
    if np.mean(positive == np.rint(positive)) > 0.05:
        return 1.0
    return float(np.clip(np.quantile(positive, 0.02), _LEAST_UNIT, 1))
