"""Internal: permutation p-values, for each gene or pooled over genes."""

from ._engine import PermutationOutcome, permutation_test
from ._export import drawn_positions, filtered_positions

__all__ = ["PermutationOutcome", "drawn_positions", "filtered_positions", "permutation_test"]
