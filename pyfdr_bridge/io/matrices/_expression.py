"""Reads expression data, with the labels of its samples."""

from typing import Any, Unpack

import numpy as np
import pandas as pd
from anndata import AnnData

from .._formats import identify, read_with
from .._source import Content, Source, open_content, option, refuse_options
from ..tables._read import ReadOptions, load_table
from ..tables._samples import SampleSheet, as_sheet, labels_for
from ..tables._table import Table, listed, simplified
from ._from_table import from_table, header_hint


def read_expression(
    source: Source,
    samples: Source | pd.DataFrame | None = None,
    *,
    sample_column: str | int | None = None,
    modality: str | None = None,
    **options: Unpack[ReadOptions],
) -> AnnData:
    r"""Read expression data into memory, with the labels of its samples.

    The format is known by the content: a table (CSV, TSV, xlsx, Parquet, Feather), h5ad, zarr,
    h5mu, loom, a 10x folder or .h5, Matrix Market, a GEO series matrix or SOFT file, GCT,
    featureCounts, a folder of htseq-count files, MaxQuant's proteinGroups, a Perseus table, or an
    .rds of a matrix, data frame, DGEList, EList, ExpressionSet, SummarizedExperiment,
    SingleCellExperiment or Seurat object. An .rds needs no R, and nothing in it is run.

    The sample sheet is matched by name, and a file such as `/data/s1.bam` matches `s1`. Only a
    CLS file, which has no names, is matched by position. The names also say whether a table has
    its samples in columns or in rows. A table's other columns, such as gene symbols, become
    columns of `var`, as text.

    Args:
        source: a file or a folder, an open file, or "-" for standard input.
        samples: the sample sheet, as a file or as a DataFrame indexed by sample. Without it,
            a table has genes in rows, and each numeric column but the first is a sample.
        sample_column: the sheet's column of sample names. By default, the one that matches.
        modality: which of a file's matrices to read: a modality of h5mu (by default "rna"), a
            feature type or genome of 10x ("Gene Expression"), an assay of Seurat (the active
            one), or a platform of a SOFT family.
        **options: `sep`, `decimal`, `encoding`, `sheet`, `skip_rows` and `header`, as for
            `read_table`. They apply to the table; for the sheet, pass `read_samples(...)`.

    Returns:
        An AnnData, samples x genes, with the file's own labels and the sheet's in `obs`. A
        sparse matrix stays sparse. Where the format says what its values are, so does
        `uns["pyfdr_source"]`: their "scale", the value that stands for "missing", and whether
        the "observations" are samples.

    Examples:
        >>> from io import StringIO
        >>> import pyfdr_bridge as fdr
        >>> table = StringIO("gene,s1,s2\nTP53,1.5,2.5\n")
        >>> sheet = StringIO("sample,group\ns2,drug\ns1,ctrl\n")
        >>> fdr.io.read_expression(table, sheet).obs["group"].to_dict()
        {'s1': 'ctrl', 's2': 'drug'}
    """
    if samples is None:
        refuse_options("There is no sample sheet", sample_column=sample_column)
    sheet = None if samples is None else as_sheet(samples, sample_column)
    with open_content(source) as content:
        return load_expression(content, sheet, modality=modality, **options)


def load_expression(content: Content, sheet: SampleSheet | None, /, **options: Any) -> AnnData:
    by_name = None if sheet is None or sheet.by_position else sheet
    if reader := identify(content).matrix:
        data = read_with(reader, content, **options)
    elif options.get("header") is False:
        raise ValueError("An expression table needs a header, to match its samples by name.")
    else:
        options["header"] = True
        data = load_table(content, header_hint(by_name), **options)
    if isinstance(data, Table):
        data = from_table(data, by_name)
        if by_name is not None:
            return data
    elif by_name is not None and _has_samples_in_columns(data, by_name):
        data = data.T
    if sheet is not None:
        add_labels(data, sheet, content.name)
    return data


def _has_samples_in_columns(adata: AnnData, sheet: SampleSheet) -> bool:
    """A bare matrix was read as having genes in rows. The sheet's names may say otherwise."""
    if adata.obs.shape[1] or adata.var.shape[1]:
        return False
    down = sheet.listed_among(adata.obs_names.tolist())
    return 2 * down < len(sheet.table) < 2 * sheet.listed_among(adata.var_names.tolist())


def add_labels(adata: AnnData, sheet: SampleSheet, where: str) -> None:
    """Join the sheet to `obs`: by its index, or else by the one column that names the samples."""
    obs = adata.obs
    if sheet.by_position and sheet.given is not None:
        if len(sheet.given) != len(obs):
            raise ValueError(
                f"{sheet.table.source} has {len(sheet.given):,} labels, and {where} has "
                f"{len(obs):,} samples. A CLS file has a label for each sample, in their order."
            )
        adata.obs = obs.assign(**{str(name): each.array for name, each in sheet.given.items()})
        return
    keys = pd.Series(obs.index)
    if not sheet.listed_among(obs.index.tolist()):
        keys = _sample_column_of(obs, sheet, where, default=keys)
    codes, names = pd.factorize(keys)
    frame, rows = labels_for(list(map(str, names)), sheet, where)
    rows = np.where(codes < 0, -1, rows[codes])
    labels = frame.reset_index(drop=True).reindex(rows).set_axis(obs.index)
    for name in labels.columns.intersection(obs.columns):
        if (labels[name].astype(str) != obs[name].astype(str))[rows >= 0].any():
            raise ValueError(
                f"{where} has a column {name!r} in obs, and {sheet.table.source} has other values "
                "under that name. Rename the sheet's column."
            )
    adata.obs = obs.assign(**{str(name): labels[name] for name in labels if name not in obs})


def _sample_column_of(
    obs: pd.DataFrame, sheet: SampleSheet, where: str, default: pd.Series
) -> pd.Series:
    """The column of `obs` that is named like a column of the sheet that lists each sample once."""
    keys = {
        simplified(sheet.table.names[j] or str(getattr(sheet.given, "index", obs.index).name))
        for j, names in sheet.candidates.items()
        if len(set(names)) == len(names)
    }
    shared = [name for name in obs.columns if simplified(str(name)) in keys]
    if len(shared) > 1:
        raise ValueError(
            f"{where} and {sheet.table.source} share the columns {listed(shared)}. "
            f"Say which names the samples with {option('sample_column')}."
        )
    return obs[shared[0]] if shared else default
