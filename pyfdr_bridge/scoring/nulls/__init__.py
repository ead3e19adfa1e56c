"""Internal: a file or folder for each row of the table of nulls."""
