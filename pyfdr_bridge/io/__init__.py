"""The readers and writers that the `pyfdr` command uses."""

from ._expression import read_expression
from ._pvalues import read_pvalues
from ._read import read_table
from ._samples import read_samples
from ._store import write_anndata
from ._write import write_qvalue, write_table

__all__ = [
    "read_expression",
    "read_pvalues",
    "read_samples",
    "read_table",
    "write_anndata",
    "write_qvalue",
    "write_table",
]
