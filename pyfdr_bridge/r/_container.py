"""What rpy2 and reticulate share: tests of an R object, and its results on their way to R and back.

A `subject` is what `subject_of` makes in scripts/reading.R.
"""

import json
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._util._warnings import warn
from ..adapters._analysis import as_json
from ..adapters._annotate import annotate
from ..adapters._plan import plan_of
from ..adapters.stored._format import decode
from ..adapters.stored._results import results
from ..adapters.stored._scanpy_layout import LAYOUT_KEYS
from ..io._r_containers import (
    Choice,
    Container,
    add_embeddings,
    as_anndata,
    bare_matrix,
    find_container,
    read_columns,
    with_one_matrix,
)
from ..io._r_objects import RObject
from ._options import as_python_options

_SCRATCH_KEY = "pyfdr_scratch"
_LABELS = ("stratum", "contrast")
_BY_GENE = (*LAYOUT_KEYS, "symbols")  # which a subset of the genes would put out of date


def _container(subject: RObject, choice: Choice) -> Container:
    saved = subject.part("object")
    return find_container(saved, choice) or bare_matrix(
        saved, subject.part("samples"), choice.source
    )


def whole_anndata(subject: RObject, assay: str | None = None, layer: str | None = None) -> AnnData:
    choice = Choice(assay, layer)
    return as_anndata(_container(subject, choice), choice)


class Study:
    """An R object's values and tables, ready for any function that takes `analyze`'s options."""

    def __init__(self, subject: RObject, assay: str | None, layer: str | None) -> None:
        choice = Choice(assay, layer)
        self._container = _container(subject, choice)
        self._records = dict(subject.part("records").items())
        with warnings.catch_warnings():  # results go back by position, so names may repeat
            warnings.filterwarnings("ignore", ".* names are not unique")
            self.adata = with_one_matrix(self._container, choice)
        add_embeddings(self.adata, self._container)
        # As in lm(), what the table lacks may be where the formula was written.
        for name, values in read_columns(subject.part("variables")):
            if name not in self.adata.obs and len(values) == self.adata.n_obs:
                self.adata.obs[name] = values

    @classmethod
    def annotated(cls, subject: RObject, key: str, assay: str | None, layer: str | None) -> "Study":
        """With its results. The values are by default those that the result `key` is of."""
        records = dict(subject.part("records").items())
        if key not in records:
            cure = f"Use one of the keys {', '.join(records)}" if records else "Annotate it first"
            raise ValueError(f"This object holds no result under the key {key!r}. {cure}.")
        if assay is None and layer is None:
            params = records[key].part("params")
            assay, layer = (next(iter(params.part(n).values()), None) for n in ("assay", "layer"))
        study = cls(subject, assay, layer)
        study._restore_results()
        if key not in study.adata.uns:
            raise ValueError(
                f"The result {key!r} has lost columns, or is from an earlier release, which kept "
                "too little for this. Annotate the object again."
            )
        return study

    @property
    def place(self) -> dict[str, str]:
        matrix, assay = self.adata.uns["X_name"], self._container.assay
        return {"assay": matrix} if assay is None else {"assay": assay, "layer": matrix}

    def options(self, given: dict[str, Any]) -> dict[str, Any]:
        """For a test: with what the object itself says, where the call is silent."""
        for option in ("use_raw", "copy", "genes_axis"):
            if option in given:
                raise TypeError(
                    f"{option} isn't for R's objects, whose genes are rows. Choose the matrix with "
                    "assay=; a copy is always returned."
                )
        options = as_python_options(given, self.adata.obs_names)
        if options.get("pvalues") is not None:
            return options
        if options.get("groupby") is None and options.get("design") is None:
            options["groupby"] = self._container.identities
        normalize = options.get("normalize", "auto")
        if (
            (unused := self._container.unused)
            and isinstance(normalize, str)
            and normalize == "auto"
        ):
            warn(
                f"The object's {unused} aren't used: here a sample has one size factor for all "
                "genes. Remove them, or choose normalize, as in normalize='tmm'."
            )
        return options

    def stored_options(self, key: str, given: dict[str, Any]) -> dict[str, Any]:
        """Those of the analysis that is stored, for a call that names no groups of its own."""
        plan, params = plan_of(self.adata, key), self.adata.uns[key]["params"]
        if lacking := [x for x in plan.unrecorded if x not in (*given, "rng", "gene_symbols")]:
            raise ValueError(
                f"The stored analysis was given {lacking[0]} as values, and not as a column's "
                "name, so it can't be repeated from the object. Give its options again."
            )
        estimator = {"method": params["fdr_method"], "family": params["family"]}
        return {**plan.options, **estimator, "method_options": json.loads(params["method_options"])}

    def is_own_pvalues(self, name: Any) -> bool:
        """An earlier result's fdr_pvalue would be refused, since its name sounds adjusted."""
        own = [
            each for record in self._records.values() for each in record.part("columns").values()
        ]
        return isinstance(name, str) and name in own and bool(re.search(r"_pvalue(\.|$)", name))

    def _restore_results(self) -> None:
        """Make the AnnData an annotated one, from those results whose columns are in its var."""
        var = self.adata.var
        for key, record in self._records.items():
            text = record.part("params").part("stored").values()
            if not (len(text) and set(record.part("columns").values()) <= set(var)):
                continue
            stored = json.loads(text[0]) | {"key": key}
            suffixes = _suffixes(stored["contrasts"])
            for column in stored["columns"]:
                names = [f"{key}_{column}{suffix}" for suffix in suffixes]
                self.adata.varm[f"{key}_{column}"] = var[names].to_numpy()
            if (symbols := stored["params"].get("gene_symbols")) in var:
                known = var[symbols].dropna().astype(str)
                stored["symbols"] = {"gene": known.index.tolist(), "symbol": known.tolist()}
            self.adata.uns[key] = stored


def _suffixes(contrasts: Any) -> list[str]:
    return [f".{contrast}" for contrast in contrasts] if len(contrasts) > 1 else [""]


def result_columns(
    subject: RObject, assay: str | None, layer: str | None, key: str, given: dict[str, Any]
) -> dict[str, Any]:
    """Test the genes. Returns the new `columns` of their table, and the `record` of them."""
    study = Study(subject, assay, layer)
    adata, options = study.adata, study.options(given)
    if study.is_own_pvalues(name := options.get("pvalues")) and name in adata.var:
        adata.var["pvalue"], options["pvalues"] = adata.var[name], "pvalue"
    annotate(adata, key_added=_SCRATCH_KEY, **options)

    stored, table = adata.uns[_SCRATCH_KEY], results(adata, _SCRATCH_KEY)
    n_genes = adata.n_vars
    labels = [name for name in _LABELS if name in table]
    numbers = table.select_dtypes(["number", "bool"])
    columns = {
        f"{key}_{name}{suffix}": np.asarray(values.iloc[i * n_genes : (i + 1) * n_genes])
        for i, suffix in enumerate(_suffixes(stored["contrasts"]))
        for name, values in numbers.items()
    }
    record = {name: stored[name] for name in ("contrasts", "pi0", "n_tests", "fallback")}
    record["labels"] = {name: table[name].iloc[::n_genes].to_numpy(object) for name in labels}
    if isinstance(symbols := options.get("gene_symbols"), str):
        record["symbols"] = symbols
    # R's lists can't tell 1 from 1.0 or from [1], so the way back is through text.
    kept = {name: value for name, value in stored.items() if name not in _BY_GENE}
    record["params"] = {**stored["params"], **study.place, "stored": as_json(kept)}
    return {"columns": columns, "record": record}


def table_summary(text: str) -> dict[str, Any]:
    """The `attrs` of `analyze`'s table, from the `stored` text of a record."""
    stored = json.loads(text)
    empty = np.empty((0, len(stored["contrasts"])))
    arrays = {f"{_SCRATCH_KEY}_{column}": empty for column in stored["columns"]}
    adata = AnnData(
        var=pd.DataFrame(index=pd.Index([], str)), varm=arrays, uns={_SCRATCH_KEY: stored}
    )
    return decode(adata, _SCRATCH_KEY).summary()
