"""Internal: permutation p-values, for each gene or pooled over genes."""
