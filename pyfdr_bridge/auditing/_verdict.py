"""The verdict on an audit's rates, and what it can't speak for."""

import pandas as pd

from ._rates import TOLERATED_MULTIPLE

_SITUATIONS = {
    "shuffled": "with the labels shuffled",
    "depth": "with the real depth difference imposed on shuffled groups",
    "planted": "with effects planted",
    "controls": "in the controls",
}
# With fewer runs, even a clean record leaves an FDR of 0.3 possible.
_FEW_RUNS = 10
_LITTLE_POWER = 0.01


def give_verdict(
    checks: pd.DataFrame, contrasts: pd.DataFrame, alpha: float, cures: dict[str, str]
) -> tuple[bool, str]:
    """Whether the analysis passed, and why. `cures` holds advice for the failure of a check."""
    limit = TOLERATED_MULTIPLE * alpha
    if (failed := checks[~checks["passed"]]).empty:
        worst = checks.loc[checks["fdr"].idxmax()]
        if worst["fdr"] > limit:
            reason = (
                f"No check is beyond doubt above {limit:g}, but "
                f"{_situation(worst.name, worst)}. More runs or replicates would tell."
            )
        else:
            reason = f"No check shows an excess of false discoveries at q <= {alpha:g}. At worst, "
            reason += _situation(worst.name, worst) + "."
        if not checks.loc["planted", "power"] >= _LITTLE_POWER:
            reason += " The analysis found next to none of the planted effects, however."
        return True, reason

    # Each check adds to the one before, so the first that fails shows the cause.
    check, row, where = failed.index[0], failed.iloc[0], ""
    if row["fdr_low"] <= limit:
        own = contrasts.loc[check]
        row = own.loc[own["fdr_low"].idxmax()]
        where = f" for {row.name!r}"
    reason = (
        f"Too many discoveries at q <= {alpha:g} are false: {_situation(check, row, where)}, with "
        f"{row['false_discoveries']:,.1f} false discoveries in a list."
    )
    return False, f"{reason} {cures.get(check, '')}".strip()


def _situation(check: object, row: pd.Series, where: str = "") -> str:
    interval = f"{row['fdr']:.2f} ({row['fdr_low']:.2f} to {row['fdr_high']:.2f})"
    return f"{_SITUATIONS[str(check)]} the FDR was {interval}{where}"


def blind_spots(
    *, n_runs: int, cells_as_replicates: bool, depth: bool, adjusted: bool
) -> list[str]:
    """What no shuffle shows, and what this audit in particular missed."""
    spots = [
        "Anything else that differs between the real groups, such as a batch or ambient RNA. A "
        "shuffle spreads it evenly.",
        "Groups that differ in variance, or that are clusters found in these same data.",
    ]
    if cells_as_replicates:
        spots.append(
            "Differences between donors, since the cells were shuffled singly. If they come from "
            "several donors or samples, name that column as replicates."
        )
    if not depth:
        spots.append("A bias from sequencing depth, since these values aren't counts.")
    if adjusted:
        spots.append(
            "A wrong adjustment for a numeric covariate, which shuffled labels no longer follow. "
            "One that measures depth keeps its value when counts are thinned."
        )
    if n_runs < _FEW_RUNS:
        spots.append(f"A moderate excess of false discoveries, with only {n_runs} labellings.")
    return spots
