"""What a command reads: expression data, its sample sheet, and labellings."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self

import h5py
import numpy as np
from anndata import AnnData

from .._util._checks import as_choice
from .._util._warnings import collect_warnings, warn
from ..design._labels import label_text
from ..io._formats import ANNDATA_FORMATS, FORMATS, READING, identify
from ..io._source import Content, open_content, refuse_options, source_name
from ..io.matrices._anndata import is_streamable, open_anndata
from ..io.matrices._expression import add_labels, load_expression
from ..io.tables._read import load_table
from ..io.tables._samples import (
    SampleSheet,
    load_sheet,
    match_names,
    warn_of_text_among_numbers,
)
from ..io.tables._table import find_name, listed, simplified
from ._console import SHARED_OPTION
from ._options import parse_value, take

# The options that name a column of obs, or a list of them.
_LABEL_OPTIONS = ("groupby", "block", "sample_key", "by", "random", "covariates")
_SHEET_ADVICE = (
    "Pass --samples with a sheet that has a row for each sample: its name and its group."
)
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Inputs:
    file: str
    reading: dict[str, Any]
    samples: str | None = None
    sample_column: str | None = None
    samples_option: dict[str, str] = field(default_factory=dict)

    @classmethod
    def take(cls, file: str, options: dict[str, Any]) -> Self:
        """Remove from a command's options those of `_options.reading` and `sample_sheet`."""
        sheet = take(options, "samples", "sample_column", "samples_option")
        return cls(file, take(options, *READING), **sheet)

    @cached_property
    def is_anndata(self) -> bool:
        """Whether it is h5ad or zarr as it lies, neither compressed nor in a pipe."""
        if self.file == "-" or not (os.path.isdir(self.file) or h5py.is_hdf5(self.file)):
            return False
        with open_content(self.file) as content:
            return identify(content) in [FORMATS[name] for name in ANNDATA_FORMATS]

    @cached_property
    def stays_on_disk(self) -> bool:
        return self.is_anndata and is_streamable(self.file)

    @contextmanager
    def open(self, options: dict[str, Any]) -> Iterator[AnnData]:
        """The labelled data. In `options`, names become its columns', and files their content."""
        columns = {name: options[name] for name in _LABEL_OPTIONS if name in options}
        sheet = self._sheet([name for each in columns.values() for name in _as_list(each)])
        with ExitStack() as stack:
            if self.stays_on_disk:
                refuse_options(f"{self.file} is an AnnData", **self.reading)
                adata = stack.enter_context(open_anndata(self.file))
                if sheet is not None:
                    add_labels(adata, sheet, self.file)
            else:
                with open_content(self.file) as content:
                    adata = self._load(content, sheet, options)
            for option, wanted in columns.items():
                found = [self._column(adata, name, sheet) for name in _as_list(wanted)]
                options[option] = found[0] if isinstance(wanted, str) else found
            in_design = re.findall(r"[\w.]+", options.get("design", ""))
            for name in adata.obs.columns.intersection(
                [*options.get("covariates", ()), *in_design]
            ):
                warn_of_text_among_numbers(adata.obs[name])
            if "permutations" in options:
                options["permutations"] = _read_permutations(
                    options["permutations"], adata, options
                )
            yield adata

    def _column(self, adata: AnnData, wanted: str, sheet: SampleSheet | None) -> str:
        """The column of obs that has this name, or nearly. The samples' own names count as one."""
        names = list(map(str, adata.obs.columns))
        if simplified(wanted) not in map(simplified, names):
            name = adata.obs.index.name
            if (
                sheet is not None
                and not sheet.by_position
                and sheet.listed_among(list(adata.obs_names))
            ):
                name = sheet.table.names[sheet.name_column(list(adata.obs_names), self.file)]
            if name and simplified(str(name)) == simplified(wanted):
                adata.obs[name] = adata.obs_names
                return str(name)
        if sheet is not None and not self.is_anndata:
            return names[find_name(wanted, names, sheet.table.source)]
        try:
            return names[find_name(wanted, names, f"The obs of {source_name(self.file)}")]
        except ValueError as error:
            cause = str(error) if names else f"{source_name(self.file)} has no labels."
            raise ValueError(f"{cause} {_SHEET_ADVICE}" if sheet is None else cause) from None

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

    def _load(
        self, content: Content, sheet: SampleSheet | None, options: dict[str, Any]
    ) -> AnnData:
        if "pvalues" in options and not identify(content).matrix:
            raise ValueError("--pvalues needs h5ad or zarr. For a table, use `pyfdr estimate`.")
        adata = load_expression(content, sheet, **self.reading)
        if "mask_var" in options and not self.is_anndata:
            names = list(adata.var.columns)
            name = options["mask_var"] = names[find_name(options["mask_var"], names, self.file)]
            texts = adata.var[name].astype(str).str.strip().str.casefold()
            if unknown := set(texts) - set(_TRUTH):
                raise ValueError(f"Column {name!r} must be true or false, not {listed(unknown)}.")
            options["mask_var"] = texts.map(_TRUTH).to_numpy(dtype=bool)
        return adata


def _as_list(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _read_permutations(path: str, adata: AnnData, options: dict[str, Any]) -> np.ndarray:
    if "groupby" not in options or "sample_key" in options:
        raise ValueError("--permutations needs --groupby, and doesn't go with --sample-key.")
    table = load_table(path, header=True)
    columns = match_names(adata.obs_names.tolist(), table.names)
    if (columns < 0).any():
        raise ValueError(f"{path} has no column for {listed(adata.obs_names[columns < 0])}.")
    labels = {label_text(label): label for label in adata.obs[options["groupby"]].dropna()}
    cells = table.columns(columns.tolist())
    return np.array([[labels.get(c.strip(), c) for c in each] for each in cells], dtype=object).T
