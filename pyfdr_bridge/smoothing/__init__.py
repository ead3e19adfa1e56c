"""Internal: splines, kernel densities and LOESS. Knows nothing of p-values."""
