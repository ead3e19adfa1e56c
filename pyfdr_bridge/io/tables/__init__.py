"""Internal: files of rows and columns: p-values, sample sheets and results."""
