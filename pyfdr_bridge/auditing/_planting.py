"""Changes a tenth of the genes by known amounts, and says which tests are then false nulls."""

from dataclasses import dataclass

import numpy as np

from .._util._typing import Bools, Floats, Ints
from ..design._design import Design
from ..design._model import Model
from ._call import Call
from ._values import Values

PLANTED_SHARE = 0.1
_SIGNS = {"greater": 1, "less": -1}


@dataclass(frozen=True)
class Truth:
    """What was planted. `changed` and `sought` are planted genes x contrasts.

    Attributes:
        sizes: each planted gene's effect, as in the option `effects`.
        changed: where a discovery is true. A marker of one group also sets the others apart from
            their rest.
        sought: where the gene has its full effect, so that it counts towards the power.
    """

    genes: Ints
    sizes: Floats
    contrasts: tuple[str, ...]
    changed: Bools
    sought: Bools


@dataclass(frozen=True)
class _Patterns:
    """Ways for a gene to change.

    Attributes:
        levels: observations x patterns, from 0 to 1.
        gains: patterns x contrasts: the contrast's value for a gene that follows the pattern.
        own: patterns x contrasts: whether the pattern was made for the contrast.
    """

    contrasts: tuple[str, ...]
    levels: Floats
    gains: Floats
    own: Bools


def plant_effects(
    call: Call, values: Values, eligible: Ints, effects: Floats, rng: np.random.Generator
) -> tuple[Values, Truth]:
    """`eligible` genes come in order of expression."""
    comparison = call.comparison()
    patterns = _of_model(comparison) if isinstance(comparison, Model) else _of_design(comparison)
    # Neighbours in expression change in opposite directions, which keeps the groups' totals even.
    n_pairs = max(1, round(PLANTED_SHARE * eligible.size / 2))
    pairs = rng.choice(eligible.size // 2, n_pairs, replace=False)
    genes = eligible[(2 * pairs[:, None] + rng.permuted(np.tile([0, 1], (n_pairs, 1)), axis=1))]
    genes, signs = genes.ravel(), np.tile([1, -1], n_pairs)
    sizes = rng.choice(effects, n_pairs).repeat(2)
    chosen = rng.integers(len(patterns.gains), size=n_pairs).repeat(2)

    least = call.request.modelling.min_effect or 0.0
    own_gain = np.abs(patterns.gains * patterns.own).max(axis=1)
    amounts = sizes * values.unit[genes] + least / own_gain[chosen]

    def fall(rows: Ints, planted: Ints) -> Floats:
        level = patterns.levels[rows, chosen[planted]]
        return amounts[planted] * np.where(signs[planted] > 0, 1 - level, level)

    differences = (signs * amounts)[:, None] * patterns.gains[chosen]
    side = _SIGNS.get(call.request.options.alternative)
    changed = (np.abs(differences) if side is None else side * differences) > least + 1e-9
    truth = Truth(genes, sizes, patterns.contrasts, changed, changed & patterns.own[chosen])
    return values.lowered(genes, fall, rng), truth


def _of_design(design: Design) -> _Patterns:
    if design.trait is not None:
        span = np.ptp(design.trait)
        levels, gains = (design.trait[:, None] - design.trait.min()) / span, np.array([[1 / span]])
    elif not design.groups:
        levels = design.codes[:, None] == np.arange(len(design.levels))
        gains = np.ones((len(design.levels), 1))
    elif design.reference is not None:
        levels, gains = design.codes[:, None] != design.reference, np.ones((1, len(design.groups)))
    else:
        sizes, own = design.sizes[list(design.groups)], np.eye(len(design.groups), dtype=bool)
        gains = np.where(own, 1, -sizes[:, None] / (design.sizes.sum() - sizes))
        return _Patterns(
            design.contrasts, 1.0 * (design.codes[:, None] == design.groups), gains, own
        )
    return _Patterns(design.contrasts, 1.0 * levels, gains, gains != 0)


def _of_model(model: Model) -> _Patterns:
    """A pattern for each row of each contrast: the coefficients in proportion to its weights."""
    rows = list(model.contrasts.values())
    weights = np.vstack(rows)
    fitted = model.matrix @ weights.T
    spans = np.ptp(fitted, axis=0)
    gains = np.column_stack([_largest(weights @ each.T) for each in rows]) / spans[:, None]
    own = np.repeat(np.eye(len(rows), dtype=bool), [len(each) for each in rows], axis=0)
    return _Patterns(tuple(model.contrasts), (fitted - fitted.min(axis=0)) / spans, gains, own)


def _largest(values: Floats) -> Floats:
    return values[np.arange(len(values)), np.abs(values).argmax(axis=1)]
