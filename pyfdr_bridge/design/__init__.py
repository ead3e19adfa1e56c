"""Internal: which observations are compared with which, and which may exchange labels."""
