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
        reason = _what_a_pass_shows(checks, alpha, limit)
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


def _what_a_pass_shows(checks: pd.DataFrame, alpha: float, limit: float) -> str:
    worst = checks.loc[checks["fdr"].idxmax()]
    if worst["fdr"] > limit:
        reading = f"That is over {limit:g}, but not beyond doubt: more runs or samples would tell."
    elif worst["fdr_low"] > alpha:
        reading = (
            f"That is beyond doubt over {alpha:g}, so the lists are less sure than they claim."
        )
    else:
        reading = f"An FDR of up to {checks['fdr_high'].max():.2f} isn't ruled out."
    return (
        f"A pass means that no check's FDR is shown to exceed {limit:g}, twice the level. It "
        f"doesn't show that the FDR is {alpha:g} or less. At worst, "
        f"{_situation(worst.name, worst)}. {reading}"
    )


def _situation(check: object, row: pd.Series, where: str = "") -> str:
    interval = f"{row['fdr']:.3f} ({row['fdr_low']:.3f} to {row['fdr_high']:.3f})"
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
