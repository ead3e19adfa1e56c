"""Internal: the successive exclusion procedure, of the paper and of the twilight package."""
