"""Plots of results, on matplotlib, which the `plot` extra installs.

Each takes a result, an annotated AnnData or the table of `analyze`, draws on `ax` or on a new
figure, and returns the axes, or the figure if it has several. None calls `show`.
"""

from ._agreement import compare, validation
from ._audit import audit
from ._densities import error_regions, histogram
from ._estimates import bootstrap, calibration, raw_fdr
from ._genes import effect_sizes, scores
from ._overview import overview
from ._posthoc import posthoc
from ._rates import lfdr, spade, step_up
from ._storey import diagnostics, pi0, rejections
from ._variance import mean_variance
from ._volcano import ma, volcano

__all__ = [
    "audit",
    "bootstrap",
    "calibration",
    "compare",
    "diagnostics",
    "effect_sizes",
    "error_regions",
    "histogram",
    "lfdr",
    "ma",
    "mean_variance",
    "overview",
    "pi0",
    "posthoc",
    "raw_fdr",
    "rejections",
    "scores",
    "spade",
    "step_up",
    "validation",
    "volcano",
]
