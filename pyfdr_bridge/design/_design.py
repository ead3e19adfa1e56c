"""Which observations are compared with which."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._util._typing import Floats, Ints


@dataclass(frozen=True)
class Design:
    """Labels, ready for a test. Every array has an entry for each row of the matrix.

    Attributes:
        levels: the groups' labels as text; for a correlation, the one level "all".
        codes: each observation's position in `levels`, or -1 if it is left out.
        groups: the levels that get a contrast; empty for F tests and correlations.
        reference: the level that they are compared with, or None for the rest.
        blocks: each observation's block, numbered from 0, if there are blocks.
        trait: the numbers that a correlation is taken with.
        covariates: columns to adjust for, without an intercept; 0 in rows that are left out.
    """

    levels: tuple[str, ...]
    codes: Ints
    groups: tuple[int, ...] = ()
    reference: int | None = None
    blocks: Ints | None = None
    trait: Floats | None = None
    covariates: Floats | None = None

    @property
    def contrasts(self) -> tuple[str, ...]:
        return tuple(self.levels[group] for group in self.groups) or ("all",)

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.levels))

    def sides(self, group: int) -> Ints:
        """For one contrast: 1 in the group, 0 in its reference, -1 in neither."""
        compared = self.codes >= 0 if self.reference is None else self.codes == self.reference
        return np.where(self.codes == group, 1, np.where(compared, 0, -1))

    def within(self, blocks: Ints) -> "Design":
        """With these blocks, numbered from 0 among the observations in use."""
        kept, numbered = self.codes >= 0, np.zeros_like(blocks)
        numbered[kept] = np.unique(blocks[kept], return_inverse=True)[1]
        return replace(self, blocks=numbered)

    def take(self, rows: Ints) -> "Design":
        arrays: Any = {name: x[rows] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **arrays)
