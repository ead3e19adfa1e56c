"""qvalue's local FDR: the null density over a kernel density, both of transformed p-values."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ..._util._checks import as_choice, as_flag, as_number
from ..._util._chunks import CHUNK
from ..._util._typing import Floats
from ..._util._warnings import warn
from ...smoothing._density import kernel_density
from ...smoothing._spline import smoothing_spline

_SHORTEST_STEP = 2048  # below this, NumPy's overhead outweighs stopping early


class LfdrOptions(NamedTuple):
    transform: str = "probit"
    adjust: float = 1.5
    eps: float = 1e-8
    truncate_lfdr: bool = True
    monotone_lfdr: bool = True
    old_coords: bool = False


def checked_lfdr_options(transform: Any, adjust: Any, eps: Any, **flags: Any) -> LfdrOptions:
    if as_number(adjust, "adjust") <= 0:
        raise ValueError(f"adjust must be positive, not {adjust}.")
    if not 1e-16 <= as_number(eps, "eps") < 0.5:
        raise ValueError(f"eps must be at least 1e-16 and below 0.5, not {eps}.")
    return LfdrOptions(
        as_choice(transform, "transform", ("probit", "logit")),
        float(adjust),
        float(eps),
        **{name: as_flag(value, name) for name, value in flags.items()},
    )


def _transformed(sorted_p: Floats, transform: str, eps: float) -> Floats:
    if transform == "logit":
        return np.log((sorted_p + eps) / (1 - sorted_p + eps))
    x = np.clip(sorted_p, eps, 1 - eps)
    return ndtri(x, out=x)


def _null_density(x: Floats, transform: str) -> Floats:
    if transform == "logit":
        return 0.5 / (1 + np.cosh(x))
    return np.exp(-0.5 * x * x) * (1 / math.sqrt(2 * math.pi))


def _not_estimable(m: int, reason: str) -> Floats:
    warn(f"The local FDR can't be estimated, and is NaN: {reason}. The q-values don't need it.")
    return np.full(m, np.nan)


def kernel_lfdr(
    sorted_p: Floats, pi0: float, options: LfdrOptions, at: Floats | None = None
) -> Floats:
    """The local FDR at the ascending p-values, or `at` as many others. NaN comes with a warning."""
    x = _transformed(sorted_p, options.transform, options.eps)
    if x.size == 1:
        return _not_estimable(1, "there is only one p-value")
    if x[-1] - x[0] < 1e-6:
        return _not_estimable(x.size, f"all the p-values are equal, to within eps={options.eps:g}")
    grid, density = kernel_density(x, adjust=options.adjust, old_coords=options.old_coords)
    spline = smoothing_spline(grid, density)
    bandwidth = (x[0] - grid[0]) / 3
    unresolved = bandwidth < grid[1] - grid[0]
    lowest, highest = x[0], x[-1]
    step = min(CHUNK, max(_SHORTEST_STEP, x.size // 8))
    for start in range(0, x.size, step):
        chunk = x[start : start + step]
        if at is not None:
            points = _transformed(at[start : start + step], options.transform, options.eps)
            np.clip(points, lowest, highest, out=chunk)
        mixture = spline(chunk)
        if mixture.min() <= 0:  # the spline rings beside a spike; R's local FDR turns negative
            dips, unresolved = mixture <= 0, True
            mixture[dips] = np.interp(chunk[dips], grid, density)
        np.divide(pi0 * _null_density(chunk, options.transform), mixture, out=chunk)
        if options.truncate_lfdr and options.monotone_lfdr and chunk.max() >= 1:
            x[start + step :] = 1  # it can neither fall nor rise from here on
            break
    if unresolved:
        warn(
            "The local FDR is doubtful: the p-values bunch too tightly for the grid on which their "
            "density is estimated. Raise adjust, or rely on the q-values, which don't need it."
        )
    lfdr = x
    if options.truncate_lfdr:
        np.minimum(lfdr, 1, out=lfdr)
    if options.monotone_lfdr:
        np.maximum.accumulate(lfdr, out=lfdr)
    return lfdr
