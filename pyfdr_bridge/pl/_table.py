"""One contrast's columns, and what they mean: direction, calls, and what goes on each axis."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._util._checks import as_choice, some_names
from .._util._from_r import as_python
from .._util._typing import Bools, Floats, Ints
from .._util._warnings import warn
from ..design._gene_sets import shown_names
from ..design._labels import label_text
from ..scoring._table import TESTS

_EFFECTS = {
    "log2_fold_change": "log2 fold change",
    "effect": "Effect",
    "statistic": "Statistic",
    "shrunken_effect": "Shrunken effect",
}
_RATE_NAMES = {"holm": "adjusted p", "bonferroni": "adjusted p", "ash": "lfsr"}
_PSEUDOCOUNT_FOLD_CHANGE = 10
_SKEWED = 10  # the largest means over the median, beyond which a linear axis hides most genes


class Axis(NamedTuple):
    column: str
    values: Floats
    label: str
    log: bool = False


def rate_name(method: str | None, short: bool = False) -> str:
    """What the column `qvalue` holds."""
    name = _RATE_NAMES.get(method or "", "q")
    return name if short or name == "lfsr" else f"{name}-value"


def spans_orders(values: Floats) -> bool:
    """Whether they want a logarithmic axis."""
    known = values[np.isfinite(values)]
    return bool(known.size and known.min() > 0 and known.max() > _SKEWED * np.median(known))


def within_reach(values: Floats) -> Floats:
    """Infinities move to just beyond the finite values."""
    finite = values[np.isfinite(values)]
    reach = 0.06 * np.abs(finite).max(initial=0) or 1
    return np.clip(values, finite.min(initial=0) - reach, finite.max(initial=0) + reach)


@dataclass(frozen=True)
class Genes:
    """`table` is indexed by gene. `params` are the analysis's, where the source has them."""

    table: pd.DataFrame
    title: str
    params: Mapping[str, Any] = field(default_factory=dict)
    symbols: pd.Series | None = None
    confidence_line: float | None = None

    def has(self, column: str) -> bool:
        return column in self.table and bool(self.table[column].notna().any())

    def floats(self, column: str) -> Floats:
        return self.table[column].to_numpy(dtype=np.float64, na_value=np.nan)

    def names(self, rows: Any = slice(None)) -> list[str]:
        symbols = None if self.symbols is None else self.symbols.iloc[rows]
        return shown_names(self.table.index[rows], symbols).tolist()

    def cutoff_text(self, alpha: float) -> str:
        return f"{rate_name(self.params.get('fdr_method'), short=True)} ≤ {alpha:g}"

    def discoveries(self, alpha: float) -> Bools:
        if "qvalue" not in self.table:
            return np.zeros(len(self.table), dtype=bool)
        return self.floats("qvalue") <= alpha

    @property
    def _kind(self) -> str:
        if self.has("statistic") and not (self.floats("statistic") < 0).any():
            no_effects = not (self.has("effect") or self.has("log2_fold_change"))
            if no_effects or (not self.params and self.title.rpartition(": ")[2] == "all"):
                return "omnibus"
        test = self.params.get("test")
        return TESTS[test].kind if test in TESTS else "contrast"

    @property
    def falls(self) -> Bools | None:
        """Whether the test saw each gene go down. None for a test without a direction."""
        signed = [name for name in ("statistic", "effect", "log2_fold_change") if self.has(name)]
        return self.floats(signed[0]) < 0 if signed and self._kind != "omnibus" else None

    @property
    def effect_label(self) -> str:
        if self._kind == "omnibus":
            return "Range of the group means"
        if self.params.get("test") in ("pearson", "spearman"):
            return "Correlation"
        plain = "mean_group" in self.table and "residual_sd" not in self.table
        return "Difference of means" if plain else "Effect"

    def effect_axis(self, column: str | None = None, option: str = "x") -> Axis | None:
        """By default the first kind of effect that every tested gene has."""
        known = [name for name in _EFFECTS if self.has(name)]
        if not known:
            return None
        tested = self.floats("pvalue") >= 0
        complete = [name for name in known if not np.isnan(self.floats(name)[tested]).any()]
        column = (complete or known)[0] if column is None else as_choice(column, option, known)
        values = self._fold_changes() if column == "log2_fold_change" else self.floats(column)
        return Axis(column, values, self.effect_label if column == "effect" else _EFFECTS[column])

    def _fold_changes(self) -> Floats:
        """Infinite where one side has only zeros: the stored value is the pseudocount's doing."""
        values = self.floats("log2_fold_change")
        damped = self.params.get("auto") or self.params.get("pseudocount")
        if damped or "fraction_group" not in self.table:
            return values
        group, reference = (self.floats(f"fraction_{side}") for side in ("group", "reference"))
        one_sided = ((group == 0) != (reference == 0)) & (np.abs(values) > _PSEUDOCOUNT_FOLD_CHANGE)
        return np.where(one_sided, np.copysign(np.inf, values), values)

    def mean_axis(self) -> Axis | None:
        if self.has("mean_expression"):
            values = self.floats("mean_expression")
        elif self.has("mean_group") and self.has("mean_reference"):
            values = (self.floats("mean_group") + self.floats("mean_reference")) / 2
        else:
            return None
        values = np.where(self.floats("pvalue") >= 0, values, np.nan)
        if self.params.get("weights") == "voom":
            return Axis("mean_expression", values, "Mean log2 counts per million")
        return Axis("mean_expression", values, "Mean expression", spans_orders(values))


def dividing_level(heights: Floats, chosen: Bools) -> float | None:
    """The least height of a chosen gene, if no other gene is above it."""
    lowest = np.fmin.reduce(heights[chosen], initial=np.inf)
    divides = np.isfinite(lowest) and not (heights[~chosen] > lowest).any()
    return float(lowest) if divides else None


def find_genes(wanted: Any, names: pd.Index, shown: Any, tested: Bools, limit: int) -> Ints:
    """The places of genes that a user names, in that order. A symbol brings all of its probes."""
    wanted = as_python(wanted)
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    wanted = list(dict.fromkeys(map(label_text, wanted if several else [wanted])))
    places: dict[str, list[int]] = {}
    for texts in (shown, names.map(label_text)):
        for at, text in zip(np.flatnonzero(tested), np.asarray(texts, object)[tested], strict=True):
            places.setdefault(text, []).append(int(at))
    found = list(dict.fromkeys(at for name in wanted for at in places.get(name, ())))
    if absent := [name for name in wanted if name not in places]:
        folded = {name.casefold(): name for name in places}
        close = difflib.get_close_matches(absent[0].casefold(), folded, n=1, cutoff=0.8)
        hint = f" Did you mean {folded[close[0]]!r}?" if close else ""
        message = (
            f"No tested gene is called {some_names(absent, 8)}.{hint} Symbols need gene_symbols, "
            "and a gene with too few counts is tested only with min_cells=0."
        )
        if not found:
            raise ValueError(message)
        warn(f"{message} The others are drawn.")
    if len(found) > limit:
        raise ValueError(f"{len(found):,} genes are too many to draw. Name at most {limit:,}.")
    return np.array(found, dtype=np.int64)
