"""Each group's sum of each gene, under a batch of labellings."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._util._compiled import compiled
from ..._util._typing import Floats, Ints
from ...matrix._centring import weighted_sums

# Past this many groups, adding each value to its own group beats a product with 0/1 weights.
_DENSE_PRODUCT_GROUPS = 24
_SPARSE_PRODUCT_GROUPS = 2


def group_sums(values: Any, labellings: Ints, groups: Ints) -> Floats:
    """Groups x labellings x genes, from observations x genes and labellings x observations."""
    n_labellings, n_rows = labellings.shape
    shape = (groups.size, n_labellings, values.shape[1])
    is_sparse = sparse.issparse(values)
    if groups.size <= (_SPARSE_PRODUCT_GROUPS if is_sparse else _DENSE_PRODUCT_GROUPS):
        members = labellings == groups.astype(labellings.dtype)[:, None, None]
        weights = members.reshape(-1, n_rows).astype(np.float64, order="F" if is_sparse else "C")
        return weighted_sums(weights, values).reshape(shape)

    n_codes = max(int(labellings[0].max()), int(groups.max())) + 1
    by_row = np.ascontiguousarray(labellings.T)
    if is_sparse:
        sums = np.zeros((values.shape[1], n_labellings, n_codes))
        _scatter(values.data, values.indices, values.indptr, by_row, sums)
        return sums.T[groups]
    slots = (by_row.astype(np.intp) * n_labellings + np.arange(n_labellings)).ravel()
    indicator = sparse.csc_array(
        (np.ones(slots.size), slots, np.arange(n_rows + 1) * n_labellings),
        shape=(n_codes * n_labellings, n_rows),
    )
    return (indicator @ values).reshape(n_codes, n_labellings, -1)[groups]


@compiled()
def _scatter(data: Any, indices: Any, indptr: Any, by_row: Any, sums: Any) -> None:
    for gene in range(indptr.size - 1):
        own = sums[gene]
        for entry in range(indptr[gene], indptr[gene + 1]):
            value, codes = data[entry], by_row[indices[entry]]
            for labelling in range(codes.size):
                own[labelling, np.uint32(codes[labelling])] += value
