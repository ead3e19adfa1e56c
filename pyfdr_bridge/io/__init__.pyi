from ._gmt import read_gmt as read_gmt
from .matrices._anndata import write_anndata as write_anndata
from .matrices._expression import read_expression as read_expression
from .tables._pvalues import read_pvalues as read_pvalues
from .tables._read import read_table as read_table
from .tables._samples import read_samples as read_samples
from .tables._write import write_qvalue as write_qvalue
from .tables._write import write_table as write_table
