"""Plots of results, on matplotlib, which the `plot` extra installs.

Each takes a result, an annotated AnnData or the table of `analyze`, draws on `ax` or on a new
figure, and returns the axes, or the figure if it has several. None calls `show`.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
