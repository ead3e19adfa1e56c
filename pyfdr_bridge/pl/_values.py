"""The values that a test saw, with their samples' labels, for the plots that draw them."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._util._checks import some_names
from .._util._typing import Ints
from ..adapters._plan import prepare, prepare_stored
from ..adapters.experiment._prepared import Prepared
from ..adapters.stored._results import choose_contrast
from ..design._gene_sets import shown_names
from ..design._labels import label_text
from ..design._model import as_factor, as_variable
from ..scoring._result import in_stratum
from . import _canvas as canvas
from ._sources import DEFAULT_KEY, is_anndata, read_contrasts
from ._table import Genes, find_genes

# Okabe and Ito's colours but the two of a heatmap's values, and then Tol's muted ones.
LEVEL_COLORS = (
    *(canvas.GREEN, canvas.ORANGE, canvas.PURPLE, canvas.SKY, "#332288", "#DDCC77", "#882255"),
    *("#44AA99", "#999933", "#555555", "#AA4499", "#117733"),
)


@dataclass(frozen=True)
class Values:
    """One stratum. `results` has its chosen contrast, or all of them, if they were stored."""

    prepared: Prepared
    contrasts: list[str]
    results: list[Genes]

    @cached_property
    def shown(self) -> np.ndarray:
        return shown_names(self.prepared.genes, self.prepared.symbols)

    def find(self, genes: Any, limit: int) -> Ints:
        measured = np.isfinite(self.prepared.values).sum(axis=0) > 0
        return find_genes(genes, self.prepared.genes, self.shown, measured, limit)

    def result(self, results: Genes, column: str) -> np.ndarray:
        """A column of the results, for the genes here."""
        table, genes, places = results.table, self.prepared.genes, self.prepared.positions
        if places is not None and places[-1] < len(table) and table.index[places].equals(genes):
            table = table.iloc[places]  # which also tells apart genes that share a name
        else:
            table = table[~table.index.duplicated(keep=False)].reindex(genes)
        return table[column].to_numpy(dtype=np.float64, na_value=np.nan)

    @property
    def unit(self) -> str:
        prepared = self.prepared
        if prepared.size_factors is not None:
            return "Normalised log2 expression"
        logged = ("log2", "log10", "log", "log1p")
        return f"Expression ({prepared.scale})" if prepared.scale in logged else "Expression"

    @cached_property
    def columns(self) -> dict[str, pd.Series]:
        """All that the model knows of the samples."""
        observations, found = self.prepared.observations, dict[Any, pd.Series]()
        fields = {"labels": "group", "variables": "", "covariates": "", "block": "block"}
        for field, stand_in in (fields | {"random": "subject"}).items():
            if (value := getattr(observations, field)) is not None:
                found |= value.items() if value.ndim == 2 else [(value.name or stand_in, value)]
        return {str(name): column for name, column in found.items()}

    @cached_property
    def compared(self) -> list[str]:
        """The names of the columns that the contrasts are about."""
        names, model = list(self.columns), self.prepared.model
        if self.prepared.observations.variables is None:
            return names[:1]
        involved = np.vstack([model.contrasts[name] for name in self.contrasts]).any(axis=0)
        terms = " ".join(np.array(model.names)[involved])
        terms = re.sub(r"\[[^\]]*\]", "", terms)  # a level may be named like a column
        named = [each for each in names if re.search(rf"(?<!\w){re.escape(each)}(?!\w)", terms)]
        return named or names

    def variable(self, name: str) -> np.ndarray | pd.Categorical:
        """Numbers only where the model takes them as numbers."""
        column, prepared = self.columns[name], self.prepared
        observations, design = prepared.observations, prepared.design
        labels = [observations.block, observations.random]
        if observations.variables is None and (design is None or design.trait is None):
            labels.append(observations.labels)
        coded = any(f"({name})[" in each for each in prepared.model.names)
        return (
            as_factor(column) if coded or any(column is x for x in labels) else as_variable(column)
        )


def read_values(data: Any, groupby: Any, options: dict[str, Any], key: str) -> Values:
    """From a call's options if it has a model, and otherwise from the stored plan."""
    stored, contrast = {}, options.pop("contrast", None)
    if groupby is not None or options.get("design") is not None:
        if options.get("design") is not None and options.get("by") is None:
            options["contrast"], contrast = contrast, None
        strata = prepare(data, groupby, options)
    elif not (is_anndata(data) and (key != DEFAULT_KEY or key in data.uns)):
        raise TypeError(
            "This plot needs the values and how they were tested. Pass the data with groupby, or "
            "an annotated AnnData."
        )
    elif options:
        raise TypeError(
            f"Without groupby the stored analysis is drawn, so {some_names(list(options))} would "
            "be ignored. Pass groupby too, or leave that out."
        )
    else:
        stored, strata = read_contrasts(data, key), prepare_stored(data, key)

    def full(each: Prepared, name: str) -> str:
        return name if each.stratum is None else in_stratum(each.stratum, name)

    places = {full(each, name): (each, [name]) for each in strata for name in each.model.contrasts}
    whole = {each.stratum: (each, list(each.model.contrasts)) for each in strata}
    if contrast is None and len(strata) == 1:
        prepared, names = whole[strata[0].stratum]
    elif contrast is not None and label_text(contrast) in whole:
        prepared, names = whole[label_text(contrast)]
    else:
        prepared, names = places[choose_contrast(contrast, list(places))]
    results = [stored[at] for name in names if (at := full(prepared, name)) in stored]
    return Values(prepared, names, results)
