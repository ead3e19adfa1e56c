"""R's qvalue and twilight, and R's objects, through rpy2. R starts on first use, in process."""

from ._annotate import annotate
from ._classes import to_qvalue
from ._qvalue import qvalue
from ._session import RError, available
from ._to_anndata import to_anndata
from ._twilight import twilight
from ._validate import validate
from ._validation import Validation

__all__ = [
    "RError",
    "Validation",
    "annotate",
    "available",
    "qvalue",
    "to_anndata",
    "to_qvalue",
    "twilight",
    "validate",
]
