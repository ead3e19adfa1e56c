"""Finds the matrix, the genes and the labels in whatever holds them."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._util._arrow import from_arrow
from .._util._checks import as_choice, as_count, as_flag
from .._util._typing import Bools
from .._util._vectors import as_floats, from_r_vector, is_r_object, with_r_na
from ..design._formula import formula_columns
from ..design._model import warn_of_near_duplicates
from ..design._observations import Observations
from ..matrix._contents import Recorded
from ..matrix._scale import LOG1P_BASES
from ..matrix.storage._disk import Transposed

# In the `attrs` of a bare matrix's obs and var, whose row numbers name nothing.
_UNNAMED = "unnamed"
# Where in `uns` our readers note what a file says of X.
SOURCE_KEY = "pyfdr_source"


@dataclass(frozen=True, kw_only=True)
class Source:
    """Where in the container the values and the labels are. `genewise` documents each."""

    groupby: Any
    block: Any = None
    sample_key: Any = None
    by: Any = None
    random: Any = None
    covariates: Any = None
    design: str | None = None
    sizes: Any = None  # `normalize`, where it gives values and not a method
    weights: Any = None  # likewise
    layer: str | None = None
    use_raw: bool = False
    mask_var: Any = None
    gene_symbols: Any = None
    genes_axis: int | None = None
    n_jobs: int | None = None

    @property
    def vectors(self) -> dict[str, tuple[str, Any]]:
        """For each field of `Observations` that is one column: its option, and what that says."""
        options = {"labels": "groupby", "samples": "sample_key", "strata": "by"}
        options |= {"block": "block", "random": "random"}
        vectors = {field: (option, getattr(self, option)) for field, option in options.items()}
        vectors["sizes"] = "normalize", self.sizes
        vectors["weights"] = "weights", self.weights
        return {field: pair for field, pair in vectors.items() if pair[1] is not None}

    @property
    def covariate_names(self) -> list[str] | None:
        names = [self.covariates] if isinstance(self.covariates, str) else self.covariates
        listed = isinstance(names, list | tuple | pd.Index)
        return list(names) if listed and all(isinstance(each, str) for each in names) else None

    def columns(self, available: Iterable[Any]) -> list[str]:
        """The names of the columns of `obs` that the call reads."""
        names = [value for _, value in self.vectors.values() if isinstance(value, str)]
        in_formula = (
            [] if self.design is None else formula_columns(self.design, map(str, available))
        )
        return [*names, *(self.covariate_names or []), *in_formula]


@dataclass(frozen=True)
class Data:
    """What a container holds, in the order of its matrix.

    Attributes:
        matrix: observations x genes, in the user's own storage; never written to.
        obs, var: what the container knows of the observations and genes; at least an index.
        mask: the genes that may be tested.
    """

    matrix: Any
    obs: Any
    var: Any
    mask: Bools
    symbols: pd.Series | None
    observations: Observations
    recorded: Recorded
    uns: Any = None

    @property
    def genes(self) -> pd.Index:
        return self.var.index

    @property
    def labels(self) -> pd.Series:
        return self.observations.labels

    @property
    def block(self) -> pd.Series | None:
        return self.observations.block

    @property
    def samples(self) -> pd.Series | None:
        return self.observations.samples


def _gene_mask(mask_var: Any, var: Any) -> Bools:
    if mask_var is None:
        return np.ones(len(var.index), dtype=bool)
    mask = aligned(mask_var, var, "mask_var", "genes")
    if pd.api.types.infer_dtype(mask.astype(object)) != "boolean":
        raise TypeError(
            "mask_var must be True or False for each gene, or name such a column of var. "
            "For a list of names, pass `genes.isin(names)`."
        )
    return (mask.notna() & mask.isin([True])).to_numpy(dtype=bool)


def is_anndata(data: Any) -> bool:
    anndata = sys.modules.get("anndata")
    return anndata is not None and isinstance(data, anndata.AnnData)


def read_data(data: Any, source: Source) -> Data:
    vectors = [value for _, value in source.vectors.values()]
    if not vectors and source.design is None:
        raise TypeError("groupby is needed: a column of obs, or a label for each observation.")
    # Whatever has a value for each observation tells which axis they lie on.
    guide = vectors[0] if vectors else source.covariates if source.covariates is not None else ""
    genes_axis, layer, use_raw = source.genes_axis, source.layer, source.use_raw
    data = from_arrow(data, labels=[*vectors, *(source.covariate_names or [])])
    if genes_axis is not None and as_count(genes_axis, "genes_axis", minimum=0) > 1:
        raise ValueError(f"genes_axis must be 0 (genes in rows) or 1, not {genes_axis}.")
    recorded = Recorded()
    if is_anndata(data):
        if genes_axis == 0:
            raise ValueError("An AnnData has its genes on axis 1. To swap its axes, pass adata.T.")
        matrix, var = _anndata_matrix(data, layer, as_flag(use_raw, "use_raw"))
        obs = data.obs
        if layer is None and not use_raw:  # what uns says is about X alone
            note = data.uns.get(SOURCE_KEY, {})
            said = (_plain(note.get(name)) for name in ("scale", "missing", "observations"))
            recorded = Recorded(*said, log1p=_recorded_scale(data.uns))  # type: ignore[misc]
    elif layer is not None or use_raw:
        raise ValueError(f"layer and use_raw need an AnnData, not a {type(data).__name__}.")
    elif isinstance(data, pd.DataFrame):
        matrix, obs, var = _split_frame(data, guide, source)
    else:
        matrix = _as_matrix(data)
        if _genes_axis(matrix.shape, guide, genes_axis) == 0:
            matrix = matrix.T if hasattr(matrix, "T") else Transposed(matrix)
        obs, var = (pd.DataFrame(index=pd.RangeIndex(size)) for size in matrix.shape)
        obs.attrs[_UNNAMED] = var.attrs[_UNNAMED] = True
    matrix = with_r_na(matrix) if isinstance(matrix, np.ndarray) else matrix
    if 0 in matrix.shape:
        raise ValueError(
            f"The matrix is empty: {matrix.shape[0]} observations x {matrix.shape[1]} genes."
        )
    if np.dtype(matrix.dtype).kind not in "fiub":
        raise TypeError(f"The matrix must hold real numbers, not {matrix.dtype}.")
    symbols = source.gene_symbols
    if symbols is not None:
        symbols = aligned(symbols, var, "gene_symbols", "genes").set_axis(var.index)
    mask = _gene_mask(source.mask_var, var)
    _check_orders({"gene_symbols": source.gene_symbols, "mask_var": source.mask_var}, var)
    _check_orders({**dict(source.vectors.values()), "covariates": source.covariates}, obs)
    uns = data.uns if is_anndata(data) else {}
    return Data(matrix, obs, var, mask, symbols, _observations(obs, source), recorded, uns)


def _plain(value: Any) -> Any:
    return None if value is None else np.asarray(value).tolist()


def _observations(obs: Any, source: Source) -> Observations:
    def columns(names: Iterable[str], option: str) -> pd.DataFrame:
        found = {name: aligned(name, obs, option, "observations") for name in names}
        return pd.DataFrame(found, index=pd.RangeIndex(len(obs.index)))

    fields = {
        field: aligned(value, obs, option, "observations")
        for field, (option, value) in source.vectors.items()
    }
    if (names := source.covariate_names) is not None and (len(obs.columns) or len(names) < 3):
        covariates = columns(names, "covariates")
    else:
        covariates = _covariate_frame(source.covariates, obs)
    if source.design is not None:
        if source.covariate_names:
            raise ValueError("With a design, name the covariates in its formula.")
        # A bare matrix has no obs, so a frame of covariates is where its formula looks.
        table = obs if covariates is None else covariates
        if not len(table.columns):
            raise ValueError(
                "A design names columns, but the observations have none. Pass an AnnData, or "
                "the table of samples as covariates."
            )
        names = formula_columns(source.design, map(str, table.columns))
        fields["variables"] = columns(names, "design") if covariates is None else covariates[names]
    elif covariates is not None and covariates.shape[1]:
        fields["covariates"] = covariates
    for field, value in fields.items():
        for name, column in value.items() if value.ndim == 2 else [(value.name, value)]:
            warn_of_near_duplicates(column.rename(name or source.vectors.get(field, [name])[0]))
    return Observations(names=pd.Series(obs.index), **fields)


def _covariate_frame(value: Any, obs: Any) -> pd.DataFrame | None:
    if value is None:
        return None
    value = from_arrow(value)
    if not isinstance(value, pd.DataFrame | dict):
        value = pd.DataFrame(value)
    return pd.DataFrame(
        {
            name if isinstance(name, str) else f"covariate {name}": aligned(
                column, obs, "covariates", "observations"
            )
            for name, column in value.items()
        }
    )


def aligned(value: Any, table: Any, name: str, items: str) -> pd.Series:
    """A column of `table`, or a value for each of its rows. Names, where both have them, decide."""
    index = table.index
    if isinstance(value, str):
        if not len(table.columns):
            raise ValueError(
                f"{name}={value!r} names a column, but the {items} have none. "
                "Pass the values themselves."
            )
        as_choice(value, f"{name} column", map(str, table.columns))
        column = (
            table[value] if isinstance(table, pd.DataFrame) else table[[value]].to_memory()[value]
        )
        return with_r_na(column).reset_index(drop=True)
    series = as_series(value, name)
    if _has_names(table) and _needs_matching(series.index, index):
        series = _by_name(series, index, name, items)
    if len(series) != len(index):
        raise ValueError(
            f"{name} has {len(series):,} values, but there are {len(index):,} {items}."
        )
    return series.reset_index(drop=True)


def _has_names(table: Any) -> bool:
    return not getattr(table, "attrs", {}).get(_UNNAMED)


def _check_orders(given: dict[str, Any], table: Any) -> None:
    """What is matched to the matrix by position must not have the same names in two orders."""
    if _has_names(table) and not _is_positional(table.index):
        return
    seen: list[tuple[str, pd.Index]] = []
    for name, value in given.items():
        for each in value.values() if isinstance(value, dict) else [value]:
            if not isinstance(each, pd.Series | pd.DataFrame):
                continue
            own = each.index
            if _has_names(table) and _needs_matching(own, table.index):
                continue
            for other, index in seen:
                if not own.equals(index) and own.isin(index).all() and index.isin(own).all():
                    raise ValueError(
                        f"{other} and {name} have the same names in different orders, and the "
                        "matrix has none to say which is its own. Put both in the matrix's order, "
                        "as with `.loc[names]`, or pass the matrix as a DataFrame with those names."
                    )
            seen.append((name, own))


def _is_positional(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex)


def _needs_matching(own: pd.Index, wanted: pd.Index) -> bool:
    if own.equals(wanted):
        return False
    if _is_positional(own) or _is_positional(wanted):
        # The same row numbers in another order are names, as they are to pandas.
        return len(own) == len(wanted) and bool(wanted.isin(own).all())
    return True


def _by_name(series: pd.Series, index: pd.Index, name: str, items: str) -> pd.Series:
    own, wanted = series.index.astype(str), index.astype(str)
    absent = wanted[~wanted.isin(own)]
    if len(absent) or not own.is_unique:
        problem = f"lacks {absent[0]!r}" if len(absent) else "has duplicates"
        raise ValueError(
            f"{name} is matched to the {items} by name, but its index {problem}. "
            "To match by position, pass its values: `.to_numpy()`."
        )
    return series.iloc[own.get_indexer(wanted)]


def as_series(value: Any, name: str) -> pd.Series:
    value = from_arrow(value)
    value = from_r_vector(value) if is_r_object(value) else with_r_na(value)
    if isinstance(value, pd.DataFrame) and value.shape[1] == 1:
        value = value.iloc[:, 0]
    if not isinstance(value, pd.Series | dict) and np.ndim(value) != 1:
        raise TypeError(f"{name} must be a column's name or a vector, not {value!r:.60}.")
    return pd.Series(value.to_numpy() if hasattr(value, "dims") else value)


def _anndata_matrix(adata: Any, layer: str | None, use_raw: bool) -> tuple[Any, Any]:
    if use_raw:
        if layer is not None:
            raise ValueError("Give layer or use_raw, not both.")
        if adata.raw is None:
            raise ValueError("use_raw=True, but this AnnData has no .raw.")
        own, var = (
            table if isinstance(table, pd.DataFrame) else table.to_memory()
            for table in (adata.var, adata.raw.var)
        )
        if own.index.is_unique:
            inherited = own.columns.difference(var.columns)
            var = var.assign(**{str(n): own[n].reindex(var.index).array for n in inherited})
        return adata.raw.X, var
    if layer is not None:
        names = [name for name in adata.layers if name is not None]
        return adata.layers[as_choice(layer, "layer", names)], adata.var
    if (matrix := adata.X) is None:
        raise ValueError("This AnnData has no X. Name a `layer`, or set use_raw=True.")
    return matrix, adata.var


def _recorded_scale(uns: Any) -> str | None:
    if not isinstance(note := uns.get("log1p"), dict):
        return None
    base = np.e if note.get("base") is None else note["base"]
    # Any other base is at least known not to be e, so no fold change is safer than a wrong one.
    return next((name for name, known in LOG1P_BASES.items() if np.isclose(base, known)), "scaled")


def _split_frame(
    frame: pd.DataFrame, groupby: Any, source: Source
) -> tuple[np.ndarray, pd.DataFrame, pd.DataFrame]:
    genes_axis = source.genes_axis
    if isinstance(groupby, pd.DataFrame):
        groupby = groupby.iloc[:, 0]
    if isinstance(groupby, str):
        if genes_axis == 0 or (groupby and groupby not in frame.columns):
            raise ValueError(
                f"groupby={groupby or source.design!r} is not a column of labels in this "
                "DataFrame. With genes in rows, pass a label for each column."
            )
        obs = frame.loc[:, frame.columns.isin(source.columns(frame.columns))]
        frame = frame.drop(columns=obs.columns)
        return _frame_values(frame), obs, pd.DataFrame(index=frame.columns)
    if genes_axis is None and isinstance(groupby, pd.Series) and not _is_positional(groupby.index):
        labelled = [axis for axis in (0, 1) if frame.axes[axis].isin(groupby.index).all()]
        genes_axis = 1 - labelled[0] if len(labelled) == 1 else None
    values = _frame_values(frame)
    rows, columns = (pd.DataFrame(index=axis) for axis in frame.axes)
    if _genes_axis(frame.shape, groupby, genes_axis) == 0:
        return values.T, columns, rows
    return values, rows, columns


def _frame_values(frame: pd.DataFrame) -> Any:
    frame = with_r_na(frame)
    dtypes = set(frame.dtypes)
    if dtypes and all(isinstance(d, pd.SparseDtype) and d.fill_value == 0 for d in dtypes):
        return frame.sparse.to_coo().tocsc()
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in dtypes):
        return frame.to_numpy()
    columns = [
        column.to_numpy(np.float64, na_value=np.nan)
        if pd.api.types.is_numeric_dtype(column)
        else as_floats(column, f"The values in column {name!r}")
        for name, column in frame.items()
    ]
    return np.column_stack(columns)


def _as_matrix(data: Any) -> Any:
    if hasattr(data, "coords") and hasattr(data, "dims"):  # xarray
        data = data.data
    if not (sparse.issparse(data) or hasattr(data, "dtype")) or is_r_object(data):
        data = as_floats(data, "The matrix's values")
    if len(data.shape) != 2:
        raise ValueError(f"The data must be a matrix, but its shape is {data.shape}.")
    if np.isnan(data.shape).any():
        raise ValueError("The Dask array's shape is unknown. Call its compute_chunk_sizes() first.")
    return data


def _genes_axis(shape: tuple[int, ...], groupby: Any, stated: int | None) -> int:
    if stated is not None or isinstance(groupby, str):
        return 1 if stated is None else int(stated)
    is_table = isinstance(groupby, pd.DataFrame)
    n_labels = len(groupby if is_table else as_series(groupby, "groupby"))
    if n_labels not in shape:
        raise ValueError(
            f"groupby has {n_labels:,} labels, which fits no axis of the {shape} matrix."
        )
    if shape[0] == shape[1]:
        raise ValueError(
            "The matrix is square, so the labels fit both axes. "
            "Pass genes_axis=0 if genes are in rows, or 1 if in columns."
        )
    return 1 - shape.index(n_labels)
