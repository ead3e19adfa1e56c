"""One modality of a MuData file or zarr store."""

from anndata import AnnData
from anndata.io import read_elem

from .._hdf5 import open_hdf5
from .._source import Content
from ._anndata import open_store, reading
from ._assembly import choose_modality


def read_mudata(content: Content, *, modality: str | None = None) -> AnnData:
    """Its obs gains the columns that the file has for all modalities."""
    with (
        open_store(content.on_disk, "zarr", "r")
        if content.is_folder
        else open_hdf5(content) as file
    ):
        name = choose_modality(modality, file["mod"], "rna", content.name)
        with reading(content.name):
            adata, shared = read_elem(file["mod"][name]), read_elem(file["obs"])
    if not isinstance(adata, AnnData):
        raise ValueError(f"{content.name} has no AnnData under {name!r}. Save that part as h5ad.")
    if not shared.index.equals(adata.obs_names):
        if not shared.index.is_unique:
            return adata
        shared = shared.reindex(adata.obs_names)
    own = [column for column in shared if column in adata.obs or column.startswith(f"{name}:")]
    added = shared.drop(columns=own)
    adata.obs = adata.obs.assign(**{column: added[column].array for column in added})
    return adata
