"""Internal: from a container's data to a result: strata, profiles, the choice of test."""
