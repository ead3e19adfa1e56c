"""Writes annotated data: as an AnnData, or as a table of its results."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import pyfdr_bridge as fdr

from ..adapters.stored._results import stored_contrast
from ..io._formats import ANNDATA_FORMATS, TABLE_FORMATS
from ..io.matrices._anndata import write_anndata, write_changed_copy
from ..io.tables._write import write_qvalue, write_table
from ._inputs import Inputs
from ._output import Output, make_way, same_file


@contextmanager
def read_then_save(inputs: Inputs, output: Output, options: dict[str, Any]) -> Iterator[AnnData]:
    """The data, to be annotated under `options["key_added"]`. Afterwards it is written."""
    in_place = inputs.is_anndata and same_file(inputs.file, output.output)
    format: Any = output.check(
        (*TABLE_FORMATS, *ANNDATA_FORMATS, "qvalue"),
        [inputs.samples, None if in_place else inputs.file],
    )
    if in_place and format not in ANNDATA_FORMATS:
        raise ValueError(f"A table would replace the data in {inputs.file}. Choose another name.")
    key, path, overwrite = options["key_added"], output.output, output.overwrite
    with output.turn(in_place):
        with inputs.open(options) as adata:
            before, labels = _elements(adata), adata.obs.copy()
            passes_through = not (inputs.is_anndata or options.get("use_raw"))
            shown = options.get("gene_symbols", [])  # the table has that column already
            genes = adata.var.drop(columns=shown, errors="ignore") if passes_through else None
            yield adata
        if format == "qvalue":
            if len(fdr.results(adata, key).attrs["pi0"]) > 1:
                raise ValueError("The qvalue layout holds one contrast. Choose it with --group.")
            write_qvalue(stored_contrast(adata, key).result, path, overwrite=overwrite)
        elif format in TABLE_FORMATS:
            table = fdr.results(adata, key)
            table = table if genes is None else _with_gene_columns(table, genes)
            write_table(table, path, format=format, overwrite=overwrite)
        elif inputs.stays_on_disk:
            after = _elements(adata)
            changed = [name for name in before | after if before.get(name) is not after.get(name)]
            changes = {name: after.get(name) for name in changed}
            changes |= {"var": adata.var, f"uns/{key}": adata.uns[key]}
            if inputs.samples is not None or not adata.obs.equals(labels):
                changes["obs"] = adata.obs
            write_changed_copy(inputs.file, path, format, changes, overwrite)
        else:
            write_anndata(adata, path, format=format, overwrite=overwrite)


def _elements(adata: AnnData) -> dict[str, Any]:
    slots = {"varm": adata.varm, "uns": adata.uns}
    return {f"{slot}/{key}": part for slot, parts in slots.items() for key, part in parts.items()}


def _with_gene_columns(table: pd.DataFrame, genes: pd.DataFrame) -> pd.DataFrame:
    """An expression table's other columns, such as symbols, follow `gene`."""
    names = list(genes.columns)
    make_way(names, list(table.columns))
    repeated = genes.set_axis(names, axis=1).iloc[np.arange(len(table)) % len(genes)]
    after = list(table.columns).index("gene") + 1
    parts = [table.iloc[:, :after], repeated.set_axis(table.index), table.iloc[:, after:]]
    return pd.concat(parts, axis=1)
