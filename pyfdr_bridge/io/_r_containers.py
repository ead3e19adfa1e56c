"""The rules that make an AnnData of an R container: from a file, from rpy2 and from reticulate.

A container is known by its slots, since a file doesn't record which classes its own extends.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._util._checks import as_choice
from .._util._warnings import warn
from ._r_objects import RObject
from .matrices._assembly import assemble, compressed_rows
from .tables._table import SAMPLE_COUNTS, listed

_CORRECTED = re.compile("integrat|reconstructed", re.I)  # the assays that Seurat's methods write
_UNDO: dict[str, Callable[[Any], Any]] = {
    "linear": lambda x: x,
    "log1p": np.expm1,
    "log1p_2": lambda x: 2**x - 1,
    "log1p_10": lambda x: 10**x - 1,
}


class Choice(NamedTuple):
    """Which values to read. `source` and `option` are for messages: the object, and its `assay`."""

    assay: str | None = None
    layer: str | None = None
    source: str = "The object"
    option: str = "assay="


@dataclass
class Container:
    """What R's classes have in common. Nothing large is read until it is called for.

    Attributes:
        matrices: each gives samples x genes, or None if it isn't a matrix of numbers.
        names: of the genes and of the samples, where there are any.
        genes, samples: the columns of the two tables.
        known: what the class says of its values.
        has_factors: the samples' table has edgeR's library sizes and norm factors.
        assay: Seurat's, whose layers the matrices are.
        identities: the column of the samples' table that has Seurat's `Idents`.
        unused: a part that bears on a test, which we can't use.
    """

    matrices: Mapping[str, Callable[[], Any]]
    names: list[Any]
    genes: list[tuple[str, Any]]
    samples: list[tuple[str, Any]]
    embeddings: Mapping[str, Callable[[], Any]] = field(default_factory=dict)
    known: Mapping[str, str] = field(default_factory=dict)
    of_cells: bool = False
    has_factors: bool = False
    assay: str | None = None
    identities: str | None = None
    unused: str | None = None


def find_container(saved: RObject, choice: Choice) -> Container | None:
    if is_seurat(saved):
        return _seurat(saved, choice)
    if saved["assayData"]:
        return _expression_set(saved, choice.source)
    if saved["colData"] and saved["assays"]:
        return _summarized_experiment(saved, choice.source)
    if (
        saved.type == "list"
        and saved.classes
        and not (saved.is_frame or saved.part("coefficients"))
    ):
        if saved.part("counts") and saved.part("samples"):
            return _limma_list(saved, "counts", "samples", SAMPLE_COUNTS, choice.source)
        if saved.kind == "EList":
            return _limma_list(saved, "E", "targets", {"scale": "log2"}, choice.source)
    return None


def bare_matrix(matrix: RObject, samples: RObject, source: str) -> Container:
    matrices = {"matrix": partial(_matrix, matrix, source)}
    return Container(matrices, matrix.dimnames(), [], read_columns(samples))


def as_anndata(container: Container, choice: Choice) -> AnnData:
    """With the other matrices as layers, and with the embeddings."""
    adata = with_one_matrix(container, choice)
    columns = [(container.samples, adata.n_obs), (container.genes, adata.n_vars)]
    left_out = [name for table, n in columns for name, values in table if len(values) != n]
    for name, read in container.matrices.items():
        if name == adata.uns["X_name"]:
            continue
        if (matrix := read()) is not None and matrix.shape == adata.shape:
            adata.layers[name] = matrix
        else:
            left_out.append(name)
    add_embeddings(adata, container)
    left_out += [name for name in container.embeddings if name not in adata.obsm]
    if left_out:
        warn(f"Left out, being neither plain columns nor matrices of numbers: {listed(left_out)}.")
    if container.unused:
        warn(f"The object's {container.unused} aren't read, so no test uses them.")
    return adata


def add_embeddings(adata: AnnData, container: Container) -> None:
    for name, read in container.embeddings.items():
        if (matrix := read()) is not None:
            adata.obsm[name] = matrix.T


def with_one_matrix(container: Container, choice: Choice) -> AnnData:
    """The chosen matrix and the two tables, which is all that a test needs."""
    name = _matrix_name(container, choice)
    # A few rows of the counts tell the scale. They come first, so as not to hold two matrices.
    has_counts = name != "counts" and "counts" in container.matrices
    counts = _some_rows(container.matrices["counts"]()) if has_counts else None
    matrix = container.matrices[name]()
    if matrix is None:
        raise TypeError(
            f"{choice.source} has its values in {name!r}, which isn't a plain or sparse matrix of "
            "numbers. Choose another, or in R convert it with as.matrix or to a dgCMatrix."
        )
    var = _table(container.genes, container.names[0], matrix.shape[1], choice.source)
    obs = _table(container.samples, container.names[1], matrix.shape[0], choice.source)
    known = _what_is_known(name, matrix, counts, container.of_cells) | dict(container.known)
    if container.has_factors and (sizes := _own_size_factors(obs, matrix)) is not None:
        known["normalize"] = _add_column(obs, "size_factor", sizes)
    adata = assemble(matrix, obs, var, known)
    adata.uns["X_name"] = name
    if "scale" not in known and name == "logcounts":
        adata.uns["log1p"] = {"base": 2}  # only a convention, which the values may overrule
    return adata


def _matrix_name(container: Container, choice: Choice) -> str:
    names = list(container.matrices)
    if not names:
        raise ValueError(f"{choice.source} has no assay that covers all its genes and samples.")
    if container.assay is not None:
        # An assay that Seurat doesn't have is a layer's name, as Bioconductor's users write it.
        layer = choice.layer or (choice.assay if choice.assay != container.assay else None)
        return as_choice(layer or ("data" if "data" in names else names[0]), "layer", names)
    if choice.layer is not None:
        raise TypeError("layer is for AnnData and Seurat objects. Choose the matrix with assay=.")
    usual = "logcounts" if "logcounts" in names else names[0]
    return as_choice(usual if choice.assay is None else choice.assay, "assay", names)


def _matrix(saved: RObject, source: str) -> Any:
    """Samples x genes, in float64; None for what is no matrix of numbers, or is out of reach."""
    if saved["Dim"] and saved["x"] and saved.kind.startswith(("dg", "lg")):
        n_genes, n_samples = saved["Dim"].values().tolist()
        x, (i, j, p) = saved["x"].numbers(), (saved[slot].values() for slot in "ijp")
        if saved["p"] and saved["i"]:
            return compressed_rows((x, i, p), (n_samples, n_genes), source)
        if saved["p"]:
            return compressed_rows((x, j, p), (n_genes, n_samples), source).T.tocsr()
        if saved["i"]:
            return sparse.csr_matrix((x, (j, i)), shape=(n_samples, n_genes))
        return x.reshape(n_samples, n_genes)
    if saved.is_frame:
        columns = [column for _, column in saved.columns()]
        if columns and all(_holds_numbers(each) and not each["dim"] for each in columns):
            return np.array([column.numbers() for column in columns])
    elif saved.is_vector:
        if _holds_numbers(saved) and len(shape := saved["dim"].values()) == 2:
            return saved.numbers().reshape(shape[::-1])
    elif saved and (plain := saved.realised()):
        return _matrix(plain, source)
    return None


def _holds_numbers(saved: RObject) -> bool:
    return saved.is_vector and not (saved.type == "character" or saved["levels"] or saved.is_dated)


def read_columns(table: RObject) -> list[tuple[str, Any]]:
    """A column that is a list or a table itself comes out with another length than the rest."""
    return [(name, column.column()) for name, column in table.columns()]


def _table(columns: list[tuple[str, Any]], names: Any, length: int, source: str) -> pd.DataFrame:
    """Rows without names are numbered from 1, as in R."""
    names = range(1, length + 1) if names is None else names
    if len(names) != length:
        raise ValueError(f"{source} has {len(names):,} names for {length:,} rows of values.")
    table = pd.DataFrame(index=pd.Index(["NA" if x is None else str(x) for x in names]))
    for name, values in columns:
        if len(values) == length:
            _add_column(table, name, values)
    return table


def _add_column(table: pd.DataFrame, name: str, values: Any) -> str:
    while name in table:
        name += ".1"
    table[name] = values
    return name


def _what_is_known(name: str, matrix: Any, counts: Any, of_cells: bool) -> dict[str, str]:
    """What the values certainly are."""
    numbers = matrix.data if sparse.issparse(matrix) else matrix
    scale = "counts" if name == "counts" else _scale_from_counts(_some_rows(matrix), counts)
    if scale is None or 0 in matrix.shape or (numbers < 0).any():
        return {}
    # Fractional counts, as from Salmon, would leave in doubt that these are samples.
    may_be_estimated = scale == "counts" and not (of_cells or sparse.issparse(matrix))
    if may_be_estimated and not np.array_equal(numbers, np.rint(numbers), equal_nan=True):
        return dict(SAMPLE_COUNTS)
    return {"scale": scale}


def _some_rows(matrix: Any) -> Any:
    if matrix is None or 0 in matrix.shape:
        return None
    rows = matrix[np.unique(np.linspace(0, matrix.shape[0] - 1, 10).round().astype(int))]
    return rows.toarray() if sparse.issparse(rows) else rows


def _scale_from_counts(values: Any, counts: Any) -> str | None:
    """The transformation that, undone, leaves each row proportional to its counts.

    "logcounts" are log2 by convention, but natural logs if they came from Seurat or scanpy.
    """
    if counts is None or np.shape(values) != counts.shape or not (counts > 1).any():
        return None  # counts of 0 and 1 alone would fit any
    missing = np.isnan(values) | np.isnan(counts)
    values, counts = np.where(missing, 0, values), np.where(missing, 0, counts)
    if (values == counts).all():
        return "counts"
    fitting = []
    with np.errstate(all="ignore"):
        for scale, undo in _UNDO.items():
            linear = undo(values)
            expected = (
                counts * (linear.sum(axis=1) / np.maximum(counts.sum(axis=1), 1e-300))[:, None]
            )
            if (np.abs(linear - expected) <= 1e-4 * expected).all():  # single precision
                fitting.append(scale)
    return fitting[0] if len(fitting) == 1 else None


def _own_size_factors(obs: pd.DataFrame, counts: Any) -> Any:
    """A new DGEList has factors of 1 and its own totals, which filtering genes barely moves."""
    totals, factors = (
        obs[name].to_numpy(float, na_value=np.nan) for name in ("lib.size", "norm.factors")
    )
    counted = np.ravel(counts.sum(axis=1))
    moved = (counted < 0.9 * totals) | (counted > 1.1 * totals)
    return totals * factors if (factors != 1).any() or moved.any() else None


def _readers(matrices: Iterable[tuple[str, RObject]], source: str) -> dict[str, Any]:
    readers: dict[str, Any] = {}
    for number, (name, matrix) in enumerate(matrices, 1):
        is_unnamed = name == str(number) or name in readers
        readers[f"assay{number}" if is_unnamed else name] = partial(_matrix, matrix, source)
    return readers


def _expression_set(saved: RObject, source: str) -> Container:
    assays = sorted(saved["assayData"].items(), key=lambda item: (item[0] != "exprs", item[0]))
    tables = saved["featureData"]["data"], saved["phenoData"]["data"]
    genes, samples = map(read_columns, tables)
    names = assays[0][1].dimnames() if assays else [None, None]
    names = [t.row_names() if own is None else own for own, t in zip(names, tables, strict=True)]
    return Container(_readers(assays, source), names, genes, samples)


def _summarized_experiment(saved: RObject, source: str) -> Container:
    holder = saved["assays"]  # once a reference class
    assays = holder["data"] or holder.part(".->data") or holder.part("data")
    ranges = saved["rowRanges"] or saved["rowData"]  # its name before Bioconductor 3.2
    genes = saved["NAMES"] or ranges["partitioning"]["NAMES"] or ranges["ranges"]["NAMES"]
    reduced = saved["int_colData"]["listData"].part("reducedDims")
    return Container(
        _readers(assays["listData"].items(), source),
        [genes.values() if genes else None, saved["colData"].row_names()],
        read_columns((ranges or saved)["elementMetadata"]),
        read_columns(saved["colData"]),
        embeddings=_readers(reduced.columns(), source),
        known={"observations": "samples"} if saved.kind == "DESeqDataSet" else {},
        of_cells=bool(saved["int_colData"]),
    )


def _limma_list(
    saved: RObject, name: str, samples: str, known: Mapping[str, str], source: str
) -> Container:
    """edgeR's DGEList or limma's EList. The matrix has the names, and the tables only follow it."""
    matrix = saved.part(name)
    genes, columns = (read_columns(saved.part(table)) for table in ("genes", samples))
    unused = "offsets" if saved.part("offset") else "weights" if saved.part("weights") else None
    return Container(
        _readers([(name, matrix)], source),
        matrix.dimnames(),
        genes,
        columns,
        known=known,
        has_factors=name == "counts" and {"lib.size", "norm.factors"} <= set(dict(columns)),
        unused=unused,
    )


class _Piece(NamedTuple):
    """A layer of a Seurat assay, with the names of its own genes and cells."""

    matrix: RObject
    genes: pd.Index
    cells: pd.Index


def is_seurat(saved: RObject) -> bool:
    return bool(saved["meta.data"] and saved["assays"])


def _seurat(saved: RObject, choice: Choice) -> Container:
    name = _seurat_assay(saved, choice)
    assay = saved["assays"].part(name)
    genes, own_cells, layers = _layers(assay)
    every_cell = pd.Index(saved["meta.data"].dimnames()[0])
    rows = np.flatnonzero(every_cell.isin(own_cells))
    cells = every_cell[rows]
    samples = [
        (column, values[rows] if len(values) == len(every_cell) else values[:0])
        for column, values in read_columns(saved["meta.data"])
    ]
    # A column "ident", as a trip through Bioconductor leaves, may be out of date.
    identities = "active.ident" if "ident" in dict(samples) else "ident"
    active = saved["active.ident"]
    order = pd.Index(active["names"].values()) if active["names"] else every_cell
    samples.append((identities, active.column().take(order.get_indexer(cells), allow_fill=True)))

    def covers(pieces: list[_Piece]) -> bool:
        own_genes = [gene for piece in pieces for gene in piece.genes]
        return (
            sum(len(piece.cells) for piece in pieces) == len(cells) and genes.isin(own_genes).all()
        )

    def embedding(scores: RObject) -> Any:
        return _matrix(scores, choice.source)[:, pd.Index(scores.dimnames()[0]).get_indexer(cells)]

    reductions = {key: each["cell.embeddings"] for key, each in saved["reductions"].items()}
    return Container(
        {
            layer: partial(_joined, pieces, genes, cells, choice.source)
            for layer, pieces in _grouped(layers).items()
            if covers(pieces)
        },
        [genes, cells],
        read_columns(assay["meta.features"] or assay["meta.data"]),
        samples,
        embeddings={
            key: partial(embedding, scores)
            for key, scores in reductions.items()
            if cells.isin(scores.dimnames()[0]).all()
        },
        of_cells=True,
        assay=name,
        identities=identities,
    )


def _seurat_assay(saved: RObject, choice: Choice) -> str:
    assays, active = dict(saved["assays"].items()), saved["active.assay"].values()[0]
    names_layer = choice.layer is None and choice.assay in {"counts", "data"} - set(assays)
    if choice.assay is not None and not names_layer:
        return as_choice(choice.assay, "assay", assays)

    def has_counts(name: str) -> bool:
        return "counts" in _grouped(_layers(assays[name])[2])

    if not _CORRECTED.search(active) or has_counts(active):
        return active
    measured = next(filter(has_counts, sorted(assays, key=lambda name: name != "RNA")), None)
    if measured is not None:
        warn(
            f"The active assay, {active!r}, holds values that were corrected towards each other, "
            f"which no test is valid on, so {measured!r} is used. Choose with {choice.option}."
        )
    return measured or active


def _layers(assay: RObject) -> tuple[pd.Index, pd.Index, dict[str, _Piece]]:
    """The assay's genes and cells, and its layers that aren't empty."""
    if not assay["layers"]:  # before Seurat 5
        axes = {name: assay[name].dimnames() for name in ("counts", "data", "scale.data")}
        layers = {
            name: _Piece(assay[name], pd.Index(genes), pd.Index(cells))
            for name, (genes, cells) in axes.items()
            if genes is not None and cells is not None
        }
        _, genes, cells = next(iter(layers.values()), (None, pd.Index([]), pd.Index([])))
        return genes, cells, layers

    # Seurat 5 names the genes and cells once, and marks those that each layer has.
    def members(axis: RObject) -> tuple[pd.Index, dict[str, pd.Index]]:
        names, layers = map(pd.Index, axis.dimnames())
        marks = axis.values().reshape(len(layers), -1)
        return names, {layer: names[marked] for layer, marked in zip(layers, marks, strict=True)}

    (genes, genes_of), (cells, cells_of) = members(assay["features"]), members(assay["cells"])
    return (
        genes,
        cells,
        {n: _Piece(x, genes_of[n], cells_of[n]) for n, x in assay["layers"].items()},
    )


def _grouped(layers: Mapping[str, _Piece]) -> dict[str, list[_Piece]]:
    """Seurat 5 may hold a layer in pieces, one for each sample, such as counts.1 and counts.2."""
    groups = {}
    rest = dict(layers)
    for base in ("counts", "data"):
        names = [name for name in layers if name.partition(".")[0] == base]
        if names and pd.Index(np.concatenate([layers[name].cells for name in names])).is_unique:
            groups[base] = [rest.pop(name) for name in names]
    return groups | {name: [piece] for name, piece in rest.items()}


def _joined(pieces: list[_Piece], genes: pd.Index, cells: pd.Index, source: str) -> Any:
    """A gene that a piece lacks is 0 there, as Seurat's JoinLayers has it."""
    blocks = []
    for piece in pieces:
        if (block := _matrix(piece.matrix, source)) is None:
            return None
        if not piece.genes.equals(genes):
            entries = sparse.coo_matrix(block)
            places = entries.row, genes.get_indexer(piece.genes)[entries.col]
            block = sparse.csr_matrix((entries.data, places), (block.shape[0], len(genes)))
        blocks.append(block)
    if len(blocks) == 1:
        whole = blocks[0]
    elif any(map(sparse.issparse, blocks)):
        whole = sparse.vstack(list(map(sparse.csr_matrix, blocks)), format="csr")
    else:
        whole = np.vstack(blocks)
    order = pd.Index(np.concatenate([piece.cells for piece in pieces]))
    return whole if order.equals(cells) else whole[order.get_indexer(cells)]
