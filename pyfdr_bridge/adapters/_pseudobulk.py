"""`pseudobulk`: the counts of cells, summed for each sample."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from .._util._typing import Column
from ..aggregation._assign import assign_profiles, shared_columns
from ..aggregation._sums import sum_cells
from ..design._labels import check_few_levels
from ..design._model import leave_out_incomplete
from ..matrix._contents import Values, identify
from ..matrix._matrix import Matrix
from ..matrix._scale import Scale
from ._containers import SOURCE_KEY, Source, read_data
from .stored._slots import require_anndata

if TYPE_CHECKING:
    from anndata import AnnData


def pseudobulk(
    adata: AnnData,
    sample_key: Column,
    *,
    by: Column | None = None,
    groupby: Column | None = None,
    layer: str | None = None,
    use_raw: bool = False,
    scale: Scale | None = None,
    n_jobs: int | None = None,
) -> AnnData:
    """Sum the counts of each sample's cells, in one pass over the matrix.

    Where UMI counts have been normalised, and perhaps logged, they are recovered first.

    Args:
        adata: an AnnData of cells: in memory, backed or lazy. It isn't changed.
        sample_key: a column of `obs` or a label for each cell, naming its biological sample.
        by: another, such as the cell type. Each sample gets a profile for each of its levels.
        groupby: a third, such as the condition, for samples that have cells of several.
        layer: the layer to sum in place of `X`.
        use_raw: sum `.raw`.
        scale: "counts" declares that fractions are counts.
        n_jobs: threads; by default all cores.

    Returns:
        An AnnData with a row for each profile. Its `obs` has `n_cells`, and each column of the
        cells' `obs` that has one value within every profile.

    References:
        Squair JW et al. (2021). Confronting false discoveries in single-cell differential
        expression. Nat Commun 12:5692.

    Examples:
        >>> import anndata, numpy as np, pyfdr_bridge as fdr
        >>> cells = anndata.AnnData(np.array([[1.0, 0], [2, 5], [0, 3]]), {"donor": list("aab")})
        >>> fdr.pseudobulk(cells, "donor").X
        array([[3., 5.],
               [0., 3.]])
    """
    from anndata import AnnData

    require_anndata(adata)
    if sample_key is None:
        raise TypeError("sample_key is needed: a column of obs, or a label for each cell.")
    source = Source(groupby=groupby, sample_key=sample_key, by=by, layer=layer, use_raw=use_raw)
    data, stated = read_data(adata, source), Values(scale=scale, observations="cells")
    for option, column in (("by", data.observations.strata), ("sample_key", data.samples)):
        check_few_levels(column, option)
    contents = identify(Matrix(data.matrix, n_jobs), stated, data.recorded, recover=True)
    if contents.counts is None or contents.guessed:
        raise ValueError(
            "Only counts can be summed, and these values are neither whole nor normalised UMI "
            "counts. Name the layer of counts, or state scale='counts' for estimated ones."
        )
    leave_out_incomplete(data.observations)
    of_cells, profiles = assign_profiles(data.observations, numeric_labels=False)
    sums, detection = sum_cells(contents.counts.matrix, of_cells)

    obs, var = (x if isinstance(x, pd.DataFrame) else x.to_memory() for x in (data.obs, data.var))
    own = shared_columns(obs, of_cells)
    for field, (option, value) in source.vectors.items():
        if not isinstance(value, str) and option not in own:
            own[option] = getattr(profiles, field)
    own["n_cells"] = detection.n[:, 0]
    names = pd.Index(profiles.names, dtype=object)
    note = {"scale": "counts", "observations": "samples"}
    return AnnData(sums, own.set_axis(names), var.copy(), uns={SOURCE_KEY: note})
