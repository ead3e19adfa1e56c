"""Internal: an expression matrix wherever it is stored, its sums and ranks, and its scale."""
