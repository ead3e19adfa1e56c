"""Internal: gene-wise tests on a bare matrix, independent of the estimators and of AnnData."""
