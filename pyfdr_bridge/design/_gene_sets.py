"""Collections of gene sets: read from a GMT file, a dict or a long table, and matched to genes."""

import gzip
import os
from collections.abc import Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from .._util._arrow import from_arrow
from .._util._checks import some_names
from .._util._from_r import as_python
from .._util._typing import Ints
from ._labels import label_text

GeneSets: TypeAlias = "str | os.PathLike[str] | Mapping[Any, Iterable[Any]] | pd.DataFrame"

# The columns of decoupler, msigdbr, clusterProfiler and GSEApy, in lower case.
_SET_COLUMNS = ("source", "set", "geneset", "gene_set", "gs_name", "term", "pathway")
_GENE_COLUMNS = ("target", "gene", "genesymbol", "gene_symbol", "symbol")
# What stands for a missing name. In a set, it would bring in every gene that lacks a symbol.
# "NA" and "nan" are genes, of influenza and of flies.
_NO_NAME = ("", "---")


class Collection(NamedTuple):
    """`weights` is sets x genes, and holds 1 for each member unless the sets have weights."""

    names: pd.Index
    genes: pd.Index
    weights: sparse.csr_array

    def columns(self, names: Iterable[Any]) -> Ints:
        """For each of the data's names, its place in `genes`, or -1."""
        return self.genes.get_indexer(_texts(names))

    def members(self, columns: Ints) -> sparse.csr_array:
        """Sets x the data's genes. Probes that share a name are all members."""
        columns, found = columns.astype(np.int32), np.flatnonzero(columns >= 0).astype(np.int32)
        shape = (len(self.genes), len(columns))
        chosen = sparse.csr_array((np.ones(found.size), (columns[found], found)), shape)
        return self.weights @ chosen


def shown_names(names: pd.Index, symbols: pd.Series | None) -> np.ndarray:
    """Symbols where they are known, and otherwise the genes' own names."""
    own = _texts(names).to_numpy()
    texts = own if symbols is None else _texts(symbols).str.strip()
    return np.where(pd.Index(texts).isin(_NO_NAME), own, texts)


def parse_gmt(path: str | os.PathLike[str]) -> dict[str, list[str]]:
    content = Path(path).expanduser().read_bytes()
    try:
        content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (OSError, EOFError) as error:
        raise ValueError(f"{path} is a damaged gzip file: {error}. Fetch it again.") from None
    try:
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    advice = (
        "A GMT file has a line for each set: its name, a description and its genes, with tabs "
        "between. If this is a table with a row for each set and gene, pass it as a DataFrame."
    )
    sets: dict[str, list[str]] = {}
    for number, line in enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1):
        if not line.strip():
            continue
        name, *rest = (field.strip().strip('"') for field in line.split("\t"))
        if not (name and rest) or name in sets:
            fault = f"names {name!r} again" if name in sets else "lacks a name or a tab"
            raise ValueError(f"Line {number:,} of {path} {fault}. {advice}")
        sets[name] = list(dict.fromkeys(filter(None, rest[1:])))
    if not any(sets.values()):
        raise ValueError(f"{path} lists no genes. {advice}")
    return sets


def as_collection(sets: Any) -> Collection:
    sets = sets if isinstance(sets, dict) else from_arrow(as_python(sets))
    if isinstance(sets, str | os.PathLike):
        if not Path(sets).expanduser().exists():
            raise FileNotFoundError(
                f"There is no file {os.fspath(sets)!r}. No collection comes with pyfdr_bridge: "
                "download one as a GMT file, as from MSigDB or Reactome, and pass its path."
            )
        sets = parse_gmt(sets)
    if isinstance(sets, pd.DataFrame):
        return _from_table(sets)
    if not isinstance(sets, Mapping):
        raise TypeError(
            "sets must be the path of a GMT file, a dict from names to lists of genes, or a table "
            f"with a row for each set and gene; not {sets!r:.60}. Put one set in a dict."
        )
    lists = [each if type(each) is list else _listed(each) for each in sets.values()]
    sizes = list(map(len, lists))
    genes = np.fromiter(chain.from_iterable(lists), object, sum(sizes))
    names = _texts(sets)
    if names.has_duplicates:
        raise ValueError(f"Several sets are called {some_names(names[names.duplicated()])}.")
    return _collection(names, np.repeat(np.arange(len(lists), dtype=np.int32), sizes), genes, None)


def _listed(genes: Any) -> list[Any]:
    """R gives a set of one gene as that gene."""
    genes = as_python(genes)
    if isinstance(genes, Mapping | pd.DataFrame):
        raise TypeError(
            f"A set must be a list of genes, not a {type(genes).__name__}. For weights, pass one "
            "table with the columns 'source', 'target' and 'weight'."
        )
    return list(genes) if isinstance(genes, Iterable) and not isinstance(genes, str) else [genes]


def _from_table(table: pd.DataFrame) -> Collection:
    columns = {str(name).casefold(): column for name, column in table.items()}
    sets, genes, weights = (
        next((columns[name] for name in names if name in columns), None)
        for names in (_SET_COLUMNS, _GENE_COLUMNS, ("weight", "mor"))
    )
    if sets is None or genes is None:
        raise ValueError(
            f"The table of sets has the columns {some_names(table.columns, 8)}. It needs a row for "
            "each set and gene: rename the sets' column to 'source', and the genes' to 'target'."
        )
    numbers = None
    if weights is not None:
        numbers = pd.to_numeric(weights, errors="coerce").to_numpy(float, na_value=np.nan)
        if (wrong := ~np.isfinite(numbers)).any():
            raise ValueError(
                f"The sets' column {weights.name!r} holds {some_names(weights[wrong].tolist())}, "
                "where a weight must be a finite number. Correct those rows, or drop the column."
            )
    rows, names = _factorize(sets.to_numpy(object))
    return _collection(names, rows, genes.to_numpy(object), numbers)


def _collection(names: pd.Index, rows: Ints, listed: np.ndarray, weights: Any) -> Collection:
    columns, genes = _factorize(listed)
    kept = (rows >= 0) & (columns >= 0) & (weights is None or weights != 0)
    if not kept.any():
        raise ValueError("sets lists no genes.")
    rows, columns, shape = rows[kept], columns[kept], (len(names), len(genes))
    if weights is None:
        # By columns the sets come in order, so there is nothing to sort.
        listed_once = sparse.csc_array((np.ones(rows.size, bool), (rows, columns)), shape)
        return Collection(names, genes, listed_once.tocsr().astype(np.float64))
    entries = pd.DataFrame(
        {"set": rows, "gene": columns, "weight": weights[kept]}
    ).drop_duplicates()
    if len(clashes := entries[entries.duplicated(["set", "gene"])]):
        raise ValueError(
            f"The set {names[clashes['set'].iloc[0]]!r} lists {genes[clashes['gene'].iloc[0]]!r} "
            "with two different weights. Keep one row for each set and gene."
        )
    matrix = sparse.csr_array((entries["weight"], (entries["set"], entries["gene"])), shape)
    return Collection(names, genes, matrix)


def _factorize(labels: np.ndarray) -> tuple[Ints, pd.Index]:
    """Codes, -1 where missing, and the distinct labels as text. 7157 and "7157" are one."""
    codes, distinct = pd.factorize(labels)
    texts = _texts(distinct)
    merged, texts = pd.factorize(texts.where(~texts.str.strip().isin(_NO_NAME)))
    return np.append(merged, -1).astype(np.int32)[codes], texts


def _texts(labels: Iterable[Any]) -> pd.Index:
    listed = labels.tolist() if hasattr(labels, "tolist") else labels
    texts = [x if type(x) is str else "" if pd.isna(x) is True else label_text(x) for x in listed]
    return pd.Index(texts, dtype=object)
