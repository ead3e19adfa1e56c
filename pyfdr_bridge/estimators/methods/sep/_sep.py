"""The successive exclusion procedure, as in Table 1 of Scheid and Spang (2004)."""

import numpy as np
from numpy.typing import ArrayLike

from ...._util._typing import Seed
from ..._fit_checks import warn_if_doubtful
from ..._pvalues import as_pvalues
from ..._result import FDRResult, make_result
from ..._tail_area import bh_adjusted
from ._calibration import calibrate_as_paper
from ._exclusion import bin_counts, checked_options, exclude, fall_back, obstacle, smooth_lfdr
from ._search import PAPER

_BREAKS = np.arange(101) / 100


def sep(
    p: ArrayLike,
    *,
    penalty: float | None = None,
    n_runs: int = 1,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> FDRResult:
    """The successive exclusion procedure (SEP), as Scheid and Spang (2004) published it.

    A random search excludes p-values until the rest look uniform. pi0 is the share kept, and the
    local FDR is a spline through the share kept in each of 100 equal bins. The q-values are
    Storey's with this pi0. `twilight` is the authors' later variant, with finer bins at small p.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        penalty: the price of excluding p-values, the paper's λ. None calibrates it.
        n_runs: how many searches to average.
        rng: a seed or Generator.
        n_jobs: threads; None uses every core. The result doesn't depend on it.

    Returns:
        A result with the extra column `excluded`, the curves "histogram" and (if the penalty was
        calibrated) "calibration", and `penalty`, `fit`, `pi0_runs` and `pi0_sd` in `params`.

    References:
        Scheid and Spang (2004). A stochastic downhill search algorithm for estimating the local
            false discovery rate. IEEE/ACM Trans Comput Biol Bioinform 1:98-108.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> result = fdr.sep(fdr.datasets.hedenfalk(), rng=0)
        >>> round(result.pi0, 1)
        0.7
    """
    pvalues = as_pvalues(p)
    options = checked_options(penalty, n_runs, rng, n_jobs)
    ends = np.r_[0, np.searchsorted(pvalues.sorted, _BREAKS[1:], side="right")]
    if reason := obstacle(pvalues, int(np.count_nonzero(np.diff(ends)))):
        return fall_back(pvalues, "sep", reason, options)

    found = exclude(pvalues, "sep", PAPER, calibrate_as_paper, options)
    counts = bin_counts(_BREAKS, ends, found.excluded)
    lfdr, histogram = smooth_lfdr(pvalues.sorted, counts, 1 - counts["excluded"] / counts["count"])
    qvalues = found.pi0 * bh_adjusted(pvalues.sorted)
    warn_if_doubtful(pvalues, "sep", found.pi0, qvalues)
    return make_result(
        pvalues,
        "sep",
        pi0=found.pi0,
        qvalues=qvalues,
        lfdr=lfdr,
        params=found.params,
        columns={"excluded": found.excluded},
        curves={**found.curves, "histogram": histogram},
    )
