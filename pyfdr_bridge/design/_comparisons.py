"""Which observations a contrast uses, and which of them may exchange labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._util._typing import Floats, Ints
from ._design import Design


@dataclass(frozen=True)
class Comparison:
    """Contrasts that share their labellings. `codes`, `blocks` and `exchange_sets` follow `rows`.

    Attributes:
        rows: the observations used, sorted by block.
        codes: the observed labelling.
        blocks: the blocks of the model, numbered from 0.
        exchange_sets: labels move only within these.
        groups: the codes that get a contrast; empty for F tests and correlations.
        reference: the code that they are compared with, or None for all other rows.
        trait: for a correlation, the number that each code stands for, ascending.
    """

    rows: Ints
    codes: Ints
    blocks: Ints
    exchange_sets: Ints
    groups: tuple[int, ...] = ()
    reference: int | None = None
    trait: Floats | None = None

    @property
    def n_contrasts(self) -> int:
        return len(self.groups) or 1

    @property
    def n_codes(self) -> int:
        return int(self.codes.max()) + 1


def joint_comparison(design: Design) -> Comparison:
    """All labelled observations, exchanging all their labels."""
    if design.trait is None:
        return _comparison(design, design.codes, groups=design.groups)
    used = design.codes >= 0
    codes = np.full(used.size, -1)
    trait, codes[used] = np.unique(design.trait[used], return_inverse=True)
    return _comparison(design, codes, trait=trait)


def single_comparison(design: Design, group: int, *, all_groups: bool = False) -> Comparison:
    """One group (code 1) and its reference (code 0).

    With `all_groups`, other groups stay in the model, and keep their labels.
    """
    sides = design.sides(group)
    others = (sides < 0) & (design.codes >= 0)
    if not (all_groups and others.any()):
        return _comparison(design, sides, groups=(1,))
    sides[others] = 2 + np.unique(design.codes[others], return_inverse=True)[1]
    return _comparison(design, sides, groups=(1,), reference=0)


def _comparison(design: Design, codes: Ints, **contrasts: Any) -> Comparison:
    rows = np.flatnonzero(codes >= 0)
    blocks = np.zeros(rows.size, dtype=np.intp)
    if design.blocks is not None:
        rows = rows[np.argsort(design.blocks[rows], kind="stable")]
        blocks = np.unique(design.blocks[rows], return_inverse=True)[1]
    codes = codes[rows].astype(np.min_scalar_type(-int(codes.max()) - 1))
    exchange_sets = blocks
    if contrasts.get("reference") is not None:
        exchange_sets = blocks + (blocks[-1] + 1) * np.maximum(codes.astype(np.intp) - 1, 0)
    return Comparison(rows, codes, blocks, exchange_sets, **contrasts)
