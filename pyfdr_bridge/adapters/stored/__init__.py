"""Internal: our results inside an AnnData: writing them, and reading each released version."""
