"""Internal: a matrix and labels in, statistics and p-values out. Knows nothing of FDR."""
