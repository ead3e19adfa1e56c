"""Expression data that R has saved: a matrix, or one of its containers. R isn't needed."""

from anndata import AnnData

from .._r_containers import Choice, as_anndata, bare_matrix, find_container, is_seurat
from .._r_objects import RObject, load_object
from .._source import Content, option, refuse_options
from ..tables._rds import as_table
from ..tables._table import Table
from ._assembly import choose_modality


def read_rds(content: Content, *, modality: str | None = None) -> AnnData | Table:
    saved, source = load_object(content), content.name
    if not is_seurat(saved):
        refuse_options(f"{source} holds an R {saved.kind}", modality=modality)
    elif modality is not None:
        modality = choose_modality(modality, dict(saved["assays"].items()), modality, source)
    choice = Choice(modality, source=source, option=option("modality"))
    container = find_container(saved, choice)
    if container is None and (saved["Dim"] or (saved["dim"] and saved.type != "character")):
        container = bare_matrix(saved, RObject(), source)
    if container is None:
        return as_table(saved, source)
    try:
        return as_anndata(container, choice)
    except TypeError as error:  # it is the file's content that is wrong, not an argument
        raise ValueError(str(error)) from error
