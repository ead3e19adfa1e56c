"""Two classic microarray data sets, shipped with the package. NOTICE.md has credit and licence."""

from ._load import golub, hedenfalk

__all__ = ["golub", "hedenfalk"]
