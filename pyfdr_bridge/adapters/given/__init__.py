"""Internal: p-values that were made elsewhere."""
