"""A correction of the size factors, which centres each contrast on the genes that don't change.

A trimmed mean of one sample against another can't tell a modest change from noise, so changes that
mostly go one way drag it along, and every other gene then seems to go the other way. After the fit
the changed genes stand out, and can be given no weight. Kadota, Nishiyama and Shimizu (2012) drop
them and normalise again, to the same end.
"""

from collections.abc import Sequence

import numpy as np

from ..._util._typing import Floats
from ..._util._warnings import collect_warnings
from ._least_squares import Correlation, basis_for
from ._linear import fit_basis
from ._moderation import squeeze_variances

_MIN_GENES = 100  # with fewer, the centre's own error would matter to the tests
# Where Tukey's biweight reaches zero, in standard deviations. The usual 4.685 buys efficiency, of
# which thousands of genes have plenty, at the price of bias.
_CUTOFF = 3.0
_MAD_TO_SD = 1.4826
_TOLERANCE, _MAX_STEPS = 1e-3, 100  # in standard errors of the most precise gene


def size_corrections(
    values: Floats,
    model_matrix: Floats,
    contrasts: Sequence[Floats],
    weights: Floats | None,
    correlation: Correlation | None,
) -> Floats:
    """What to subtract from each observation's log values. The residuals stay as they are."""
    basis, contrasts = basis_for(model_matrix, contrasts, correlation)
    rows = np.vstack(contrasts)
    # Each effect is this combination of the observations, weights aside.
    combinations = (basis.columns @ (basis.transform @ rows.T)).T
    lengths = np.linalg.norm(combinations, axis=1)
    # A contrast that is a level, and not a difference, has no reason to be centred on zero.
    differences = np.abs(combinations.sum(axis=1)) < 1e-6 * lengths
    fit = fit_basis(values, basis, list(rows[differences, None]), weights, correlation)
    with collect_warnings():  # the tests themselves give them
        fit = fit._replace(variance=squeeze_variances(fit.variance, fit.df).variances)
    centres = [_centre(*each) for each in zip(fit.effect, fit.se, strict=True)]
    lengths = lengths[differences]
    return np.linalg.lstsq(combinations[differences] / lengths[:, None], centres / lengths, 1e-9)[0]


def _centre(effects: Floats, se: Floats) -> float:
    """A biweight location. Its scale widens where most genes change, so it has no need of nulls."""
    effects, se = effects[se > 0], se[se > 0]
    if effects.size < _MIN_GENES:
        return 0.0
    centre = 0.0
    for _ in range(_MAX_STEPS):
        distances = np.abs(effects - centre) / se
        limit = _CUTOFF * max(_MAD_TO_SD * float(np.median(distances)), 1)
        weights = (np.maximum(1 - (distances / limit) ** 2, 0) / se) ** 2
        previous, centre = centre, float(weights @ effects / weights.sum())
        if abs(centre - previous) < _TOLERANCE * se.min():
            break
    return centre
