"""MaxQuant's proteinGroups.txt, which has several quantities for each sample."""

import re

import numpy as np
import pandas as pd

from ._samples import SampleSheet
from ._table import Description, Table, simplified

# The best first. R writes a dot for each space.
_QUANTITIES = [
    re.compile(rf"{quantity}[ ._](?!peptides$|count[ ._])(.+)", re.I)
    for quantity in (
        "LFQ.intensity",
        "Reporter.intensity.corrected",
        "Reporter.intensity(?!.corrected)",
        "Ratio.H.L.normalized",
        "Intensity",
        "iBAQ",
    )
]
_FLAGS = ("reverse", "potentialcontaminant", "contaminant", "onlyidentifiedbysite")


def describe(table: Table, sheet: SampleSheet | None) -> Description:
    """The best quantity, unless the sheet names the columns of another."""
    found = [
        {j: match[1] for j, name in enumerate(table.names) if (match := quantity.fullmatch(name))}
        for quantity in _QUANTITIES
    ]
    found = [columns for columns in found if columns]
    if not found:
        return Description()
    if sheet is not None:
        found.sort(key=lambda columns: -sheet.listed_among([table.names[j] for j in columns]))
    names = list(map(simplified, table.names))
    flags = table.columns([j for j, name in enumerate(names) if name in _FLAGS])
    flagged = np.array([["+" in cell for cell in cells] for cells in flags]).reshape(-1, len(table))
    return Description(
        list(found[0]),
        names=list(found[0].values()),
        genes=names.index("proteinids"),
        gene_labels=pd.DataFrame({"unflagged": ~flagged.any(axis=0)}),
        values={"scale": "linear", "missing": 0},
    )
