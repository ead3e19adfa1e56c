"""Internal: files of expression values."""
