"""Internal: sums cells to samples (pseudobulk), and normalises the counts of samples."""
