"""`pyfdr annotate`."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyfdr_bridge as fdr

from .._util._checks import as_choice
from .._util._warnings import collect_warnings, warn
from ..adapters.stored._results import stored_contrast
from ..adapters.stored._slots import earlier_slots
from ..design._labels import label_text
from ..io._source import source_name
from ..io.matrices._anndata import (
    is_anndata_file,
    is_streamable,
    open_anndata,
    read_anndata,
    write_anndata,
    write_changed_copy,
)
from ..io.matrices._expression import add_labels, read_expression_table
from ..io.tables._read import load_table, refuse_options
from ..io.tables._samples import SampleSheet, load_sheet, match_names, warn_of_near_duplicates
from ..io.tables._table import find_name, listed
from ..io.tables._write import ANNDATA_FORMATS, TABLE_FORMATS, write_qvalue, write_table
from ._console import SHARED_OPTION
from ._options import READING, parse_value
from ._output import Family, Output, make_way, same_file

_LABEL_OPTIONS = ("groupby", "block", "sample_key")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Inputs:
    file: str
    reading: dict[str, Any]
    samples: str | None = None
    sample_column: str | None = None
    samples_option: dict[str, str] = field(default_factory=dict)

    @contextmanager
    def open(self, options: dict[str, Any]) -> Iterator[Any]:
        """The labelled data. Column names in `options` become those that it has."""
        is_table = not is_anndata_file(self.file)
        columns = {name: options[name] for name in _LABEL_OPTIONS if name in options}
        sheet = self._sheet(list(columns.values()))
        with ExitStack() as stack:
            if is_table:
                adata = self._table(sheet, options)
            else:
                refuse_options(f"{self.file} is an AnnData", **self.reading)
                if is_streamable(self.file):
                    adata = stack.enter_context(open_anndata(self.file))
                else:
                    adata = read_anndata(self.file)
                if sheet is not None:
                    add_labels(adata, sheet, self.file)
            where = source_name(str(self.samples)) if is_table else f"The obs of {self.file}"
            names = list(map(str, adata.obs.columns))
            for option, wanted in columns.items():
                options[option] = names[find_name(wanted, names, where)]
                if sheet is not None:
                    warn_of_near_duplicates(adata.obs[options[option]])
            yield adata

    def _sheet(self, expected: list[str]) -> SampleSheet | None:
        if self.samples is None:
            if self.sample_column or self.samples_option:
                raise ValueError("--sample-column and --samples-option need --samples.")
            return None
        if self.samples == self.file == "-":
            raise ValueError("The data and the sample sheet can't both be standard input.")
        reading: dict[str, Any] = {
            as_choice(name, "--samples-option", READING): (
                parse_value(text) if name in ("skip_rows", "header") else text
            )
            for name, text in self.samples_option.items()
        }
        for_sheet = partial(SHARED_OPTION.sub, r"--samples-option \2=...")
        try:
            with collect_warnings() as messages:
                sheet = load_sheet(self.samples, self.sample_column, expected, **reading)
        except ValueError as error:
            raise ValueError(for_sheet(str(error))) from error
        for message in messages:
            warn(for_sheet(message))
        return sheet

    def _table(self, sheet: SampleSheet | None, options: dict[str, Any]) -> Any:
        if "pvalues" in options:
            raise ValueError("--pvalues needs h5ad or zarr. For a table, use `pyfdr estimate`.")
        if sheet is None:
            load_table(self.file, **self.reading)  # a missing or wrong file is the likelier cause
            raise ValueError(
                f"{source_name(self.file)} is a table, which has no labels. Pass --samples with "
                "a sheet that has a row for each sample: its name and its group."
            )
        adata = read_expression_table(self.file, sheet, **self.reading)
        if "mask_var" in options:
            names = list(adata.var.columns)
            name = options["mask_var"] = names[find_name(options["mask_var"], names, self.file)]
            texts = adata.var[name].str.strip().str.casefold()
            if unknown := set(texts) - set(_TRUTH):
                raise ValueError(f"Column {name!r} must be true or false, not {listed(unknown)}.")
            options["mask_var"] = texts.map(_TRUTH).to_numpy(dtype=bool)
        return adata


def run(inputs: Inputs, output: Output, alpha: float, options: dict[str, Any]) -> None:
    if "groupby" not in options and "pvalues" not in options:
        raise ValueError("Pass --groupby to test the genes, or --pvalues if that is already done.")
    is_table = not is_anndata_file(inputs.file)
    in_place = not is_table and same_file(inputs.file, output.output)
    format = output.check(
        (*TABLE_FORMATS, *ANNDATA_FORMATS, "qvalue"),
        [inputs.samples, None if in_place else inputs.file],
    )
    if in_place and format not in ANNDATA_FORMATS:
        raise ValueError(f"A table would replace the data in {inputs.file}. Choose another name.")
    key = options["key_added"]
    with inputs.open(options) as adata:
        if "permutations" in options:
            options["permutations"] = _read_permutations(options["permutations"], adata, options)
        stale, _ = earlier_slots(adata, key)
        gene_columns = adata.var if is_table else adata.var[[]]
        fdr.annotate(adata, **options)
    table = fdr.results(adata, key)
    _summarise(table, inputs.file, output, alpha)

    if format == "qvalue":
        if len(table.attrs["pi0"]) > 1:
            raise ValueError("The qvalue layout holds one contrast. Choose it with --group.")
        write_qvalue(stored_contrast(adata, key).result, output.output, overwrite=output.overwrite)
    elif format in TABLE_FORMATS:
        table = _with_gene_columns(table, gene_columns)
        write_table(table, output.output, format=format, overwrite=output.overwrite)
    elif is_table or not is_streamable(inputs.file):
        write_anndata(adata, output.output, format=format, overwrite=output.overwrite)
    else:
        fresh, _ = earlier_slots(adata, key)
        changes = {f"varm/{name}": adata.varm.get(name) for name in stale | fresh}
        changes |= {"var": adata.var, f"uns/{key}": adata.uns[key]}
        changes |= {} if inputs.samples is None else {"obs": adata.obs}
        write_changed_copy(inputs.file, output.output, format, changes, output.overwrite)
    if output.plot is not None:
        output.draw(
            {
                name: partial(fdr.pl.histogram, adata, key=key, contrast=name)
                for name, n_tests in table.attrs["n_tests"].items()
                if n_tests
            }
        )


def _read_permutations(path: str, adata: Any, options: dict[str, Any]) -> np.ndarray:
    if "groupby" not in options or "sample_key" in options:
        raise ValueError("--permutations needs --groupby, and doesn't go with --sample-key.")
    table = load_table(path, header=True)
    columns = match_names(adata.obs_names.tolist(), table.names)
    if (columns < 0).any():
        raise ValueError(f"{path} has no column for {listed(adata.obs_names[columns < 0])}.")
    labels = {label_text(label): label for label in adata.obs[options["groupby"]].dropna()}
    cells = table.columns(columns.tolist())
    return np.array([[labels.get(c.strip(), c) for c in each] for each in cells], dtype=object).T


def _summarise(table: pd.DataFrame, file: str, output: Output, alpha: float) -> None:
    params = table.attrs["params"]
    found = (table["qvalue"] <= alpha).groupby(table["contrast"], observed=False).sum()
    tested = table["pvalue"].notna().groupby(table["contrast"], observed=False).sum()
    against = f" against {params['reference']}" if params.get("reference") else ""
    test = f"{params['test']} test, {params['null']} null, " if params.get("null") else ""
    families = [
        Family(name + against * (name != "all"), tested[name], pi0, found[name])
        for name, pi0 in table.attrs["pi0"].items()
    ]
    heading = f"{test}{params['fdr_method']} on {len(table) // len(families):,} genes"
    output.summarise(f"{heading} of {source_name(file)}", families, alpha)


def _with_gene_columns(table: pd.DataFrame, genes: pd.DataFrame) -> pd.DataFrame:
    """An expression table's other columns, such as symbols, follow `gene`."""
    names = list(genes.columns)
    make_way(names, list(table.columns))
    for j, name in enumerate(names):
        table.insert(2 + j, name, np.tile(genes.iloc[:, j].to_numpy(), len(table) // len(genes)))
    return table
