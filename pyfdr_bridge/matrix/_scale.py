"""What the values look like, whatever the labels: their scale, and how zero-heavy they are."""

from typing import Any, Literal, get_args

import numpy as np

from .._util._typing import Floats
from .._util._warnings import warn
from ._moments import GeneFacts

# Each logarithmic scale's base.
_LOG_BASES = {"log2": 2.0, "log": np.e, "log10": 10.0}
LOG1P_BASES = {"log1p": np.e, "log1p_2": 2.0, "log1p_10": 10.0}
Scale = Literal[
    "counts", "linear", "log1p", "log1p_2", "log1p_10", "log2", "log", "log10", "scaled"
]
SCALES = get_args(Scale)

# No logarithm of an expression level comes near this.
LARGEST_LOG = 40
# scanpy's guard against a mean of zero.
_PSEUDO_MEAN = 1e-9
_ZERO_HEAVY_SHARE = 0.1


def zero_share(facts: GeneFacts) -> float:
    """The share of values that tie at their gene's lowest, which scaling a gene doesn't change."""
    varying = facts.highest > facts.lowest
    return float((facts.at_lowest[varying] - 1).sum() / max(facts.n[varying].sum(), 1))


def is_zero_heavy(facts: GeneFacts) -> bool:
    return zero_share(facts) > _ZERO_HEAVY_SHARE


def decide_scale(known: str | None, recorded_log1p: str | None, facts: GeneFacts) -> str | None:
    """The data's scale, or None if it can't be told. scanpy's record must fit the values."""
    lowest, highest = facts.lowest.min(), facts.highest.max()
    count_like = bool(lowest >= 0 and highest > 0 and facts.whole.all())
    if known is not None:
        _check_stated(known, lowest, highest, count_like)
        return known
    return recorded_log1p if lowest >= 0 and highest <= LARGEST_LOG and not count_like else None


def could_be_either(facts: GeneFacts) -> bool:
    """Whether the values are as much like small linear ones as like log(x + 1), to any base."""
    return bool(facts.lowest.min() == 0 and 0 < facts.highest.max() <= LARGEST_LOG)


def log2_per_unit(scale: str | None) -> float | None:
    """What turns a difference on a logarithmic scale into a log2 fold change."""
    base = (_LOG_BASES | LOG1P_BASES).get(str(scale))
    return None if base is None else float(np.log2(base))


def least_value(scale: str | None, facts: GeneFacts) -> float:
    """About one count's worth, on the linear scale: the least mean of a gene's non-zero values."""
    sparse = (facts.lowest == 0) & (facts.nonzero > 0)
    if not sparse.any():
        return 0.0
    least = float(np.min(facts.mean[sparse] * facts.n[sparse] / facts.nonzero[sparse]))
    return float(np.expm1(least * np.log(LOG1P_BASES[scale]))) if scale in LOG1P_BASES else least


def _check_stated(scale: str, lowest: float, highest: float, count_like: bool) -> None:
    if lowest < 0 and scale in ("counts", "linear", *LOG1P_BASES):
        raise ValueError(
            f"scale={scale!r} has no negative values, but the lowest here is {lowest:.4g}. "
            "For centred data state scale='scaled', or test a layer of unscaled values."
        )
    if scale in (*LOG1P_BASES, *_LOG_BASES) and (highest > LARGEST_LOG or count_like):
        warn(
            f"scale={scale!r} was stated, but the values (up to {highest:.6g}"
            f"{', all whole' if count_like else ''}) don't look like logarithms. "
            "If they aren't, the fold changes are wrong."
        )


def log2_fold_change(
    scale: str | None, effect: Floats, group: Floats, reference: Floats, pseudocount: Any = None
) -> Floats | None:
    """From the two sides' means; on log1p data it is scanpy's."""
    if scale in _LOG_BASES:
        return effect * np.log2(_LOG_BASES[scale])
    if scale is None or scale == "scaled":
        return None
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        if scale in LOG1P_BASES:
            group, reference = (
                np.expm1(m * np.log(LOG1P_BASES[scale])) for m in (group, reference)
            )
        added = _PSEUDO_MEAN if pseudocount is None else pseudocount
        return np.log2((group + added) / (reference + added))
