"""Internal: checks, warnings, limits, threads and compilation, which every part may use."""
