"""Internal: a file for each row of the estimators' table, beside the helpers that only they use."""
