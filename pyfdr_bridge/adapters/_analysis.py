"""A finished analysis, apart from the container that it came from or goes to."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._util._typing import Floats
from ..scoring._result import contrast_names, long_table

# Every table starts with these, NaN where the test or the method has none.
LEADING_COLUMNS = ("statistic", "effect", "pvalue", "qvalue", "lfdr")


@dataclass(frozen=True)
class Scores:
    """P-values and what came with them.

    Attributes:
        columns: genes x contrasts arrays by column name; "pvalue" is always one.
        params: the options really used, as plain data.
        confidence_line: with the pooled null, a value for each contrast.
        strata, symbols: as in a `GenewiseResult`.
        inputs: further arrays that an estimator may take, which aren't stored.
        var: what the container knows of the genes, for the same purpose.
    """

    genes: pd.Index
    contrasts: tuple[str, ...]
    columns: Mapping[str, np.ndarray]
    params: Mapping[str, Any]
    confidence_line: Floats | None = None
    strata: tuple[str, ...] | None = None
    symbols: pd.Series | None = None
    inputs: Mapping[str, np.ndarray] = field(default_factory=dict)
    var: pd.DataFrame | None = None


@dataclass(frozen=True)
class Estimate:
    """What is known of one family as a whole.

    Attributes:
        pi0: NaN if the family has no p-value.
        n_tests: m.
        params: the estimator's `FDRResult.params`.
    """

    pi0: float
    n_tests: int
    params: Mapping[str, Any]

    @property
    def fallback(self) -> str:
        return str(self.params.get("fallback") or "")


@dataclass(frozen=True, kw_only=True)
class Analysis(Scores):
    """Scores whose columns include the estimator's.

    Attributes:
        estimates: for each contrast, the estimate of the family that it belongs to.
        method_columns: which of the columns, beyond "qvalue" and "lfdr", are the estimator's.
    """

    estimates: tuple[Estimate, ...]
    method_columns: tuple[str, ...]

    def table_columns(self) -> dict[str, np.ndarray]:
        missing = np.broadcast_to(np.nan, self.columns["pvalue"].shape)
        return {**dict.fromkeys(LEADING_COLUMNS, missing), **self.columns}

    def summary(self) -> dict[str, Any]:
        """Plain data, for `DataFrame.attrs`."""
        named = dict(zip(self.contrasts, self.estimates, strict=True))
        summary: dict[str, Any] = {
            "pi0": {name: each.pi0 for name, each in named.items()},
            "n_tests": {name: each.n_tests for name, each in named.items()},
            "fallback": {name: each.fallback for name, each in named.items() if each.fallback},
            "params": dict(self.params),
        }
        if discrete := [name for name, each in named.items() if each.params.get("discrete")]:
            summary["discrete"] = discrete
        if self.confidence_line is not None:
            lines = self.confidence_line.tolist()
            summary["confidence_line"] = dict(zip(self.contrasts, lines, strict=True))
        return summary

    def to_frame(self) -> pd.DataFrame:
        table = long_table(
            self.genes, self.contrasts, self.table_columns(), self.strata, self.symbols
        )
        table.attrs.update(self.summary())
        return table


def from_table(table: pd.DataFrame, contrast: str) -> Analysis:
    """One contrast of what `Analysis.to_frame` gave. The fitted parameters aren't in a table."""
    summary = table.attrs
    rows = table[np.asarray(contrast_names(table) == contrast)].set_index("gene")
    columns = {
        name: values.to_numpy()[:, None]
        for name, values in rows.select_dtypes(["number", "bool"]).items()
        if values.notna().any() or name == "pvalue"
    }
    params = json.loads(summary["params"]["method_options"])
    if contrast in summary["fallback"]:
        params["fallback"] = summary["fallback"][contrast]
    line = summary.get("confidence_line", {}).get(contrast)
    return Analysis(
        rows.index,
        (contrast,),
        columns,
        summary["params"],
        None if line is None else np.array([line]),
        estimates=(Estimate(summary["pi0"][contrast], summary["n_tests"][contrast], params),),
        method_columns=tuple(name for name in columns if name not in LEADING_COLUMNS),
    )


def as_json(value: Any) -> str:
    """Text that every file format can hold, whatever the keys and the nesting."""
    return json.dumps(
        value, default=lambda item: item.tolist() if hasattr(item, "tolist") else repr(item)
    )
