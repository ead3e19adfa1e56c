"""What a gene-wise test returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from .._util._frozen import FrozenMapping, read_only
from .._util._typing import Bools, Floats

# The table's columns after `contrast` and `gene`, and the attribute behind each.
_COLUMNS = {
    "statistic": "statistic",
    "effect": "effect",
    "pvalue": "pvalues",
    "log2_fold_change": "log2_fold_change",
    "mean_group": "mean_group",
    "mean_reference": "mean_reference",
    "fraction_group": "fraction_group",
    "fraction_reference": "fraction_reference",
    "expected": "expected",
    "candidate": "candidates",
}
# What an estimator may take. The linear model's table also shows the first few.
_MODEL_COLUMNS = ("se", "df", "mean_expression", "residual_sd")
_INPUTS = (*_MODEL_COLUMNS, "least_pvalue", "pvalue_below")
_STRATUM_END = ": "


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GenewiseResult:
    """Immutable statistics and p-values. The arrays are genes x contrasts.

    A gene that was left out, or whose test is undefined, is NaN. What a test doesn't
    have is None. `genewise` makes these; the constructor isn't public.

    Attributes:
        statistic: the test statistic, positive where the group lies above its reference.
        pvalues: the p-values.
        effect: the difference of means; the range of the group means for F tests; the
            coefficient for correlations.
        genes: the genes' names, in input order.
        contrasts: each contrast's name, which is its group's label as text. F tests and
            correlations have one contrast, "all". With `by`, the stratum leads: "B cells: stim".
        strata: with `by`, each contrast's stratum.
        symbols: with `gene_symbols`, that column.
        params: the options really used, with the `null` and `scale` that were chosen.
        log2_fold_change: log2 of group over reference, given the data's `scale`.
        mean_group: the group's mean.
        mean_reference: the reference's mean.
        fraction_group: the share of the group's observations that aren't zero.
        fraction_reference: the same for the reference.
        expected: with the pooled null, the mean over permutations of the score at this
            gene's rank.
        confidence_line: with the pooled null, for each contrast, how far observed and
            expected scores lie apart by chance.
        candidates: with the pooled null, the genes beyond that line.
        se: the standard error of `effect`, from a parametric t test.
        df: that test's degrees of freedom.
        mean_expression: the gene's mean over all the observations tested, whatever their labels.
        residual_sd: the linear model's residual standard deviation, before moderation.
        least_pvalue: for a discrete test, the least p-value that the gene could have had.
        pvalue_below: for a discrete test, the null chance of a strictly more extreme result.
    """

    statistic: Floats
    pvalues: Floats
    effect: Floats
    genes: pd.Index
    contrasts: tuple[str, ...]
    params: Mapping[str, Any]
    log2_fold_change: Floats | None = None
    mean_group: Floats | None = None
    mean_reference: Floats | None = None
    fraction_group: Floats | None = None
    fraction_reference: Floats | None = None
    expected: Floats | None = None
    confidence_line: Floats | None = None
    candidates: Bools | None = None
    se: Floats | None = None
    df: Floats | None = None
    mean_expression: Floats | None = None
    residual_sd: Floats | None = None
    least_pvalue: Floats | None = None
    pvalue_below: Floats | None = None
    strata: tuple[str, ...] | None = None
    symbols: pd.Series | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "params", FrozenMapping(self.params))
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                object.__setattr__(self, field.name, read_only(value))

    def to_frame(self) -> pd.DataFrame:
        """A long table: a row for each contrast and gene, genes in input order."""
        return long_table(
            self.genes, self.contrasts, table_columns(self), self.strata, self.symbols
        )

    def __repr__(self) -> str:
        shown = ", ".join(self.contrasts[:5]) + (", ..." if len(self.contrasts) > 5 else "")
        return (
            f"GenewiseResult: {self.params.get('test')} test, {self.params.get('null')} null, "
            f"{len(self.genes):,} genes x {len(self.contrasts):,} contrasts ({shown})"
        ) + "".join(f"\n{self.params[key]}" for key in ("chosen", "note") if self.params.get(key))

    def _repr_html_(self) -> str:
        head = {name: values[:5, :1] for name, values in table_columns(self).items()}
        table = long_table(self.genes[:5], self.contrasts[:1], head)
        return f"<p><strong>{escape(repr(self))}</strong></p>{table.to_html(index=False)}"


def table_columns(result: GenewiseResult) -> dict[str, np.ndarray]:
    """The genes x contrasts arrays that the result has, by column name."""
    names = _COLUMNS | {name: name for name in _MODEL_COLUMNS if result.residual_sd is not None}
    arrays = {column: getattr(result, attribute) for column, attribute in names.items()}
    return {column: array for column, array in arrays.items() if array is not None}


def estimator_inputs(result: GenewiseResult) -> dict[str, np.ndarray]:
    return {name: array for name in _INPUTS if (array := getattr(result, name)) is not None}


def for_all_genes(arrays: Mapping[str, Any], tested: Bools) -> dict[str, np.ndarray]:
    """From contrasts x tested genes to contrasts x all genes."""
    spread = {name: array for name, array in arrays.items() if array is not None}
    for name, array in spread.items():
        if array.ndim == 2 and not tested.all():
            spread[name] = _blank(array, (len(array), tested.size))
            spread[name][:, tested] = array
    return spread


def side_by_side(parts: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The contrasts of all parts. An array that a part lacks is blank there."""
    if len(parts) == 1:
        return parts[0]
    return {
        name: np.concatenate(
            [x[name] if name in x else _blank(like, x["pvalues"].shape[: like.ndim]) for x in parts]
        )
        for name, like in {name: array for x in parts for name, array in x.items()}.items()
    }


def _blank(like: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.full(shape, False if like.dtype == bool else np.nan)


def in_stratum(stratum: str, contrast: str) -> str:
    return stratum + _STRATUM_END + contrast


def contrast_names(table: pd.DataFrame) -> pd.Series:
    """For each row of a long table, its contrast's name in a result."""
    names = table["contrast"].astype(str)
    return table["stratum"].astype(str) + _STRATUM_END + names if "stratum" in table else names


def long_table(
    genes: pd.Index,
    contrasts: Sequence[str],
    columns: Mapping[str, np.ndarray],
    strata: Sequence[str] | None = None,
    symbols: pd.Series | None = None,
) -> pd.DataFrame:
    def repeated(names: Sequence[str]) -> pd.Categorical:
        codes, levels = pd.factorize(np.array(names, dtype=object))
        return pd.Categorical.from_codes(np.repeat(codes, len(genes)), list(levels))

    if strata is not None:
        contrasts = [
            c.removeprefix(in_stratum(s, "")) for s, c in zip(strata, contrasts, strict=True)
        ]
    table = {
        "contrast": repeated(contrasts),
        "gene": np.tile(genes.to_numpy(), len(contrasts)),
        **{name: values.ravel(order="F") for name, values in columns.items()},
    }
    frame = pd.DataFrame(table)
    if symbols is not None:
        name = "symbol" if symbols.name in (None, "stratum", *table) else symbols.name
        frame.insert(2, name, np.tile(symbols.to_numpy(), len(contrasts)))
    if strata is not None:
        frame.insert(0, "stratum", repeated(strata))
    return frame
