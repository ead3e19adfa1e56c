from ._expression import read_expression as read_expression
from ._pvalues import read_pvalues as read_pvalues
from ._read import read_table as read_table
from ._samples import read_samples as read_samples
from ._store import write_anndata as write_anndata
from ._write import write_qvalue as write_qvalue
from ._write import write_table as write_table
