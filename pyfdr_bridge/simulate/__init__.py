"""Seeded simulations with the truth beside the p-values: four papers' designs, and harder cases."""

from ._counts import sparse_counts
from ._mixtures import ghosh, scheid_spang
from ._simulation import Simulation
from ._two_groups import correlated_blocks, nguyen, pounds_cheng

__all__ = [
    "Simulation",
    "correlated_blocks",
    "ghosh",
    "nguyen",
    "pounds_cheng",
    "scheid_spang",
    "sparse_counts",
]
