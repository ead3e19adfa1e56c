"""Counts the true and false discoveries of each run."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from .._util._typing import Bools, Floats, Ints
from ..adapters._analysis import Analysis
from ..scoring._result import in_stratum
from ._planting import Truth

THIRDS = ("low", "middle", "high")
# Narrow towards zero, since small p-values make the discoveries.
_PVALUE_EDGES = np.r_[0, np.logspace(-8, 0, 33)]


class Tally:
    """`eligible` holds the genes that the real call tested, in order of expression."""

    def __init__(self, alpha: float, family: str, eligible: Ints, n_genes: int) -> None:
        self._alpha, self._family = alpha, family
        self._thirds = np.zeros(n_genes, np.int64)
        self._thirds[eligible] = 3 * np.arange(eligible.size) // eligible.size
        self._contrasts: list[pd.DataFrame] = []
        self._lists: list[dict[str, Any]] = []
        self._planted: list[pd.DataFrame] = []
        self._pvalues: dict[str, Any] = defaultdict(int)

    def add(self, check: str, run: int, analysis: Analysis, truth: Truth | None = None) -> None:
        p, found = analysis.columns["pvalue"], analysis.columns["qvalue"] <= self._alpha
        changed, sought = np.zeros((2, *p.shape), dtype=bool)
        if truth is not None:
            for column, name in enumerate(_without_strata(analysis)):
                if name in truth.contrasts:
                    changed[truth.genes, column] = truth.changed[:, truth.contrasts.index(name)]
                    sought[truth.genes, column] = truth.sought[:, truth.contrasts.index(name)]
                else:  # a stratum that lacks a level codes its contrasts otherwise
                    changed[truth.genes, column] = True
            self._add_planted(run, truth, sought, found)
        self._pvalues[check] += np.histogram(p[~changed & ~np.isnan(p)], _PVALUE_EDGES)[0]
        false = found & ~changed
        counts = {
            "false": false,
            "true": found & changed,
            "planted": sought,
            "hits": sought & found,
        }
        table = pd.DataFrame({name: each.sum(axis=0) for name, each in counts.items()})
        table["fdp"] = table["false"] / np.maximum(found.sum(axis=0), 1)
        table = table.assign(check=check, run=run, contrast=analysis.contrasts)
        if check == "controls":
            table["run"] = _without_strata(analysis)
        self._contrasts.append(table[~np.isnan(p).all(axis=0)])
        if self._family != "contrast" and check != "controls":
            self._lists.append({"check": check, "run": run, **self._one_list(table, false, found)})

    def _one_list(self, table: pd.DataFrame, false: Bools, found: Bools) -> dict[str, float]:
        """All contrasts together. A stagewise list is of genes, false if any of their calls is."""
        if self._family == "stagewise":
            false, found = (np.asarray(each.any(axis=1)) for each in (false, found))
        n_false, n_found = int(false.sum()), int(found.sum())
        sums = {"false": n_false, "true": n_found - n_false, "lists": 1}
        sums |= table[["planted", "hits"]].sum().to_dict()
        return {**sums, "fdp": n_false / max(n_found, 1)}

    def _add_planted(self, run: int, truth: Truth, sought: Bools, found: Bools) -> None:
        sought, found = sought[truth.genes], found[truth.genes]
        genes = {
            "effect": truth.sizes,
            "expression": pd.Categorical.from_codes(self._thirds[truth.genes], THIRDS),
            "planted": sought.sum(axis=1),
            "hits": (sought & found).sum(axis=1),
        }
        sums = pd.DataFrame(genes).groupby(["effect", "expression"], observed=True).sum()
        self._planted.append(sums.reset_index().assign(run=run))

    def by_contrast(self) -> pd.DataFrame:
        """A row for each check, run and contrast."""
        table = pd.concat(self._contrasts, ignore_index=True)
        return table[["check", "run", "contrast", "false", "true", "fdp", "planted", "hits"]]

    def by_run(self) -> pd.DataFrame:
        """A row for each check and run, over its `lists`: sums, but for the mean `fdp`."""
        sums = {name: (name, "sum") for name in ("false", "true", "planted", "hits")}
        runs = self.by_contrast().groupby(["check", "run"], sort=False, as_index=False)
        table = runs.agg(**sums, fdp=("fdp", "mean"), lists=("fdp", "size"))
        if not self._lists:
            return table
        controls = table[table["check"] == "controls"]
        return pd.concat([pd.DataFrame(self._lists), controls], ignore_index=True)

    def planted(self) -> pd.DataFrame:
        """A row for each run, effect and third of expression."""
        return pd.concat(self._planted, ignore_index=True)

    def null_pvalues(self) -> pd.DataFrame:
        """The share of the unchanged genes' p-values that lie below each of some levels."""
        shares: dict[str, Floats] = {
            check: counts.cumsum() / max(counts.sum(), 1) for check, counts in self._pvalues.items()
        }
        return pd.DataFrame(shares, pd.Index(_PVALUE_EDGES[1:], name="pvalue"))


def _without_strata(analysis: Analysis) -> list[str]:
    if analysis.strata is None:
        return list(analysis.contrasts)
    pairs = zip(analysis.strata, analysis.contrasts, strict=True)
    return [name.removeprefix(in_stratum(stratum, "")) for stratum, name in pairs]
