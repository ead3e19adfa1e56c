"""R's qvalue and twilight, run in this process through rpy2. R starts on first use."""

from ._qvalue import qvalue
from ._session import RError, available

__all__ = ["RError", "available", "qvalue"]
