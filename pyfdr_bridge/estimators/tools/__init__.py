"""Internal: what works on any estimator, or on its result."""
