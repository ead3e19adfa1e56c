"""What the readers of matrices share."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from ..._util import _limits
from ...adapters._containers import SOURCE_KEY
from .._source import damaged, option
from ..tables._table import listed, simplified

_NAME_BYTES = 128  # what a row or a column takes once it is named, however empty


def assemble(
    matrix: Any,
    obs: pd.DataFrame,
    var: pd.DataFrame,
    values: Mapping[str, Any] | None = None,
    layers: Mapping[str, Any] | None = None,
) -> AnnData:
    """`values` is what the format says of the matrix. It is kept if the numbers bear it out."""
    known = dict(values or {})
    numbers = matrix.data if sparse.issparse(matrix) else matrix
    if known.get("scale") in ("counts", "linear") and (numbers < 0).any():
        known = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Variable names are not unique")  # each row is a test
        uns = {SOURCE_KEY: known} if known else None
        return AnnData(matrix, obs=obs, var=var, uns=uns, layers=layers or None)


def named(names: Any, columns: Mapping[str, Any] | None, length: int) -> pd.DataFrame:
    """obs or var. Without names, its rows are numbered from 1."""
    names = range(1, length + 1) if names is None else names
    return pd.DataFrame(dict(columns or {}), index=pd.Index(list(map(str, names))))


def check_declared(shape: Sequence[int], size: int, source: str, work: int = 0) -> None:
    """Refuse a shape whose names, or `work` in bytes, a file of this size can't account for."""
    needed = max(_NAME_BYTES * sum(shape), work)
    if needed > max(_limits.SMALL_FILE_BYTES, _limits.MAX_EXPANSION * size):
        raise ValueError(
            f"{source} declares {shape[0]:,} x {shape[1]:,} values, which is over the limit for "
            f"a file of {size:,} bytes. It is damaged or all but empty: write it again."
        )


def counts_if_whole(matrix: Any) -> dict[str, str]:
    """A container for counts is sometimes filled with normalised values."""
    numbers = matrix.data if sparse.issparse(matrix) else matrix
    is_whole = numbers.dtype.kind in "iu" or np.array_equal(numbers, np.rint(numbers))
    return {"scale": "counts"} if is_whole else {}


def compressed_rows(parts: tuple[Any, Any, Any], shape: tuple[int, int], source: str) -> Any:
    """A CSR matrix, checked, since compiled code trusts its indices."""
    try:
        matrix = sparse.csr_matrix(parts, shape=shape)
        matrix.check_format(full_check=True)
    except ValueError as error:
        raise damaged(source, error) from error
    matrix.sum_duplicates()
    return matrix


def choose_modality(wanted: str | None, choices: Iterable[str], usual: str, source: str) -> str:
    """The one that was asked for; or else the only one, or the usual one."""
    names = list(dict.fromkeys(choices))
    if wanted is None and len(names) == 1:
        return names[0]
    for form in (str, simplified):
        found = [name for name in names if form(name) == form(usual if wanted is None else wanted)]
        if len(found) == 1:
            return found[0]
    lacks = "" if wanted is None else f", but not {wanted!r}"
    raise ValueError(f"{source} has {listed(names, 30)}{lacks}. Choose with {option('modality')}.")
