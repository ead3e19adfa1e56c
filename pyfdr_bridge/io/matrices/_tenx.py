"""Cell Ranger's and Space Ranger's .h5 files."""

from typing import Any

import pandas as pd
from anndata import AnnData

from .._hdf5 import open_hdf5, read_array, read_columns
from .._source import Content, damaged, refuse_options
from ..tables._table import simplified
from ._assembly import assemble, choose_modality, compressed_rows, counts_if_whole, named

# The columns of var, as scanpy names them.
_NAMES = {"id": "gene_ids", "feature_type": "feature_types"}


def read_10x_h5(content: Content, *, modality: str | None = None) -> AnnData:
    with open_hdf5(content) as file:
        if "matrix/features" in file:
            group, features = file["matrix"], file["matrix/features"]
        else:  # before Cell Ranger 3, a group for each genome
            genomes = [name for name in file if f"{name}/barcodes" in file]
            group = features = file[choose_modality(modality, genomes, "", content.name)]
            modality = None
        data, indices, indptr, shape, barcodes = (
            read_array(group[name], content)
            for name in ("data", "indices", "indptr", "shape", "barcodes")
        )
        columns: dict[str, Any] = read_columns(features, int(shape[0]), content)
        if features == group:
            columns = {
                new: columns.get(old) for old, new in (("genes", "id"), ("gene_names", "name"))
            }
    symbols = columns.pop("name", None)
    if symbols is None or len(barcodes) != shape[1]:
        raise damaged(content.name, "its names don't fit its matrix")
    kept = {_NAMES.get(name, name): values for name, values in columns.items()}
    matrix = compressed_rows((data, indices, indptr), (shape[1], shape[0]), content.name)
    obs, var = named(barcodes, None, shape[1]), named(symbols, kept, shape[0])
    return of_one_type(matrix, obs, var, modality, content.name)


def of_one_type(
    matrix: Any, obs: pd.DataFrame, var: pd.DataFrame, modality: str | None, source: str
) -> AnnData:
    """Antibodies, guides and peaks are counted in the same matrix as genes, on other scales."""
    if "feature_types" not in var:
        refuse_options(f"{source} has one type of feature", modality=modality)
    else:
        types = var["feature_types"]
        spellings = {simplified(name): name for name in types.unique()}
        chosen = choose_modality(modality, spellings.values(), "Gene Expression", source)
        kept = (types.map(simplified) == simplified(chosen)).to_numpy()
        if not kept.all():
            matrix, var = matrix[:, kept], var[kept].copy()
    return assemble(matrix, obs, var, counts_if_whole(matrix))
