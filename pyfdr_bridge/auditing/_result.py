"""What an audit returns."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

_WIDTH = 96


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Audit:
    """How an analysis fared on its own data with the truth known. `audit` makes these.

    The checks are "shuffled" (nothing differs), "depth" (nothing differs but depth; for counts),
    "planted" (a tenth of the genes differ too) and "controls". Every interval is of 95%.

    Attributes:
        passed: False if the FDR of a check, or of one contrast, is shown to exceed twice `alpha`.
            True rules out a gross fault, and doesn't show that the FDR is at most `alpha`.
        reason: why, and how high an FDR the runs leave possible.
        alpha: the q-value at which discoveries were counted.
        discoveries: how many the analysis makes with the real labels.
        contrasts: the columns of `to_frame` for each check and contrast.
        runs: for each check and run, the `false` and `true` discoveries in its `lists`, their mean
            false discovery proportion `fdp`, and the effects `planted` and found (`hits`).
        power: the share of planted effects found, by `effect` and third of `expression`.
        null_pvalues: for each check, the share of unchanged genes with a p-value below the index.
        notes: what was shuffled, thinned, planted and left out.
        limits: what this audit can't detect.
        warnings: those that the analysis draws with the real labels.
        params: the analysis's `params`, and the audit's: `n_runs`, `effects`, `effect_unit`,
            `replicates`, `n_observations`, and the `seed` that repeats it when given as `rng`.
    """

    passed: bool
    reason: str
    alpha: float
    discoveries: int
    contrasts: pd.DataFrame
    runs: pd.DataFrame
    power: pd.DataFrame
    null_pvalues: pd.DataFrame
    notes: tuple[str, ...]
    limits: tuple[str, ...]
    warnings: tuple[str, ...]
    params: Mapping[str, Any]
    _checks: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """A row for each check.

        Returns:
            `runs`; `false_discoveries` (the mean for a list of genes), `fdr` and `power`, each with
            its `_low` and `_high`; and `passed`. Where nothing has changed, the FDR is the share
            of lists that aren't empty.
        """
        return self._checks.copy()

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        lines = [textwrap.fill(text, _WIDTH) for text in (self._heading(), self.reason)]
        lines += ["", self._shown().to_string()]
        for title, items in self._sections().items():
            wrapped = [
                textwrap.fill(item, _WIDTH, initial_indent="  - ", subsequent_indent="    ")
                for item in items
            ]
            lines += ["", f"{title}:", *wrapped]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        parts = [f"<p><strong>{escape(self._heading())}</strong><br>{escape(self.reason)}</p>"]
        parts.append(self._shown().to_html(border=0))
        for title, items in self._sections().items():
            listed = "".join(f"<li>{escape(item)}</li>" for item in items)
            parts.append(f"<p>{escape(title)}:</p><ul>{listed}</ul>")
        return "\n".join(parts)

    def _heading(self) -> str:
        return (
            f"Audit {'passed' if self.passed else 'FAILED'}: {self.params['test']} test and "
            f"{self.params['fdr_method']}, with {self.discoveries:,} discoveries in the real data."
        )

    def _shown(self) -> pd.DataFrame:
        def with_interval(name: str, style: str) -> list[str]:
            bounds = self._checks[[name, f"{name}_low", f"{name}_high"]].to_numpy()
            return [_interval(value, low, high, style) for value, low, high in bounds]

        columns = {
            "runs": self._checks["runs"].to_numpy(),
            "false discoveries": with_interval("false_discoveries", ",.1f"),
            "FDR": with_interval("fdr", ".3f"),
            "power": with_interval("power", ".2f"),
            "": np.where(self._checks["passed"], "passed", "FAILED"),
        }
        return pd.DataFrame(columns, list(self._checks.index))

    def _sections(self) -> dict[str, tuple[str, ...]]:
        sections = {
            "The analysis warns": self.warnings,
            "What was done (intervals are of 95%)": self.notes,
            "What it can't detect": self.limits,
        }
        return {title: items for title, items in sections.items() if items}


def _interval(value: float, low: float, high: float, style: str) -> str:
    if np.isnan(value):
        return ""
    return f"{value:{style}}" + f" ({low:{style}}-{high:{style}})" * (not np.isnan(low))
